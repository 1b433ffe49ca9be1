"""Remembers which results an unfinished recipe has written, so that it can carry on."""

import json

from dask.tokenize import tokenize

from seisdask.io.location import Location
from seisdask.io.store.manifest import METADATA


class Journal:
    """A small file beside the first result. It is removed when the recipe ends."""

    def __init__(self, first_target: Location) -> None:
        self._file = first_target.sibling(".seisdask-journal")
        try:
            self._entries = dict(json.loads(self._file.read())) if self._file.stat() else {}
        except (ValueError, TypeError):
            self._entries = {}

    def has(self, target: Location, key: str) -> bool:
        """True if ``target`` was made from what ``key`` stands for, and is untouched since."""
        return bool(self._entries.get(target.address) == _entry(target, key))

    def add(self, target: Location, key: str) -> None:
        self._entries[target.address] = _entry(target, key)
        self._file.write([json.dumps(self._entries).encode()])

    def remove(self) -> None:
        self._file.delete()


def _entry(target: Location, key: str) -> str:
    return tokenize(key, repr(target.stat() or (target / METADATA).stat()))
