"""Layered models as Datasets: ``layer_impedance`` and ``boundary_time`` on each trace."""

from collections.abc import Iterable
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from seisdask.core.arrays import Fields, Floats, row_batches
from seisdask.core.schema import lateral_dims, origin, require_variables
from seisdask.core.units import IMPEDANCE, MILLISECONDS, PLAIN
from seisdask.engine.blocks import Output, map_blocks
from seisdask.engine.chunks import broadcast
from seisdask.engine.headers import with_headers
from seisdask.engine.reading import reread
from seisdask.errors import DatasetError, ParameterError
from seisdask.inversion.layers.kernels.terms import interleaved, layer_of
from seisdask.io.horizons.surfaces import on_traces_of

TABLES = {"layer_impedance": "layer", "boundary_time": "boundary"}
IMPEDANCE_SD = "ln_impedance_sd"
_BATCH = 1024


def layer_count(model: xr.Dataset) -> int:
    """Check that a Dataset is a layered model, and count its layers."""
    require_variables(model, list(TABLES), "give a result of layered_prior or layered")
    if (
        any(dim not in model[name].dims for name, dim in TABLES.items())
        or not 2 < model.sizes["boundary"] == model.sizes["layer"] + 1
    ):
        raise DatasetError(
            f"{origin(model)} has the sizes {dict(model[list(TABLES)].sizes)}: "
            "give layer_impedance over two or more of `layer`, and boundary_time over one more of "
            "`boundary`."
        )
    if model["boundary_time"].attrs.get("units", "ms") != "ms":
        raise DatasetError(f"boundary_time in {origin(model)} is not in ms: convert it.")
    return model.sizes["layer"]


def check_indices(indices: Iterable[int], count: int, name: str, source: str = "") -> None:
    if wrong := [index for index in indices if not 0 <= index < count]:
        raise ParameterError(
            f"{source}{name} has {wrong[0]}, which is out of range: "
            f"give numbers from 0 to {count - 1}."
        )


def numbering(layers: int) -> dict[str, Any]:
    return {
        "layer": ("layer", np.arange(layers), PLAIN),
        "boundary": ("boundary", np.arange(layers + 1), PLAIN),
    }


def aligned_table(
    ds: xr.Dataset, table: xr.DataArray, traces: xr.Variable, inner: str, what: str
) -> da.Array:
    """Return values by layer or by boundary in the blocks of the traces.

    The table may cover more traces than the survey, or lack some of its dimensions.
    """
    bare = table.drop_vars(inner, errors="ignore").rename({inner: "time"}).to_dataset(name="table")
    values = on_traces_of(ds, bare, what).variables["table"]
    dims, size = traces.dims[:-1], table.sizes[inner]
    own = [dim for dim in dims if dim in values.dims]
    chunks = dict(zip(dims, traces.data.chunks, strict=False))
    data = reread(values.transpose(*own, "time").data, (*(chunks[dim] for dim in own), (size,)))
    if len(own) == len(dims):
        return data
    return broadcast(data, [*own, inner], chunks | {inner: (size,)})


def aligned_tables(ds: xr.Dataset, prior: xr.Dataset, traces: xr.Variable) -> dict[str, da.Array]:
    """Return a prior's ``layer_impedance`` and ``boundary_time`` in the blocks of the traces."""
    return {name: aligned_table(ds, prior[name], traces, d, "prior") for name, d in TABLES.items()}


def unknowns(boundaries: Floats, impedances: Floats, start: float) -> tuple[Floats, Any]:
    """Return the solver's vector for each trace, and which traces have a valid model.

    The vectors of the others are zero, which does the solver no harm.
    """
    times, values = (np.ascontiguousarray(each, np.float64) for each in (boundaries, impedances))
    with np.errstate(all="ignore"):
        x = interleaved(times - start, np.log(values))
        valid = np.isfinite(x).all(axis=1) & (np.diff(times) > -0.01).all(axis=1)
    x[~valid] = 0
    x[:, ::2] = np.maximum.accumulate(x[:, ::2], axis=1)
    return x, valid


def rasterised(
    ds: xr.Dataset, boundaries: da.Array, impedances: da.Array, dims: tuple[Any, ...]
) -> xr.Variable:
    """Give each sample the impedance of the layer that it lies in, without interpolating."""
    return map_blocks(
        _sampled_layers,
        xr.Variable((*dims, "layer"), impedances),
        outputs={"impedance": Output({"time": ds.sizes["time"]}, attrs=IMPEDANCE)},
        arrays={"boundaries": boundaries},
        times=ds["time"].to_numpy(),
    )["impedance"]


def _sampled_layers(impedances: Floats, fields: Fields, *, times: Floats) -> Fields:
    out = np.empty((len(impedances), len(times)), impedances.dtype)
    for rows in row_batches(len(out), _BATCH):
        layer = layer_of(fields["boundaries"][rows], times)
        out[rows] = np.take_along_axis(impedances[rows], layer, 1)
    return {"impedance": out}


def in_place_of_layers(ds: xr.Dataset, results: dict[str, Any]) -> xr.Dataset:
    """Return the results with the headers of ``ds``, less any layered model that it holds."""
    own = [*TABLES.values(), "lag", "centre", "well"]
    return with_headers(ds.drop_dims(own, errors="ignore"), results)


def model_variables(ds: xr.Dataset, impedances: da.Array, boundaries: da.Array) -> dict[str, Any]:
    dims = lateral_dims(ds)
    return {
        "impedance": rasterised(ds, boundaries, impedances, dims),
        "layer_impedance": ((*dims, "layer"), impedances, IMPEDANCE),
        "boundary_time": ((*dims, "boundary"), boundaries, MILLISECONDS),
    }


def cosines(first: Floats, second: Floats) -> Floats:
    """Correlate each pair of rows without removing their means. A silent row gives NaN."""
    a, b = (np.ascontiguousarray(each, np.float64) for each in (first, second))
    with np.errstate(invalid="ignore", divide="ignore"):
        energies = np.einsum("ij,ij->i", a, a) * np.einsum("ij,ij->i", b, b)
        return np.einsum("ij,ij->i", a, b) / np.sqrt(energies)


def aligned_impedance_sd(ds: xr.Dataset, prior: xr.Dataset, traces: xr.Variable) -> da.Array:
    return aligned_table(ds, prior[IMPEDANCE_SD].expand_dims("one", -1), traces, "one", "prior")
