"""Receipts for finished blocks, with which a write that was cut short carries on."""

import json
import uuid
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from seisdask.engine.tiling import block_bytes
from seisdask.errors import (
    GuessError,
    MissingSourceError,
    StorageError,
    TargetExistsError,
)
from seisdask.io.commit.locks import confirm_locks, taken_over
from seisdask.io.commit.targets import NEW
from seisdask.io.storage import DiskLocation, Location, in_parallel

UNFINISHED = "_unfinished"
CLAIM = "started"


def claims_in(place: Location) -> list[str]:
    """List the fingerprints of the runs that were begun here."""
    folder = place / UNFINISHED
    return [name for name in folder.children() if (folder / name / CLAIM).stat()]


def earlier_block_bytes(target: Location) -> int | None:
    """Return the block size that an unfinished run used, if there is one."""
    for place in (target, target.sibling(NEW)):
        for fingerprint in claims_in(place):
            size = (place / UNFINISHED / fingerprint / CLAIM).read().partition(b" ")[0]
            if size.isdigit():
                return int(size)
    return None


def begun_otherwise(target: Location) -> TargetExistsError:
    return TargetExistsError(
        f"{target} was begun from other inputs or parameters. A source may have changed, or your "
        "own function, or the size of the workers: repeat that run to finish it, choose another "
        "name, or pass `overwrite=True` to start afresh."
    )


@dataclass(frozen=True)
class Claim:
    """One run's claim on a folder of receipts.

    Leftover tasks of an earlier run can no longer write.
    """

    folder: Location
    run: str  # This is the run's block size and a random name.
    name: str  # Messages call the target this.

    @classmethod
    def begin(cls, place: Location, fingerprint: str, name: str) -> "Claim":
        work = cls(place / UNFINISHED / fingerprint, f"{block_bytes()} {uuid.uuid4().hex}", name)
        confirm_locks()
        (work.folder / CLAIM).write([work.run.encode()])
        return work

    def is_ours(self) -> bool:
        try:
            return (self.folder / CLAIM).read() == self.run.encode()
        except MissingSourceError:
            return False

    def confirm(self) -> None:
        if not self.is_ours():
            raise taken_over(self.name)

    def put(self, file: Location, parts: Iterable[bytes]) -> None:
        """Write a file, but never over one from a run that has taken our place."""
        if isinstance(file, DiskLocation):
            # The draft lies among the receipts, so a run that takes over removes it.
            file.write(parts, scratch=self.folder)  # type: ignore[arg-type]
            return
        bucket: Any = file
        content, version = b"".join(parts), None
        while bucket.replace(version, content) is None:
            version = bucket.version()
            self.confirm()

    def record(self, number: int, receipt: object) -> None:
        self.put(self.folder / str(number), [json.dumps(receipt, separators=(",", ":")).encode()])

    def numbers(self) -> list[int]:
        return sorted(int(name) for name in self.folder.children() if name.isdigit())

    def receipt(self, number: int) -> Any:
        """Read a receipt. Return None for one that a power cut has spoilt."""
        try:
            return json.loads((self.folder / str(number)).read())
        except ValueError:
            return None

    def receipts(self) -> Iterator[tuple[int, Any]]:
        numbers = self.numbers()
        found = zip(numbers, in_parallel(self.receipt, numbers), strict=True)
        return ((number, receipt) for number, receipt in found if receipt is not None)

    def is_worth_keeping(self, error: BaseException, total: int, subject: str) -> bool:
        """Say whether to keep the unfinished work, and if so add a note to ``error``."""
        try:
            if not self.is_ours():
                return True
            done = len(self.numbers())
        except StorageError:
            error.add_note("Run the same again to resume.")
            return True
        if isinstance(error, GuessError) or not (done or isinstance(error, KeyboardInterrupt)):
            return False
        error.add_note(
            f"{subject} unfinished, with {done:,} of {total:,} blocks written: run the same again "
            "to resume."
        )
        return True
