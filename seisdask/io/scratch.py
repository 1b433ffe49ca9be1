"""A temporary folder that lasts as long as the lazy result that reads from it."""

import shutil
import tempfile
import weakref
from pathlib import Path

from seisdask.io.location import DiskLocation


class Scratch:
    """Made on first use. Only the object that made it removes it, never a worker's copy."""

    def __init__(self, parent: Path | None) -> None:
        self._parent = (parent or Path(tempfile.gettempdir())).absolute()
        self._folder: Path | None = None

    def place(self, name: str) -> DiskLocation:
        if self._folder is None:
            with DiskLocation(self._parent, f"the scratch folder {self._parent}").explained("use"):
                self._folder = Path(tempfile.mkdtemp(prefix="seisdask-", dir=self._parent))
            weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        return DiskLocation(self._folder / name, f"the scratch file {self._folder / name}")

    def file(self, name: str, size: int) -> DiskLocation:
        """A new file of zeros."""
        location = self.place(name)
        with location.explained("write"), location.path.open("wb") as file:
            file.truncate(size)
        return location
