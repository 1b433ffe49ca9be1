"""Turns gathers over offset into gathers over angle."""

from typing import Literal

import numpy as np
import xarray as xr
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import uniform_filter1d

from seisdask.core.arguments import Positive
from seisdask.core.arrays import Fields, Floats, row_batches
from seisdask.core.messages import warn
from seisdask.core.methods import method
from seisdask.core.schema import origin, time_step, trace_dims
from seisdask.core.units import METRES_PER_SECOND, velocity_units
from seisdask.engine.blocks import map_blocks
from seisdask.errors import DatasetError, ParameterError
from seisdask.inversion.inputs import aligned_background
from seisdask.inversion.prestack.gathers import (
    angle_outputs,
    gathers_in,
    live_flags,
    one_per_gather,
    over_angles,
    whole_gathers,
)
from seisdask.wells.elastic import Angle
from seisdask.wells.gathers import stack_on_gathers
from seisdask.wells.positions import stack_times

_BATCH_SAMPLES = 2**18
_SMOOTHING_MS = _LATE_MS = 100.0
_VELOCITIES = (100.0, 20_000.0)


@method("lazy")
def angle_gathers(
    ds: xr.Dataset,
    *,
    velocity: Positive | xr.Dataset,
    angles: tuple[Angle, ...] = (5, 10, 15, 20, 25, 30, 35, 40),
    velocity_kind: Literal["interval", "rms"] = "interval",
) -> xr.Dataset:
    """Turn moveout-corrected offset gathers into angle gathers, lazily.

    Each angle is the mean over a bin that reaches halfway to its neighbours. Where the live offsets
    do not reach an angle, or its ray would be past critical, it is muted. Dead traces, NaN and runs
    of zeros are left out, and the sign of an offset is ignored.

    Parameters
    ----------
    ds
        Gathers over offset in m, on a grid.
    velocity
        A number in m/s, or a survey over time that holds velocity, vp, or impedance and density.
        An interval velocity should start at time zero, also where the gathers do not.
    angles
        The angles of incidence in degrees, in rising order.
    velocity_kind
        The kind of velocity. An RMS velocity is turned into interval velocity by Dix's formula.

    Returns
    -------
    xarray.Dataset
        ``amplitude`` over ``angle``, in the data's units and zero where it is muted. ``live`` is
        False for an angle that is muted at all times.

    Notes
    -----
    At the offset x and the zero-offset time t, the angle of incidence θ follows from

        sin θ = v x / (V² √(t² + x² / V²))

    where v is the interval velocity and V is the RMS velocity.

    References
    ----------
    Walden (1991), Making AVO sections more robust, Geophysical Prospecting 39.

    Examples
    --------
    >>> import seisdask as sd
    >>> import numpy as np
    >>> import xarray as xr
    >>> offset = np.arange(0.0, 3001, 100)
    >>> samples = ("offset", "time"), np.column_stack([offset, offset])  # Each is its offset.
    >>> gather = xr.Dataset({"amplitude": samples}, {"offset": offset, "time": [1000.0, 1004.0]})
    >>> found = sd.inversion.angle_gathers(gather, velocity=2000, angles=(44, 45, 46))
    >>> round(float(found["amplitude"].sel(angle=45, time=1000)), -2)  # It is v t tan θ.
    2000.0
    """
    time_step(ds)
    if "offset" not in trace_dims(ds) or "offset" not in ds.coords or ds.sizes["offset"] < 2:
        raise DatasetError(
            f"{origin(ds)} has no gathers over offset: give those, or make them with traces.grid."
        )
    if not angles or (np.diff(angles) <= 0).any():
        raise ParameterError(f"`angles={angles}` do not rise: give them as in 5 15 25 35.")
    stack, gathers = stack_on_gathers(ds), whole_gathers(ds, "offset")
    times, _ = stack_times(stack)
    if not isinstance(velocity, xr.Dataset):
        _check_velocity(np.array([velocity]))
        velocity = xr.Dataset({"velocity": ("time", [velocity] * 2)}, {"time": [0, times[-1]]})
    elif "velocity" not in velocity and "vp" in velocity:
        velocity = velocity.rename_vars(vp="velocity")
    elif "velocity" not in velocity and "impedance" in velocity and "density" in velocity:
        velocity = velocity.assign(velocity=velocity["impedance"] / velocity["density"])
    if not ({"velocity", "amplitude"} & set(velocity) and "time" in velocity.coords):
        raise DatasetError(f"{origin(velocity)} has no velocity over time: give one, in m/s.")
    given = velocity["velocity" if "velocity" in velocity else "amplitude"]
    speed = given * METRES_PER_SECOND[velocity_units(given)]
    volumes = {"velocity": speed}
    if velocity_kind == "interval" and times[0] > 0:
        volumes["overburden"] = _overburden(speed, times, origin(velocity))
    arrays, traces = live_flags(ds, gathers, "offset"), one_per_gather(gathers, "offset")
    for name, each in volumes.items():
        arrays[name] = aligned_background(
            stack, velocity.assign(velocity=each), traces, "velocity"
        )[0]
    found = map_blocks(
        _to_angles,
        gathers,
        outputs=angle_outputs(ds, len(angles)),
        arrays=arrays,
        core_ndim=2,
        offsets=np.abs(ds["offset"].to_numpy().astype(float)),
        times=times / 1000,
        angles=np.array(angles, float),
        is_rms=velocity_kind == "rms",
    )
    return over_angles(ds, found, np.array(angles, float), "offset")


def _overburden(speed: xr.DataArray, times: Floats, name: str) -> xr.DataArray:
    """Return the mean square of the velocity above the gathers' first sample, at every time."""
    own = speed["time"].to_numpy()
    if own[0] > _LATE_MS:
        warn(
            f"{name} starts at {own[0]:g} ms, and its first value is taken up to the surface: give "
            "it from time zero, or give an RMS velocity."
        )
    places = np.interp(np.linspace(0, times[0], 1000), own, np.arange(len(own)))
    weights = xr.DataArray(np.bincount(places.round().astype(int), minlength=len(own)), dims="time")
    square = speed.where(speed > 0).astype(np.float64) ** 2
    return square.weighted(weights).mean("time").broadcast_like(speed)


def _check_velocity(values: Floats) -> None:
    known = values[np.isfinite(values) & (values > 0)]
    if known.size and not _VELOCITIES[0] < np.median(known) < _VELOCITIES[1]:
        raise DatasetError(f"the velocity is about {np.median(known):g}: give it in m/s.")


def _incidence(
    velocity: Floats, above: Floats | None, offsets: Floats, times: Floats, is_rms: bool
) -> Floats:
    """Return angles in degrees as (gathers, samples, offsets), with NaN where no ray arrives."""
    steps = np.diff(np.maximum(times, 0), prepend=0)
    length = max(round(_SMOOTHING_MS / 1000 / (times[1] - times[0])), 1)
    with np.errstate(all="ignore"):
        power = np.where(velocity > 0, velocity, np.nan).astype(np.float64) ** 2
        if is_rms:  # Dix's formula needs a smooth slope.
            slope = np.nan_to_num(np.gradient(power, times, axis=1))
            mean, local = power, power + times * uniform_filter1d(slope, length, mode="nearest")
        else:
            parts = np.nan_to_num(power) * steps
            if above is not None:
                parts[:, 0] = above * steps[0]
            mean, local = np.cumsum(parts, axis=1) / times, power
        path = np.sqrt(times[:, None] ** 2 + offsets**2 / mean[..., None])
        sine = (np.sqrt(local) / mean)[..., None] * offsets / path
        return np.degrees(np.arcsin(np.where(times[:, None] > 0, sine, np.nan)))


def _to_angles(
    samples: Floats, fields: Fields, *, offsets: Floats, times: Floats, angles: Floats, is_rms: bool
) -> Fields:
    _check_velocity(fields["velocity"][::16, ::16])
    out = np.zeros((len(samples), len(angles), len(times)), samples.dtype)
    gaps = np.diff(angles) if len(angles) > 1 else np.array([5.0])
    halves = np.minimum(np.r_[gaps[0], gaps], np.r_[gaps, gaps[-1]]) / 2
    for rows in row_batches(len(samples), max(_BATCH_SAMPLES // samples[0].size, 1)):
        data, used = (each.swapaxes(1, 2) for each in gathers_in(samples, fields, rows))
        above = fields["overburden"][rows, 0] if "overburden" in fields else None
        incidence = _incidence(fields["velocity"][rows], above, offsets, times, is_rms)
        out[rows] = _bin_means(np.where(used, incidence, np.nan), data, angles, halves)
    return {"amplitude": out, "live": np.asarray(out.any(axis=2))}


def _bin_means(at: Floats, data: Floats, angles: Floats, halves: Floats) -> Floats:
    """Average the line through the known values over each bin of angle.

    A bin that reaches past the known angles shrinks on both sides, so that it stays centred.
    """
    order = np.argsort(at, axis=-1)
    at, data = np.take_along_axis(at, order, -1), np.take_along_axis(data, order, -1).astype(float)
    last = np.maximum(np.isfinite(at).sum(axis=-1, keepdims=True) - 1, 1)
    area = cumulative_trapezoid(data, at, initial=0)

    def area_to(edge: Floats) -> Floats:
        after = np.clip((at < edge).sum(axis=-1, keepdims=True), 1, last)
        x0, x1, y0, y1 = (np.take_along_axis(v, after + k, -1) for v in (at, data) for k in (-1, 0))
        slope = (y1 - y0) / np.maximum(x1 - x0, 1e-9)
        last_part = (edge - x0) * (y0 + slope * (edge - x0) / 2)
        return np.take_along_axis(area, after - 1, -1) + last_part

    found, lowest, highest = [], at[..., :1], np.take_along_axis(at, last, -1)
    for angle, half in zip(angles, halves, strict=True):
        room = np.minimum(angle - lowest, highest - angle)
        reach = np.clip(room, 1e-4, half)
        mean = (area_to(angle + reach) - area_to(angle - reach)) / (2 * reach)
        found.append(np.where(room >= 0, mean, 0)[..., 0])
    return np.stack(found, axis=1)
