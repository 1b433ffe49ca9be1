"""Puts a whole new store in the place of an old one. At every moment one of the two is whole."""

from seisdask.io.location import DiskLocation, Location
from seisdask.io.store.manifest import METADATA, UNFINISHED
from seisdask.io.store.state import State, mark_unfinished, remove_store, state_of
from seisdask.io.targets import OLD


def swap_in(new: Location, target: Location, fingerprint: str) -> None:
    """Can be called again after it was cut short at any point."""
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


def _copy_in(new: Location, target: Location, fingerprint: str) -> None:
    from seisdask.io.location.bucket import BucketLocation

    assert isinstance(new, BucketLocation) and isinstance(target, BucketLocation)  # noqa: PT018
    if state_of(target) != State("unfinished", fingerprint):
        remove_store(target)
        mark_unfinished(target, fingerprint)
    copied = target.files()
    for name in new.files():
        if name != METADATA and name not in copied and not name.startswith(UNFINISHED):
            (new / name).copy_to(target / name)
    (new / METADATA).copy_to(target / METADATA)
    (target / UNFINISHED).delete()
