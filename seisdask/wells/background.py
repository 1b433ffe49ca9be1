"""A background model: the low frequencies that seismic lacks, spread from wells along horizons."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from dask.tokenize import tokenize
from scipy.interpolate import CubicSpline

from seisdask.core.arguments import Positive
from seisdask.core.arrays import Floats, float_type
from seisdask.core.methods import method
from seisdask.core.schema import lateral_dims, vertical_axis
from seisdask.engine.blocks import whole_traces
from seisdask.engine.headers import without_volumes
from seisdask.engine.reading import Selection, View, as_key
from seisdask.wells import positions
from seisdask.wells.gathers import ELASTIC, is_gathers, stack_on_gathers
from seisdask.wells.kernels.elastic import log_covariance
from seisdask.wells.kernels.signals import low_pass
from seisdask.wells.survey_geometry import SurveyGeometry, geometry_of
from seisdask.wells.tie_inputs import (
    Ties,
    checked_ties,
    detrended,
    elastic_logs,
    interval_of,
    is_logarithmic,
    log_of,
)

# The weight of a well beyond the end of its log falls to this, over about this many ms.
_BEYOND, _FADE_MS = 1e-4, 150.0
_BATCH = 1024


@method("lazy")
def background(
    ds: xr.Dataset,
    *,
    ties: Ties,
    horizons: xr.Dataset | None = None,
    cutoff: Positive = 6,
    log: str | None = None,
    power: Positive = 2,
) -> xr.Dataset:
    """Spread the low frequencies of the wells' logs along a survey's horizons, lazily.

    Between two horizons a log is stretched in proportion, and beyond the outer ones it is shifted.
    Where no well has a log, the nearest logged value holds. Impedances, velocities and density are
    averaged and filtered as logarithms. Dead traces get a model like any other.

    Parameters
    ----------
    ds
        The stack or gathers that the wells were tied to, or a part that holds them.
    ties
        One or more results of tie.
    horizons
        Horizons on the survey's traces. Without them the layers are flat.
    cutoff
        The cutoff frequency of a zero-phase Butterworth filter of order 4, in Hz.
    log
        The log to spread, such as shear_impedance or a porosity curve. elastic gives impedance,
        shear_impedance and density. By default elastic for gathers, and impedance for a stack.
    power
        Wells are weighted by their distance to minus this power.

    Returns
    -------
    xarray.Dataset
        The survey's headers, with a volume that has the log's name and units, such as
        ``impedance`` in (m/s)(g/cm3).

    Notes
    -----
    Before the low-pass filter, the model at a sample is

        m = Σ wᵢ vᵢ / Σ wᵢ,   wᵢ = dᵢ^(-power)

    where vᵢ is the log of well i at the same place between the horizons, and dᵢ is the distance to
    that well. A well's weight also fades beyond the ends of its log.

    Examples
    --------
    The model is within a few per cent of the true mean impedance, away from the well.

    >>> import seisdask as sd
    >>> stack = sd.synthetic.stack(inlines=3, crosslines=5).compute()
    >>> tie = sd.wells.tie(stack, well=sd.synthetic.well(inline=1, crossline=1))
    >>> model = sd.wells.background(stack, ties=[tie])
    >>> place = {"inline": 3, "crossline": 5, "time": slice(300, 900)}
    >>> ratio = model["impedance"].sel(place).mean() / stack["true_impedance"].sel(place).mean()
    >>> round(float(ratio), 1)
    1.0
    """
    log = log or ("elastic" if is_gathers(ds) else "impedance")
    ds = stack_on_gathers(ds)
    positions.stack_times(ds)
    ties = checked_ties(ties)
    kept = without_volumes(ds)
    if log != "elastic":
        return kept.assign(_spread(ds, ties, horizons, cutoff, log, power))
    logs = [elastic_logs(tie, ELASTIC, tie["time"].to_numpy()) for tie in ties]
    interval = interval_of(ties[0])
    covariance, length = log_covariance(
        [detrended(each, cutoff, interval) for each in logs], interval
    )
    for name in ELASTIC:
        kept = kept.assign(_spread(ds, ties, horizons, cutoff, name, power))
    # The background carries the scatter of the logs about it, as an inversion's default prior.
    kept["impedance"].attrs |= {"covariance": covariance.tolist(), "correlation_ms": length}
    return kept


def _spread(
    ds: xr.Dataset,
    ties: list[xr.Dataset],
    horizons: xr.Dataset | None,
    cutoff: float,
    log: str,
    power: float,
) -> dict[str, Any]:
    times, dims, traces = vertical_axis(ds), lateral_dims(ds), whole_traces(ds)
    name = log_of(ties[0], log)[0]
    ground = geometry_of(ds, horizons, ties[0].attrs.get("metres_per_line", {}))
    wells = tuple(_Well(*ground.at_well(ds, tie), *_smooth(tie, log, cutoff)) for tie in ties)
    dtype = float_type(traces.dtype)
    parts = (ground, wells, times, cutoff, power, is_logarithmic(name), dtype)
    model = _Model(*parts, traces.data.chunksize[:-1], tokenize(parts))
    if dims:
        data = View("background", model, dtype, _at_times, (len(times),)).array()
    else:
        data = xr.Variable("time", model.read(())).chunk().data
    attrs = {"units": ties[0][name].attrs.get("units", "1"), "cutoff": cutoff}
    return {name: (traces.dims, data, attrs)}


@dataclass(frozen=True)
class _Well:
    place: Floats
    horizons: Floats
    times: Floats
    values: Floats


def _smooth(tie: xr.Dataset, log: str, cutoff: float) -> tuple[Floats, Floats]:
    """Return a log's times and low-passed values.

    The log can then be warped on a coarse axis, and a thin bed at its end does not set the trend.
    """
    values, interval = log_of(tie, log)[1], interval_of(tie)
    times, values = tie["time"].to_numpy()[np.isfinite(values)], values[np.isfinite(values)]
    return times, low_pass(values, 1.6 * cutoff, interval, order=8)


def _at_times(values: Floats, samples: Any) -> Floats:
    return values[..., as_key(samples)]


@dataclass(frozen=True, eq=False)
class _Model:
    """Computes any traces on demand, as a file is read, so that a block's halo costs no memory."""

    ground: SurveyGeometry
    wells: tuple[_Well, ...]
    times: Floats
    cutoff: float
    power: float
    logarithmic: bool
    dtype: np.dtype[Any]
    tile: tuple[int, ...]
    token: str

    @property
    def shape(self) -> tuple[int, ...]:
        return self.ground.shape

    def read(self, selection: Selection) -> Floats:
        places, horizons = self.ground.at(selection)
        count = len(places)
        coarse, refine = self._coarse_axis()
        out = np.empty((count, len(self.times)), self.dtype)
        for start in range(0, count, _BATCH):
            rows = slice(start, start + _BATCH)
            smooth = self._blended(places[rows], horizons[rows], coarse) @ refine
            out[rows] = np.exp(smooth) if self.logarithmic else smooth
        return out.reshape(*map(len, selection), -1)

    def _coarse_axis(self) -> tuple[Floats, Floats]:
        """Return coarse times, and a matrix that filters values there and resamples them."""
        step = max(self.times[1] - self.times[0], 1000 / (10 * self.cutoff))
        coarse = np.arange(self.times[0] - 20 * step, self.times[-1] + 21 * step, step)
        filtered = low_pass(np.eye(len(coarse)), self.cutoff, step)
        return coarse, CubicSpline(coarse, filtered, axis=1)(self.times)

    def _blended(self, places: Floats, horizons: Floats, times: Floats) -> Floats:
        total, weights = np.zeros((2, len(places), len(times)))
        upper, lower, share = _between(horizons, times)
        for well in self.wells:
            at_well = times[None]
            if horizons.size:
                shifts = well.horizons - horizons
                above, below = (np.take_along_axis(shifts, each, axis=1) for each in (upper, lower))
                at_well = times + above + share * (below - above)
            beyond = np.maximum(np.maximum(well.times[0] - at_well, at_well - well.times[-1]), 0)
            distance = np.maximum(np.linalg.norm(places - well.place, axis=1), 1e-3)
            weight = distance[:, None] ** -self.power * _BEYOND ** (beyond / (beyond + _FADE_MS))
            total += weight * np.interp(at_well, well.times, well.values)
            weights += weight
        return total / weights


def _between(horizons: Floats, times: Floats) -> tuple[Any, Any, Any]:
    """Return the horizons above and below each sample, and its share of the way between them."""
    if not horizons.size:
        return None, None, None
    passed = sum(times >= horizon[:, None] for horizon in horizons.T)
    upper, lower = np.maximum(passed - 1, 0), np.minimum(passed, horizons.shape[1] - 1)
    top, base = (np.take_along_axis(horizons, each, axis=1) for each in (upper, lower))
    return upper, lower, np.clip((times - top) / np.maximum(base - top, 1e-6), 0, 1)
