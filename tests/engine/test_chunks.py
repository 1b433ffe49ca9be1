"""Graphs for surveys of very many blocks, tried here on few."""

import warnings

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import seisdask as sd
from seisdask.engine import jobs
from seisdask.engine.chunks import broadcast, cut, rechunk, sliced
from seisdask.engine.execution import gather
from seisdask.engine.jobs import Job, JobsFor, batches, block_at
from seisdask.migration import swaths

VALUES = np.arange(7 * 9 * 4.0).reshape(7, 9, 4)
blocks = st.tuples(*(st.integers(1, size) for size in VALUES.shape))


@pytest.fixture(autouse=True)
def always(monkeypatch):
    monkeypatch.setattr("seisdask.engine.chunks.MANY_BLOCKS", 0)


def assert_holds(array, expected):
    np.testing.assert_array_equal(gather([array + 0], "")[0], expected, strict=True)
    np.testing.assert_array_equal(array.compute(scheduler="sync"), expected, strict=True)


@pytest.mark.slow
@given(old=blocks, new=blocks)
def test_rechunk_keeps_the_values(old, new):
    array = rechunk(da.from_array(VALUES, old), new)
    assert array.chunks == da.core.normalize_chunks(new, VALUES.shape)
    assert_holds(array, VALUES)


@pytest.mark.slow
@given(old=blocks, starts=st.lists(st.integers(0, 4), min_size=1, max_size=5))
def test_cut_gives_blocks_that_may_overlap(old, starts):
    rows = np.array([(start, start + 3) for start in starts])
    found = cut(da.from_array(VALUES, old), [rows, np.array([(2, 6), (6, 8)]), np.array([(0, 4)])])
    assert_holds(found, np.concatenate([VALUES[start:stop, 2:8] for start, stop in rows]))


@pytest.mark.parametrize("key", [(3,), (slice(2, 6), -1), (6, 0, 2), (slice(1, None), slice(-1))])
def test_sliced_is_numpy_slicing(key):
    assert_holds(sliced(da.from_array(VALUES, 3), key), np.asarray(VALUES[key]))


def test_broadcast_is_numpy_broadcasting():
    chunks = {"a": (3, 4), "b": (5, 4), "c": (4,)}
    array = broadcast(da.from_array(VALUES[0, :, 0], (chunks["b"],)), ["b"], chunks)
    assert_holds(array, np.broadcast_to(VALUES[0, :, :1], VALUES.shape))


def test_cluster_computes_such_an_array_outside_save(client):
    np.testing.assert_array_equal(rechunk(da.from_array(VALUES, 3), 2).compute(), VALUES)


def test_first_batch_of_a_trillion_blocks_is_small():
    array = rechunk(da.zeros((10**6,) * 3, chunks=100), (50, 200, 100))
    each = JobsFor(range(array.npartitions), lambda n: Job(np.sum, [(array, block_at(array, n))]))
    batch = next(batches(each, 512, 8))
    assert (len(batch.sizes), len(batch.graph)) == (512, 3 * 512)


def test_batches_shorten_where_each_job_brings_many_tasks(monkeypatch):
    monkeypatch.setattr(jobs, "_BATCH_TASKS", 1000)
    array = rechunk(da.zeros(4900, chunks=1), 49)
    found = batches([Job(np.sum, [(array, (n,))]) for n in range(100)], 512, 8)
    assert [len(batch.graph) for batch in found] == [500] * 10


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["inline_by_inline", "crossline_by_crossline"])
@pytest.mark.parametrize("lateral", [False, True])
def test_migration_in_swaths_is_that_of_the_whole_cube(monkeypatch, tmp_path, mode, lateral):
    cube = sd.synthetic.cube(inlines=9, crosslines=8, samples=32).compute().chunk(inline=4)
    depths = xr.DataArray(10.0 * np.arange(8), dims="depth")
    values = 2000 + depths + (9 * cube["inline"] + 5 * cube["crossline"] if lateral else 0)
    model = xr.Dataset({"velocity": values}, {"depth": depths})
    options = {"velocity": model, "mode": mode, "max_frequency": 40}
    with warnings.catch_warnings(action="ignore"):
        expected = sd.migration.split_step(cube, **options).compute()
        monkeypatch.setattr(swaths, "MOST_TRACES", 0)
        monkeypatch.setattr(swaths, "_LINES", 2)
        sd.save(sd.migration.split_step(cube, **options), tmp_path / "image.zarr")
    xr.testing.assert_allclose(sd.open(tmp_path / "image.zarr").compute(), expected, atol=1e-5)
