"""Rules for a target that every format keeps: check first, write beside, then swap in."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from seisdask.engine.dry_run import stop_if_dry_run
from seisdask.errors import StorageError, TargetExistsError
from seisdask.io.commit.locks import confirm_locks, exclusive
from seisdask.io.storage import DiskLocation, Location

# Endings of the names beside a target while it is being replaced.
NEW, OLD, DRAFT = ".seisdask-new", ".seisdask-old", ".seisdask-draft"
# In the folder of an export, from when all its blocks are there.
LANDING = "landing"


def check_writable(target: Location, *, create_folders: bool = False) -> None:
    if target.address.rpartition("/")[0].endswith(".zarr"):
        raise StorageError(f"cannot write {target} inside a store: choose a place beside it.")
    if not isinstance(target, DiskLocation):
        if getattr(target, "is_read_only", False):
            raise StorageError(f"cannot write {target}, a web address: give a path or a bucket.")
        return
    folder = target.path.parent
    with target.explained("write"):
        while create_folders and not folder.exists():
            folder = folder.parent
        if not folder.is_dir():
            problem = "is not a folder" if folder.exists() else "does not exist"
            raise StorageError(
                f"cannot write {target}, because {folder} {problem}: "
                "create the folder, or choose another target."
            )
    if not os.access(folder, os.W_OK | os.X_OK):
        raise StorageError(
            f"cannot write {target}, because {folder} is read-only: choose another folder."
        )


def companions(target: Location) -> list[Location]:
    """The other files that a target comes with."""
    endings = ("dfn", "des") if target.suffix == ".dat" else ()
    return [target.beside(f"{target.stem}.{ending}") for ending in endings]


def already_exists(target: Location) -> TargetExistsError:
    return TargetExistsError(
        f"{target} already exists: choose another name, or pass `overwrite=True` to replace it."
    )


def check_file_target(target: Location, overwrite: bool) -> None:
    special = isinstance(target, DiskLocation) and target.exists() and not target.path.is_file()
    if special or target.is_folder():
        raise TargetExistsError(
            f"{target} is a folder or a device, which is never replaced: choose another name."
        )
    if target.exists() and not overwrite:
        raise already_exists(target)


@contextmanager
def drafted(target: Location) -> Iterator[DiskLocation]:
    """Yield a file on disk that becomes ``target`` if the block succeeds, and else is removed."""
    stop_if_dry_run([], f"Writing {target.name}", writes=True)
    if isinstance(target, DiskLocation):
        draft = DiskLocation(target.sibling(DRAFT).path, str(target))
        with exclusive(target):
            try:
                yield draft
                draft.rename(target)
            finally:
                draft.delete()
        return

    from seisdask.io.storage.bucket import BucketLocation

    assert isinstance(target, BucketLocation)
    with tempfile.TemporaryDirectory(prefix="seisdask-") as folder:
        path = Path(folder, target.name)
        yield DiskLocation(path, str(path))
        confirm_locks()
        target.upload(partial(_pieces_of, path), path.stat().st_size)


def _pieces_of(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(partial(file.read, 2**23), b"")
