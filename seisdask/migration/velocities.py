"""Prepares a velocity for migration: converts it to depth, takes it from a well, or smooths it."""

import math
from typing import Literal

import numpy as np
import xarray as xr
from scipy import ndimage

from seisdask.core.arguments import NonNegative, Positive
from seisdask.core.arrays import Array, Fields
from seisdask.core.methods import method
from seisdask.core.schema import (
    lateral_dims,
    origin,
    require_variables,
    sample_interval,
    vertical_axis,
    vertical_dim,
)
from seisdask.core.status import status_attrs
from seisdask.core.units import METRES_PER_SECOND, PLAIN, VelocityUnits, velocity_units
from seisdask.engine.blocks import Output, map_blocks, whole_traces
from seisdask.engine.execution import loaded
from seisdask.engine.halos import Halos
from seisdask.engine.headers import on_new_axis
from seisdask.errors import DatasetError, ParameterError
from seisdask.migration import trace_input, velocity_input
from seisdask.migration.kernels import conversion

_VELOCITY = {"units": "m/s"}
_STATUS = status_attrs(
    ("good", "dead", "repaired"),
    warn_of=("repaired",),
    advice="where velocity falls too fast for any interval to explain, that interval was "
    "interpolated. Check the picks.",
)
# With no max_depth, a velocity over time is taken as deep as it would reach at this average.
_USUAL_VELOCITY = 3000.0
_SIGMAS = 3.0
_LONGEST_SECONDS = 30.0


@method("lazy")
def depth_velocity(
    ds: xr.Dataset,
    *,
    velocity_kind: Literal["interval", "rms", "average"] | None = None,
    depth_step: Positive = 5.0,
    max_depth: Positive | None = None,
    velocity_unit: VelocityUnits | None = None,
) -> xr.Dataset:
    """Convert a velocity to interval velocity in m/s on even depths, lazily.

    Rays are taken as vertical. Each depth gets the mean slowness of its cell, so traveltimes are
    kept, and below the last sample the last velocity goes on. Samples that are zero or NaN are
    bridged, and a trace with no others is no longer live.

    Parameters
    ----------
    ds
        A model that holds velocity, or amplitude, over two-way time or over depth, in any rising
        steps.
    velocity_kind
        The kind of a velocity over time. RMS, or stacking, velocity is converted by Dix's formula.
    depth_step
        The depth step of the result, in m.
    max_depth
        The last depth of the result, in m. By default it is the input's last depth, or as far as
        its last time goes at 3,000 m/s.
    velocity_unit
        The unit of the input. By default it is m/s, unless the attributes say otherwise.

    Returns
    -------
    xarray.Dataset
        The headers of ``ds``, ``velocity`` in m/s over ``depth`` in m, and each trace's ``live``
        and ``status``. The status is ``repaired`` where an impossible interval was interpolated.

    Notes
    -----
    Between two-way times t₁ and t₂, the interval velocity v and the thickness Δz are

        vⁿ = (V₂ⁿ t₂ - V₁ⁿ t₁) / (t₂ - t₁),    Δz = v (t₂ - t₁) / 2,

    where V is the given velocity, and n is 2 for RMS velocity (Dix's formula) and 1 for average
    velocity.

    Examples
    --------
    >>> import seisdask as sd
    >>> import xarray as xr
    >>> picks = xr.Dataset({"velocity": ("time", [2000.0, 2550.0])}, {"time": [500.0, 1000.0]})
    >>> model = sd.migration.depth_velocity(picks, velocity_kind="rms").compute()
    >>> model["velocity"].sel(depth=[250, 750]).round(-1).values.tolist()
    [2000.0, 3000.0]
    """
    traces = velocity_input.as_traces(ds)
    name, axis = velocity_input.velocity_name(ds), vertical_axis(traces)
    in_time = vertical_dim(traces) == "time"
    if in_time and velocity_kind is None:
        raise ParameterError(
            f"{name} is over time: say what it is with `velocity_kind='rms'`, 'interval' or "
            "'average', or open a file of depths with `domain='depth'`."
        )
    if in_time and 0 < axis[-1] < _LONGEST_SECONDS and "units" not in traces["time"].attrs:
        raise DatasetError(
            f"time in {name} ends at {axis[-1]:g}, which looks like seconds: give it in ms, or set "
            "its attribute units to 'ms' if it is."
        )
    if not in_time and velocity_kind not in (None, "interval"):
        raise ParameterError(
            f"{name} is over depth, where `velocity_kind={velocity_kind!r}` is unknown: "
            "leave it out."
        )
    if not (np.diff(axis) > 0).all():
        raise DatasetError(f"the {vertical_dim(traces)}s of {name} do not rise: sort it by them.")
    depths = _depths(depth_step, max_depth or axis[-1] * (_USUAL_VELOCITY / 2000 if in_time else 1))
    outputs = {
        "velocity": Output({"depth": len(depths)}, attrs=_VELOCITY),
        "status": Output(dtype="u1", attrs=_STATUS),
        "live": Output(dtype=bool, attrs=PLAIN),
    }
    if "first_depth" in traces:
        traces = traces.rename(first_depth="delay_ms")
    found = map_blocks(
        _converted, traces, outputs=outputs, fields=["live", "delay_ms"], axis=axis, depths=depths,
        kind=velocity_kind if in_time else None, name=name,
        factor=METRES_PER_SECOND[velocity_unit or velocity_units(traces["amplitude"])],
    )  # fmt: skip
    return on_new_axis(traces, "depth", depths).assign(found)


def _depths(step: float, bottom: float) -> Array:
    if bottom < step:
        raise ParameterError(
            f"`depth_step={step:g}` is more than the whole depth of {bottom:g} m: pass a smaller "
            "one, or `max_depth=METRES`. Times must be in ms."
        )
    return trace_input.even_steps(step, bottom)


def _converted(
    samples: Array, fields: Fields, *, axis: Array, depths: Array, kind: str | None, name: str,
    factor: float,
) -> Fields:  # fmt: skip
    known = np.isfinite(samples) & (samples > 0) & fields["live"][:, None]
    velocity, status = np.zeros((len(samples), len(depths))), np.ones(len(samples), np.uint8)
    for n in np.flatnonzero(known.any(axis=1)):
        values = factor * samples[n, known[n]].astype(float)
        at = axis[known[n]] + fields["delay_ms"][n]
        velocity_input.check_units(values, name)
        if kind is None:
            reached = np.union1d(at[at > 0], [0, max(at[-1], 0) + 1])
            slowness = np.interp(reached, at, 2 / values)
            times = np.r_[0, np.cumsum(np.diff(reached) * (slowness[1:] + slowness[:-1]) / 2)]
            repaired = False
        else:
            times, reached, repaired = conversion.time_depth(at / 1000, values, kind)
        velocity[n], status[n] = conversion.interval_velocity(times, reached, depths), 2 * repaired
    return {"velocity": velocity, "status": status, "live": status != 1}


@method("reduce")
def well_velocity(
    *,
    tie: xr.Dataset,
    depth_step: Positive = 5.0,
    max_depth: Positive | None = None,
    surface_velocity: Positive = 1500.0,
) -> xr.Dataset:
    """Make a velocity over depth that puts each time of a tied well at the well's own depth.

    It comes from the tied times and the depths below the datum, so it includes the tie's shift and
    stretch. Above the log it rises evenly with time. Below, the mean of the last 100 m goes on.

    Parameters
    ----------
    tie
        The result of wells.tie.
    depth_step
        The depth step of the result, in m.
    max_depth
        The last depth of the result, in m. By default it is the bottom of the log.
    surface_velocity
        The velocity at the datum, in m/s.

    Returns
    -------
    xarray.Dataset
        Interval ``velocity`` in m/s, over ``depth`` in m below the datum.

    Notes
    -----
    The velocity of each cell is

        v = 2 Δz / Δt,

    where Δz is its thickness and Δt the tied two-way time across it.

    Examples
    --------
    >>> import seisdask as sd
    >>> import xarray as xr
    >>> tie = xr.Dataset({"tvdss": ("time", [400.0, 900.0])}, {"time": [400.0, 800.0]})
    >>> model = sd.migration.well_velocity(tie=tie)
    >>> round(float(model["velocity"].sel(depth=600)))  # 500 m in 400 ms of two-way time
    2500
    """
    require_variables(tie, ["tvdss", "time"], "give the result of wells.tie")
    pairs = loaded(tie[["tvdss"]], "Reading")
    times, reached = pairs["time"].to_numpy() / 1000, pairs["tvdss"].to_numpy()
    deeper = reached > np.fmax.accumulate(np.r_[0, reached[:-1]])
    times, reached = (values[deeper & (times > 0)] for values in (times, reached))
    if len(times) < 2:
        raise DatasetError(f"{origin(tie)} has no depths below the datum: check the well's datum.")
    depths = _depths(depth_step, max_depth or reached[-1])
    above = np.linspace(0, 1, 64, endpoint=False)
    linear = min(surface_velocity * times[0] / 2, reached[0])
    last = max(reached[-1] - 100, reached[0])
    slope = (times[-1] - np.interp(last, reached, times)) / (reached[-1] - last)
    times = np.r_[above * times[0], times, times[-1] + slope]
    reached = np.r_[linear * above + (reached[0] - linear) * above**2, reached, reached[-1] + 1]
    velocity = conversion.interval_velocity(times, reached, depths)
    return xr.Dataset(
        {"velocity": ("depth", velocity, _VELOCITY)}, {"depth": ("depth", depths, {"units": "m"})}
    )


@method("lazy")
def smooth_velocity(
    ds: xr.Dataset, *, vertical_length: NonNegative = 50.0, lateral_traces: NonNegative = 5.0
) -> xr.Dataset:
    """Smooth a velocity over depth with a Gaussian, lazily.

    Slowness is averaged, which keeps traveltimes. Dead traces, and samples that are zero or NaN,
    have no weight, and are filled from their neighbours.

    Parameters
    ----------
    ds
        A model that holds velocity, or amplitude, in m/s on even depths.
    vertical_length
        The Gaussian's standard deviation in depth, in m.
    lateral_traces
        The Gaussian's standard deviation along a line, or both ways in a cube, in traces.

    Returns
    -------
    xarray.Dataset
        The headers of ``ds``, and the smoothed ``velocity`` in m/s. It is NaN where no known value
        lies within three standard deviations.

    Notes
    -----
    The smoothed velocity is

        V = Σ w / Σ (w / v),

    where the sums run over the known velocities v nearby, and w are the Gaussian's weights.

    Examples
    --------
    >>> import seisdask as sd
    >>> model = sd.synthetic.velocity_model(structure="constant", traces=9, depths=21)
    >>> holed = model.assign(velocity=model["velocity"].where(model["depth"] != 100))
    >>> smooth = sd.migration.smooth_velocity(holed).compute()
    >>> round(float(smooth["velocity"].sel(depth=100)[4]))  # The hole is filled.
    3000
    """
    traces = velocity_input.as_traces(ds)
    depths, lateral = velocity_input.depths_of(traces), lateral_dims(traces)
    values = whole_traces(traces)
    sigmas = [lateral_traces * (dim in lateral) for dim in values.dims[:-1]]
    sigmas.append(vertical_length / (sample_interval(traces) or math.inf))
    found = map_blocks(
        _smooth_block,
        traces,
        outputs={"velocity": Output({"depth": len(depths)}, attrs=_VELOCITY)},
        fields=["live"],
        halos=Halos.around(values.data.chunks[:-1], math.ceil(_SIGMAS * lateral_traces)),
        sigmas=tuple(sigmas),
    )
    return on_new_axis(traces, "depth", depths).assign(found)


def _smooth_block(samples: Array, fields: Fields, *, sigmas: tuple[float, ...]) -> Fields:
    velocity = np.where(fields["live"][:, None], samples, 0).reshape(*fields["block_shape"], -1)
    known = np.isfinite(velocity) & (velocity > 0)
    slowness = np.divide(1, velocity, out=np.zeros(velocity.shape), where=known, dtype=float)
    weight, total = (
        ndimage.gaussian_filter(part, sigmas, mode="nearest", truncate=_SIGMAS)
        for part in (known.astype(float), slowness)
    )
    return {"velocity": np.divide(weight, total, out=np.full_like(total, np.nan), where=total > 0)}
