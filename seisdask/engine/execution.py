"""The one way to run blocks: in batches, on the active scheduler, with progress."""

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import dask
import dask.array as da
import dask.threaded
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from seisdask.engine.chunks import block_region
from seisdask.engine.dask_internals import callbacks_with
from seisdask.engine.dry_run import stop_if_dry_run
from seisdask.engine.jobs import Batch, Job, batches, total_bytes
from seisdask.engine.progress import track
from seisdask.engine.resources import active_client, local_scheduler, workers

# This bounds the graph that a scheduler holds, and the results that wait to be merged.
BATCH_JOBS = 512
_JOBS_PER_THREAD = 4
_BULKY_JOBS_PER_THREAD = 12
_INTERRUPTED = threading.Event()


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
    stop_if_dry_run(jobs, label)
    threads = sum(worker.threads for worker in workers())
    length = max(BATCH_JOBS, _JOBS_PER_THREAD * threads)
    length = min(length, _BULKY_JOBS_PER_THREAD * threads) if bulky else length
    each_batch = batches(jobs, length, _JOBS_PER_THREAD * threads)
    with track(label, done_bytes + total_bytes(jobs), done_bytes) as advance:
        if client := active_client():
            from seisdask.engine.cluster import run_on_cluster

            yield from run_on_cluster(client, each_batch, advance)
        else:
            for batch in each_batch:
                yield from _run_here(batch, threads, advance)


def gather(arrays: Sequence[da.Array], label: str) -> list[NDArray[Any]]:
    """Load arrays that fit in memory, in one pass over what they share."""
    wholes = [np.empty(array.shape, array.dtype) for array in arrays]
    indices = (np.ndindex(array.numblocks) for array in arrays)
    places = sorted((index, which) for which, each in enumerate(indices) for index in each)
    jobs = [Job(np.asarray, [(arrays[which], index)]) for index, which in places]
    for (index, which), block in zip(places, run_jobs(jobs, label), strict=True):
        wholes[which][block_region(arrays[which].chunks, index) or ...] = block
    return wholes


def loaded(ds: xr.Dataset, label: str) -> xr.Dataset:
    """Return ``ds`` in memory, after one pass over what its variables share."""
    lazy = {name: v for name, v in ds.variables.items() if v.chunks is not None}
    values = gather([variable.data for variable in lazy.values()], label)
    filled = {name: lazy[name].copy(data=v) for name, v in zip(lazy, values, strict=True)}
    return ds.assign(filled).set_coords(list(ds.coords))


def _run_here(batch: Batch, threads: int, advance: Callable[[int], None]) -> list[Any]:
    scheduler, keys = local_scheduler(), list(batch.sizes)
    callbacks = callbacks_with(
        lambda key, *_: advance(batch.sizes[key]) if key in batch.sizes else None
    )
    # BLAS threads under Dask's own would fight over the same cores.
    with threadpool_limits(1):
        if scheduler is not dask.threaded.get:
            return list(scheduler(batch.graph, keys, callbacks=callbacks))
        # Leaving the pool waits for running tasks, so none writes after an error or Ctrl-C.
        with ThreadPoolExecutor(threads) as pool:
            try:
                return list(scheduler(batch.graph, keys, callbacks=callbacks, pool=pool))
            except KeyboardInterrupt:
                _INTERRUPTED.set()  # Other threads do not see a KeyboardInterrupt.
                try:
                    pool.shutdown()
                finally:
                    _INTERRUPTED.clear()
                raise


def is_interrupted() -> bool:
    """Tell a thread that is waiting to retry a request that the user has pressed Ctrl-C."""
    return _INTERRUPTED.is_set() or isinstance(sys.exception(), KeyboardInterrupt)
