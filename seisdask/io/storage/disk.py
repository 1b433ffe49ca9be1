"""Locations on a local or mounted disk."""

import errno
import os
import shutil
import stat
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from seisdask.errors import MissingSourceError, SeisdaskError, StorageError
from seisdask.io.storage.base import Location, Stat

_CURES = {
    errno.ENOSPC: "free some space",
    errno.EDQUOT: "free some space",
    errno.EFBIG: "raise the limit on file size, or use another disk",
    errno.ENAMETOOLONG: "use a shorter name",
    errno.ENOENT: "check the path, which every worker must see",
}


@dataclass(frozen=True)
class DiskLocation(Location):
    path: Path
    shown: str = field(compare=False)

    def __str__(self) -> str:
        return self.shown

    @property
    def address(self) -> str:
        return str(self.path)

    @property
    def suffix(self) -> str:
        # The name that the user gave counts, because a link's target may be called anything.
        return (Path(self.shown).suffix or self.path.suffix).lower()

    def __truediv__(self, name: str) -> Self:
        return type(self)(self.path / name, f"{self.shown.rstrip('/')}/{name}")

    def sibling(self, ending: str) -> Self:
        return type(self)(Path(f"{self.path}{ending}"), self.shown.rstrip("/") + ending)

    def beside(self, name: str) -> Self:
        # The name that the user gave counts, because the files that go with a link are beside the
        # link.
        shown = Path(self.shown).parent / Path(name).expanduser()
        return type(self)(Path(os.path.realpath(shown.expanduser())), str(shown))

    @property
    def stem(self) -> str:
        return Path(self.shown).stem

    @contextmanager
    def explained(self, action: str) -> Iterator[None]:
        """Turn a refusal by the operating system into one of our errors."""
        try:
            yield
        except SeisdaskError:
            raise
        except OSError as error:
            kind = MissingSourceError if isinstance(error, FileNotFoundError) else StorageError
            cure = _CURES.get(error.errno or 0, "check the path and its permissions")
            reason = (error.strerror or str(error)).lower()
            raise kind(f"cannot {action} {self} ({reason}): {cure}.") from error

    def stat(self) -> Stat | None:
        with self.explained("reach"):
            try:
                found = self.path.stat()
            except (FileNotFoundError, NotADirectoryError):
                return None
        return None if stat.S_ISDIR(found.st_mode) else _stat(found)

    def is_folder(self) -> bool:
        with self.explained("reach"):
            return self.path.is_dir()

    def children(self) -> list[str]:
        with self.explained("list"):
            return sorted(path.name for path in self.path.iterdir()) if self.is_folder() else []

    def files(self) -> dict[str, Stat]:
        with self.explained("list"):
            found = (path for path in self.path.rglob("*") if path.is_file())
            return {path.relative_to(self.path).as_posix(): _stat(path.stat()) for path in found}

    def read(self, start: int = 0, stop: int | None = None) -> bytes:
        with self.explained("read"), self.path.open("rb") as file:
            file.seek(start)
            return file.read(-1 if stop is None else stop - start)

    def read_into(
        self, starts: Sequence[int], buffers: Sequence[memoryview], expect: Stat | None = None
    ) -> None:
        changed = StorageError(f"{self} has changed since it was opened: open it again.")
        with self.explained("read"), self.path.open("rb", buffering=0) as file:
            if expect not in (None, _stat(os.fstat(file.fileno()))):
                raise changed
            for start, buffer in zip(starts, buffers, strict=True):
                file.seek(start)
                filled = 0
                while filled < len(buffer):
                    if not (count := file.readinto(buffer[filled:])):
                        raise changed
                    filled += count

    def write(self, parts: Iterable[bytes], *, scratch: Self | None = None) -> None:
        draft = (scratch.path if scratch else self.path.parent) / f".{uuid.uuid4().hex}.draft"
        with self.explained("write"):
            try:
                if scratch is None:
                    self.path.parent.mkdir(parents=True, exist_ok=True)
                with draft.open("wb") as file:
                    file.writelines(parts)
                self.path.parent.mkdir(parents=True, exist_ok=True)
                draft.replace(self.path)
            finally:
                draft.unlink(missing_ok=True)

    def make_folder(self) -> None:
        with self.explained("make"):
            self.path.mkdir(parents=True, exist_ok=True)

    def allocate(self, size: int) -> None:
        """Make a file of zeros. Reserving its space finds a full disk at once, and is faster."""
        with self.explained("write"), self.path.open("wb") as file:
            file.truncate(size)
            try:
                os.posix_fallocate(file.fileno(), 0, size)
            except (AttributeError, OSError) as error:
                if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
                    raise

    def delete(self) -> None:
        with self.explained("remove"):
            if self.path.is_dir():
                shutil.rmtree(self.path)
            else:
                self.path.unlink(missing_ok=True)

    def rename(self, target: Self) -> None:
        with target.explained("write"):
            self.path.replace(target.path)


def _stat(found: os.stat_result) -> Stat:
    return Stat(found.st_size, str(found.st_mtime_ns))
