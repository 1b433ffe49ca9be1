"""Migrates a very large cube line by line, planning each swath of lines when its turn comes."""

import functools
import warnings
from collections.abc import Callable
from operator import itemgetter
from typing import Any

import numpy as np
import xarray as xr
from dask.task_spec import Alias

from seisdask.engine.chunks import chunked
from seisdask.engine.dask_internals import Index, Tasks, Upstream, array_from_tasks
from seisdask.engine.headers import on_new_axis
from seisdask.engine.reading import reread

# A larger cube goes in swaths, since its positions are too many for the one task that checks them.
MOST_TRACES = 2**22
_LINES = 32
_RESULTS = ("amplitude", "velocity", "status")


def in_swaths(
    ds: xr.Dataset,
    model: xr.Dataset,
    across: str,
    whole: tuple[str, ...],
    migrate: Callable[[xr.Dataset, xr.Dataset], xr.Dataset],
    token: str,
) -> xr.Dataset:
    """Migrate swath by swath. Each block of the result is one section, along ``whole``."""
    size = ds.sizes[across]
    edges = np.linspace(0, size, max(size // _LINES, 1) + 1).astype(int)
    follows = across in model.dims and model[across].variable.equals(ds[across].variable)

    @functools.lru_cache(maxsize=64)
    def swath(number: int) -> tuple[xr.Dataset, Upstream]:
        lines = {across: slice(edges[number], edges[number + 1])}
        with warnings.catch_warnings(action="ignore" if number else None):
            earth = _by_line(model.isel(lines), across) if follows else model
            image = migrate(_by_line(ds.isel(lines), across), earth)
        status = image["status"].variable
        image["status"] = chunked(status, tuple(-1 if dim in whole else 1 for dim in status.dims))
        return image, Upstream()

    def tasks(name: str, axis: int, indices: list[Index]) -> Tasks:
        blocks: dict[int, dict[Any, tuple[Any, Index]]] = {}
        for index in sorted(indices, key=itemgetter(axis)):
            number = int(np.searchsorted(edges, index[axis], "right")) - 1
            within = (*index[:axis], index[axis] - int(edges[number]), *index[axis + 1 :])
            block = swath(number)[0][name].data, within
            blocks.setdefault(number, {})[f"{name}-swaths-{token}", *index] = block
        found: Tasks = {}
        for number, own in blocks.items():
            found |= swath(number)[1].tasks_for(list(own.values()))
            found |= {key: Alias(key, (array.name, *at)) for key, (array, at) in own.items()}
        return found

    first = swath(0)[0]
    inputs = [v.data for each in (ds, model) for v in each.variables.values() if v.chunks]

    def variable(name: str) -> xr.Variable:
        like = first.variables[name]
        chunks: Any = tuple({**like.chunksizes, across: (1,) * size}.values())
        make = functools.partial(tasks, name, like.get_axis_num(across))
        array = array_from_tasks(f"{name}-swaths-{token}", make, chunks, like.dtype, inputs)
        return xr.Variable(like.dims, array, like.attrs)

    headers = _by_line(on_new_axis(ds, "depth", first["depth"].to_numpy()), across)
    return headers.assign({name: variable(name) for name in _RESULTS})


def _by_line(ds: xr.Dataset, across: str) -> xr.Dataset:
    """Read a file one line at a time, so that no line waits in memory for its turn."""

    def cut(variable: xr.Variable) -> xr.Variable:
        chunks = tuple((1,) * n if dim == across else (n,) for dim, n in variable.sizes.items())
        return variable.copy(data=reread(variable.data, chunks))

    lazy = {name: v for name, v in ds.variables.items() if v.chunks and across in v.dims}
    return ds.assign({name: cut(variable) for name, variable in lazy.items()})
