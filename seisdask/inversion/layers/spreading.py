"""Spreads the wells' layers over a survey, between its horizons."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import dask.array as da
import numpy as np
from dask.tokenize import tokenize

from seisdask.core.arrays import Floats
from seisdask.engine.reading import Selection, View, as_array, as_key
from seisdask.inversion.layers.kernels.interpolation import Interpolation, interpolate, remoteness
from seisdask.inversion.layers.settings import USUAL_IMPEDANCE_SD
from seisdask.wells.survey_geometry import SurveyGeometry

Style = Literal["proportional", "top", "base"]

# This share of the variance between wells is the error of their own layers.
_NUGGET = 0.1
_USUAL: Interpolation = "inverse_distance"
_PINCHED = 2.0  # Horizons that are closer than this many ms touch.


@dataclass(frozen=True, eq=False)
class Wells:
    """The blocked wells. Each array has a row per well."""

    places: Floats
    horizons: Floats
    boundaries: Floats
    logs: Floats  # This is ln impedance less its trend, or NaN for a layer that a well lacks.


def boundaries_at(
    wells: Wells, styles: tuple[Style, ...], places: Floats, horizons: Floats
) -> Floats:
    spread = partial(interpolate, _USUAL, places, wells.places)
    if not (count := horizons.shape[1]):
        return spread(wells.boundaries)
    passed = np.searchsorted(wells.horizons.mean(axis=0), wells.boundaries.mean(axis=0), "right")
    upper, lower = np.maximum(passed - 1, 0), np.minimum(passed, count - 1)
    top, base = horizons[:, upper], horizons[:, lower]
    under = wells.boundaries - wells.horizons[:, upper]
    over = wells.horizons[:, lower] - wells.boundaries
    share = np.clip(under / np.maximum(under + over, 1e-9), 0, 1)
    # Where its horizons touch, a well says nothing of the proportions between them.
    pinched = under + over < _PINCHED
    share = np.where(pinched & ~pinched.all(axis=0), np.nan, share)
    share = _by_column((_USUAL,) * len(passed), places, wells.places, share)
    # A boundary that a well has just beyond its horizon stays that far beyond.
    early, late = spread(np.minimum(under, 0)), -spread(np.minimum(over, 0))
    choices = {
        "proportional": top + share * (base - top) + early + late,
        "top": top + spread(under),
        "base": base - spread(over),
    }
    style = np.array(["top", *styles, "top"])[passed]
    found = np.select([style == name for name in choices], list(choices.values()))
    return np.maximum.accumulate(np.clip(found, top + early, base + late), axis=1)


def _by_column(
    kinds: tuple[Interpolation, ...], places: Floats, wells: Floats, values: Floats
) -> Floats:
    """Interpolate each column from the wells that have a value in it."""
    groups: dict[tuple[Interpolation, bytes], list[int]] = {}
    for layer, kind in enumerate(kinds):
        groups.setdefault((kind, np.isfinite(values[:, layer]).tobytes()), []).append(layer)
    found = np.full((len(places), len(kinds)), np.nan)
    for (kind, mask), layers in groups.items():
        if (known := np.frombuffer(mask, bool)).any():
            found[:, layers] = interpolate(kind, places, wells[known], values[known][:, layers])
    return found


def variogram(wells: Wells, kinds: tuple[Interpolation, ...]) -> tuple[float, float] | None:
    """Return the variance of ln impedance at a well, and its growth away from the wells.

    It comes from predicting each well from the others, which needs at least three wells.
    """
    if len(wells.places) < 3:
        return None
    squares, remote = [], []
    for well, place in enumerate(wells.places[:, None]):
        rest = Wells(*(np.delete(each, well, axis=0) for each in vars(wells).values()))
        errors = _by_column(kinds, place, rest.places, rest.logs)[0] - wells.logs[well]
        squares += list(errors[np.isfinite(errors)] ** 2)
        remote += list(remoteness(place, rest.places)) * np.isfinite(errors).sum()
    if not sum(remote):
        return None
    # A few wells may agree by chance, so the usual error counts as one more.
    count = len(wells.places)
    variance = (count * float(np.mean(squares)) + USUAL_IMPEDANCE_SD**2) / (count + 1)
    return _NUGGET * variance, (1 - _NUGGET) * variance / float(np.mean(remote))


@dataclass(frozen=True, eq=False)
class PriorSource:
    """Computes the prior of any traces on demand, like a file, so that halos cost no memory."""

    ground: SurveyGeometry
    wells: Wells
    styles: tuple[Style, ...]
    kinds: tuple[Interpolation, ...]
    trends: dict[int, Floats]  # Each is a layer's trend of ln impedance, on every trace.
    variogram: tuple[float, float] | None
    tile: tuple[int, ...]
    token: str = ""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.ground.shape

    def read(self, selection: Selection) -> tuple[Floats, ...]:
        places, horizons = self.ground.at(selection)
        logs = _by_column(self.kinds, places, self.wells.places, self.wells.logs)
        for layer, trend in self.trends.items():
            logs[:, layer] += trend[np.ix_(*map(as_array, selection))].ravel()
        parts = [np.exp(logs), boundaries_at(self.wells, self.styles, places, horizons)]
        if self.variogram:
            nugget, slope = self.variogram
            parts.append(np.sqrt(nugget + slope * remoteness(places, self.wells.places)))
        return tuple(each.reshape(*map(len, selection), -1) for each in parts)

    def arrays(self, dtype: Any) -> list[da.Array]:
        """Return the impedances, the boundaries and, with a variogram, the error of ln Z."""
        if not self.shape:
            return [da.from_array(each.astype(dtype)) for each in self.read(())]
        named = replace(self, token=tokenize(self, str(dtype)))
        sizes = [len(self.kinds), len(self.kinds) + 1, *[1] * bool(self.variogram)]
        return [
            View(f"prior{k}", named, dtype, partial(_part, k, dtype), (size,)).array()
            for k, size in enumerate(sizes)
        ]


def _part(which: int, dtype: Any, parts: tuple[Floats, ...], wanted: Any) -> Floats:
    return parts[which][..., as_key(wanted)].astype(dtype)
