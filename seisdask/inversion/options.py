"""The options that several methods share: their types, and their descriptions."""

from typing import Annotated

from annotated_types import Interval, Len
from pydantic import BeforeValidator

from seisdask.core.arguments import Positive
from seisdask.core.methods import shared_docs


def _as_tuple(given: object) -> object:
    if isinstance(given, str | int | float):
        return (given,)
    return tuple(given) if isinstance(given, list) else given


# One value may stand for a list of one.
Names = Annotated[tuple[str, ...], BeforeValidator(_as_tuple)]
NoiseLevels = Annotated[tuple[Positive, ...], BeforeValidator(_as_tuple)]
OneOrTwo = Annotated[tuple[Positive, ...], Len(1, 2), BeforeValidator(_as_tuple)]
Noise = Annotated[float, Interval(ge=1e-4, le=10)]

_WINDOW = """
    window_ms
        The times to invert; beside horizons, what is added to the top and the base. Outside the
        window the result is the {}. By default all times.
    horizons
        On the survey's traces, for a window between two of them.
    top
        The window's upper horizon. By default the first.
    base
        Its lower horizon. By default the last.
"""
window_over_background = shared_docs(WINDOW=_WINDOW.format("background"))
window_over_prior = shared_docs(WINDOW=_WINDOW.format("prior"))
