"""A temporary folder that lasts as long as the lazy result that reads from it."""

import tempfile
import uuid
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from seisdask.errors import SeisdaskError
from seisdask.io.storage import DiskLocation, Location, PathLike, locate

_DEFAULT: ContextVar[Location | None] = ContextVar("default_scratch", default=None)


class Scratch:
    """A folder that is made on first use.

    Only the object that made it removes it, never a worker's copy.
    """

    def __init__(self, parent: PathLike | None) -> None:
        self._is_given = parent is not None
        self._parent = locate(parent) if parent else _DEFAULT.get() or locate(tempfile.gettempdir())
        self._folder: Location | None = None

    @property
    def folder(self) -> Location:
        if self._folder is None:
            folder = self._parent / f"seisdask-{uuid.uuid4().hex}"
            if isinstance(folder, DiskLocation):
                with DiskLocation(Path(), f"the scratch folder {self._parent}").explained("use"):
                    folder.path.mkdir(mode=0o700, parents=not self._is_given)
                folder = DiskLocation(folder.path, f"the scratch folder {folder.path}")
            self._folder = folder
            weakref.finalize(self, _remove, folder)
        return self._folder


@contextmanager
def scratch_beside(target: Location) -> Iterator[None]:
    """Workers on other machines cannot see our temporary folder, but must see the target.

    The caller holds the target's lock, so what a killed run has left there is removed too.
    """
    folder = target.sibling(".seisdask-scratch")
    token = _DEFAULT.set(folder)
    try:
        yield
    finally:
        _DEFAULT.reset(token)
        _remove(folder)


def _remove(folder: Location) -> None:
    with suppress(SeisdaskError):
        folder.delete()
