"""Paths and URLs behind one small interface."""

import os
from pathlib import Path
from urllib.parse import unquote, urlsplit

from seisdask.errors import ParameterError
from seisdask.io.storage.base import Location, Stat, in_parallel
from seisdask.io.storage.disk import DiskLocation

__all__ = ["DiskLocation", "Location", "PathLike", "Stat", "in_parallel", "is_url", "locate"]

PathLike = str | os.PathLike[str]


def is_url(text: str) -> bool:
    return "://" in text


def locate(path: PathLike) -> Location:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        shown = repr(path) if isinstance(path, str) else type(path).__name__
        raise ParameterError(f"{shown} is not a path or URL: give the name of a file or store.")
    text = os.fspath(path)
    if text.startswith("file://"):
        text = unquote(urlsplit(text).path)
    elif is_url(text):
        from seisdask.io.storage.bucket import BucketLocation

        return BucketLocation(text)
    # The path is made absolute, because workers need not share our working folder.
    return DiskLocation(Path(os.path.realpath(Path(text).expanduser())), text)
