"""Every use of the parts of Dask that may change without notice.

tests/engine/test_dask_internals.py has a test for each of them.
"""

import copy
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Any

import dask.array as da
import numpy as np
from dask._task_spec import convert_legacy_graph
from dask.blockwise import optimize_blockwise
from dask.callbacks import Callback
from dask.highlevelgraph import HighLevelGraph, Layer, MaterializedLayer
from dask.layers import ArrayBlockwiseDep
from dask.task_spec import GraphNode
from dask.utils import cached_cumsum

from seisdask.errors import ParameterError

Index = tuple[int, ...]
Chunks = tuple[tuple[int, ...], ...]
Tasks = dict[Any, Any]

_NOTE = "seisdask"

if da.array_expr_enabled():
    raise ParameterError(
        "Dask's query planning for arrays is on, and seisdask cannot work with it: unset "
        "DASK_ARRAY__QUERY_PLANNING, or array.query-planning in Dask's configuration."
    )


class OnDemand(Layer):
    """A layer that makes only the tasks that are asked for.

    ``make(indices)`` returns the tasks of those blocks, with any tasks that serve only them.
    """

    has_legacy_tasks = False

    def __init__(self, name: str, counts: Index, make: Callable[[list[Index]], Tasks]) -> None:
        super().__init__()
        self.output, self._counts, self._make = name, counts, make

    def cull(
        self, keys: set[Any], all_hlg_keys: Collection[Any]
    ) -> tuple[Layer, Mapping[Any, Any]]:
        tasks = self._make(
            sorted(k[1:] for k in keys if isinstance(k, tuple) and k[0] == self.output)
        )
        # Dask looks for every dependency that is listed here in the other layers.
        needs = {
            key: {each for each in getattr(task, "dependencies", ()) if each not in tasks}
            for key, task in tasks.items()
        }
        return MaterializedLayer(tasks), needs

    def __reduce__(self) -> Any:
        """A plain ``compute`` sends whole layers to the scheduler, which gets every task."""
        return MaterializedLayer, (self._all, self.annotations, self.collection_annotations)

    def is_materialized(self) -> bool:
        return False

    def get_output_keys(self) -> set[Any]:
        return {(self.output, *index) for index in np.ndindex(self._counts)}

    @cached_property
    def _all(self) -> Tasks:
        return dict(self.cull(self.get_output_keys(), ())[0])

    def __getitem__(self, key: Any) -> Any:
        return self._all[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._all)

    def __len__(self) -> int:
        return len(self._all)


def array_from_tasks(
    name: str,
    tasks: Tasks | Callable[[list[Index]], Tasks],
    chunks: Chunks,
    dtype: Any,
    inputs: Sequence[Any] = (),
) -> da.Array:
    """Make an array from its tasks, or from a function that makes them on demand."""
    layer: Any = OnDemand(name, tuple(map(len, chunks)), tasks) if callable(tasks) else tasks
    graph = HighLevelGraph.from_collections(name, layer, inputs)
    return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))


class PerBlock(ArrayBlockwiseDep):
    """An argument of ``blockwise`` that gives each task ``value_at(index)``, and nothing more."""

    def __init__(self, chunks: Chunks, value_at: Callable[[Index], object]) -> None:
        super().__init__(chunks)
        self._value_at = value_at

    def __getitem__(self, idx: Index) -> Any:
        return self._value_at(idx)


class Upstream:
    """Finds the tasks that some blocks need, without first listing those of the whole survey."""

    def __init__(self) -> None:
        self._arrays: dict[str, da.Array] = {}
        self._layers: list[Layer] = []
        self._outputs: set[str] = set()

    def __contains__(self, key: object) -> bool:
        if isinstance(key, tuple) and key and key[0] in self._outputs:
            return True
        return any(key in layer for layer in self._layers if not hasattr(layer, "output"))

    def tasks_for(self, blocks: Sequence[tuple[da.Array, Index]]) -> Tasks:
        used = {array.name: array for array, _ in blocks}
        if not used.keys() <= self._arrays.keys():
            self._arrays |= used
            merged = HighLevelGraph.merge(*(array.dask for array in self._arrays.values()))
            fused = optimize_blockwise(merged, keys=[(name, 0) for name in self._arrays])
            order = TopologicalSorter(fused.dependencies).static_order()
            self._layers = [fused.layers[name] for name in order][::-1]
            self._outputs = {layer.output for layer in self._layers if hasattr(layer, "output")}
        wanted: set[Any] = {(array.name, *index) for array, index in blocks}
        graph: Tasks = {}
        for layer in self._layers if wanted else ():
            culled, needs = layer.cull(wanted, self)  # type: ignore[arg-type]
            if needs:
                graph.update(culled)
                wanted = wanted.union(*needs.values()) - needs.keys()
        return as_nodes(graph)


def as_nodes(graph: Mapping[Any, Any]) -> Tasks:
    """Turn the tuples and plain values that parts of Dask still use as tasks into Task objects."""
    old = {key: task for key, task in graph.items() if not isinstance(task, GraphNode)}
    return dict(graph) | convert_legacy_graph(old, graph)


def all_tasks(array: da.Array) -> Tasks:
    return as_nodes(dict(array.dask))


def one_task_per_layer(arrays: Iterable[da.Array]) -> Iterator[object]:
    """Yield a task from each layer that may hold a user's function."""
    for layer in _layers(arrays):
        if not isinstance(layer, OnDemand):
            yield getattr(layer, "task", None) or next(iter(layer.values()), None)


def upstream_arrays(arrays: Iterable[da.Array]) -> Iterator[tuple[Index, Index, np.dtype[Any]]]:
    """Yield the shape, largest block and type of these arrays and of all that lead to them."""
    for layer in _layers(arrays):
        about = layer.collection_annotations or {}
        if {"shape", "chunksize", "dtype"} <= about.keys():
            yield about["shape"], about["chunksize"], np.dtype(about["dtype"])


def _layers(arrays: Iterable[da.Array]) -> Iterable[Any]:
    return {name: layer for array in arrays for name, layer in array.dask.layers.items()}.values()


def annotated(array: da.Array, note: object, kind: type[da.Array]) -> da.Array:
    """Return the array with a note on its last layer. Copies share it, and results do not."""
    layer = copy.copy(array.dask.layers[array.name])
    layer.collection_annotations = {**(layer.collection_annotations or {}), _NOTE: note}
    graph = HighLevelGraph({**array.dask.layers, array.name: layer}, array.dask.dependencies)
    return kind(graph, array.name, array.chunks, meta=array._meta)


def annotation_of(array: da.Array) -> Any:
    layer = array.dask.layers.get(array.name)
    return (getattr(layer, "collection_annotations", None) or {}).get(_NOTE)


class _EqualToDaskArray(type):
    def __eq__(cls, other: object) -> bool:
        return other is cls or other is da.Array

    def __hash__(cls) -> int:
        return hash(da.Array)


class ArraySubclass(da.Array, metaclass=_EqualToDaskArray):
    """A base for subclasses. xarray refuses a Dataset whose chunked arrays differ in type."""


def as_type(array: da.Array, kind: type[da.Array]) -> da.Array:
    """Return the same graph as a plain Dask array, or as one of a subclass."""
    return kind(array.dask, array.name, array.chunks, meta=array._meta)


def block_edges(lengths: tuple[int, ...]) -> Sequence[int]:
    """Return where each block starts, and where the last one ends. Dask caches the sums."""
    return cached_cumsum(lengths, initial_zero=True)


def callbacks_with(after_task: Callable[..., None]) -> list[Any]:
    """Return the user's own callbacks for a local scheduler, and one more."""
    return [*Callback.active, Callback(posttask=after_task)._callback]


def client_of(scheduler: Any) -> Any:
    """Return the Client whose ``get`` this is, or None for a local scheduler."""
    client = getattr(scheduler, "__self__", None)
    return client if hasattr(client, "scheduler_info") else None


def cluster_threads(client: Any, seconds: float) -> Mapping[str, int]:
    """As ``client.nthreads``, but raise TimeoutError if the scheduler does not answer in time."""
    return client.sync(client.scheduler.ncores, callback_timeout=seconds)


def is_lost_connection(error: BaseException) -> bool:
    from distributed.client import ClosedClientError
    from distributed.comm import CommClosedError

    return isinstance(error, ClosedClientError | CommClosedError)
