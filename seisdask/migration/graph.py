"""Builds a Dask graph call by call, for work that is not a map over blocks."""

from collections.abc import Callable, Mapping
from typing import Any

import dask.array as da
import numpy as np
from dask.task_spec import DataNode, List, Task, TaskRef
from numpy.typing import DTypeLike

from seisdask.engine.dask_internals import all_tasks, array_from_tasks
from seisdask.engine.fusion import Unfused

# This is ``Graph.add``, or ``operator.call`` to do the work at once, inside one task.
AddTask = Callable[..., Any]


class Graph:
    """A graph under construction. Adding to it returns a reference, which later tasks can take."""

    def __init__(self, token: str) -> None:
        self._token = token
        self._tasks: dict[Any, Any] = {}
        self._inputs: dict[str, Any] = {}

    def add(self, function: Callable[..., object], *arguments: object) -> Any:
        key = self._key(function.__name__.strip("_"))
        self._tasks[key] = Task(key, Unfused(function), *map(_argument, arguments))
        return TaskRef(key)

    def call_or_add(self, function: Callable[..., object], *arguments: object) -> Any:
        """Call now if all arguments are known, so that bad input fails at once, or add a task."""
        if any(_is_pending(argument) for argument in arguments):
            return self.add(function, *arguments)
        return function(*arguments)

    def add_value(self, value: object) -> Any:
        """Put a value that many tasks take in the graph once, and return a reference to it."""
        if isinstance(value, TaskRef):
            return value
        key = self._key("given")
        self._tasks[key] = DataNode(key, value)
        return TaskRef(key)

    def block(self, array: da.Array, index: tuple[int, ...]) -> Any:
        """Refer to the block at this index, which is padded with zeros to the array's axes."""
        self._inputs[array.name] = array
        return TaskRef((array.name, *index, *(0,) * (array.ndim - len(index))))

    def whole(self, array: Any) -> Any:
        return self.block(array.rechunk(-1), ()) if isinstance(array, da.Array) else array

    def arrays(
        self, blocks: Mapping[str, Mapping[tuple[int, ...], Any]], chunks: Any, dtype: DTypeLike
    ) -> dict[str, da.Array]:
        """Make a Dask array for each name, from the references to its blocks."""
        # This array has no blocks of its own. It carries the tasks that all the results share.
        inputs = list(self._inputs.values())
        common = array_from_tasks(f"migration-{self._token}", self._tasks, (), dtype, inputs)
        found = {}
        for label, results in blocks.items():
            name = f"{label}-{self._token}"
            layer: dict[Any, Any] = {}
            for at, result in results.items():
                key = (name, *at, *(0,) * (len(chunks) - len(at)))
                shape = [lengths[i] for lengths, i in zip(chunks, key[1:], strict=True)]
                layer[key] = Task(key, np.reshape, result, shape)
            found[label] = array_from_tasks(name, layer, chunks, dtype, [common])
        return found

    def _key(self, label: str) -> tuple[str, int]:
        return f"{label}-{self._token}", len(self._tasks)


def cloned(array: da.Array) -> da.Array:
    """Return the same values from new tasks. Dask's ``clone`` loses the tasks of a rechunking."""

    def renamed(key: Any) -> Any:
        return (f"again-{key[0]}", *key[1:]) if isinstance(key, tuple) else f"again-{key}"

    nodes = all_tasks(array)
    names = {key: renamed(key) for key, node in nodes.items() if node.dependencies}
    tasks = {key: node for key, node in nodes.items() if key not in names}
    tasks |= {new: nodes[key].substitute(names, key=new) for key, new in names.items()}
    blocks = [(array.name, *index) for index in np.ndindex(array.numblocks)]
    if not all(block in names for block in blocks):
        return array  # It is in memory already, or has nothing upstream to repeat.
    return array_from_tasks(renamed(array.name), tasks, array.chunks, array.dtype)


def _is_pending(argument: object) -> bool:
    items = argument if isinstance(argument, list) else [argument]
    return any(isinstance(item, TaskRef) for item in items)


def _argument(argument: Any) -> Any:
    return List(*argument) if isinstance(argument, list) and _is_pending(argument) else argument
