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
        A result of layered_prior or layered.

    Returns
    -------
    xarray.Dataset
        For each trace and layer: ``x`` and ``y``, ``top_time`` and ``base_time`` in ms, and
        ``impedance`` in (m/s)(g/cm3). A result of layered also gives their standard deviations as
        ``_sd``, and the trace's ``status``.

    Examples
    --------
    >>> import seisdask as sd
    >>> table = sd.inversion.layer_table(sd.synthetic.wedge(part="prior"))
    >>> row = table.sel(trace=100, layer=1)
    >>> [float(row[name]) for name in ("top_time", "base_time", "impedance")]
    [122.0, 165.0, 16000.0]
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

    Boundaries count from 0, and boundary j is the top of layer j.

    Parameters
    ----------
    ds
        A result of layered_prior or layered.
    boundaries
        The numbers of the boundaries. By default all are taken but the first and the last.

    Returns
    -------
    xarray.Dataset
        A map of two-way time in ms for each boundary, under a name such as ``boundary_3``, with
        ``x`` and ``y``. It serves wherever a result of wells.place_horizons does.

    Examples
    --------
    >>> import seisdask as sd
    >>> horizons = sd.inversion.layer_horizons(sd.synthetic.wedge(part="prior"))
    >>> {name: float(horizons[name][100]) for name in horizons.attrs["horizons"]}
    {'boundary_1': 122.0, 'boundary_2': 165.0}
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
