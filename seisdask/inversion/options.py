"""The types and the descriptions of the options that several inversions share."""

from typing import Annotated

from annotated_types import Interval, Len
from pydantic import BeforeValidator

from seisdask.core.arguments import Positive
from seisdask.core.methods import shared_docs


def _as_tuple(given: object) -> object:
    if isinstance(given, str | int | float):
        return (given,)
    return tuple(given) if isinstance(given, list) else given


# These accept one value in place of a list of one.
Names = Annotated[tuple[str, ...], BeforeValidator(_as_tuple)]
NoiseLevels = Annotated[tuple[Positive, ...], BeforeValidator(_as_tuple)]
OneOrTwo = Annotated[tuple[Positive, ...], Len(1, 2), BeforeValidator(_as_tuple)]
Noise = Annotated[float, Interval(ge=1e-4, le=10)]

_WINDOW = """
    window_ms
        The first and last time to invert. With horizons, these are added to the top and the base.
        Outside the window the result is the {}. By default all times are inverted.
    horizons
        Horizons on the survey's traces, for a window between two of them.
    top
        The name of the window's upper horizon. By default it is the first.
    base
        The name of the window's lower horizon. By default it is the last.
"""
_NOISE = """
    noise
        The noise, as a share of the RMS that the prior predicts for the data. More noise keeps the
        result nearer the prior. By default it is what the wavelet's tie left unexplained at each
        angle, or else 0.15.
    noise_rms
        The noise in the data's units, in place of noise. Give one value, or one for each angle.
"""
_CONTACT = """
    proportions
        The share of each facies, in place of the shares at the wells. They must add up to 1.
    contact
        A fluid contact, as a time in ms or as the name of one of the horizons.
    only_above
        The facies that cannot lie below the contact.
    only_below
        The facies that cannot lie above the contact.
"""
window_over_background = shared_docs(WINDOW=_WINDOW.format("background"), NOISE=_NOISE)
window_over_prior = shared_docs(WINDOW=_WINDOW.format("prior"), NOISE=_NOISE, CONTACT=_CONTACT)
