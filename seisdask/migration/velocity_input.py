"""Takes a velocity in any of its forms, and refuses one that cannot be right."""

import math
from typing import Any

import numpy as np
import xarray as xr

from seisdask.core.arrays import Array
from seisdask.core.history import history_of
from seisdask.core.schema import VERTICAL_UNITS, origin, vertical_axis, vertical_dim
from seisdask.core.units import FOOT, velocity_units
from seisdask.errors import DatasetError, ParameterError
from seisdask.io.segy import fields
from seisdask.io.segy.vertical import FEET
from seisdask.migration.geometry import Layout

# No sediment is slower, and nothing down to the upper mantle is faster.
_SLOWEST, _FASTEST = 50.0, 9000.0
_FINEST = 0.05  # m


def velocity_name(ds: xr.Dataset) -> str:
    return f"the velocity in {origin(ds)}" if "source" in ds.encoding else "the velocity"


def as_traces(velocity: xr.Dataset | xr.DataArray, domain: str | None = None) -> xr.Dataset:
    """Return the velocity as ``amplitude``, where the checks of a survey look for it.

    SEG-Y from elsewhere seldom marks depth data, and opens in time. ``domain="depth"`` corrects
    that.
    """
    if isinstance(velocity, xr.DataArray):
        velocity = velocity.to_dataset(name="velocity")
    if "velocity" in velocity:
        velocity = velocity.assign(amplitude=velocity["velocity"]).drop_vars("velocity")
    elif "amplitude" not in velocity:
        held = ", ".join(map(str, list(velocity.data_vars)[:4])) or "nothing"
        raise DatasetError(f"{origin(velocity)} holds {held}: give one with a variable velocity.")
    if not set(dims := velocity["amplitude"].dims) & set(VERTICAL_UNITS):
        raise DatasetError(
            f"{velocity_name(velocity)} has dimensions {dims}: name the vertical one 'depth' or "
            "'time'."
        )
    if domain == "depth" and "time" in velocity["amplitude"].dims:
        depths = vertical_axis(velocity) * _depth_unit(velocity)
        renamed = velocity.rename_dims(time="depth").drop_vars("time")
        velocity = renamed.assign_coords(
            depth=("depth", depths, {"units": VERTICAL_UNITS["depth"]})
        )
    _check_depth_step(velocity)
    return velocity


def _check_depth_step(velocity: xr.Dataset) -> None:
    """Refuse a tiny depth step. SEG-Y counts it in mm, but some programs write whole metres."""
    opened = [step.get("parameters", {}) for step in history_of(velocity)]
    if "segy" not in velocity.attrs or any(each.get("depth_step") for each in opened):
        return
    depths = velocity.indexes.get("depth", ())
    if 0 < (step := np.diff(depths).max(initial=0)) <= _FINEST:
        raise DatasetError(
            f"{velocity_name(velocity)} has a depth step of {step:g} m, so its header may mean "
            f"{1000 * step:g}: open it with the right depth_step, as in 'seisdask convert FILE "
            "v.zarr --domain depth --depth-step METRES'."
        )


def _depth_unit(ds: xr.Dataset) -> float:
    if "file_header" not in ds.coords or ds["file_header"].size < 3600:
        return 1.0
    order = ds.attrs.get("segy", {}).get("endianness", "big")
    system = fields.MEASUREMENT_SYSTEM.read(ds["file_header"].to_numpy().tobytes(), order)
    return FOOT if int(system) == FEET else 1.0


def depths_of(ds: xr.Dataset, option: str = "domain") -> Array:
    """Return the depths of a velocity, or refuse it.

    ``option`` is the caller's keyword for saying that a file is in depth.
    """
    name = velocity_name(ds)
    if vertical_dim(ds) == "time":
        raise DatasetError(
            f"{name} is over time: convert it with migration.depth_velocity, or pass "
            f"`{option}='depth'` if it is a SEG-Y file of depths."
        )
    depths = vertical_axis(ds)
    if not (np.diff(depths) > 0).all():
        raise DatasetError(f"the depths of {name} do not rise: sort it by depth, positive down.")
    if "first_depth" in ds:
        raise DatasetError(
            f"the traces of {name} start at different depths: put them on one depth axis."
        )
    if (units := velocity_units(ds["amplitude"])) != "m/s":
        raise DatasetError(f"{name} is in {units}: {_conversion(units)}")
    return depths


def _conversion(units: str) -> str:
    return f"convert it to m/s with migration.depth_velocity and `velocity_unit={units!r}`."


def labelled(velocity: object) -> object:
    """Wrap a bare array as a DataArray whose last axis is depth."""
    if not isinstance(velocity, np.ndarray) or not velocity.ndim:
        return velocity
    return xr.DataArray(velocity, dims=[*(f"axis_{n}" for n in range(velocity.ndim - 1)), "depth"])


def model_of(
    velocity: float | xr.Dataset | xr.DataArray, domain: str | None, depth_step: float | None,
    max_depth: float | None,
) -> xr.Dataset:  # fmt: skip
    """Return the velocity that a migration was given, as traces with a vertical coordinate."""
    if not isinstance(velocity, xr.Dataset | xr.DataArray):
        if not _SLOWEST <= velocity <= _FASTEST:
            raise ParameterError(
                f"`velocity={velocity:g}` is not from {_SLOWEST:g} to {_FASTEST:g}: give it in m/s."
            )
        if max_depth is None or depth_step is None:
            raise ParameterError(
                "a constant velocity has no depths: pass `depth_step=METRES` and "
                "`max_depth=METRES`."
            )
        return xr.Dataset({"amplitude": ("depth", [velocity] * 2)}, {"depth": [0, max_depth]})
    model = as_traces(velocity, domain)
    if "depth" not in model.dims or "depth" in model.coords:
        return model
    if depth_step is None:
        raise ParameterError(
            f"{velocity_name(model)} has no depths: give it that coordinate, or pass "
            "`depth_step=METRES`."
        )
    return model.assign_coords(depth=depth_step * np.arange(model.sizes["depth"]))


def values_and_live(model: xr.Dataset, layout: Layout) -> list[Any]:
    live = model.variables.get("live", xr.Variable((), True))
    return [layout.data_of(model.variables["amplitude"], "depth"), layout.data_of(live)]


def has_gathers(model: xr.Dataset, layout: Layout) -> bool:
    return model["amplitude"].size > math.prod(layout.shape) * model.sizes["depth"]


def check_values(
    values: Array, live: Array, layout: Layout, depths: Array, corner: tuple[int, ...]
) -> None:
    """Refuse impossible ``values[*traces, depth]``, whose first trace has the index ``corner``."""
    alive = np.broadcast_to(live, values.shape[:-1])[..., None]
    bad = ~((values >= _SLOWEST) & (values <= _FASTEST)) & alive
    if not bad.any():
        return
    *trace, level = index = np.unravel_index(bad.argmax(), bad.shape)
    place = f"{layout.place(tuple(np.add(trace, corner)))}, " * bool(trace)
    found = f"{layout.name} is {values[index]:g} at {place}depth {depths[level]:g} m"
    if units := _likely_units(float(values[index])):
        raise DatasetError(f"{found}, which looks like {units}: {_conversion(units)}")
    raise DatasetError(
        f"{found}: give {_SLOWEST:g} to {_FASTEST:g} m/s everywhere, or flag the trace as not live."
    )


def check_units(values: Array, name: str) -> None:
    """Refuse positive velocities that seem to be in another unit than m/s."""
    for value in (values.min(), values.max()):
        if units := _likely_units(float(value)):
            raise DatasetError(
                f"{name} reaches {value:g} m/s, which looks like {units}: state what it is in, as "
                f"with `velocity_unit={units!r}`."
            )


def _likely_units(value: float) -> str | None:
    if 0.1 < value < _FASTEST / 1000:
        return "km/s"
    return "ft/s" if _FASTEST < value < _FASTEST / FOOT else None
