"""Chooses where a command's blocks run."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from seisdask.core.arguments import Count, checked_arguments
from seisdask.core.progress import progress
from seisdask.errors import ParameterError, StorageError

_CONNECT_SECONDS = 10


@contextmanager
def running(
    *,
    workers: Count | None = None,
    memory: str | None = None,
    scheduler: str | None = None,
    quiet: bool = False,
) -> Iterator[None]:
    """Run on threads, unless processes or a cluster are asked for.

    Parameters
    ----------
    workers
        Start this many worker processes on this machine. By default, threads use all its cores.
    memory
        Limit for each worker process, such as 4GB.
    scheduler
        Address of a running Dask scheduler, such as tcp://127.0.0.1:8786.
    quiet
        Show neither progress nor a summary.
    """
    check_running(workers=workers, memory=memory, scheduler=scheduler)
    with ExitStack() as stack:
        stack.enter_context(progress(not quiet))
        if scheduler:
            stack.enter_context(_connect(scheduler))
        elif workers or memory:
            from distributed import Client

            with _deaf_to_ctrl_c():
                stack.enter_context(Client(stack.enter_context(_local_cluster(workers, memory))))
        yield


def check_running(**options: Any) -> None:
    from dask.utils import parse_bytes

    checked_arguments(running, options, "running")
    memory = options.get("memory")
    if options.get("scheduler") and (options.get("workers") or memory):
        raise ParameterError(
            "a running scheduler has its own workers and memory: leave out "
            "`workers=NUMBER` and `memory=SIZE`."
        )
    try:
        too_small = memory is not None and parse_bytes(memory) < 2**28
    except ValueError:
        too_small = True
    if too_small:
        raise ParameterError(f"`memory={memory}` is no size of 256MiB or more: write one like 4GB.")


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Processes started meanwhile stay deaf. A terminal signals them all, and we end them."""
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
        # A failed task comes back as an error of its own; the workers need not log it too.
        silence_logs=logging.CRITICAL,
    )


def _connect(address: str) -> Any:
    from distributed import Client

    try:
        return Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        reason = str(error).partition("\n")[0]
        raise StorageError(
            f"cannot reach a Dask scheduler at {address} ({reason}): check the address, and that "
            "the scheduler runs."
        ) from None
