"""Exports that are cut short and resumed."""

import itertools

import dask
import numpy as np
import pytest
import xarray as xr

import seisdask as sd
from seisdask.errors import TargetExistsError
from seisdask.io.segy.export import order as export_order
from seisdask.io.segy.export import writer
from seisdask.io.storage import locate
from seisdask.io.table import export
from tests.support.segy_files import cube_keys, ramp, write_segy
from tests.support.surveys import Killed, mortal_disk

CALLS, LIMIT = [], [None]


@pytest.fixture(autouse=True)
def in_order(monkeypatch):
    monkeypatch.setattr(export, "_BLOCK_VALUES", 26)
    monkeypatch.setattr("seisdask.engine.execution._BULKY_JOBS_PER_THREAD", 1)
    CALLS.clear()
    with dask.config.set(scheduler="synchronous", num_workers=1):
        yield


def counted(block):
    if len(CALLS) == LIMIT[0]:
        LIMIT[0] = None
        raise KeyboardInterrupt
    CALLS.append(None)
    return block


def result(name, scale=1):
    dims = ("trace", "time") if name.endswith(".sgy") else ("sounding", "layer")
    ds = xr.Dataset({"amplitude": (dims, scale * ramp(20))}, {dims[1]: np.arange(12.0)})
    ds = ds.chunk({dims[0]: 2})
    ds["amplitude"].data = ds["amplitude"].data.map_blocks(counted, meta=np.empty((0, 0), "f4"))
    return ds if "trace" in dims else ds.assign(line=("sounding", 10 + np.arange(20) // 5))


def interrupt(ds, target, **options):
    CALLS.clear()
    LIMIT[0] = 4
    with pytest.raises(KeyboardInterrupt) as stop:
        sd.save(ds, target, **options)
    CALLS.clear()
    return stop.value


def contents(folder):
    return {name: (locate(folder) / name).read() for name in locate(folder).files()}


@pytest.mark.slow
@pytest.mark.parametrize("place", ["disk", "bucket"])
@pytest.mark.parametrize("name", ["a.sgy", "a.csv", "a.xyz", "a.dat"])
def test_export_resumes_and_equals_an_undisturbed_one(tmp_path_factory, request, place, name):
    plain = tmp_path_factory.mktemp("plain")
    folder = request.getfixturevalue("bucket" if place == "bucket" else "tmp_path")
    sd.save(result(name), plain / name)
    assert "4 of 10 blocks written" in interrupt(result(name), f"{folder}/{name}").__notes__[0]
    assert not locate(f"{folder}/{name}").exists()
    with pytest.raises(TargetExistsError, match="other inputs"):
        sd.save(result(name, 2), f"{folder}/{name}")
    sd.save(result(name), f"{folder}/{name}")
    assert len(CALLS) == 6
    assert contents(folder) == contents(plain)


def test_lines_that_span_blocks_get_one_header_each(tmp_path):
    sd.save(result("a.xyz"), tmp_path / "a.xyz")
    headers = [line for line in (tmp_path / "a.xyz").read_text().splitlines() if line[0] == "L"]
    assert headers == ["Line 10", "Line 11", "Line 12", "Line 13"]


@pytest.mark.parametrize(("name", "lost"), [("a.sgy", "draft"), ("a.csv", "1.block")])
def test_receipt_without_its_data_is_not_believed(tmp_path, name, lost):
    interrupt(result(name), tmp_path / name)
    next(tmp_path.rglob(lost)).unlink()
    sd.save(result(name), tmp_path / name)
    np.testing.assert_array_equal(sd.open(tmp_path / name)["amplitude"], ramp(20))


@pytest.mark.slow
@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("name", ["a.sgy", "a.dat", "a.zarr"])
def test_same_call_ends_the_job_after_a_kill_at_any_step(tmp_path, monkeypatch, name, overwrite):
    old, new = (result(name, scale).head(4).persist() for scale in (1, 2))
    budget = mortal_disk(monkeypatch)
    for steps in itertools.count():
        target = tmp_path / str(steps) / name
        target.parent.mkdir()
        if overwrite:
            sd.save(old, target)
        budget[0] = steps
        try:
            sd.save(new, target, overwrite=overwrite)
            break
        except Killed:
            budget[0] = None
        if target.is_file():
            found = sd.open(target)["amplitude"].to_numpy()
            assert any(np.array_equal(found, ds["amplitude"]) for ds in (old, new))
        sd.save(new, target, overwrite=overwrite)
        np.testing.assert_array_equal(sd.open(target)["amplitude"], new["amplitude"])
        assert not list(target.parent.rglob("*seisdask*")) + list(target.parent.rglob("_unf*"))
    assert steps > 5


@pytest.mark.slow
@pytest.mark.parametrize("order", ["inline", "crossline", "falling", "two swapped"])
@pytest.mark.parametrize("cut", [{}, {"inline": slice(None, None, -2)}, {"crossline": [3]}])
def test_foreseen_order_of_a_large_grid_is_the_order_that_is_read(
    tmp_path, monkeypatch, order, cut
):
    places = np.arange(35).reshape(5, 7)
    places = {"crossline": places.T, "falling": places[::-1]}.get(order, places).flatten()
    if order == "two swapped":
        places[[17, 18]] = 18, 17
    keys = {
        field: np.asarray(v)[places] for field, v in cube_keys(range(1, 6), range(1, 8)).items()
    }
    ds = sd.open(write_segy(tmp_path / "in.sgy", ramp(35), keys)).isel(cut).chunk(inline=2)
    sd.save(ds, tmp_path / "read.sgy")
    monkeypatch.setattr(export_order, "MOST_READ_CELLS", 0)
    if order != "two swapped":
        monkeypatch.setattr(writer, "order_traces", lambda *_: pytest.fail("the order was read"))
    sd.save(ds, tmp_path / "foreseen.sgy")
    assert (tmp_path / "foreseen.sgy").read_bytes() == (tmp_path / "read.sgy").read_bytes()
    assert len(list(tmp_path.iterdir())) == 3
