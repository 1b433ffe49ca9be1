"""Chooses where a command's blocks run."""

import asyncio
import json
import logging
import signal
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import dask

from seisdask.app.cluster_class import cluster_class, start_cluster
from seisdask.app.wording import printable
from seisdask.core.arguments import Count, checked_arguments
from seisdask.engine.progress import progress
from seisdask.errors import ParameterError, StorageError

_CONNECT_SECONDS = 5
_WAITING_NOTICE_SECONDS = 3
_LIGHT_MONITORING = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
}


@contextmanager
def running(
    *,
    workers: Count | None = None,
    memory: str | None = None,
    scheduler: str | None = None,
    cluster: str | None = None,
    cluster_options: dict[str, Any] | None = None,
    quiet: bool = False,
) -> Iterator[None]:
    """Run on threads, unless processes or a cluster are asked for.

    Parameters
    ----------
    workers
        Start this many worker processes on this machine, or scale the cluster class to this many.
        By default, threads use all cores of this machine.
    memory
        Limit for each worker process on this machine, such as 4GB.
    scheduler
        Address of a running Dask scheduler, such as tcp://127.0.0.1:8786, or its scheduler file.
    cluster
        Start a cluster of this class and close it at the end, such as dask_jobqueue.SLURMCluster.
    cluster_options
        Its arguments. On the command line, each is written as --cluster-options.KEY VALUE.
    quiet
        Show neither progress nor a summary.
    """
    check_running(**{name: value for name, value in locals().items() if name != "quiet"})
    with ExitStack() as stack:
        stack.enter_context(progress(not quiet))
        if scheduler or cluster or workers or memory:
            stack.enter_context(_without_logs())
            if scheduler:
                client = stack.enter_context(_connected(scheduler))
            elif cluster:
                started = stack.enter_context(
                    start_cluster(cluster, cluster_options or {}, workers)
                )
                client = stack.enter_context(_connected(started))
            else:
                # Dask's monitoring would take processor time from the workers.
                stack.enter_context(dask.config.set(_LIGHT_MONITORING))
                with _ignoring_ctrl_c():
                    started = stack.enter_context(_local_cluster(workers, memory))
                    client = stack.enter_context(_connected(started))
            # A small job on this machine does not need a line about its cluster.
            _wait_for_worker(
                client, not quiet and bool(scheduler or cluster or sys.stderr.isatty())
            )
        yield


def check_running(**options: Any) -> None:
    from dask.utils import parse_bytes

    checked_arguments(running, options, "running")
    memory, cluster = options.get("memory"), options.get("cluster")
    if options.get("scheduler") and (options.get("workers") or memory):
        raise ParameterError(
            "a running scheduler has its own workers and memory: leave out "
            "`workers=NUMBER` and `memory=SIZE`."
        )
    if cluster and options.get("scheduler"):
        raise ParameterError(f"{cluster} starts its own scheduler: leave out `scheduler=ADDRESS`.")
    if cluster and memory:
        raise ParameterError(f"{cluster} has its own key for memory: set that among its options.")
    if options.get("cluster_options") and not cluster:
        raise ParameterError("the cluster options have no class: name one with `cluster='CLASS'`.")
    if cluster:
        cluster_class(cluster)
    try:
        too_small = memory is not None and parse_bytes(memory) < 2**28
    except ValueError:
        too_small = True
    if too_small:
        raise ParameterError(f"`memory={memory}` is no size of 256MiB or more: write one like 4GB.")


def is_remote(run: Mapping[str, Any]) -> bool:
    """True if workers may stand on other machines."""
    return bool(run.get("scheduler") or run.get("cluster"))


def for_dry_run(run: Mapping[str, Any]) -> dict[str, Any]:
    """Leave a cluster class out of a dry run, as starting it may cost money."""
    return {"quiet": run.get("quiet", False)} if run.get("cluster") else dict(run)


@contextmanager
def _without_logs() -> Iterator[None]:
    """Silence Dask's logs.

    A failure comes back as an error, so its traceback is not needed there.
    """
    import distributed  # noqa: F401  It sets these levels when first imported.

    loggers = map(logging.getLogger, ("distributed", "distributed.client", "tornado", "asyncio"))
    levels = {logger: logger.level for logger in loggers}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


@contextmanager
def _ignoring_ctrl_c() -> Iterator[None]:
    """Make the processes that start meanwhile ignore Ctrl-C, so that we can end them in order."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def _local_cluster(workers: int | None, memory: str | None) -> Any:
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        memory_limit=memory or "auto",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=logging.CRITICAL,
    )


@contextmanager
def _connected(place: Any) -> Iterator[Any]:
    from distributed import Client

    try:
        address = _answering(place) if isinstance(place, str) else place
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (
        OSError,
        ValueError,
        RuntimeError,
        TypeError,
        AssertionError,
        KeyError,
        MemoryError,
    ) as error:
        reason = str(error).partition("\n")[0] or "it does not answer as one"
        raise StorageError(
            f"cannot reach a Dask scheduler at {place} ({reason}): check the address, and that "
            "the scheduler runs."
        ) from None
    try:
        yield client
    finally:
        with suppress(Exception):  # The scheduler may be gone.
            client.close(timeout=_CONNECT_SECONDS)


def _answering(place: str) -> str:
    """Check that a scheduler answers.

    A Client would wait for ever on a missing file or a silent port.
    """
    from distributed import Security, rpc

    if place.endswith(".json") or Path(place).is_file():
        place = json.loads(Path(place).read_text())["address"]

    async def ask() -> None:
        arguments = Security().get_connection_args("client")
        async with rpc(place, connection_args=arguments, timeout=_CONNECT_SECONDS) as server:
            await asyncio.wait_for(server.identity(), _CONNECT_SECONDS)

    asyncio.run(ask())
    return place


def _wait_for_worker(client: Any, shown: bool) -> None:
    """Wait for a worker, since blocks are sized from the workers' memory."""
    from seisdask.engine.cluster import explained
    from seisdask.engine.worker_checks import check_versions

    def say(text: str) -> None:
        if shown:
            print(printable(f"seisdask: {text}"), file=sys.stderr, flush=True)

    with explained(client):
        served = "dashboard" in client.scheduler_info().get("services", {})
        dashboard = f", dashboard at {client.dashboard_link}" if served else ""
        say(f"scheduler at {client.scheduler.address}{dashboard}")
        notice = time.monotonic() + _WAITING_NOTICE_SECONDS
        while not (addresses := list(client.nthreads())):
            if time.monotonic() > notice:
                say("waiting for the first worker.")
                notice = float("inf")
            time.sleep(0.2)
        check_versions(client, addresses)
