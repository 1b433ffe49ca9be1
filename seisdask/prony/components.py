"""Takes the result of ``decompose`` as the input of other methods."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seisdask.core.arrays import Array, Fields
from seisdask.core.schema import origin, require_variables, time_step, vertical_axis
from seisdask.engine.blocks import aligned, whole_traces
from seisdask.errors import DatasetError
from seisdask.prony.kernels.fitting import steps_for
from seisdask.prony.results import PARAMETERS, in_smaller_blocks
from seisdask.prony.windows import COMPONENT, USUAL_SAMPLES, WINDOW

# NumPy fits this many windows of the usual length in the time that loading compiled code takes.
_FEW_WINDOWS = 4000
# A method makes about this many volumes from one block of samples.
_VOLUMES = 4
_PER_WINDOW = ("start_ms", "end_ms", "status", "misfit")


def is_large(windows: int, length: int = USUAL_SAMPLES) -> bool:
    """Say whether compiled code pays. Ask for the whole survey, so that all blocks agree."""
    return windows > _FEW_WINDOWS * min(USUAL_SAMPLES / length, 1)


class Sampling(NamedTuple):
    origin_ms: float
    interval_ms: float
    compiled: bool

    @classmethod
    def of(cls, ds: xr.Dataset) -> "Sampling":
        return cls(float(vertical_axis(ds)[0]), time_step(ds), is_large(ds["status"].size))


class Components:
    """The components of a block of traces, with a row per window. ``step`` is in seconds."""

    def __init__(self, fields: Fields, sampling: Sampling) -> None:
        origin_ms, interval_ms, self.compiled = sampling
        # Masking whole traces with `where` leaves NaN in their times too.
        start, end = (np.nan_to_num(fields[name]) for name in ("start_ms", "end_ms"))
        self.step, since = interval_ms / 1000, start - fields["delay_ms"][:, None] - origin_ms
        self.starts = np.rint(since / interval_ms).astype(int)
        self.lengths = np.rint((end - start) / interval_ms).astype(int)
        self.parameters = {name: fields[name].reshape(start.size, -1) for name in PARAMETERS}

    def at(self, places: Array) -> dict[str, Array]:
        return {name: values[places].astype(float) for name, values in self.parameters.items()}

    def waves(self, parts: Mapping[str, Array], chosen: Array, length: int) -> Array:
        """Sum the chosen components in each window."""
        picked = {name: values[chosen] for name, values in parts.items()}
        starts, poles = np.zeros((2, *chosen.shape), complex)
        starts[chosen] = picked["magnitude"] * np.exp(1j * np.radians(picked["phase"]))
        poles[chosen] = np.exp((picked["damping"] + 2j * np.pi * picked["frequency"]) * self.step)
        return steps_for(self.compiled).waves(starts, poles, length)


def present(parts: Mapping[str, Array]) -> Array:
    """Say which components exist. A NaN in any parameter removes one, so ``where`` is a filter."""
    return np.isfinite(parts["frequency"] + parts["damping"] + parts["magnitude"] + parts["phase"])


def as_survey(modes: xr.Dataset) -> xr.Dataset:
    """Check a decomposition, and return it with its samples as the amplitude again."""
    needed = [*PARAMETERS, *_PER_WINDOW, "seismic"]
    require_variables(modes, needed[:1], "give the result of prony.decompose")
    require_variables(modes, needed, "keep all the variables that prony.decompose gives")
    if {WINDOW, COMPONENT} & {*modes["seismic"].dims}:
        raise DatasetError(
            f"every variable of {origin(modes)} has been spread over its windows: apply `where` "
            "to magnitude alone."
        )
    ds = _with_window_dims(modes).rename_vars(seismic="amplitude")
    ds.encoding = modes.encoding
    time_step(ds)
    return ds


def traces_and_components(ds: xr.Dataset) -> tuple[xr.Variable, dict[str, Any]]:
    """Return the traces for ``map_blocks``, and in their blocks what ``Components`` needs."""
    per_trace = max(ds.sizes["time"] * _VOLUMES, ds.sizes[WINDOW] * ds.sizes[COMPONENT])
    traces = whole_traces(in_smaller_blocks(ds, per_trace))
    arrays = {name: aligned(ds, name, traces, [WINDOW]) for name in _PER_WINDOW}
    arrays["delay_ms"] = aligned(ds, "delay_ms", traces)
    arrays |= {name: aligned(ds, name, traces, [WINDOW, COMPONENT]) for name in PARAMETERS}
    return traces, arrays


def _with_window_dims(ds: xr.Dataset) -> xr.Dataset:
    """Put back the dimension that selecting one window or one component drops."""
    for dim, names in ((WINDOW, [*PARAMETERS, *_PER_WINDOW]), (COMPONENT, list(PARAMETERS))):
        if dim not in ds.dims:
            ds = ds.drop_vars([*names, dim], errors="ignore").merge(ds[names].expand_dims(dim))
    return ds
