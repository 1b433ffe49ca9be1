"""The threads and the memory that blocks will have, here or on a cluster."""

import ctypes
import platform
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import dask
import dask.threaded
import psutil
from dask.base import get_scheduler
from dask.system import CPU_COUNT

from seisdask.engine.dask_internals import client_of

# A process holds this before its first block: Python, the libraries and compiled kernels.
IDLE_BYTES = 250 * 2**20
# Dask pauses a worker at this share of its limit.
USABLE_SHARE = 0.8
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class Worker(NamedTuple):
    memory: int
    threads: int

    @property
    def thread_memory(self) -> float:
        return (USABLE_SHARE * self.memory - IDLE_BYTES) / self.threads


def local_scheduler() -> Any:
    # Asking Dask imports distributed, which takes a fifth of a second even with no Client.
    if "distributed" not in sys.modules and dask.config.get("scheduler", None) is None:
        return dask.threaded.get
    return get_scheduler() or dask.threaded.get


def active_client() -> Any:
    """Return the distributed Client that Dask would use now, or None."""
    return client_of(local_scheduler())


def workers() -> list[Worker]:
    """List the cluster's workers, or this process if there are none."""
    client = active_client()
    described = client.scheduler_info(n_workers=-1).get("workers", {}) if client else {}
    found = [
        Worker(worker["memory_limit"] or _machine_memory(), worker["nthreads"])
        for worker in described.values()
    ]
    return found or [Worker(_machine_memory(), dask.config.get("num_workers", None) or CPU_COUNT)]


def tightest_worker() -> Worker:
    return min(workers(), key=lambda worker: worker.thread_memory)


def _machine_memory() -> int:
    """``distributed.system`` knows this too, but a run on threads is spared that import."""
    limits = [psutil.virtual_memory().total]
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(name).read_text()))
    return int(min(limits))


_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def keep_freed_memory() -> None:
    """Set the limits that glibc would reach by itself.

    Dask starts workers with a setting under which each array over 128 KiB is asked of the system
    afresh. The page faults can then cost as much as the method.
    """
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, 2**25)
        libc.mallopt(_M_TRIM_THRESHOLD, 2**26)
