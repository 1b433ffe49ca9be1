"""Locations in object storage or on an HTTP server, through obstore."""

import contextvars
import functools
import math
import posixpath
import random
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Self, TypeVar
from urllib.parse import SplitResult, unquote, urlsplit

import obstore
from obstore.exceptions import AlreadyExistsError, BaseError, PreconditionError

from seisdask.core.messages import readable_size
from seisdask.engine.execution import is_interrupted
from seisdask.errors import ParameterError, SeisdaskError, StorageError
from seisdask.io.storage.base import Location, Stat
from seisdask.io.storage.service_errors import NO_CONDITIONS, NO_RANGES, Fault, fault_of
from seisdask.io.storage.services import SERVICES, WEB_SCHEMES, Service, connect

T = TypeVar("T")
Version = dict[str, str]

# Ranges closer than this are fetched as one.
_MERGE_GAP = 2**16
# For headers spread through a small file, one read beats hundreds of round trips.
_MANY_RANGES, _MOST_MERGED_BYTES = 256, 2**26
# A service that has never answered is probably misnamed. One that has is given time to return.
_GREETING_SECONDS = 5
PATIENCE_SECONDS = 120
# obstore makes these retries. Only it can retry one part of an upload.
_RETRIES, _PART_RETRIES = 3, 12
_SLOWEST_RATE = 2**18
LEAST_PART_BYTES = 16 * 2**20
_PARTS_IN_MEMORY_BYTES = 2**27
_SINGLE_PUT_BYTES = 2**30
_SMALL_FILE_BYTES = 2**26

_ANSWERING: set[str] = set()
# This has each bucket's first and latest failure since it last served a request.
_OUTAGES: dict[str, tuple[float, float]] = {}
_LONGEST_PAUSE = 5


@dataclass(frozen=True, repr=False)
class BucketLocation(Location):
    url: str

    def __post_init__(self) -> None:
        parts = self._parts
        if parts.scheme not in SERVICES or not parts.netloc:
            raise ParameterError(
                f"{self} is not a URL that can be used: begin it with one of "
                f"{', '.join(f'{scheme}://' for scheme in SERVICES)} and a bucket or host."
            )
        if not self.is_read_only and (":" in parts.netloc or "=" in parts.query):
            raise ParameterError(
                f"{self.url} holds a port or credentials, which belong in the environment: leave "
                f"them out, and {self.service.credentials}."
            )

    def __str__(self) -> str:
        return self.address

    @property
    def _parts(self) -> SplitResult:
        parts = urlsplit(self.url, allow_fragments=False)
        if parts.scheme in WEB_SCHEMES or "=" in parts.query or "?" not in self.url:
            return parts
        return parts._replace(path=f"{parts.path}?{parts.query}", query="")  # It is a wildcard.

    @property
    def key(self) -> str:
        path = self._parts.path.strip("/")
        return unquote(path) if self.is_read_only else path

    @property
    def root(self) -> str:
        return self._parts._replace(path="").geturl()

    @property
    def service(self) -> Service:
        return SERVICES[self._parts.scheme]

    @property
    def is_read_only(self) -> bool:
        return self._parts.scheme in WEB_SCHEMES

    @property
    def address(self) -> str:
        parts = self._parts
        host = parts.netloc.rpartition("@")[2] if self.is_read_only else parts.netloc
        return f"{parts.scheme}://{host}{parts.path.rstrip('/')}"

    def __truediv__(self, name: str) -> Self:
        return self.sibling(f"/{name}")

    def sibling(self, ending: str) -> Self:
        parts = self._parts
        return type(self)(parts._replace(path=parts.path.rstrip("/") + ending).geturl())

    def beside(self, name: str) -> Self:
        path = posixpath.normpath(posixpath.join(posixpath.dirname(self._parts.path), name))
        return type(self)(self._parts._replace(path=path).geturl())

    def connection(
        self, size: int = 0, retries: int = _PART_RETRIES, *, rooted: bool = False
    ) -> Any:
        """Return an obstore store whose requests have time to move ``size`` bytes.

        Its keys start at the bucket, or if ``rooted`` at this folder.
        """
        seconds = 2 ** math.ceil(math.log2(30 + size / _SLOWEST_RATE))
        return connect(self.url if rooted else self.root, seconds, retries)

    def _request(
        self, action: str, call: Callable[[Any], T], size: int = 0, retries: int = _RETRIES
    ) -> T:
        """Make a request, with retries.

        An outage is timed per bucket, so later requests do not wait it out again.
        """
        self._check_it_answers(action)
        first_failure, pause = math.inf, 0.1
        while True:
            try:
                result = call(self.connection(size, retries))
                _OUTAGES.pop(self.root, None)
                return result
            except SeisdaskError:
                raise
            except (BaseError, OSError, ValueError, NotImplementedError) as error:
                fault = fault_of(error, self.service)
            if not fault.may_pass or is_interrupted():
                raise self._error(action, fault)
            now = time.monotonic()
            began, latest = _OUTAGES.get(self.root, (now, now))
            first_failure = min(
                first_failure, began if now - latest < PATIENCE_SECONDS / 2 else now
            )
            _OUTAGES[self.root] = first_failure, now
            if now - first_failure >= PATIENCE_SECONDS:
                raise self._error(action, fault)
            time.sleep(pause * random.uniform(0.5, 1.5))
            pause = min(2 * pause, _LONGEST_PAUSE)

    def _check_it_answers(self, action: str) -> None:
        deadline = time.monotonic() + _GREETING_SECONDS / 2
        while self.root not in _ANSWERING:
            try:
                obstore.head(connect(self.root, _GREETING_SECONDS, 0), self.key or "zarr.json")
            except (BaseError, OSError, ValueError) as error:
                if not (fault := fault_of(error, self.service)).answered:
                    if time.monotonic() > deadline:
                        raise self._error(action, fault) from None
                    time.sleep(0.2)
                    continue
            _ANSWERING.add(self.root)

    def _error(self, action: str, fault: Fault) -> StorageError:
        return fault.kind(f"cannot {action} {self} ({fault.reason}): {fault.cure}.")

    def _head(self, store: Any) -> Any:
        try:
            if self.is_read_only and self._parts.query:
                # A link is signed for one method, which is GET.
                return obstore.get(store, self.key, options={"range": (0, 1)}).meta
        except BaseError:
            pass
        return obstore.head(store, self.key)

    def _meta(self) -> Any:
        def head(store: Any) -> Any:
            try:
                return self._head(store)
            except FileNotFoundError:
                return None

        # A web server may answer for a store's folder with a page that lists it.
        is_folder = not self.key or (self.is_read_only and self.suffix == ".zarr")
        return None if is_folder else self._request("reach", head)

    def stat(self) -> Stat | None:
        return (meta := self._meta()) and _stat(meta)

    def is_folder(self) -> bool:
        if self.is_read_only:  # A web server lists nothing, and a store is all we look for.
            return (self / "zarr.json").stat() is not None
        return self._request(
            "list", lambda store: bool(next(iter(obstore.list(store, self.key, chunk_size=1)), []))
        )

    def children(self) -> list[str]:
        if self.is_read_only:
            return []
        found = self._request("list", lambda store: obstore.list_with_delimiter(store, self.key))
        keys = [*found["common_prefixes"], *(item["path"] for item in found["objects"])]
        # A web console makes a "new folder" as an empty object with the folder's own name.
        return sorted({key.rpartition("/")[2] for key in keys if key != self.key})

    def files(self) -> dict[str, Stat]:
        found: dict[str, Stat] = {}
        last = None

        def carry_on(store: Any) -> None:
            nonlocal last
            for page in obstore.list(store, self.key, offset=last, chunk_size=1000):
                for item in page:
                    last = item["path"]
                    found[last[len(self.key) :].lstrip("/")] = _stat(item)

        if not self.is_read_only:
            self._request("list", carry_on)
        found.pop("", None)
        return found

    def read(self, start: int = 0, stop: int | None = None) -> bytes:
        if stop is None:
            return self._request("read", self._whole, _SMALL_FILE_BYTES)[start:]
        return bytes(self._ranges([start], [stop - start])[0]) if stop > start else b""

    def _whole(self, store: Any) -> bytes:
        return bytes(obstore.get(store, self.key).bytes())

    def _ranges(self, starts: list[int], lengths: list[int]) -> Sequence[Any]:
        span = max(starts) - min(starts)
        gap = span if len(starts) > _MANY_RANGES and span < _MOST_MERGED_BYTES else _MERGE_GAP

        def fetch(store: Any) -> Sequence[Any]:
            try:
                return obstore.get_ranges(
                    store, self.key, starts=starts, lengths=lengths, coalesce=gap
                )
            except (BaseError, NotImplementedError) as error:
                stat = self.stat() if fault_of(error, self.service) is NO_RANGES else None
                if not stat or stat.size > _SMALL_FILE_BYTES:
                    raise
            whole = memoryview(_downloaded(self, stat))
            return [whole[start : start + n] for start, n in zip(starts, lengths, strict=True)]

        return self._request("read", fetch, sum(lengths) + gap)

    def read_into(
        self, starts: Sequence[int], buffers: Sequence[memoryview], expect: Stat | None = None
    ) -> None:
        if not starts:
            return
        try:
            parts = self._ranges(list(starts), [len(buffer) for buffer in buffers])
        finally:  # A file that has shrunk fails the read itself, and this says why.
            if expect is not None and self.stat() != expect:
                raise StorageError(f"{self} has changed since it was opened: open it again.")
        for buffer, part in zip(buffers, parts, strict=True):
            buffer[:] = memoryview(part)

    def write(self, parts: Iterable[bytes], *, scratch: Self | None = None) -> None:
        content = b"".join(parts)
        self._request("write", lambda store: self._put(store, content), len(content))

    def _put(self, store: Any, content: bytes, mode: Any = None) -> Version:
        in_parts = len(content) > _SINGLE_PUT_BYTES
        result = obstore.put(
            store, self.key, content, mode=None if in_parts else mode, use_multipart=in_parts
        )
        return _version(result)

    def version(self) -> Version | None:
        return (meta := self._meta()) and _version(meta)

    def replace(self, version: Version | None, content: bytes) -> Version | None:
        """Write only if the file is still ``version``, or for None still absent.

        Return the new version, or None.
        """

        def put(store: Any) -> Version | None:
            try:
                return self._put(store, content, version or "create")
            except (AlreadyExistsError, PreconditionError):
                return None
            except FileNotFoundError:
                if version is None:
                    raise
                return None
            except (BaseError, NotImplementedError) as error:
                if fault_of(error, self.service) is not NO_CONDITIONS:
                    raise
            return self._put(store, content) if self.version() == version else None

        return self._request("write", put, len(content))

    def part_size(self, size: int) -> int:
        """Choose the size of the parts for an upload of ``size`` bytes."""
        service = self.service
        if size > service.largest_object:
            raise StorageError(
                f"{self} would be {readable_size(size)}, and a file there holds at most "
                f"{readable_size(service.largest_object)}: save a .zarr store, or the survey in "
                "parts."
            )
        return max(LEAST_PART_BYTES, -(-size // service.most_parts))

    def upload(self, content: Callable[[], Iterable[Any]], size: int) -> None:
        """Write a stream whole or not at all. ``content`` gives it afresh for each attempt."""
        part = self.part_size(size)
        if size <= part:
            self.write(content())
            return
        raised: list[BaseException] = []

        def watched() -> Iterable[Any]:
            try:
                yield from _from_another_thread(iter(content()))
            except (Exception, KeyboardInterrupt) as error:
                raised.append(error)  # obstore would pass it on as one of its own.
                raise

        def put(store: Any) -> None:
            at_once = max(_PARTS_IN_MEMORY_BYTES // part, 1)
            try:
                obstore.put(store, self.key, watched(), chunk_size=part, max_concurrency=at_once)
            finally:
                if raised:
                    raise raised[0]

        self._request("write", put, part * 4, _PART_RETRIES)

    def copy_to(self, target: Self) -> None:
        target._request(
            "write", lambda store: obstore.copy(store, self.key, target.key), _SMALL_FILE_BYTES
        )

    def delete(self) -> None:
        def remove(keys: list[str], store: Any) -> None:
            try:
                obstore.delete(store, keys)
            except FileNotFoundError:  # An earlier attempt removed it, and its answer was lost.
                if len(keys) > 1:
                    for key in keys:
                        remove([key], store)

        keys = [self.key] if self.stat() else [f"{self.key}/{name}" for name in self.files()]
        for start in range(0, len(keys), 1000):
            self._request("remove", functools.partial(remove, keys[start : start + 1000]))


def _from_another_thread(items: Iterator[T]) -> Iterator[T]:
    """obstore takes no request from the thread in which it is waiting for data."""
    context = contextvars.copy_context()
    with ThreadPoolExecutor(1) as pool:
        take: Callable[[], T | None] = functools.partial(next, items, None)
        while (item := pool.submit(context.run, take).result()) is not None:
            yield item


@functools.lru_cache(maxsize=2)
def _downloaded(location: BucketLocation, stat: Stat) -> bytes:
    return location.read()


def _version(item: Any) -> Version:
    return {key: item[key] for key in ("e_tag", "version") if item[key]}


def _stat(item: Any) -> Stat:
    # A listing and a header may differ in the quotes around the same tag.
    return Stat(item["size"], str(item["e_tag"] or item["last_modified"]).strip('"'))
