"""Each private part of Dask that the engine leans on. A failure here names what has changed."""

import ast
import os
import pickle
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import cloudpickle
import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from dask.task_spec import DataNode, GraphNode, Task
from distributed import Client

import seisdask as sd
from seisdask.engine import dask_internals as internals

PACKAGE = Path(sd.__file__).parent
PUBLIC_MODULES = {"dask", "dask.array", "dask.base", "dask.system", "dask.task_spec"}
PUBLIC_MODULES |= {"dask.threaded", "dask.tokenize", "distributed"}
# Dask documents these two in its reference.
PUBLIC_NAMES = {"dask.utils.parse_bytes", "da.core.normalize_chunks"}
PRIVATE_ATTRIBUTES = {"dask", "_meta", "_callback", "collection_annotations", "thread_state"}


def private_uses(node):
    if isinstance(node, ast.Import | ast.ImportFrom):
        for name in node.names:
            module = getattr(node, "module", name.name)
            if re.match(r"(dask|distributed|numba)\b", module) and module not in PUBLIC_MODULES:
                yield f"{module}.{name.name}"
    elif isinstance(node, ast.Attribute):
        text = ast.unparse(node)
        is_private = node.attr in PRIVATE_ATTRIBUTES and not text.startswith("self.")
        if is_private or re.fullmatch(r"(da\.core|dask\.utils)\.\w+", text):
            yield text


def test_no_other_module_uses_a_private_part_of_dask_or_numba():
    found = {
        (path.name, use)
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        for use in private_uses(node)
        if use not in PUBLIC_NAMES
    }
    assert {name for name, _ in found} == {"dask_internals.py", "numba_internals.py"}, found


def numbered(asked):
    def make(indices):
        asked.extend(indices)
        return {("n", *i): Task(("n", *i), np.full, 2, i[0]) for i in indices}

    return internals.array_from_tasks("n", make, ((2,) * 5,), int)


def test_layer_makes_only_the_tasks_that_are_asked_for():
    graph = internals.Upstream().tasks_for([(array := numbered(asked := []) + 1, (3,))])
    assert asked == [(3,)]
    assert dask.get(graph, (array.name, 3)).tolist() == [4, 4]


def test_such_a_layer_serves_a_plain_compute_and_a_pickle():
    expected = np.arange(5).repeat(2).tolist()
    assert numbered([]).compute().tolist() == expected
    assert pickle.loads(pickle.dumps(numbered([]))).compute().tolist() == expected


def test_culling_joins_blockwise_layers_and_never_lists_all_blocks():
    array = -(da.ones((10**6,) * 3, chunks=10) + 1)
    [task] = internals.Upstream().tasks_for([(array, (7, 8, 9))]).values()
    assert task().sum() == -2000


def test_each_task_gets_its_own_value_alone():
    place = internals.PerBlock(((1, 1, 1),), lambda index: f"block {index[0]}")
    array = da.blockwise(
        partial(np.full, 1), "i", place, "i", meta=np.empty(0, "U7"), align_arrays=False
    )
    assert array.compute().tolist() == ["block 0", "block 1", "block 2"]
    [task] = internals.Upstream().tasks_for([(array, (1,))]).values()
    assert not re.search(rb"block [02]", cloudpickle.dumps(task))


def test_old_tuples_and_plain_values_become_tasks():
    nodes = internals.as_nodes({"a": 1, "b": DataNode("b", 2), "c": (max, "a", "b")})
    assert all(isinstance(node, GraphNode) for node in nodes.values())
    assert (nodes["c"].dependencies, dask.get(nodes, "c")) == ({"a", "b"}, 2)
    array = da.arange(4, chunks=2).rechunk(1)
    assert dask.get(internals.all_tasks(array), (array.name, 3)).tolist() == [3]


def marker(block):
    return block


def test_a_users_function_is_found_in_the_layers():
    array = da.ones(4, chunks=2).map_blocks(marker).rechunk(1)
    assert b"marker" in cloudpickle.dumps(list(internals.one_task_per_layer([array])))


def test_layers_tell_the_shapes_of_the_arrays_upstream():
    array = da.ones((4, 6), chunks=(2, 6), dtype="f4").rechunk((4, 3))
    found = {(shape, block, kind.name) for shape, block, kind in internals.upstream_arrays([array])}
    assert found == {((4, 6), (2, 6), "float32"), ((4, 6), (4, 3), "float32")}


def test_note_survives_a_copy_and_nothing_else():
    array = internals.annotated(plain := da.ones(4, chunks=2), "note", da.Array)
    edited = array.copy()
    edited[0] = 2
    assert internals.annotation_of(array.copy()) == "note"
    assert not any(
        map(internals.annotation_of, [plain, array + 0, array[1:], array.persist(), edited])
    )


def test_xarray_takes_our_subclass_beside_plain_arrays_and_keeps_it():
    own = internals.as_type(da.ones(4, chunks=2), internals.ArraySubclass)
    ds = xr.Dataset({"a": ("x", own), "b": ("x", da.ones(4, chunks=2))})
    assert type(ds.copy()["a"].data).__name__ == "ArraySubclass"
    assert ds.compute().to_dataarray().sum() == 8


def test_edges_of_blocks():
    assert list(internals.block_edges((2, 3))) == [0, 2, 5]


def test_our_callback_runs_beside_the_users():
    seen = []
    with Callback(pretask=lambda *_: seen.append("theirs")):
        callbacks = internals.callbacks_with(lambda key, *_: seen.append(key))
        dask.get({"a": Task("a", int)}, "a", callbacks=callbacks)
    assert seen == ["theirs", "a"]


def test_client_is_found_and_answers_or_is_known_to_be_lost(cluster):
    client = Client(cluster, set_as_default=False)
    assert internals.client_of(client.get) is client
    assert internals.client_of(dask.threaded.get) is None
    assert list(internals.cluster_threads(client, 30).values()) == [1, 1]
    client.close()
    with pytest.raises(Exception, match="closed") as caught:
        client.submit(int)
    assert internals.is_lost_connection(caught.value)
    assert not internals.is_lost_connection(OSError())


def test_query_planning_is_refused_by_name_and_no_store_is_blamed(tmp_path):
    sd.save(sd.synthetic.cube(inlines=2, crosslines=2), tmp_path / "a.zarr")
    command = [sys.executable, "-m", "seisdask", "info", tmp_path / "a.zarr"]
    settings = os.environ | {"DASK_ARRAY__QUERY_PLANNING": "True"}
    [line] = subprocess.run(
        command, env=settings, capture_output=True, text=True
    ).stderr.splitlines()
    assert "unset DASK_ARRAY__QUERY_PLANNING" in line
