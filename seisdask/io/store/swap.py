"""Puts a whole new store in the place of an old one. At every moment one of the two is whole."""

from typing import Any

from seisdask.engine.progress import track
from seisdask.io.commit.locks import confirm_locks
from seisdask.io.commit.receipts import UNFINISHED
from seisdask.io.commit.targets import NEW, OLD
from seisdask.io.storage import DiskLocation, Location, in_parallel
from seisdask.io.store.manifest import METADATA
from seisdask.io.store.state import State, mark_unfinished, remove_store, state_of


def swap_in(new: Location, target: Location, fingerprint: str) -> None:
    """Move the new store to the target.

    If this is cut short at any point, it can be called again.
    """
    if isinstance(new, DiskLocation) and isinstance(target, DiskLocation):
        old = target.sibling(OLD)
        if target.exists():
            remove_store(old)
            target.rename(old)
        new.rename(target)
        remove_store(old)
    else:
        _copy_in(new, target, fingerprint)
        remove_store(new)


def finish_replacing(target: Location) -> bool:
    """Finish a run that stopped after its new store was whole, and say if there was one."""
    new, old = target.sibling(NEW), target.sibling(OLD)
    beside = state_of(new)
    if beside.kind == "whole":
        swap_in(new, target, str(beside.fingerprint))
    elif beside != State("unfinished") and not old.exists():
        return False
    for leftover in (new, old):
        remove_store(leftover)
    return True


def _copy_in(new: Location, target: Location, fingerprint: str) -> None:
    from seisdask.io.storage.bucket import BucketLocation

    assert isinstance(new, BucketLocation) and isinstance(target, BucketLocation)  # noqa: PT018
    if state_of(target) != State("unfinished", fingerprint):
        remove_store(target)
        mark_unfinished(target, fingerprint)
    for folder in sorted(set(new.children()) - {METADATA, UNFINISHED}):
        _copy_folder(new / folder, target / folder)
    confirm_locks()
    (new / METADATA).copy_to(target / METADATA)
    (target / UNFINISHED).delete()


def _copy_folder(source: Any, target: Location) -> None:
    copied = target.files()
    sizes = {name: stat.size for name, stat in source.files().items() if name not in copied}

    def copy(name: str) -> int:
        (source / name).copy_to(target / name)
        return int(sizes[name])

    with track(f"Copying {target.name}", sum(sizes.values())) as advance:
        for size in in_parallel(copy, list(sizes)):
            confirm_locks()
            advance(size)
