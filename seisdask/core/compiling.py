"""Compiles kernels with numba, and keeps the machine code for the next process."""

import functools
import hashlib
import os
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# All of fast math but its licence to assume that no NaN or infinity occurs.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}
_OPTIONS: dict[str, Any] = {
    "fastmath": _FAST_MATH,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_njit: Any = numba.njit  # Its stubs lack the options for wrappers.
_CONFIGURING = threading.Lock()


def helper(function: F) -> F:
    """For what only kernels call. Without an entry from Python, it compiles in half the time."""
    return cast(F, _njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: F) -> F:
    """For a helper inside a kernel's innermost loop, where a call would stop vectorisation."""
    return cast(F, _njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def kernel(function: F) -> F:
    """``numba.njit`` that frees the GIL and lets loops vectorise."""
    folder = _cache_folder(Path(function.__code__.co_filename).parent)
    config: Any = numba.config
    with _CONFIGURING:
        # numba reads this setting once, as it wraps a function.
        usual, config.CACHE_DIR = config.CACHE_DIR, folder or ""
        try:
            return cast(F, _njit(cache=bool(folder), nogil=True, **_OPTIONS)(function))
        finally:
            config.CACHE_DIR = usual


@functools.cache
def _cache_folder(package: Path) -> str | None:
    """Named by all the package's sources: numba misses an edit to a callee in another file."""
    try:
        shared = Path(__file__), Path(__file__).with_name("simd.py")
        sources = [path.read_bytes() for path in (*shared, *sorted(package.glob("*.py")))]
        home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        root = Path(os.environ.get("NUMBA_CACHE_DIR") or home)
        folder = root / "seisdask" / hashlib.sha256(b"".join(sources)).hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None  # With nowhere to write, every process compiles for itself.
    return str(folder)
