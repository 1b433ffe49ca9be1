"""Collects the warnings and the guesses that a reader makes about a file."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from seisdask.core.messages import warn
from seisdask.errors import without_secrets


@dataclass
class Findings:
    """Discrepancies in a file give warnings. Guesses are only shown by ``info``."""

    discrepancies: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)

    def add(self, sentence: str, *, doubtful: bool = False) -> None:
        listed = self.discrepancies if doubtful else self.guesses
        if sentence not in listed:
            listed.append(sentence)

    def extend(self, other: "Findings") -> None:
        for sentence in other.discrepancies:
            self.add(sentence, doubtful=True)
        for sentence in other.guesses:
            self.add(sentence)

    def reported(self) -> dict[str, list[str]]:
        """Warn of the discrepancies, and return an attribute that holds all findings."""
        for sentence in self.discrepancies:
            warn(sentence)
        sentences = [without_secrets(each) for each in (*self.discrepancies, *self.guesses)]
        return {"assumed": sentences} if sentences else {}


def listed_lines(numbers: Sequence[int]) -> str:
    """Write line numbers as 'line 7', 'lines 7 and 9' or 'lines 7, 9, 12 and 40 more'."""
    shown = [str(number) for number in numbers[:3]]
    shown += [f"{len(numbers) - 3:,} more"] * (len(numbers) > 3)
    return (
        f"line {shown[0]}" if len(shown) == 1 else f"lines {', '.join(shown[:-1])} and {shown[-1]}"
    )
