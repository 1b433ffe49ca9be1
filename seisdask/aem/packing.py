"""Checks a survey's variables, and packs them into one array with a row for each sounding."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seisdask.core.aem_systems import System, system_of
from seisdask.core.arrays import Fields, Floats
from seisdask.core.schema import origin, require_variables
from seisdask.core.soundings import CHANNEL, LAYER, SOUNDING, as_soundings
from seisdask.engine.blocks import Output, map_blocks
from seisdask.engine.chunks import rechunk
from seisdask.errors import DatasetError

BLOCK_SOUNDINGS = 2048


class Packing(NamedTuple):
    """The names of the variables in a row, and their widths. A width of None is a single value."""

    names: tuple[str, ...]
    widths: tuple[int | None, ...]

    def unpack(self, rows: Floats) -> dict[str, Floats]:
        found, start = {}, 0
        for name, width in zip(self.names, self.widths, strict=True):
            found[name] = rows[:, start] if width is None else rows[:, start : start + width]
            start += 1 if width is None else width
        return found


def pack(arrays: Mapping[str, Any], rows: int = BLOCK_SOUNDINGS) -> tuple[xr.Variable, Packing]:
    """Put arrays side by side in float64, lazily. The first must have two dimensions.

    The blocks have a fixed length, so that the caller's chunks cannot change a result.
    """
    names, widths = (
        tuple(arrays),
        tuple(a.shape[1] if a.ndim > 1 else None for a in arrays.values()),
    )
    blocks = {name: rechunk(array, (rows, -1)[: array.ndim]) for name, array in arrays.items()}
    first = xr.Variable((SOUNDING, "column"), blocks.pop(names[0]))
    row = Output({"column": sum(1 if width is None else width for width in widths)}, np.float64)
    found = map_blocks(_pack_block, first, outputs={"packed": row}, arrays=blocks, others=names[1:])
    return found["packed"], Packing(names, widths)


def _pack_block(first: Floats, fields: Fields, *, others: Sequence[str]) -> Fields:
    return {"packed": np.column_stack([first, *(fields[name] for name in others)])}


def survey_and_system(ds: xr.Dataset) -> tuple[xr.Dataset, System]:
    """Check the survey, and return it with its system, with the channels in the system's order."""
    ds = as_soundings(ds, "response", CHANNEL)
    system = system_of(ds)
    if ds[CHANNEL].to_numpy().tolist() != system.channels:
        ds = ds.sel({CHANNEL: system.channels})
    return ds, system


def per_sounding(ds: xr.Dataset, names: Sequence[str]) -> dict[str, Any]:
    require_variables(ds, names, "give that, in m, for each sounding")
    arrays = {}
    for name in names:
        variable = ds.variables[name].to_base_variable()
        if set(variable.dims) - {SOUNDING} or variable.dtype.kind not in "fiu":
            raise DatasetError(
                f"{name} in {origin(ds)} is not one number per sounding: make it so."
            )
        arrays[name] = variable.set_dims({SOUNDING: ds.sizes[SOUNDING]}).data
    return arrays


def measurements(ds: xr.Dataset, system: System) -> dict[str, Any]:
    """Return the arrays of the data, their noise and the geometry, by name."""
    require_variables(ds, ["noise"], "give it with aem.set_noise")
    noise = ds["noise"].variable
    if set(noise.dims) - {SOUNDING, CHANNEL}:
        raise DatasetError(
            f"noise in {origin(ds)} has dimensions {noise.dims}: give those of response."
        )
    noise = noise.set_dims(dict(ds["response"].sizes)).transpose(SOUNDING, CHANNEL)
    data = {"response": ds["response"].data, "noise": noise.data}
    return data | per_sounding(ds, system.geometry)


def usable_data(values: Mapping[str, Floats]) -> tuple[Floats, Floats]:
    """Return the data and 1 / noise, both zero where a datum is missing.

    A sounding whose data are all zero counts as missing.
    """
    data, noise = values["response"], values["noise"]
    usable = np.isfinite(data) & np.isfinite(noise) & (noise > 0) & (np.abs(data) < 1e100)
    usable &= (usable & (data != 0)).any(axis=1, keepdims=True)
    return np.where(usable, data, 0.0), np.divide(1, noise, out=np.zeros(data.shape), where=usable)


def without_results(ds: xr.Dataset) -> xr.Dataset:
    """Drop the variables that an earlier method added to the survey."""
    found = ["depth_of_investigation", "height_correction", "predicted", "misfit", "status"]
    found += ["apparent_resistivity", "half_space_resistivity"]
    return ds.drop_dims([LAYER, "sum"], errors="ignore").drop_vars(found, errors="ignore")
