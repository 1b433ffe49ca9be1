"""Checks that a target can be written, and names the files that stand beside it meanwhile."""

import os

from seisdask.errors import StorageError, TargetExistsError
from seisdask.io.storage import DiskLocation, Location

# These end the names beside a target while it is being replaced.
NEW, OLD, DRAFT = ".seisdask-new", ".seisdask-old", ".seisdask-draft"
# This file is in the folder of an export from the moment when all its blocks are there.
COMMIT_NOTE = "landing"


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
    """List the other files that a target comes with."""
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
