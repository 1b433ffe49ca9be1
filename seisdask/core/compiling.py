"""Compiles kernels with numba, and keeps the machine code for the next process."""

import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from seisdask.core.numba_internals import njit

F = TypeVar("F", bound=Callable[..., Any])

# This is all of fast math, except its licence to assume that no NaN or infinity occurs.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}
_compile = functools.partial(njit, fastmath=_FAST_MATH, error_model="numpy")


def helper(function: F) -> F:
    """Compile a function that only kernels call. That takes half the time of a kernel."""
    return cast(F, _compile(function, from_python=False, cache_folder=None))


def inlined(function: F) -> F:
    """Compile a helper into a kernel's innermost loop, where a call would stop vectorisation."""
    return cast(F, _compile(function, from_python=False, cache_folder=None, forceinline=True))


def kernel(function: F) -> F:
    """Compile a function that Python calls. It frees the GIL, and its machine code is kept."""
    folder = _cache_folder(Path(function.__code__.co_filename).parent)
    return cast(F, _compile(function, from_python=True, cache_folder=folder, nogil=True))


@functools.cache
def _cache_folder(package: Path) -> str | None:
    """Name a folder by all the package's sources, as numba misses an edit in another file."""
    try:
        shared = Path(__file__), Path(__file__).with_name("numba_internals.py")
        sources = [path.read_bytes() for path in (*shared, *sorted(package.glob("*.py")))]
        home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        root = Path(os.environ.get("NUMBA_CACHE_DIR") or home)
        folder = root / "seisdask" / hashlib.sha256(b"".join(sources)).hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None  # With nowhere to write, every process compiles for itself.
    return str(folder)
