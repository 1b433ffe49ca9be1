"""Remembers what an unfinished recipe has done, so that it can carry on."""

import json
from contextlib import suppress
from typing import Any

import xarray as xr
from dask.tokenize import tokenize

from seisdask.core.messages import warn
from seisdask.engine.tiling import block_bytes
from seisdask.errors import DatasetError
from seisdask.io import opening, saving
from seisdask.io.commit.files import drafted
from seisdask.io.storage import Location
from seisdask.io.store.manifest import METADATA
from seisdask.io.store.state import remove_store, state_of
from seisdask.io.store.writer import write_store

_BLOCKS = "block_bytes"


class Journal:
    """A small file beside the first result. It is removed when the recipe ends."""

    def __init__(self, first_target: Location, overwrite: bool) -> None:
        self._overwrite = overwrite
        self.file = first_target.sibling(".seisdask-journal")
        self._kept = first_target.sibling(".seisdask-steps")
        self._entries: dict[str, Any] = {}
        self._as_read = self.file.stat()
        with suppress(ValueError, TypeError):
            self._entries = dict(json.loads(self.file.read())) if self._as_read else {}

    @property
    def block_bytes(self) -> int | None:
        return self._entries.get(_BLOCKS)

    def is_stale(self) -> bool:
        return self.file.stat() != self._as_read

    def has(self, target: Location, key: str) -> bool:
        """True if ``target`` was made from what ``key`` stands for, and is untouched since."""
        entry, now = self._entries.get(target.address), _version(target)
        if entry == ["ended", key, now]:
            return True
        # A run may be stopped between the result and its entry.
        begun = isinstance(entry, list) and entry[:2] == ["begun", key] and not self._overwrite
        if begun and now not in (None, entry[2]) and not saving.has_leftovers(target):  # type: ignore[index]
            warn(f"{target} has appeared since the last run began it, so it is taken as finished.")
            self._entries[target.address] = ["ended", key, now]
            return True
        return False

    def begin(self, target: Location, key: str) -> None:
        if (self._entries.get(target.address) or [])[:2] != ["begun", key]:
            self._enter(target, ["begun", key, _version(target)])

    def end(self, target: Location, key: str) -> None:
        self._enter(target, ["ended", key, _version(target)])

    def abandon(self, target: Location) -> None:
        """Forget a target after an error that has left nothing to resume."""
        if saving.has_leftovers(target) or self._entries[target.address][2] != _version(target):
            return
        del self._entries[target.address]
        if self._entries.keys() - {_BLOCKS}:
            self._write()
        else:
            self.file.delete()

    def is_outdated(self, target: Location, key: str) -> bool:
        """True if an unfinished run has made ``target`` from something else."""
        entry = self._entries.get(target.address) or [None, key]
        return bool(entry[0] == "ended" and entry[1] != key and entry[2] == _version(target))

    def kept(self, key: str) -> xr.Dataset | None:
        store = self._kept / key
        if state_of(store).kind != "whole":
            return None
        ds = opening.open_location(store)
        ds.encoding = {}  # The copy's name would mean nothing in a title or a message.
        return ds

    def keep(self, ds: xr.Dataset, key: str) -> xr.Dataset:
        """Store a result and return the stored copy, so that later steps are the same after
        resuming.
        """
        with suppress(DatasetError):
            self._kept.make_folder()
            write_store(ds, self._kept / key, overwrite=True)
        return ds if (kept := self.kept(key)) is None else kept

    def remove(self) -> None:
        for name in self._kept.children():
            remove_store(self._kept / name)
        self._kept.delete()
        self.file.delete()

    def _enter(self, target: Location, entry: list[Any]) -> None:
        self._entries |= {target.address: entry, _BLOCKS: block_bytes()}
        self._write()

    def _write(self) -> None:
        with drafted(self.file) as draft, draft.explained("write"):
            draft.path.write_text(json.dumps(self._entries))


def _version(target: Location) -> str | None:
    stat = target.stat() or (target / METADATA).stat()
    return tokenize(tuple(stat)) if stat else None
