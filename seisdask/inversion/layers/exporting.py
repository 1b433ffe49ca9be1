"""Exports a layered model as a table or as horizons, for other programs."""

import xarray as xr

from seisdask.core.methods import method
from seisdask.engine.chunks import broadcast, chunked, sliced
from seisdask.engine.execution import loaded
from seisdask.inversion.layers import models


def _positions(ds: xr.Dataset) -> dict[str, xr.DataArray]:
    return {name: ds[name] for name in ("x", "y") if name in ds.data_vars}


@method("lazy")
def layer_table(ds: xr.Dataset) -> xr.Dataset:
    """List each layer of each trace with its top and base, lazily.

    Save it as .csv. Unlike a sampled volume, it keeps the boundaries exact.

    Parameters
    ----------
    ds
        A layered prior or result.

    Returns
    -------
    xarray.Dataset
        Per trace and layer: ``x``, ``y``, ``top_time``, ``base_time`` and ``impedance``, and for a
        result their standard deviations.
    """
    models.layer_count(ds)
    like = ds["layer_impedance"].variable.transpose(..., "layer")
    columns = {name: each.variable for name, each in _positions(ds).items()}
    for suffix in ("", "_sd") if "boundary_time_sd" in ds else ("",):
        times = ds[f"boundary_time{suffix}"].variable.transpose("boundary", ...)
        for name, part in (("top_time", slice(-1)), ("base_time", slice(1, None))):
            data = sliced(times.data, [part])
            columns[name + suffix] = xr.Variable(("layer", *times.dims[1:]), data, times.attrs)
        columns[f"impedance{suffix}"] = ds[f"layer_impedance{suffix}"].variable
    columns |= {name: ds[name].variable for name in ("status",) if name in ds}
    coords = {name: each for name, each in ds.coords.items() if set(each.dims) <= set(like.dims)}
    return xr.Dataset({name: _spread_like(each, like) for name, each in columns.items()}, coords)


def _spread_like(variable: xr.Variable, like: xr.Variable) -> xr.Variable:
    own = variable.to_base_variable().transpose(*like.dims, missing_dims="ignore")
    if like.chunks is None:
        return own.set_dims(like.sizes)
    blocks = chunked(own, tuple(like.chunksizes[dim] for dim in own.dims)).data
    return xr.Variable(like.dims, broadcast(blocks, own.dims, like.chunksizes), own.attrs)


@method("reduce")
def layer_horizons(ds: xr.Dataset, *, boundaries: tuple[int, ...] | None = None) -> xr.Dataset:
    """Take boundaries of a layered model as horizons.

    Parameters
    ----------
    ds
        A layered prior or result.
    boundaries
        Their numbers. By default all but the frame.

    Returns
    -------
    xarray.Dataset
        As from wells.place_horizons, under names such as ``boundary_3``.
    """
    count = models.layer_count(ds)
    chosen = sorted(set(boundaries or range(1, count)))
    models.check_indices(chosen, count + 1, "boundaries")
    wanted = xr.Dataset({"times": ds["boundary_time"].isel(boundary=chosen), **_positions(ds)})
    read = loaded(wanted, "Reading boundaries")
    surfaces = {
        f"boundary_{j}": read["times"].isel(boundary=k, drop=True) for k, j in enumerate(chosen)
    }
    return xr.Dataset(surfaces | _positions(read), attrs={"horizons": list(surfaces)})
