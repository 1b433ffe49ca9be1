"""Tells what is waiting to retry that the user has asked to stop."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_WINDING_DOWN = threading.Event()


def is_interrupted() -> bool:
    return _WINDING_DOWN.is_set() or isinstance(sys.exception(), KeyboardInterrupt)


@contextmanager
def winding_down() -> Iterator[None]:
    """Other threads do not see a KeyboardInterrupt."""
    _WINDING_DOWN.set()
    try:
        yield
    finally:
        _WINDING_DOWN.clear()
