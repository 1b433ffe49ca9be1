"""What a pass over a survey would take, worked out without making it."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from seisdask.core.messages import counted, readable_size
from seisdask.engine.dask_internals import upstream_arrays
from seisdask.engine.jobs import Job, sample_of
from seisdask.engine.resources import IDLE_BYTES, tightest_worker

# A dry run makes passes up to this size, such as a tie, since later steps need their results.
_SMALL_BYTES = 2**28
# A thread holds its results, and about this many copies of the largest block that leads to them.
_WORKING_COPIES = 6

# In a dry run this lists the memory that methods say a task needs. Otherwise it is None.
_STATED_NEEDS: ContextVar[list[int] | None] = ContextVar("stated_needs", default=None)


@dataclass(frozen=True)
class Forecast:
    """What a save would take. Sizes are in bytes, before compression.

    Attributes
    ----------
    blocks
        The tasks that write.
    block_size
        What the largest of them writes.
    size
        What all of them write.
    worker_memory
        The expected peak of one worker, or of this process where there is no cluster.
    memory_limit
        What the tightest worker has.
    threads
        Of that worker.
    """

    blocks: int
    block_size: int
    size: int
    worker_memory: int
    memory_limit: int
    threads: int

    def __str__(self) -> str:
        return (
            f"{counted(self.blocks, 'block')} of up to {readable_size(self.block_size)}, "
            f"{readable_size(self.size)} in all; memory per worker about "
            f"{readable_size(self.worker_memory)} of {readable_size(self.memory_limit)}, with "
            f"{counted(self.threads, 'thread')}"
        )


class DryRunStop(BaseException):
    """Ends the part of a dry run that needs real work. Handlers of errors let it pass."""

    def __init__(self, label: str, forecast: Forecast) -> None:
        super().__init__(label, forecast)
        self.label, self.forecast = label, forecast

    def __str__(self) -> str:
        return f"{self.label[:1].lower()}{self.label[1:]}: {self.forecast}"


@contextmanager
def forecasting() -> Iterator[None]:
    """Make a write or a large pass raise ``DryRunStop`` before it starts."""
    token = _STATED_NEEDS.set(_STATED_NEEDS.get() or [])
    try:
        yield
    finally:
        _STATED_NEEDS.reset(token)


def state_need(memory: float) -> None:
    """Tell a dry run the memory of a task that holds far more than its blocks."""
    if (needs := _STATED_NEEDS.get()) is not None:
        needs.append(int(memory))


def stop_if_dry_run(jobs: Sequence[Job], label: str, *, writes: bool = False) -> None:
    if _STATED_NEEDS.get() is None:
        return
    if writes or len(jobs) * _largest_upstream(sample_of(jobs)) > _SMALL_BYTES:
        raise DryRunStop(label, forecast_of(jobs))


def forecast_of(jobs: Sequence[Job]) -> Forecast:
    sample, worker = sample_of(jobs), tightest_worker()
    sizes = [sum(job.sizes) for job in sample]
    largest = max(sizes, default=0)
    per_thread = largest + _WORKING_COPIES * _largest_upstream(sample)
    stated = max(_STATED_NEEDS.get() or [0])
    return Forecast(
        blocks=len(jobs),
        block_size=largest,
        size=sum(sizes) * len(jobs) // max(len(sample), 1),
        worker_memory=IDLE_BYTES + max(min(worker.threads, len(jobs)) * per_thread, stated),
        memory_limit=worker.memory,
        threads=worker.threads,
    )


def _largest_upstream(jobs: Sequence[Job]) -> int:
    arrays = {array.name: array for job in jobs for array, _ in job.blocks}
    found = upstream_arrays(arrays.values())
    return max((math.prod(block) * min(kind.itemsize, 4) for _, block, kind in found), default=0)
