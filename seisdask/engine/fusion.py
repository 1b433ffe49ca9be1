"""Joins the tasks that only one block needs into one task.

A scheduler spends about as long on a task as a quick method does on a block. One task also frees
each array as soon as it is used, and never moves one between workers.
"""

import uuid
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass
from graphlib import TopologicalSorter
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
    """Return a graph with the same outputs, in which each task has taken in what only it needs.

    A task never takes in two blocks of one array, because those can be computed in parallel.
    """
    users: dict[Any, list[Any]] = defaultdict(list)
    for key, task in graph.items():
        for needed in task.dependencies:
            users[needed].append(key)
    order = TopologicalSorter({key: users[key] for key in graph}).static_order()
    root_of: dict[Any, Any] = {}
    members: dict[Any, list[Any]] = defaultdict(list)
    # For each fused task, these are the blocks that it holds or needs, by array.
    blocks: dict[Any, dict[Any, set[Any]]] = defaultdict(lambda: defaultdict(set))
    for key in order:
        root, *others = {root_of[user] for user in users[key]} or [key]
        is_alone = not others and blocks[root][_array_of(key)] == {key}
        if key in outputs or not is_alone or _is_unfused(graph[key]) or _is_unfused(graph[root]):
            root = key
        root_of[key] = root
        members[root].append(key)
        for each in (key, *graph[key].dependencies):
            blocks[root][_array_of(each)].add(each)
    fused, batch = dict[Any, Any](), uuid.uuid4().hex
    new_keys: dict[Any, Any] = {}
    for root, keys in reversed(members.items()):
        task = _one_task(root, {key: graph[key] for key in keys}) if keys[1:] else graph[root]
        # Another batch may fuse this task otherwise, and a cluster allows one task for each key.
        is_changed = keys[1:] or not new_keys.keys().isdisjoint(task.dependencies)
        if is_changed and root not in outputs:
            new_keys[root] = (*root, batch) if isinstance(root, tuple) else (root, batch)
        key = new_keys.get(root, root)
        fused[key] = task.substitute(new_keys, key=key)
    return fused


def _array_of(key: Any) -> Any:
    return key[0] if isinstance(key, tuple) else key


def _is_unfused(task: Any) -> bool:
    return isinstance(getattr(task, "func", None), Unfused)


def _one_task(root: Any, tasks: Tasks) -> Task:
    needed = {key for task in tasks.values() for key in task.dependencies}
    inputs = sorted(needed - tasks.keys(), key=str)
    return Task(root, _Fused(root, tasks, inputs), *map(TaskRef, inputs))


@dataclass(frozen=True, eq=False, repr=False)
class _Fused:
    root: Any
    tasks: Tasks
    inputs: list[Any]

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
