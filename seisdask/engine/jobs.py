"""Jobs, which each write or reduce one block, and the batches in which they are run."""

import math
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from dask.task_spec import Task, TaskRef

from seisdask.core.subsampling import spread
from seisdask.engine.dask_internals import Index, Tasks, Upstream
from seisdask.engine.fusion import fuse

Key = tuple[str, int]

_SAMPLED_JOBS = 512
_PROBED_JOBS = 8
_BATCH_TASKS = 16_000


@dataclass(frozen=True)
class Job:
    """A call of ``function`` on one block from each of several arrays.

    It may run more than once and on any worker, and should return something small.
    """

    function: Callable[..., Any]
    blocks: Sequence[tuple[da.Array, Index]]
    own_bytes: int = 0  # The function may read these for itself.

    @property
    def keys(self) -> list[Any]:
        return [(array.name, *index) for array, index in self.blocks]

    @property
    def sizes(self) -> list[int]:
        return [
            array.dtype.itemsize
            * math.prod(lengths[i] for lengths, i in zip(array.chunks, index, strict=True))
            for array, index in self.blocks
        ]

    @property
    def nbytes(self) -> int:
        """The size of the largest block, which stands for the job's share of the work."""
        return max(self.sizes, default=self.own_bytes)


@dataclass(frozen=True)
class JobsFor(Sequence[Job]):
    """A job per number, made when it is asked for: a large survey has too many to hold."""

    numbers: Sequence[int]
    make: Callable[[int], Job]

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, position: Any) -> Any:
        return self.make(int(self.numbers[position]))


def block_at(array: da.Array, number: int) -> Index:
    """Return the index of a block that is counted in C order."""
    return tuple(map(int, np.unravel_index(number, array.numblocks)))


def sample_of(jobs: Sequence[Job]) -> list[Job]:
    return [jobs[i] for i in spread(len(jobs), _SAMPLED_JOBS).tolist()] if jobs else []


def total_bytes(jobs: Sequence[Job]) -> int:
    """The sum is exact for a few hundred jobs, and estimated from a sample for more."""
    sample = sample_of(jobs)
    return sum(job.nbytes for job in sample) * len(jobs) // max(len(sample), 1)


@dataclass(frozen=True)
class Batch:
    graph: Tasks
    sizes: dict[Key, int]  # The keys are the jobs, in their order.


def batches(jobs: Sequence[Job], most: int, least: int) -> Iterator[Batch]:
    """Make batches of ``most`` jobs, or down to ``least`` where each job has many tasks."""
    name, upstream = f"job-{uuid.uuid4().hex}", Upstream()

    def batch(start: int, length: int) -> Batch:
        chosen = {(name, i): jobs[i] for i in range(start, min(start + length, len(jobs)))}
        graph = upstream.tasks_for([block for job in chosen.values() for block in job.blocks])
        for key, job in chosen.items():
            graph[key] = Task(key, job.function, *map(TaskRef, job.keys))
        return Batch(graph, {key: job.nbytes for key, job in chosen.items()})

    if len(jobs) > 2 * _PROBED_JOBS:
        added = len(batch(0, 1 + _PROBED_JOBS).graph) - len(batch(0, 1).graph)
        most = min(most, max(least, _BATCH_TASKS * _PROBED_JOBS // added))
    every = (batch(start, most) for start in range(0, len(jobs), most))
    return (Batch(fuse(each.graph, each.sizes), each.sizes) for each in every)
