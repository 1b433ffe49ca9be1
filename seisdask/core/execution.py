"""The one way to run blocks: in batches, on the active scheduler, with progress."""

import math
import sys
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import dask.threaded
import numpy as np
import xarray as xr
from dask.base import get_scheduler
from dask.blockwise import optimize_blockwise
from dask.callbacks import Callback
from dask.highlevelgraph import HighLevelGraph
from dask.system import CPU_COUNT
from dask.task_spec import Task, TaskRef
from dask.utils import ensure_dict
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from seisdask.core.progress import track

# Bounds the graph that a scheduler holds, and the results that wait to be merged.
BATCH_JOBS = 512
_BULKY_JOBS_PER_THREAD = 12
_RETRIES = 2

Index = tuple[int, ...]
Key = tuple[str, int]
Graph = dict[Any, Any]


@dataclass(frozen=True)
class Job:
    """A call of ``function`` on one block from each of several arrays.

    It may run more than once and on any worker, and should return something small.
    """

    function: Callable[..., Any]
    blocks: Sequence[tuple[da.Array, Index]]

    @property
    def keys(self) -> list[Any]:
        return [(array.name, *index) for array, index in self.blocks]

    @property
    def nbytes(self) -> int:
        """The size of the largest block, which stands for the job's share of the work."""
        return max(
            array.dtype.itemsize
            * math.prod(lengths[i] for lengths, i in zip(array.chunks, index, strict=True))
            for array, index in self.blocks
        )


def run_jobs(
    jobs: Sequence[Job], label: str, *, done_bytes: int = 0, bulky: bool = False
) -> Iterator[Any]:
    """Yield each job's result, in the order of ``jobs``.

    Jobs of one batch share what lies upstream of them, so several outputs of one computation
    cost one pass if their jobs stand together. The results of a batch wait in memory, so ``bulky``
    ones get shorter batches.
    """
    if not jobs:
        return
    arrays = {array.name: array for job in jobs for array, _ in job.blocks}
    merged = HighLevelGraph.merge(*(array.dask for array in arrays.values()))
    upstream = optimize_blockwise(merged, keys=[(name, 0) for name in arrays])
    name = f"job-{uuid.uuid4().hex}"
    sizes = [job.nbytes for job in jobs]
    length = _BULKY_JOBS_PER_THREAD * _threads() if bulky else BATCH_JOBS
    with track(label, done_bytes + sum(sizes), done_bytes) as advance:
        for start in range(0, len(jobs), length):
            batch = {(name, i): job for i, job in enumerate(jobs[start : start + length], start)}
            needed = {key for job in batch.values() for key in job.keys}
            graph = ensure_dict(upstream.cull(needed), copy=True)
            for key, job in batch.items():
                graph[key] = Task(key, job.function, *map(TaskRef, job.keys))
            yield from _run_batch(graph, list(batch), lambda key: advance(sizes[key[1]]))


def gather(arrays: Sequence[da.Array], label: str) -> list[NDArray[Any]]:
    """Load arrays that fit in memory, in one pass over what they share."""
    wholes = [np.empty(array.shape, array.dtype) for array in arrays]
    places = sorted(
        (index, which)
        for which, array in enumerate(arrays)
        for index in np.ndindex(array.numblocks)
    )
    jobs = [Job(np.asarray, [(arrays[which], index)]) for index, which in places]
    for (index, which), block in zip(places, run_jobs(jobs, label), strict=True):
        wholes[which][block_region(arrays[which], index) or ...] = block
    return wholes


def loaded(ds: xr.Dataset, label: str) -> xr.Dataset:
    """``ds`` in memory, by ``gather``."""
    lazy = {name: v for name, v in ds.variables.items() if v.chunks is not None}
    values = gather([variable.data for variable in lazy.values()], label)
    filled = {name: lazy[name].copy(data=v) for name, v in zip(lazy, values, strict=True)}
    return ds.assign(filled).set_coords(list(ds.coords))


def block_region(array: da.Array, index: Index) -> tuple[slice, ...]:
    edges = [dask.utils.cached_cumsum(lengths, initial_zero=True) for lengths in array.chunks]
    return tuple(slice(edge[i], edge[i + 1]) for edge, i in zip(edges, index, strict=True))


def active_client() -> Any:
    """The distributed Client that Dask would use now, or None."""
    client = getattr(_scheduler(), "__self__", None)
    return client if hasattr(client, "scheduler_info") else None


def _scheduler() -> Any:
    # Asking Dask imports distributed, which takes a fifth of a second even with no Client.
    if "distributed" not in sys.modules and dask.config.get("scheduler", None) is None:
        return dask.threaded.get
    return get_scheduler() or dask.threaded.get


def _threads() -> int:
    if client := active_client():
        return max(sum(client.nthreads().values()), 1)
    return int(dask.config.get("num_workers", None) or CPU_COUNT)


def _run_batch(graph: Graph, keys: list[Key], finished: Callable[[Key], None]) -> Sequence[Any]:
    if client := active_client():
        return _run_on_cluster(client, graph, keys, finished)

    scheduler = _scheduler()
    wanted = set(keys)
    report = Callback(posttask=lambda key, *_: finished(key) if key in wanted else None)
    callbacks = [*Callback.active, report._callback]
    # BLAS threads under Dask's own would fight over the same cores.
    with threadpool_limits(1):
        if scheduler is not dask.threaded.get:
            return list(scheduler(graph, keys, callbacks=callbacks))
        # Leaving the pool waits for running tasks, so none writes after an error or Ctrl-C.
        with ThreadPoolExecutor(_threads()) as pool:
            return list(scheduler(graph, keys, callbacks=callbacks, pool=pool))


def _run_on_cluster(
    client: Any, graph: Graph, keys: list[Key], finished: Callable[[Key], None]
) -> list[Any]:
    from distributed import as_completed

    futures = client.get(graph, keys, sync=False, retries=_RETRIES)
    results = {}
    try:
        for future in as_completed(futures, loop=client.loop):
            results[future.key] = future.result()
            finished(future.key)
    except BaseException:
        client.cancel(futures)
        raise
    return [results[key] for key in keys]
