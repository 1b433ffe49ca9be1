"""Wording that errors and warnings share."""

import difflib
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from inspect import currentframe

from seisdask.errors import SeisdaskError, SeisdaskWarning, without_secrets

_ADVISED: ContextVar[str | None] = ContextVar("advised", default=None)


def suggest(word: str, known: Iterable[object]) -> str:
    """Advise the known word that is nearest to a misspelt one, or else list them all."""
    names = {str(name).lower(): str(name) for name in known}
    if nearest := difflib.get_close_matches(word.lower(), names, n=1):
        return f"did you mean {names[nearest[0]]!r}?"
    return f"choose from {', '.join(names.values())}." if names else "there are none."


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def readable_size(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} TB"


@contextmanager
def advised_for(function: str) -> Iterator[None]:
    """Name ``function`` in any message that advises an option, for a caller that wraps it."""
    token = _ADVISED.set(function)
    try:
        yield
    except SeisdaskError as error:
        raise type(error)(_with_owner(str(error))) from None
    finally:
        _ADVISED.reset(token)


def _with_owner(message: str) -> str:
    function = _ADVISED.get()
    if function is None or not re.search(r"`\w+=", message) or "an option of" in message:
        return message
    return f"{message} That is an option of {function}: call it first, and pass its result."


def _is_on_worker() -> bool:
    try:
        return bool(sys.modules["distributed"].get_worker())
    except (KeyError, AttributeError, ValueError):
        return False


def warn(message: str) -> None:
    """Warn at the user's own line, however deep in the package the cause was found."""
    message = without_secrets(_with_owner(message))
    if _is_on_worker():
        # This reaches the client, and the worker's log.
        sys.modules["distributed"].warn(message, SeisdaskWarning)
        return
    frame, level = currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("seisdask."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SeisdaskWarning, stacklevel=level)
