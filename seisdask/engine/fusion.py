"""Joins the tasks that only one block needs into one task.

A scheduler spends about as long on a task as a quick method does on a block. One task also frees
each array as soon as it is used, and never moves one between workers.
"""

import uuid
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass
from typing import Any

from dask.task_spec import Task, TaskRef

from seisdask.engine.dask_internals import Tasks


@dataclass(frozen=True)
class Unfused:
    """Marks the function of a task that must be free to run at the same time as its siblings."""

    function: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


def fuse(graph: Tasks, outputs: Collection[Hashable]) -> Tasks:
    """Return a graph with the same outputs, in which each task has taken in what only it needs."""
    fused, batch = dict[Any, Any](), uuid.uuid4().hex
    new_keys: dict[Any, Any] = {}
    for root, keys in reversed(_groups(graph, outputs).items()):
        task = _one_task(root, {k: graph[k] for k in keys}, batch) if keys[1:] else graph[root]
        # Another batch may fuse this task otherwise, and a cluster allows one task for each key.
        is_changed = keys[1:] or not new_keys.keys().isdisjoint(task.dependencies)
        if is_changed and root not in outputs:
            new_keys[root] = (*root, batch) if isinstance(root, tuple) else (root, batch)
        key = new_keys.get(root, root)
        fused[key] = task.substitute(new_keys, key=key)
    return fused


def _groups(graph: Tasks, outputs: Collection[Hashable]) -> dict[Any, list[Any]]:
    """Group the tasks under the last of each, listing every task before those that it needs.

    A group never has two blocks of one array, because those can be computed in parallel.
    """
    uses = Counter(key for task in graph.values() for key in task.dependencies)
    ready, groups = [key for key in graph if not uses[key]], defaultdict[Any, list[Any]](list)
    # These say which group needs a task, and which block of an array a group needs. They hold None
    # where there are several.
    user, block = dict[Any, Any](), dict[Any, Any]()
    for key in ready:
        root, task = user.get(key), graph[key]
        is_alone = root is not None and block[root, _array_of(key)] == key and key not in outputs
        if not is_alone or _is_unfused(task) or _is_unfused(graph[root]):
            root = key
            block[root, _array_of(key)] = key
        groups[root].append(key)
        for needed in task.dependencies:
            if user.setdefault(needed, root) != root:
                user[needed] = None
            if block.setdefault(slot := (root, _array_of(needed)), needed) != needed:
                block[slot] = None
            uses[needed] -= 1
            if not uses[needed]:
                ready.append(needed)
    return groups


def _array_of(key: Any) -> Any:
    return key[0] if isinstance(key, tuple) else key


def _is_unfused(task: Any) -> bool:
    return isinstance(getattr(task, "func", None), Unfused)


def _one_task(root: Any, tasks: Tasks, batch: str) -> Task:
    needed = {key for task in tasks.values() for key in task.dependencies}
    inputs = sorted(needed - tasks.keys(), key=str)
    return Task(root, _Fused(root, tasks, inputs, batch), *map(TaskRef, inputs))


@dataclass(frozen=True, eq=False, repr=False)
class _Fused:
    root: Any
    tasks: Tasks
    inputs: list[Any]
    batch: str

    def __dask_tokenize__(self) -> object:
        """Spare the client the hashing of every inner task, which would be most of its work."""
        return self.root, self.batch

    def __call__(self, *given: Any) -> Any:
        values = dict(zip(self.inputs, given, strict=True))
        uses = Counter(key for task in self.tasks.values() for key in task.dependencies)
        # The tasks are listed from the root back, so each comes after all that use it.
        for key, task in reversed(self.tasks.items()):
            values[key] = task({needed: values[needed] for needed in task.dependencies})
            for needed in task.dependencies:
                uses[needed] -= 1
                if not uses[needed]:
                    del values[needed]
        return values[self.root]
