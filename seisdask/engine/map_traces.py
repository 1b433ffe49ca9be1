"""``seisdask.map_traces``: runs a user's own function over a survey."""

import functools
import inspect
import pickle
from collections.abc import Callable, Hashable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from seisdask.core.arrays import Array, Fields
from seisdask.core.history import history_entry, history_of, with_history
from seisdask.core.schema import (
    GATHER_DIMS,
    MADE_BY,
    as_amplitude,
    lateral_dims,
    origin,
    require_dataset,
    volumes,
)
from seisdask.core.user_code import code_digest, failure, frozen, name_of, pickled
from seisdask.engine.blocks import Output, aligned, map_blocks, whole_traces
from seisdask.engine.chunks import block_region, rechunk
from seisdask.engine.dask_internals import Chunks, Index
from seisdask.engine.halos import Halos
from seisdask.engine.headers import with_amplitude
from seisdask.engine.reading import reread
from seisdask.errors import DatasetError, FunctionError, ParameterError


def map_traces(
    function: Callable[..., Any],
    ds: xr.Dataset,
    *,
    halo: Mapping[str, int] | int | None = None,
    **parameters: Any,
) -> xr.Dataset:
    """Apply your own function of NumPy arrays to every block of a survey, lazily.

    ``function(samples, **parameters)`` gets a block of whole traces, and returns an array of the
    same shape. The axes are those of the survey, with time or depth last. Gathers over offset,
    angle or azimuth are whole. The block is a copy, so the function may change it. Integers arrive
    as floating-point numbers. Dead traces and the empty cells of a grid arrive like any others,
    and stay dead.

    Parameters
    ----------
    function
        It may come from a script, a notebook or a package. Workers need no copy of your files.
    ds
        A survey. The result of an inversion has no amplitude, so its impedance is used.
    halo
        How many more traces the function needs on each side of a block, by dimension. One number
        stands for all, such as inline and crossline. The halo ends at the survey's edges, and is
        removed from the result.
    **parameters
        These go to the function. A DataArray, such as ``ds["offset"]``, arrives as a NumPy array
        that is cut to the same traces as the samples.

    Returns
    -------
    xarray.Dataset
        The survey with the new samples, in the floating-point type of the old ones. Headers and
        positions are kept, and the call is added to the history.

    Examples
    --------
    >>> import seisdask as sd
    >>> from scipy.ndimage import uniform_filter
    >>> cube = sd.synthetic.cube(inlines=12, crosslines=9).chunk(inline=4)
    >>> smooth = sd.map_traces(uniform_filter, cube, halo={"inline": 2}, size=(5, 1, 1))
    >>> whole = uniform_filter(cube["amplitude"].to_numpy(), size=(5, 1, 1))
    >>> bool(abs(smooth["amplitude"] - whole).max() < 1e-6)
    True
    """
    if not callable(function):
        raise ParameterError("map_traces takes a function first: write map_traces(function, ds).")
    _check_parameters(function, parameters)
    variable = next(iter(volumes(require_dataset(ds, "map_traces"))), "amplitude")
    survey = as_amplitude(ds)
    traces = whole_traces(survey)
    lengths = [
        (n,) if dim in GATHER_DIMS else traces.chunksizes[dim] for dim, n in traces.sizes.items()
    ]
    traces = xr.Variable(traces.dims, reread(traces.data, tuple(lengths)))
    chunks, dims = traces.data.chunks[:-1], traces.dims[:-1]
    depths = _halo_depths(survey, traces, halo)
    given = {name: v for name, v in parameters.items() if isinstance(v, xr.DataArray)}
    on_traces = [name for name, values in given.items() if set(values.dims) & set(dims)]
    cut = {name: _cut_like(survey, traces, name, given[name]) for name in on_traces}
    whole = {name: rechunk(v.data, -1) for name, v in given.items() if name not in cut}
    plain = {name: v for name, v in parameters.items() if name not in given}
    shapes = {name: getattr(value, "shape", ())[: len(dims)] for name, value in plain.items()}
    uncut = [n for n in plain if isinstance(plain[n], xr.Dataset) or shapes[n] == traces.shape[:-1]]
    labels = [survey[dim].to_numpy() if dim in survey.indexes else None for dim in dims]
    found = map_blocks(
        _call_on_block,
        traces,
        outputs={"amplitude": Output({str(traces.dims[-1]): traces.shape[-1]})},
        arrays={f"cut {name}": array for name, array in cut.items()},
        shared={f"whole {name}": array for name, array in whole.items()},
        halos=Halos.around(chunks, depths) if any(depths) else None,
        per_block=functools.partial(_block_label, dims, chunks, labels),
        call=_UserCall(function, plain),
        cure=f"pass {uncut[0]} as a DataArray, so that it is cut too" if uncut else "correct it",
    )
    result = with_amplitude(survey, found["amplitude"]).rename_vars(amplitude=variable)
    described = {"function": name_of(function), "halo": halo, **parameters}
    entry = history_entry("map_traces", described, code_digest(function))
    result = with_history(result, [*history_of(ds), entry])
    result.encoding = {**ds.encoding, MADE_BY: name_of(function)}
    return result


def _check_parameters(function: Callable[..., Any], parameters: Mapping[str, Any]) -> None:
    try:
        inspect.signature(function).bind(None, **parameters)
    except TypeError as error:
        fault = f"{name_of(function)} cannot take samples and these parameters ({error})"
        raise ParameterError(f"{fault}: correct the call of map_traces.") from None
    except ValueError:
        pass  # Compiled functions may have no signature.


def _halo_depths(ds: xr.Dataset, traces: xr.Variable, halo: Any) -> list[int]:
    depths = halo if isinstance(halo, Mapping) else dict.fromkeys(lateral_dims(ds), halo or 0)
    for dim, depth in depths.items():
        if dim not in traces.dims:
            raise ParameterError(
                f"the halo names {dim!r}, which is no dimension of {origin(ds)}: "
                f"choose from {', '.join(map(str, traces.dims[:-1]))}."
            )
        if not isinstance(depth, Integral) or int(depth) < 0:
            raise ParameterError(
                f"a halo is {depth!r}: give a number of traces, as {{{dim!r}: 2}}."
            )
    return [min(int(depths.get(dim, 0)), traces.sizes[dim]) for dim in traces.dims[:-1]]


def _cut_like(ds: xr.Dataset, traces: xr.Variable, name: str, values: xr.DataArray) -> Any:
    for dim in set(values.dims) & set(traces.dims):
        labelled = dim in values.indexes and dim in ds.indexes
        if values.sizes[dim] != traces.sizes[dim] or (
            labelled and not values.indexes[dim].equals(ds.indexes[dim])
        ):
            raise DatasetError(
                f"{name} does not lie on the same {dim} as {origin(ds)}: select or interpolate it "
                "to match."
            )
    core_dims = [dim for dim in values.dims if dim not in traces.dims[:-1]]
    return aligned(xr.Dataset({"values": values.variable}), "values", traces, core_dims)


def _block_label(
    dims: tuple[Hashable, ...], chunks: Chunks, labels: list[Any], index: Index
) -> dict[str, str]:
    spans = []
    for dim, part, own in zip(dims, block_region(chunks, index), labels, strict=True):
        first, last = (n if own is None else own[n] for n in (part.start, part.stop - 1))
        spans.append(f"{dim} {first} to {last}")
    return {"block": f"the block of {', '.join(spans) or 'one trace'}"}


class _UserCall:
    """A function with its parameters. It travels as bytes, so only workers need its libraries."""

    def __init__(self, function: Callable[..., Any], parameters: dict[str, Any]) -> None:
        self.name, self.token = name_of(function), code_digest((function, parameters))
        self._call: Any = frozen(functools.partial(function, **parameters), {})
        self._pickled: bytes | None = None

    def __dask_tokenize__(self) -> str:
        return self.token

    def __getstate__(self) -> dict[str, Any]:
        try:
            self._pickled = self._pickled or pickled(self._call)
        except Exception as error:
            raise FunctionError(
                f"{self.name} cannot be sent to workers{failure(error)}: make that object inside "
                "the function."
            ) from None
        return {**vars(self), "_call": None}

    def __call__(self, samples: Array, **arrays: Array) -> Any:
        return (self._call or _unpickled(self._pickled))(samples, **arrays)


_unpickled = functools.lru_cache(maxsize=16)(pickle.loads)


def _call_on_block(
    samples: Array, fields: Fields, *, call: _UserCall, block: str, cure: str
) -> Fields:
    shape, arrays = tuple(fields["block_shape"].tolist()), {}
    for key, values in fields.items():
        kind, _, name = key.partition(" ")
        if name:
            arrays[name] = np.array(
                values.reshape(shape + values.shape[1:]) if kind == "cut" else values
            )
    samples = samples.reshape(*shape, -1)
    try:
        result = call(samples.copy(), **arrays)
    except Exception as error:
        raise FunctionError(f"{call.name} failed on {block}{failure(error)}: {cure}.") from error
    if not hasattr(result, "__array__"):
        fault = "nothing" if result is None else f"a {type(result).__name__}"
    elif (result := np.asanyarray(result)).dtype.kind not in "fiub":
        fault = f"values of type {result.dtype}"
    elif result.shape != samples.shape:
        fault = f"an array of shape {result.shape}"
    else:
        return {"amplitude": np.ma.filled(result.astype(samples.dtype, copy=False), np.nan)}
    raise FunctionError(
        f"{call.name} returned {fault} for {block}: return an array of real numbers in the shape "
        f"of its samples, {samples.shape}."
    )
