"""Keeps a second run away from a target, and lets the next one in after a kill."""

import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from types import MappingProxyType
from typing import Any

import psutil

from seisdask.core.messages import warn
from seisdask.errors import MissingSourceError, StorageError, TargetExistsError
from seisdask.io.storage import DiskLocation, Location

LEASE_SECONDS = 30.0
_RENEWALS_PER_LEASE = 6

_HELD: ContextVar[Mapping[str, "_Lease | None"]] = ContextVar("held", default=MappingProxyType({}))


def lock_file(target: Location) -> Location:
    return target.sibling(".seisdask-lock")


def taken_over(target: object) -> TargetExistsError:
    return TargetExistsError(
        f"another run has taken over {target} while this one was stalled: let that one finish."
    )


@contextmanager
def exclusive(target: Location, name: str = "") -> Iterator[None]:
    """Hold the lock of ``target``. A caller may hold it already."""
    if target.address in (held := _HELD.get()):
        yield
        return
    name = name or str(target)
    with (
        _locked(target, name) if isinstance(target, DiskLocation) else _Lease(target, name) as lease
    ):
        token = _HELD.set({**held, target.address: lease})
        try:
            yield
        finally:
            _HELD.reset(token)


def confirm_locks() -> None:
    """Check that the locks are still ours. Call this before any step that cannot be undone."""
    for lease in _HELD.get().values():
        if lease:
            lease.confirm()


def _busy(target: str, who: str = "") -> TargetExistsError:
    return TargetExistsError(
        f"another run{who} is writing {target}: wait for it, or choose another name."
    )


@contextmanager
def _locked(target: DiskLocation, name: str) -> Iterator[None]:
    """The operating system frees this lock when its process ends."""
    if os.name != "posix":
        yield
        return
    import fcntl

    path = Path(lock_file(target).address)
    while True:
        with target.explained("write"):
            lock = path.open("a")
        with lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                if not os.path.samestat(os.fstat(lock.fileno()), path.stat()):
                    continue
            except BlockingIOError:
                raise _busy(name) from None
            except FileNotFoundError:  # Its last holder removed it after we had opened it.
                continue
            except OSError:
                pass  # Some network disks have no locks.
            try:
                yield
            finally:
                path.unlink(missing_ok=True)
            return


class _Lease:
    """A lock in a bucket: a file that its holder keeps rewriting with conditional writes.

    Clocks are never compared: a rival takes over when it has watched the file stay the same.
    """

    def __init__(self, target: Location, name: str) -> None:
        self._target = name
        self._file: Any = lock_file(target)
        self._holder = {"run": uuid.uuid4().hex, "host": socket.gethostname(), **_this_process()}
        self._version: Any = None
        self._beats = 0
        self._renewed = 0.0
        self._ended, self._renewing = threading.Event(), threading.Lock()
        self._renewer = threading.Thread(target=self._keep_renewing, daemon=True)

    def __enter__(self) -> "_Lease":
        watched, since, warned = None, 0.0, False
        while not self._write(None):
            version, holder = self._read()
            if version is None:
                continue
            who = f", on {holder['host']}," if "host" in holder else ""
            if watched not in (None, version):
                raise _busy(self._target, who)
            if watched is None:
                watched, since = version, time.monotonic()
            waited = time.monotonic() - since
            if _has_ended(holder) or waited > LEASE_SECONDS:
                if self._write(version):
                    break
                continue
            time.sleep(LEASE_SECONDS / 30)
            if waited > LEASE_SECONDS / 4 and not warned:
                warned = True
                warn(
                    f"a run{who} has locked {self._target} and seems to have stopped, so this one "
                    f"takes over after {LEASE_SECONDS:g} s."
                )
        self._renewer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._renewer.join(LEASE_SECONDS / _RENEWALS_PER_LEASE)
        # If the lock cannot be removed, the next run only has to wait for it.
        with suppress(StorageError):
            self.confirm()
            self._file.delete()

    def confirm(self) -> None:
        # Unlike the monotonic clock, this one also runs while a laptop sleeps.
        if abs(time.time() - self._renewed) > LEASE_SECONDS / 2 and not self._renew():
            raise taken_over(self._target)

    def _keep_renewing(self) -> None:
        while not self._ended.wait(LEASE_SECONDS / _RENEWALS_PER_LEASE):
            with suppress(StorageError):
                if not self._renew():
                    return

    def _renew(self) -> bool:
        with self._renewing:
            if not (held := self._write(self._version)):
                self._renewed = 0.0
            return held

    def _write(self, expected: Any) -> bool:
        self._beats += 1
        started, content = time.time(), json.dumps({**self._holder, "beat": self._beats})
        version = self._file.replace(expected, content.encode())
        if version is None:  # Our own write may have succeeded, and its answer been lost.
            version, holder = self._read()
            if holder.get("run") != self._holder["run"]:
                return False
        self._version, self._renewed = version, started
        return True

    def _read(self) -> tuple[Any, dict[str, Any]]:
        version = self._file.version()
        try:
            return version, dict(json.loads(self._file.read()))
        except MissingSourceError:
            return None, {}
        except (ValueError, TypeError):
            return version, {}


def _this_process() -> dict[str, Any]:
    machine = [socket.gethostname(), round(psutil.boot_time(), -1)]
    with suppress(OSError):  # Containers may share a host's name, but not its process numbers.
        machine.append(str(Path("/proc/self/ns/pid").readlink()))
    return {"machine": machine, "pid": os.getpid()}


def _has_ended(holder: Mapping[str, Any]) -> bool:
    """Say whether the holder's process is gone. That can be known only on this machine."""
    if holder.get("machine") != _this_process()["machine"]:
        return False
    try:
        return bool(psutil.Process(holder["pid"]).status() == psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)
