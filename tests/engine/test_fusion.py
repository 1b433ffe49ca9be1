import weakref
from collections import Counter
from operator import add, neg

import dask
import numpy as np
import pytest
from dask.callbacks import Callback
from dask.task_spec import DataNode, Task, TaskRef
from hypothesis import given
from hypothesis import strategies as st

import seisdask as sd
from seisdask.engine import tiling
from seisdask.engine.fusion import Unfused, fuse
from tests.support.reservoir import small


def task(key, function, *needed):
    return {key: Task(key, function, *map(TaskRef, needed))}


@given(st.data())
def test_any_graph_gives_the_same_and_runs_each_task_once(data):
    calls, graph = [], {}

    def counted(number):
        return lambda *values: calls.append(number) or hash((number, *values))

    for number in range(data.draw(st.integers(1, 14))):
        needed = data.draw(st.lists(st.sampled_from(list(graph)), max_size=3)) if graph else []
        graph |= task((data.draw(st.sampled_from("abcdefg")), number), counted(number), *needed)
    used = {key for each in graph.values() for key in each.dependencies}
    outputs = [key for key in graph if key not in used or data.draw(st.integers(0, 5)) == 0]
    expected = dask.get(graph, outputs)
    calls.clear()
    assert dask.get(fuse(graph, outputs), outputs) == expected
    assert sorted(calls) == list(range(len(graph)))


def test_shared_tasks_and_those_that_can_run_in_parallel_stay_apart():
    graph = {("wavelet", 0): DataNode(("wavelet", 0), 1)}
    for i in (0, 1):
        graph |= task(("read", i), int) | task(("model", i), add, ("read", i), ("wavelet", 0))
    graph |= task(("slow", 0), Unfused(int))
    graph |= task(("sum", 0), max, ("model", 0), ("model", 1), ("slow", 0))
    graph |= task(("write", 0), neg, ("sum", 0))
    kept = {("wavelet", 0), ("model", 0), ("model", 1), ("slow", 0), ("write", 0)}
    assert {key[:2] for key in fuse(graph, [("write", 0)])} == kept


def test_two_batches_never_give_one_key_to_different_tasks():
    shared = task("read", int) | task("wavelet", neg, "read") | task("copy", abs, "wavelet")
    one = shared | task("a", neg, "copy") | task("b", neg, "copy")
    other = shared | task("c", add, "copy", "read") | task("d", add, "copy", "wavelet")
    first, second = fuse(one, ["a", "b"]), fuse(other, ["c", "d"])
    assert all(first[key] == second[key] for key in first.keys() & second.keys())
    assert dask.get(first | second, list("abcd")) == (0, 0, 0, 0)


def test_fused_task_lets_go_of_each_array_once_it_is_used():
    seen = []

    def step(values):
        seen.append(weakref.ref(values))
        return values + 1

    graph = task("a", lambda: np.zeros(3)) | task("b", step, "a") | task("c", step, "b")
    graph |= task("d", lambda _: [each() is None for each in seen], "c")
    assert dask.get(fuse(graph, ["d"]), "d") == [True, True]


@pytest.mark.parametrize(("target", "smoothing"), [("b.zarr", 0), ("b.sgy", 0), ("b.zarr", 0.01)])
@pytest.mark.parametrize("source", ["in.zarr", "in.sgy"])
def test_open_invert_and_save_take_few_tasks_a_block(
    tmp_path, monkeypatch, source, target, smoothing
):
    monkeypatch.setattr(tiling, "_MOST_TRACES", 64)
    monkeypatch.setattr("seisdask.engine.halos._BLOCK_BYTES", 2**16)
    sd.save(
        sd.synthetic.stack(inlines=200, crosslines=2)[["amplitude", "x", "y"]], tmp_path / source
    )
    ds, keys = sd.open(tmp_path / source), []
    background = sd.wells.background(ds, ties=[small().tie])
    options = {"wavelet": small().tie, "background": background, "lateral_smoothing": smoothing}
    result = sd.inversion.model_based(ds, **options)
    with Callback(pretask=lambda key, *_: keys.append(key)):
        sd.save(result, tmp_path / target)
    blocks = result["impedance"].data.npartitions
    assert blocks >= 7
    assert len(keys) <= 3 * blocks, Counter(key[0][:-33] for key in keys)
