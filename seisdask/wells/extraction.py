"""Maps of a volume along and between horizons."""

from typing import Literal

import numpy as np
import xarray as xr

from seisdask.core.arrays import Fields, Floats
from seisdask.core.methods import method
from seisdask.core.schema import (
    as_amplitude,
    lateral_dims,
    time_step,
    vertical_axis,
    volumes,
    without_amplitude,
)
from seisdask.core.units import MILLISECONDS
from seisdask.engine.blocks import Output, map_blocks
from seisdask.io.horizons.surfaces import per_trace_variable, window_on

Statistic = Literal["mean", "rms", "min", "max"]


@method("lazy")
def extract(
    ds: xr.Dataset,
    *,
    horizons: xr.Dataset,
    top: str | None = None,
    base: str | None = None,
    window_ms: tuple[float, float] | None = None,
    statistic: Statistic = "mean",
    variable: str | None = None,
) -> xr.Dataset:
    """Map a volume along a horizon, or between two, lazily.

    Values are interpolated linearly at the window's ends. Dead traces give NaN.

    Parameters
    ----------
    ds
        A survey or a result in time.
    horizons
        Horizons on the survey's traces, such as the result of place_horizons.
    top
        A horizon's name. Alone, it gives the values along that horizon. By default the window runs
        from the first horizon to the last.
    base
        The horizon at which the window ends.
    window_ms
        The times that are added to the top and to the base.
    statistic
        The statistic to take of the values in the window.
    variable
        The volume to map. By default the amplitude, or else the impedance.

    Returns
    -------
    xarray.Dataset
        For each trace, the statistic in the volume's units under a name such as
        ``mean_impedance``, and the window's length ``thickness_ms``.

    Notes
    -----
    The mean of a trace v between the times t₁ and t₂ is

        ∫ v dt / (t₂ - t₁)

    by the trapezoid rule. The RMS is the root of the same mean of v².

    Examples
    --------
    In a volume that holds its own times, the values along a horizon are the horizon's times.

    >>> import seisdask as sd
    >>> stack = sd.synthetic.stack(inlines=2, crosslines=3)
    >>> stack["amplitude"] = 0 * stack["amplitude"] + stack["time"]
    >>> horizons = sd.synthetic.horizons(inlines=2, crosslines=3)
    >>> found = sd.wells.extract(stack, horizons=horizons, top="Middle")
    >>> round(float(abs(found["mean_amplitude"] - horizons["Middle"]).max()), 2)
    0.0
    """
    name = variable or next(iter(volumes(ds)), "amplitude")
    ds = as_amplitude(ds, variable)
    interval, dims = time_step(ds), lateral_dims(ds)
    first, last = window_on(ds, horizons, top, base, window_ms, may_be_flat=True)
    found = map_blocks(
        _statistic,
        ds.assign(first=per_trace_variable(ds, first), last=per_trace_variable(ds, last)),
        outputs={"value": Output(attrs={"units": ds["amplitude"].attrs.get("units", "1")})},
        fields=("live", "first", "last", "delay_ms"),
        start=float(vertical_axis(ds)[0]),
        interval=interval,
        statistic=statistic,
    )
    kept = without_amplitude(ds)
    coords = {dim: ds[dim] for dim in found["value"].dims if dim in ds.coords}
    kept = kept[[key for key in ("x", "y", "live") if key in kept]].assign_coords(coords)
    maps = {
        f"{statistic}_{name}": found["value"],
        "thickness_ms": (dims, np.maximum(last - first, 0), MILLISECONDS),
    }
    return xr.Dataset({**maps, **kept.data_vars}, kept.coords, {"map": next(iter(maps))})


def _statistic(
    samples: Floats, fields: Fields, *, start: float, interval: float, statistic: Statistic
) -> Fields:
    count = samples.shape[1]
    first, last = (
        (fields[end] - fields["delay_ms"] - start)[:, None] / interval for end in ("first", "last")
    )
    inside = (first <= last) & (last >= 0) & (first <= count - 1)
    usable = fields["live"] & inside[:, 0] & np.isfinite(samples).all(axis=1) & samples.any(axis=1)
    first, last = np.clip(first, 0, count - 1), np.clip(last, 0, count - 1)
    # Every window gets as many samples as the longest. Those beyond it are moved onto its ends.
    steps = np.arange(int(np.max(last - first, initial=0)) + 3)
    places = np.clip(np.floor(first) + steps, first, np.maximum(last, first))
    below = np.minimum(places.astype(int), count - 2)
    clean = np.where(usable[:, None], samples, 0)
    left, right = (np.take_along_axis(clean, below + k, axis=1) for k in (0, 1))
    values = left + (places - below) * (right - left)
    if statistic in ("min", "max"):
        found = getattr(values, statistic)(axis=1)
    else:
        values, length = values**2 if statistic == "rms" else values, (last - first)[:, 0]
        mean = np.trapezoid(values, places) / np.maximum(length, 1e-9)
        found = np.where(length > 1e-9, mean, values[:, 0])
        found = np.sqrt(found) if statistic == "rms" else found
    return {"value": np.where(usable, found, np.nan)}
