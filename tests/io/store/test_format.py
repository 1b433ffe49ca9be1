import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import seisdask as sd
from seisdask.errors import DamagedStoreError, DatasetError, FormatError, SeisdaskWarning
from tests.support.surveys import no_computing

VALUES = np.random.default_rng(0).normal(size=(40, 70, 30)).astype(np.float32)


def cube(values=VALUES):
    axes = {"inline": np.arange(40), "crossline": np.arange(70), "time": np.arange(30.0)}
    return xr.Dataset({"amplitude": (tuple(axes), values)}, axes).chunk(inline=16, crossline=64)


@pytest.fixture
def store(tmp_path):
    sd.save(cube(), tmp_path / "cube.zarr")
    return tmp_path / "cube.zarr"


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    path = tmp_path_factory.mktemp("store") / "cube.zarr"
    sd.save(cube(), path)
    return sd.open(path)["amplitude"]


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize("reader", [sd.open, xr.open_zarr])
def test_every_kind_of_variable_comes_back_in_our_reader_and_in_xarray(tmp_path, reader, chunked):
    ds = xr.Dataset(
        {
            "real": (("a", "b"), [[-0.0, np.nan], [np.inf, 1.5], [0, 0]], {"units": "m"}),
            "complex": ("a", [1j, 2, 3]),
            "flag": ("a", [True, False, True]),
            "swapped": ("a", np.array([1, 2, 3], ">i2")),
            "text": ("a", ["", "Åsgard", "=1"]),
            "when": ("a", pd.to_datetime(["2020-01-01", None, "2021-06-01"]).as_unit("ns")),
            "scalar": ((), 2.5),
            "zero": ((), 0),
            "word": ((), "one"),
            "nothing": ("none", np.zeros(0)),
            "trace_header": (("a", "header_byte"), np.arange(720).reshape(3, 240).astype("u1")),
        },
        {"a": ["x", "y", "z"], "side": ("b", [7, 8]), "here": 3},
        {"number": np.float32(1.5), "nested": {"list": [1, None]}},
    )
    sd.save(ds.chunk(a=2) if chunked else ds, tmp_path / "all.zarr")
    found = reader(tmp_path / "all.zarr").compute()
    xr.testing.assert_equal(found, ds)
    assert np.signbit(found["real"][0, 0])
    assert (found.attrs["nested"], found["real"].attrs) == ({"list": [1, None]}, {"units": "m"})
    assert (
        json.loads((tmp_path / "all.zarr/zarr.json").read_text())["attributes"]["seisdask_format"]
        == 1
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "chunk"),
    [
        ("balanced", (16, 32, 30)),
        ("inline", (1, 64, 30)),
        ("crossline", (16, 1, 30)),
        ("slice", (16, 64, 8)),
        ("trace", (4, 4, 30)),
    ],
)
def test_presets_cut_chunks_for_their_access(tmp_path, preset, chunk):
    sd.save(cube(), tmp_path / "cube.zarr", chunks=preset)
    plain = xr.open_zarr(tmp_path / "cube.zarr")["amplitude"]
    assert plain.encoding["chunks"] == chunk
    np.testing.assert_array_equal(plain, VALUES)
    np.testing.assert_array_equal(sd.open(tmp_path / "cube.zarr")["amplitude"], VALUES)


def slices(size):
    """Dask's own slicing goes wrong where a backward slice starts before the array."""
    return st.slices(size).filter(lambda s: (s.step or 1) > 0 or (s.start or 0) >= 0)


def keys(size):
    place = st.integers(-size, size - 1)
    return place | slices(size) | st.lists(place, min_size=1, max_size=5)


@pytest.mark.slow
@given(keys(40), keys(70), keys(30), slices(5))
def test_any_selection_equals_numpy(opened, inline, crossline, time, again):
    key = {"inline": inline, "crossline": crossline, "time": time}
    found, expected = (array.isel(key) for array in (opened, cube()["amplitude"].compute()))
    second = dict.fromkeys(found.dims, again)
    xr.testing.assert_equal(found.isel(second).compute(), expected.isel(second))


def test_arrays_from_files_behave_as_dask_arrays(opened):
    array, other = opened.data, cube()["amplitude"].data
    for result in (
        other + array,
        array + other,
        np.add(other, array),
        np.where(other > 0, array, array) * 2,
    ):
        np.testing.assert_array_equal(result.compute(), 2 * VALUES)
    edited = opened.copy(deep=True)
    edited[0, 0, 0] = 9
    assert (edited[0, 0, 0], opened[0, 0, 0]) == (9, VALUES[0, 0, 0])


def test_uneven_blocks_lose_nothing(tmp_path):
    sd.save(cube().chunk(inline=(1, 30, 9), crossline=(7, 13, 50), time=11), tmp_path / "a.zarr")
    np.testing.assert_array_equal(xr.open_zarr(tmp_path / "a.zarr")["amplitude"], VALUES)


def test_open_computes_nothing_and_small_results_come_back_in_memory(store, tmp_path):
    sd.save(xr.Dataset({"term": ("source", [1.0, 2.0])}), tmp_path / "terms.zarr")
    with no_computing():
        assert sd.open(store)["amplitude"].chunks
        assert sd.open(tmp_path / "terms.zarr")["term"].values.tolist() == [1, 2]


def test_empty_shard_is_not_stored_and_reads_as_zeros(tmp_path):
    values = VALUES * (np.arange(40) >= 16)[:, None, None] + 0.0
    sd.save(cube(values), tmp_path / "a.zarr")
    assert not (tmp_path / "a.zarr/amplitude/c/0").exists()
    np.testing.assert_array_equal(sd.open(tmp_path / "a.zarr")["amplitude"], values)


def flip(path, at):
    content = bytearray(path.read_bytes())
    content[at] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda shard: shard.unlink(), "is missing"),
        (lambda shard: shard.write_bytes(shard.read_bytes()[:99]), "has 99 of"),
        (lambda shard: flip(shard, 500), "checksum"),
        (lambda shard: flip(shard, -10), "checksum"),
    ],
)
def test_lost_or_damaged_shard_is_an_error_and_never_zeros(store, harm, message):
    harm(store / "amplitude/c/1/0/0")
    ds = sd.open(store)
    np.testing.assert_array_equal(ds["amplitude"][:16], VALUES[:16])
    with pytest.raises(DamagedStoreError, match=f"amplitude/c/1/0/0 .*{message}"):
        ds.compute()


def test_sound_shard_from_another_store_is_noticed(tmp_path):
    for name, value in (("a", 1), ("b", 2)):
        sd.save(cube(np.full_like(VALUES, value)), tmp_path / f"{name}.zarr")
    shutil.copy(tmp_path / "b.zarr/amplitude/c/0/0/0", tmp_path / "a.zarr/amplitude/c/0/0/0")
    with pytest.raises(DamagedStoreError):
        sd.open(tmp_path / "a.zarr").compute()


def test_lost_record_is_an_error(store):
    (store / "amplitude/shards.json").unlink()
    with pytest.raises(DamagedStoreError, match=r"shards\.json is missing"):
        sd.open(store)


def test_newer_format_is_refused_by_name(store):
    root = store / "zarr.json"
    root.write_text(root.read_text().replace('"seisdask_format":1', '"seisdask_format":2'))
    with pytest.raises(FormatError, match=r"store format 2.*upgrade"):
        sd.open(store)
    with pytest.raises(FormatError, match="store format 2"):
        sd.save(cube(), store, overwrite=True)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_stores_written_by_xarray_open_too(store, tmp_path):
    cube().to_zarr(tmp_path / "plain.zarr")
    np.testing.assert_array_equal(sd.open(tmp_path / "plain.zarr")["amplitude"], VALUES)
    xr.open_zarr(store).drop_encoding().chunk(-1).to_zarr(tmp_path / "copy.zarr")
    with pytest.warns(SeisdaskWarning, match="no record"):
        np.testing.assert_array_equal(sd.open(tmp_path / "copy.zarr")["amplitude"], VALUES)


@pytest.mark.parametrize(
    "ds", [xr.Dataset({"../up": ("a", [1])}), xr.Dataset({"a": ("b", [None, 1])})]
)
def test_what_a_store_cannot_hold_is_refused_before_writing(tmp_path, ds):
    with pytest.raises(DatasetError):
        sd.save(ds, tmp_path / "a.zarr")
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_shards_are_still_checked_after_xarray_has_appended(store):
    xr.Dataset({"pick": ("inline", np.arange(40.0))}).to_zarr(store, mode="a")
    (store / "amplitude/c/0/0/0").unlink()
    with pytest.warns(SeisdaskWarning, match="replaced the attributes"):
        ds = sd.open(store)
    assert ds["pick"].sum() == 780
    with pytest.raises(DamagedStoreError):
        ds.compute()


def test_attributes_that_xarray_reserves_survive(tmp_path):
    ds = xr.Dataset({"a": ("b", [1.0], {"_FillValue": -999.0})}, attrs={"coordinates": "UTM 31N"})
    sd.save(ds, tmp_path / "a.zarr")
    xr.testing.assert_identical(sd.open(tmp_path / "a.zarr"), ds)
    assert xr.open_zarr(tmp_path / "a.zarr")["a"].values.tolist() == [1]


def test_slices_and_traces_are_read_from_a_slice_store_without_a_shuffle(tmp_path):
    cube = sd.synthetic.cube(inlines=8, crosslines=8, samples=32).compute()
    sd.save(cube.chunk(inline=2, crossline=4), tmp_path / "a.zarr", chunks="slice")
    slabs = sd.open(tmp_path / "a.zarr").chunk(inline=-1, crossline=-1, time=8)
    assert slabs["amplitude"].data.numblocks == (1, 1, 4)
    assert not [name for name in slabs["amplitude"].data.dask.layers if "rechunk" in name]
    sd.save(slabs, tmp_path / "b.zarr", chunks="slice")
    xr.testing.assert_equal(sd.open(tmp_path / "b.zarr").chunk(time=-1), cube)
