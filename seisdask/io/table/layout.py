"""What every text format tells the reader: its fields, and how to cut lines into cells."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

Kind = Literal["int", "float", "text"]


@dataclass(frozen=True)
class Field:
    """One value of each row. The elements of an array field share a name."""

    name: str
    element: int | None = None
    kind: Kind | None = None  # With None, the values decide.
    nulls: tuple[str, ...] = ()
    attrs: Mapping[str, str] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return self.name if self.element is None else f"{self.name}[{self.element}]"


class Rows(NamedTuple):
    columns: list[Sequence[str]]
    lines: list[int]
    markers: list[tuple[int, str]]  # Each is a Geosoft line header, with the row that follows it.
    notes: list[str]


@dataclass(frozen=True)
class Layout(ABC):
    source: str
    format: str
    fields: tuple[Field, ...]
    notes: tuple[str, ...]  # They say where the file departs from its format, and how it is read.
    attrs: Mapping[str, Any]
    description: Mapping[str, Any] | None  # It is set if seisdask saved the table.

    @abstractmethod
    def cut(self, lines: Sequence[str], first_line: int) -> Rows:
        """Return the stripped cells of the lines that hold data."""


def transposed(rows: Sequence[Sequence[str]], width: int) -> list[Sequence[str]]:
    return list(zip(*rows, strict=True)) if rows else [()] * width
