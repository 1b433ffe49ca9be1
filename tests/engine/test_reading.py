"""Arrays that read from a file keep the chunks that were chosen for them, as Dask's own do."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import seisdask as sd
from seisdask.engine.reading import read_of

CUBE = sd.synthetic.cube(inlines=14, crosslines=9, samples=300).compute()
CHUNKS = st.fixed_dictionaries(
    {},
    optional={
        "inline": st.sampled_from([3, 4, 8, -1]),
        "crossline": st.sampled_from([4, -1]),
        "time": st.sampled_from([10, 150, -1]),
    },
)
KEYS = st.sampled_from(
    [slice(3, 13), slice(None, None, -3), slice(1, None, 2), 5, [6, 0, 8, 8, 1, 2], slice(None)]
)


@pytest.fixture(scope="module", params=["a.zarr", "a.sgy"])
def opened(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("reading") / request.param
    sd.save(CUBE.chunk(inline=4, crossline=4), path)
    return sd.open(path)


@pytest.mark.slow
@given(
    chunks=CHUNKS, keys=st.dictionaries(st.sampled_from(list(CUBE.dims)), KEYS), deep=st.booleans()
)
def test_selecting_and_copying_keep_a_users_chunks(opened, chunks, keys, deep):
    chosen = opened.chunk(chunks)
    found = chosen.copy(deep=deep).isel(keys).copy(deep=deep)
    plain = (chosen["amplitude"] + 0).isel(keys)
    assert {dim: found.chunks[dim] for dim in plain.dims} == dict(plain.chunksizes)
    np.testing.assert_array_equal(found["amplitude"], CUBE["amplitude"].isel(keys))


def test_slice_of_a_result_has_one_set_of_chunks(opened):
    part = sd.map_traces(np.negative, opened).isel(inline=slice(3, 13))
    assert part.chunks["inline"] == part["amplitude"].chunks[0]
    xr.testing.assert_equal(part.map_blocks(lambda ds: ds[["x"]])["x"], opened["x"][3:13])


def test_array_says_whether_it_is_still_a_read(opened):
    array = opened["amplitude"].data
    edited = array.copy()
    edited[0] = 1
    assert read_of(array[2:5].copy()).selection[0] == range(2, 5)
    assert [read_of(each) for each in (array * 1, edited, array.compute())] == [None] * 3
