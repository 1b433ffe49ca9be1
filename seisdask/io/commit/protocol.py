"""The steps that every writer takes, so that a result is either whole or can be resumed.

1. Lock the target, and find out what an earlier run has left.
2. Claim a folder of receipts, and write the blocks that have no receipt yet.
3. Make the result appear at the target, whole.
4. Remove the receipts.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from seisdask.core.status import StatusCounts
from seisdask.engine.dry_run import stop_if_dry_run
from seisdask.engine.execution import run_jobs
from seisdask.engine.jobs import Job, JobsFor, total_bytes
from seisdask.errors import SeisdaskError
from seisdask.io.commit.locks import exclusive
from seisdask.io.commit.receipts import Claim
from seisdask.io.storage import Location

# A finished block reports the counts of its "status", and whatever its format adds.
Receipt = dict[str, Any]


class Writer(ABC):
    """A format's part of the steps. ``commit`` takes them in order."""

    def __init__(self, target: Location, blocks: int) -> None:
        self.target, self.blocks = target, blocks
        self.label = f"Writing {target.name}"
        self.statuses: dict[int, StatusCounts] = {}

    def commit(self, fingerprint: str, overwrite: bool) -> StatusCounts:
        """Write the target. A run with the same ``fingerprint`` resumes this one."""
        stop_if_dry_run(self.jobs(None, range(self.blocks)), self.label, writes=True)
        with exclusive(self.target):
            if place := self.prepare(fingerprint, overwrite):
                claim = Claim.begin(place, fingerprint, str(self.target))
                try:
                    self._write_missing_blocks(claim)
                    self.finish(claim)
                except BaseException as error:
                    with suppress(SeisdaskError):
                        self.give_up(claim, error)
                    raise
            self.tidy(fingerprint)
        return self.status_counts()

    def _write_missing_blocks(self, claim: Claim) -> None:
        for number, receipt in claim.receipts():
            self.accept(number, receipt)
        done = self.intact(claim, list(self.statuses))
        missing = [number for number in range(self.blocks) if number not in done]
        results = self.write(claim, missing, total_bytes(self.jobs(claim, list(done))))
        for number, receipt in zip(missing, results, strict=True):
            self.accept(number, receipt)

    def jobs(self, claim: Claim | None, numbers: Sequence[int]) -> Sequence[Job]:
        return JobsFor(numbers, partial(self.job, claim))

    def write(self, claim: Claim, numbers: Sequence[int], done_bytes: int) -> Iterator[Receipt]:
        return run_jobs(self.jobs(claim, numbers), self.label, done_bytes=done_bytes)

    def accept(self, number: int, receipt: Receipt) -> None:
        self.statuses[number] = receipt["status"]

    def status_counts(self) -> StatusCounts:
        total: Counter[str] = Counter()
        for counts in self.statuses.values():
            total.update(counts)
        return dict(total)

    @abstractmethod
    def job(self, claim: Claim | None, number: int) -> Job:
        """Return the job that writes a block and records its receipt. A dry run has no claim."""

    @abstractmethod
    def prepare(self, fingerprint: str, overwrite: bool) -> Location | None:
        """Return the folder to work in, or None if an earlier run has left only the tidying."""

    @abstractmethod
    def intact(self, claim: Claim, numbers: list[int]) -> Collection[int]:
        """Return those of an earlier run's blocks whose data is still there."""

    @abstractmethod
    def finish(self, claim: Claim) -> None:
        """Make a whole result of the blocks."""

    @abstractmethod
    def give_up(self, claim: Claim, error: BaseException) -> None:
        """Remove what is not worth resuming after this error."""

    @abstractmethod
    def tidy(self, fingerprint: str) -> None:
        """Put the result in its place if it is not there yet, and remove all else."""
