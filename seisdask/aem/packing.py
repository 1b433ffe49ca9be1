"""A survey as one array with a row per sounding, which is what the tasks of a method receive."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from seisdask.core.arrays import Floats
from seisdask.core.schema import origin, require_variables
from seisdask.core.soundings import CHANNEL, LAYER, SOUNDING, as_soundings
from seisdask.core.systems import System, system_of
from seisdask.engine.chunks import rechunk
from seisdask.errors import DatasetError

BLOCK_SOUNDINGS = 2048


class Packing(NamedTuple):
    """Where each variable lies in a row."""

    names: tuple[str, ...]
    widths: tuple[int | None, ...]  # None for one value per sounding

    def unpack(self, rows: Any) -> dict[str, Any]:
        found, start = {}, 0
        for name, width in zip(self.names, self.widths, strict=True):
            found[name] = rows[:, start] if width is None else rows[:, start : start + width]
            start += 1 if width is None else width
        return found

    def pack(self, values: Mapping[str, NDArray[Any]]) -> Floats:
        return np.column_stack([values[name] for name in self.names]).astype(np.float64, copy=False)

    @property
    def width(self) -> int:
        return sum(1 if width is None else width for width in self.widths)


def pack(arrays: Mapping[str, Any], rows: int = BLOCK_SOUNDINGS) -> tuple[da.Array, Packing]:
    """In blocks of our own, so that the caller's chunks cannot change a result."""
    packing = Packing(
        tuple(arrays), tuple(a.shape[1] if a.ndim > 1 else None for a in arrays.values())
    )
    inputs: list[Any] = []
    for axis, array in enumerate(arrays.values(), 2):
        inputs += [rechunk(array, (rows, -1)[: array.ndim]), (0, axis)[: array.ndim]]
    packed = da.blockwise(
        _side_by_side,
        (0, 1),
        *inputs,
        new_axes={1: packing.width},
        concatenate=True,
        meta=np.empty((0, 0)),
    )
    return packed, packing


def _side_by_side(*blocks: NDArray[Any]) -> Floats:
    return np.column_stack(blocks).astype(np.float64, copy=False)


def survey_and_system(ds: xr.Dataset) -> tuple[xr.Dataset, System]:
    """The survey, checked, with its channels in the order of its system."""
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
    """The data, their noise and the geometry."""
    require_variables(ds, ["noise"], "give it with aem.set_noise")
    noise = ds["noise"].variable
    if set(noise.dims) - {SOUNDING, CHANNEL}:
        raise DatasetError(
            f"noise in {origin(ds)} has dimensions {noise.dims}: give those of response."
        )
    noise = noise.set_dims(dict(ds["response"].sizes)).transpose(SOUNDING, CHANNEL)
    return {
        "response": ds["response"].data,
        "noise": noise.data,
        **per_sounding(ds, system.geometry),
    }


def usable_data(values: Mapping[str, Floats]) -> tuple[Floats, Floats]:
    """The data and 1 / noise, both zero where there is no datum. A row of zeros is none."""
    data, noise = values["response"], values["noise"]
    usable = np.isfinite(data) & np.isfinite(noise) & (noise > 0) & (np.abs(data) < 1e100)
    usable &= (usable & (data != 0)).any(axis=1, keepdims=True)
    return np.where(usable, data, 0.0), np.divide(1, noise, out=np.zeros(data.shape), where=usable)


def without_results(ds: xr.Dataset) -> xr.Dataset:
    """The survey alone, without what an earlier method found from it."""
    found = ["depth_of_investigation", "height_correction", "predicted", "misfit", "status"]
    found += ["apparent_resistivity", "half_space_resistivity"]
    return ds.drop_dims([LAYER, "sum"], errors="ignore").drop_vars(found, errors="ignore")
