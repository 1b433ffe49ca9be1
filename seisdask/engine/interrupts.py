"""Tells threads that are waiting to retry a request that the user has pressed Ctrl-C."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_INTERRUPTED = threading.Event()


def is_interrupted() -> bool:
    return _INTERRUPTED.is_set() or isinstance(sys.exception(), KeyboardInterrupt)


@contextmanager
def interrupting() -> Iterator[None]:
    """Flag an interrupt for other threads, which do not see a KeyboardInterrupt."""
    _INTERRUPTED.set()
    try:
        yield
    finally:
        _INTERRUPTED.clear()
