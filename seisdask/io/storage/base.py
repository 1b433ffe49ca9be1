"""What the formats ask of a disk or a bucket."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import PurePosixPath
from typing import NamedTuple, Self, TypeVar

T = TypeVar("T")
R = TypeVar("R")
_REQUESTS_AT_ONCE = 16


class Stat(NamedTuple):
    size: int
    version: str  # This is an ETag or a modification time, so it changes with the content.


def in_parallel(function: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """Map a function over threads, for small requests that mostly wait."""
    with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
        for start in range(0, len(items), 16 * _REQUESTS_AT_ONCE):
            yield from pool.map(function, items[start : start + 16 * _REQUESTS_AT_ONCE])


class Location(ABC):
    """A file or a folder. It can be pickled, and ``str`` gives the name for messages."""

    @property
    @abstractmethod
    def address(self) -> str:
        """The full name, without credentials."""

    @abstractmethod
    def __truediv__(self, name: str) -> Self: ...

    @abstractmethod
    def sibling(self, ending: str) -> Self:
        """Return the location whose name is this one's followed by ``ending``."""

    @abstractmethod
    def beside(self, name: str) -> Self:
        """Return the location that a relative name in this file stands for."""

    @abstractmethod
    def stat(self) -> Stat | None:
        """Return the size and version of a file, or None if there is no file."""

    @abstractmethod
    def is_folder(self) -> bool: ...

    @abstractmethod
    def children(self) -> list[str]:
        """List the names directly inside a folder."""

    @abstractmethod
    def files(self) -> dict[str, Stat]:
        """List every file below a folder, by relative name."""

    @abstractmethod
    def read(self, start: int = 0, stop: int | None = None) -> bytes:
        """Read the bytes of a range that lies within the file."""

    @abstractmethod
    def read_into(
        self, starts: Sequence[int], buffers: Sequence[memoryview], expect: Stat | None = None
    ) -> None:
        """Fill each buffer from its start, refusing a file that is no longer ``expect``."""

    @abstractmethod
    def write(self, parts: Iterable[bytes], *, scratch: Self | None = None) -> None:
        """Write a file whole or not at all. A disk assembles it in the folder ``scratch``."""

    @abstractmethod
    def delete(self) -> None:
        """Remove a file, or a folder with all in it. It is no error if nothing is there."""

    @property
    def name(self) -> str:
        return PurePosixPath(self.address.replace("\\", "/")).name

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name).stem

    def exists(self) -> bool:
        return self.stat() is not None or self.is_folder()

    def make_folder(self) -> None:  # noqa: B027
        """Make this folder and those above it. A bucket needs none."""

    def file_signature(self) -> object:
        """Return something that is equal on every machine that sees the same file."""
        stat = self.stat()
        return stat.size if stat else "folder" if self.is_folder() else None
