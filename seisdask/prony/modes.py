"""The result of ``decompose`` as the input of other methods."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from seisdask.core.arrays import Array, Fields
from seisdask.core.schema import origin, require_variables, time_step, vertical_axis
from seisdask.engine.blocks import Output, aligned, map_blocks, whole_traces
from seisdask.errors import DatasetError
from seisdask.prony.kernels.fitting import steps_for
from seisdask.prony.results import PARAMETERS, in_smaller_blocks
from seisdask.prony.windows import COMPONENT, USUAL_SAMPLES, WINDOW

# NumPy fits this many windows of the usual length in the time that loading compiled code takes.
_FEW_WINDOWS = 4000
# About as many are made from one block of samples.
_VOLUMES = 4
_PER_WINDOW = ("start_ms", "end_ms", "status", "misfit")


def is_large(windows: int, length: int = USUAL_SAMPLES) -> bool:
    """Judged for the whole survey, so that every block takes the same path."""
    return windows > _FEW_WINDOWS * min(USUAL_SAMPLES / length, 1)


@dataclass(frozen=True)
class Block:
    """The components of a block of traces, with a row per window."""

    parameters: Mapping[str, Array]
    starts: Array
    lengths: Array
    step: float  # s
    compiled: bool

    def at(self, places: Array) -> dict[str, Array]:
        return {name: values[places].astype(float) for name, values in self.parameters.items()}

    def waves(self, parts: Mapping[str, Array], chosen: Array, length: int) -> Array:
        """The sum of the chosen components, in each window."""
        picked = {name: values[chosen] for name, values in parts.items()}
        starts, poles = np.zeros((2, *chosen.shape), complex)
        starts[chosen] = picked["magnitude"] * np.exp(1j * np.radians(picked["phase"]))
        poles[chosen] = np.exp((picked["damping"] + 2j * np.pi * picked["frequency"]) * self.step)
        return steps_for(self.compiled).waves(starts, poles, length)


def present(parts: Mapping[str, Array]) -> Array:
    """A NaN in any parameter removes a component, so ``where`` serves as a filter."""
    return np.isfinite(parts["frequency"] + parts["damping"] + parts["magnitude"] + parts["phase"])


def as_survey(modes: xr.Dataset) -> xr.Dataset:
    """``modes`` with its samples as the amplitude again."""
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


def map_modes(
    function: Callable[..., Fields],
    ds: xr.Dataset,
    outputs: Mapping[str, Output],
    **options: Any,
) -> dict[str, xr.Variable]:
    """As ``map_traces``, for ``function(samples, fields, block, **options)``."""
    per_trace = max(ds.sizes["time"] * _VOLUMES, ds.sizes[WINDOW] * ds.sizes[COMPONENT])
    traces = whole_traces(in_smaller_blocks(ds, per_trace))
    arrays = {name: aligned(ds, name, traces, [WINDOW]) for name in _PER_WINDOW}
    arrays["delay_ms"] = aligned(ds, "delay_ms", traces)
    for name in PARAMETERS:
        arrays[name] = aligned(ds, name, traces, [WINDOW, COMPONENT])
    return map_blocks(
        _on_modes,
        traces,
        outputs=outputs,
        arrays=arrays,
        call=function,
        origin_ms=float(vertical_axis(ds)[0]),
        interval_ms=time_step(ds),
        compiled=is_large(ds["status"].size),
        **options,
    )


def _with_window_dims(ds: xr.Dataset) -> xr.Dataset:
    """Selecting one window or component drops its dimension."""
    for dim, names in ((WINDOW, [*PARAMETERS, *_PER_WINDOW]), (COMPONENT, list(PARAMETERS))):
        if dim not in ds.dims:
            ds = ds.drop_vars([*names, dim], errors="ignore").merge(ds[names].expand_dims(dim))
    return ds


def _on_modes(
    samples: Array,
    fields: Fields,
    *,
    call: Callable[..., Fields],
    origin_ms: float,
    interval_ms: float,
    compiled: bool,
    **options: object,
) -> Fields:
    # Masking whole traces with `where` leaves NaN here too.
    start, end = (np.nan_to_num(fields[name]) for name in ("start_ms", "end_ms"))
    starts = np.rint((start - fields["delay_ms"][:, None] - origin_ms) / interval_ms).astype(int)
    lengths = np.rint((end - start) / interval_ms).astype(int)
    parameters = {name: fields[name].reshape(starts.size, -1) for name in PARAMETERS}
    block = Block(parameters, starts, lengths, interval_ms / 1000, compiled)
    return call(samples, fields, block, **options)
