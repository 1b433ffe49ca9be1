"""Extends a well tie to angle gathers, with a log, a wavelet and a fit at each angle."""

from typing import Any

import numpy as np
import xarray as xr

from seisdask.core.arrays import Floats
from seisdask.core.messages import warn
from seisdask.core.schema import lateral_dims, origin
from seisdask.core.units import PLAIN
from seisdask.engine.execution import loaded
from seisdask.errors import DatasetError
from seisdask.wells import positions
from seisdask.wells.gathers import angles_of
from seisdask.wells.kernels import elastic, signals, wavelets
from seisdask.wells.tie_inputs import Wavelet, as_wavelet, by_angle, noise_level, wavelets_at

_RATIO_WINDOW_MS = 100.0
_FEWEST_SAMPLES = 12


def angle_logs(well: xr.Dataset, angles: Floats) -> Floats:
    """Return a log for each angle, whose steps are twice the reflection coefficients."""
    times = well["twt"].to_numpy()
    vp, vs, density = (well[name].to_numpy() for name in ("vp", "vs", "density"))
    sides = times - _RATIO_WINDOW_MS / 2, times + _RATIO_WINDOW_MS / 2
    ratio, rigidity = signals.running_mean(times, (vs / vp) ** 2, *sides), np.log(density * vs**2)
    known = np.isfinite(rigidity)
    steps = np.diff(np.interp(times, times[known], rigidity[known]), prepend=rigidity[known][0])
    terms = np.array([np.log(vp * density), np.cumsum(ratio * steps), np.log(density)])
    return elastic.angle_weights(angles) @ terms


def with_shear(well: xr.Dataset, log_times: Floats, times: Floats, window: slice) -> Floats:
    """Mark the samples of the window that have a shear log, which far angles need."""
    logged = np.isfinite(well["vs"].to_numpy()).astype(float)
    found = np.zeros(len(times), bool)
    found[window] = np.interp(times[window], log_times, logged) > 0.5
    if found.sum() < _FEWEST_SAMPLES:
        raise DatasetError(
            f"{origin(well)} has almost no shear log in this window: choose another."
        )
    return found


def gathers_at(ds: xr.Dataset, path: Floats, halo: int) -> tuple[Floats, Floats]:
    """Read the gather along a well, and the gathers around it, with angle as the first axis.

    Muted samples are zero, and azimuth sectors are stacked.
    """
    part, places = positions.traces_around(ds, path, halo)
    part = loaded(part[[name for name in ("amplitude", "live") if name in part]], "Reading traces")
    samples = part["amplitude"].astype(np.float64).transpose(..., "time")
    usable = samples.copy(data=elastic.unmuted(samples.to_numpy())) & part.get("live", True)
    samples = samples.where(usable, 0)
    if "azimuth" in samples.dims:
        samples = samples.sum("azimuth") / usable.sum("azimuth").clip(min=1)
    traces = samples.transpose("angle", *lateral_dims(ds), "time").to_numpy()
    along = traces[(slice(None), *places.T, np.arange(len(path)))]
    return along, traces.reshape(len(traces), -1, len(path))


def near_angles(angles: Floats, gather: Floats) -> Floats:
    """Choose the angles whose stack is tied: the nearest third of those that are muted least."""
    filled = (gather != 0).mean(axis=1)
    usable = np.flatnonzero(filled >= 0.9 * filled.max())
    return usable[np.argsort(np.abs(angles[usable]))][: -(-len(usable) // 3)]


def fit_angles(
    ds: xr.Dataset,
    traces: tuple[Floats, Floats],
    reflectivity: Floats,
    window: Floats,
    kept: Floats,
    given: Wavelet | None,
    half: int,
    phase: float,
) -> dict[str, Any]:
    """Return the variables of a tie that run over angle. All angles share its times and phase."""
    (gather, around), angles, times = traces, angles_of(ds), ds["time"].to_numpy().astype(float)
    interval, used = times[1] - times[0], elastic.unmuted(gather) & window
    tied = np.flatnonzero(used.sum(axis=1) >= _FEWEST_SAMPLES)
    if not tied.size:
        raise DatasetError(f"{origin(ds)} is muted at the well: choose another window.")
    if len(tied) < len(angles):
        muted = ", ".join(f"{angle:g}" for angle in np.delete(angles, tied))
        warn(f"{origin(ds)} is muted at the well at {muted} degrees: the nearest wavelet is used.")
    if given is None:
        pairs = zip(around, used, strict=True)
        shapes = np.array([[wavelets.statistical(near[:, on], half)] for near, on in pairs])
        centres = np.zeros(1)
    else:
        shapes, centres = wavelets_at(given, angles, times)
    shapes, synthetic = signals.rotated(shapes, phase), np.zeros_like(gather)
    correlation, noise = np.full((2, len(angles)), np.nan)
    for a in tied:
        trace, seismic = wavelets.convolved(reflectivity[a], shapes[a], centres), gather[a, used[a]]
        scale = seismic.std() / trace[used[a]].std()
        shapes[a], synthetic[a] = scale * shapes[a], scale * trace
        correlation[a] = signals.correlation(seismic, trace[used[a]])
        noise[a] = noise_level(shapes[a].mean(axis=0), seismic - synthetic[a, used[a]])
    if (poor := correlation < np.nanmax(correlation) / 2).any():
        warn(
            f"{origin(ds)} ties poorly at {', '.join(f'{angle:g}' for angle in angles[poor])} "
            "degrees: check those angles, their alignment in time and the shear log."
        )
    nearest = tied[np.abs(angles[:, None] - angles[tied]).argmin(axis=1)]
    each = [
        as_wavelet(shapes[a], interval, times[0] + centres * interval, noise_rms=noise[a])
        for a in nearest
    ]
    amplitude = {"units": ds["amplitude"].attrs.get("units", "1")}
    return {
        "wavelet": by_angle(each, angles),
        "gather": (("angle", "time"), gather[:, kept], amplitude),
        "gather_synthetic": (("angle", "time"), synthetic[:, kept], amplitude),
        "gather_reflectivity": (("angle", "time"), reflectivity[:, kept], PLAIN),
        "angle_correlation": ("angle", correlation, PLAIN),
    }
