"""Feeds batches to a Dask cluster, and explains its failures."""

import queue
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from distributed import KilledWorker

from seisdask.core.messages import warn
from seisdask.engine.dask_internals import cluster_threads, is_lost_connection
from seisdask.engine.jobs import Batch, Key
from seisdask.engine.worker_checks import WorkerChecks
from seisdask.errors import SeisdaskError, StorageError

# These retries are for a worker's faults. A bucket's are retried where they occur.
_RETRIES = 2
_QUIET_SECONDS = 15


def run_on_cluster(
    client: Any, batches: Iterator[Batch], advance: Callable[[int], None]
) -> Iterator[Any]:
    """A batch is sent when half of the one before is done, so that no worker waits for it."""
    preflight = WorkerChecks(client)
    running: dict[Key, tuple[Any, int]] = {}
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    order: deque[Key] = deque()
    results: dict[Key, Any] = {}
    length = 0

    def submit(batch: Batch) -> None:
        preflight.check(batch)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            futures = client.get(batch.graph, list(batch.sizes), sync=False, retries=_RETRIES)
        for future in futures:
            running[future.key] = future, batch.sizes[future.key]
            future.add_done_callback(ended.put)
        order.extend(batch.sizes)

    try:
        while True:
            with explained(client):
                has_room = len(running) <= length // 2 and len(order) <= 2 * length
                if has_room and (batch := next(batches, None)):
                    submit(batch)
                    length = len(batch.sizes)
                if not running:
                    return
                futures = _next_ended(client, ended)
                for future, result in zip(futures, client.gather(futures), strict=True):
                    results[future.key] = result
                    advance(running.pop(future.key)[1])
                    future.release()
            while order and order[0] in results:
                yield results.pop(order.popleft())
    finally:
        if running and client.status == "running":
            with suppress(Exception):  # The error that ended the run is the one to show.
                client.cancel([future for future, _ in running.values()])


def _next_ended(client: Any, ended: queue.SimpleQueue[Any]) -> list[Any]:
    warned = False
    while True:
        with suppress(queue.Empty):
            first = ended.get(timeout=_QUIET_SECONDS)
            return [first, *(ended.get() for _ in range(ended.qsize()))]
        if client.status != "running":
            raise CancelledError
        if not warned and (trouble := _trouble(client)):
            warn(f"{trouble}, so the run waits. Stopping it loses nothing.")
            warned = True


def _trouble(client: Any) -> str | None:
    try:
        threads = cluster_threads(client, _QUIET_SECONDS)
    except TimeoutError:
        return "the scheduler does not answer"
    return None if threads else "the cluster has no workers"


@contextmanager
def explained(client: Any) -> Iterator[None]:
    address = getattr(client.scheduler, "address", "its address")
    try:
        yield
    except KilledWorker as error:
        raise StorageError(
            f"{error.allowed_failures + 1} workers died on one block, the last at "
            f"{error.last_worker.address}: see their logs, and give each more memory or fewer "
            "threads."
        ) from None
    except SeisdaskError:
        raise
    except Exception as error:
        if isinstance(error.__cause__, SeisdaskError):  # Dask wraps an error in pickling.
            raise error.__cause__ from None
        lost = isinstance(error, CancelledError) or is_lost_connection(error)
        if not lost and client.status == "running":
            raise
        raise StorageError(
            f"the Dask scheduler at {address} has gone, or has dropped the work: start it again."
        ) from None
