"""Checks that each worker has our version and sees our files, before any work is sent to it."""

import asyncio
import io
import weakref
from contextlib import suppress
from typing import Any, Protocol

import cloudpickle
import numpy as np

from seisdask._version import __version__
from seisdask.engine.jobs import Batch
from seisdask.engine.resources import keep_freed_memory
from seisdask.errors import SeisdaskError, StorageError

_MOST_PLACES = 6
# For each client, this has the scheduler and the workers whose version is ours.
_MATCHING: weakref.WeakKeyDictionary[Any, set[str]] = weakref.WeakKeyDictionary()


class SharedFile(Protocol):
    """A file or folder that tasks use."""

    def file_signature(self) -> object:
        """Return a value that is equal wherever the same thing is seen, or None if nothing is."""


class WorkerChecks:
    """Checks each worker once. Those that join later are checked before the next batch."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._checked: set[str] = set()
        self._expected: dict[SharedFile, object] | None = None

    def check(self, batch: Batch) -> None:
        if not (new := sorted(self._client.nthreads().keys() - self._checked)):
            return
        check_versions(self._client, new)
        self._client.run(keep_freed_memory, workers=new, on_error="ignore")
        if self._expected is None:
            self._expected = _signatures(_places_in(batch))
        if self._expected:
            self._check_files(new, self._expected)
        self._checked.update(new)

    def _check_files(self, workers: list[str], expected: dict[SharedFile, object]) -> None:
        found = self._client.run(
            _signatures_on_worker, list(expected), workers=workers, on_error="ignore"
        )
        for place, signature in expected.items():
            failing = {at: seen[place] for at, seen in found.items() if seen[place] != signature}
            if not failing:
                continue
            first = failing[min(failing)]
            if isinstance(first, SeisdaskError):
                raise StorageError(f"{_named(failing)} {first}")
            raise StorageError(
                f"{_named(failing)} {'cannot see' if first is None else 'sees another file as'} "
                f"{place}: put it in a bucket, or on a disk that all workers mount at that path."
            )


def check_versions(client: Any, workers: list[str]) -> None:
    """The scheduler unpickles our graphs, so it needs seisdask too."""

    # This is pickled whole, as the other side may have no seisdask to import it from.
    def version() -> str:
        try:
            import seisdask
        except ImportError:
            return "no seisdask"
        return f"seisdask {getattr(seisdask, '__version__', 'of no version')}"

    matching, ours = _MATCHING.setdefault(client, set()), f"seisdask {__version__}"
    cure = f"and this program has {ours}: install the same everywhere."
    if "scheduler" not in matching and (found := client.run_on_scheduler(version)) != ours:
        raise StorageError(f"the scheduler at {client.scheduler.address} has {found}, {cure}")
    if unknown := [address for address in workers if address not in matching]:
        # A worker that has just died gives no answer, and will get no work.
        answers = client.run(version, workers=unknown, on_error="ignore")
        if others := {address: found for address, found in answers.items() if found != ours}:
            raise StorageError(f"{_named(others)} has {others[min(others)]}, {cure}")
    matching.update(["scheduler", *workers])


def _named(workers: dict[str, Any]) -> str:
    more = f" (like {len(workers) - 1} more)" * (len(workers) > 1)
    return f"the worker at {min(workers)}{more}"


def _signatures(places: list[SharedFile]) -> dict[SharedFile, object]:
    return {place: seen for place in places if (seen := place.file_signature()) is not None}


async def _signatures_on_worker(places: list[SharedFile]) -> dict[SharedFile, object]:
    async def signature(place: SharedFile) -> object:
        try:
            # A slow bucket must not stop the worker's heartbeat.
            return await asyncio.to_thread(place.file_signature)
        except SeisdaskError as error:
            return error

    return dict(zip(places, await asyncio.gather(*map(signature, places)), strict=True))


def _places_in(batch: Batch) -> list[SharedFile]:
    """List the files that the first job uses, one from each folder."""
    finder, waiting, seen = _PlaceFinder(io.BytesIO()), [next(iter(batch.sizes))], set()
    while waiting:
        if (key := waiting.pop()) not in seen:
            seen.add(key)
            waiting += getattr(batch.graph[key], "dependencies", ())
            with suppress(Exception):  # Dask will say what cannot be pickled.
                finder.dump(batch.graph[key])
    by_folder = {str(place).rpartition("/")[0]: place for place in finder.places}
    return list(by_folder.values())[:_MOST_PLACES]


class _PlaceFinder(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.places: list[SharedFile] = []

    def reducer_override(self, item: Any) -> Any:
        if hasattr(type(item), "file_signature"):
            self.places.append(item)
        elif not isinstance(item, np.ndarray):
            return super().reducer_override(item)
        return tuple, ()
