"""Two runs on one target."""

import contextvars
import json
import threading

import dask
import numpy as np
import pytest
import xarray as xr

import seisdask as sd
from seisdask.errors import SeisdaskWarning, TargetExistsError
from seisdask.io.commit import locks
from seisdask.io.commit.locks import exclusive, lock_file
from seisdask.io.storage import locate


@pytest.fixture(autouse=True)
def short_lease(monkeypatch):
    monkeypatch.setattr(locks, "LEASE_SECONDS", 1.5)


@pytest.fixture(params=["disk", "bucket"])
def folder(request, tmp_path):
    return request.getfixturevalue("bucket") if request.param == "bucket" else str(tmp_path)


def survey(level, hook=lambda block: block):
    ds = xr.Dataset({"amplitude": (("trace", "time"), np.full((6, 4), level, "f4"))})
    ds = ds.assign_coords(time=np.arange(4.0)).chunk(trace=2)
    ds["amplitude"].data = ds["amplitude"].data.map_blocks(hook, meta=np.empty((0, 0), "f4"))
    return ds


def as_another_run(function, *args, **kwargs):
    return contextvars.Context().run(function, *args, **kwargs)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:a run")
@pytest.mark.parametrize("name", ["a.zarr", "a.sgy"])
def test_second_run_is_turned_away(folder, name, monkeypatch):
    monkeypatch.setattr(locks, "LEASE_SECONDS", 6)
    with (
        exclusive(locate(f"{folder}/{name}")),
        pytest.raises(TargetExistsError, match="another run"),
    ):
        as_another_run(sd.save, survey(1), f"{folder}/{name}", overwrite=True)
    assert locate(folder).children() == []


def test_lock_of_a_lost_machine_is_taken_over(bucket):
    lock_file(locate(f"{bucket}/a.zarr")).write([json.dumps({"host": "node-7"}).encode()])
    with pytest.warns(SeisdaskWarning, match="on node-7, has locked"):
        sd.save(survey(1), f"{bucket}/a.zarr")
    assert locate(bucket).children() == ["a.zarr"]


@pytest.mark.filterwarnings("ignore:a run")
@pytest.mark.parametrize("name", ["a.zarr", "a.sgy"])
def test_stalled_run_that_wakes_cannot_spoil_its_successor(bucket, name, monkeypatch):
    monkeypatch.setattr(locks._Lease, "_keep_renewing", lambda _: None)
    monkeypatch.setattr(locks._Lease, "confirm", lambda _: None)
    target, calls = f"{bucket}/{name}", []

    def stall(block):
        calls.append(None)
        if len(calls) == 2:
            options = {"overwrite": True}
            rival = threading.Thread(target=sd.save, args=(survey(2), target), kwargs=options)
            rival.start()
            rival.join()
        return block

    with (
        dask.config.set(scheduler="synchronous"),
        pytest.raises(TargetExistsError, match="taken over"),
    ):
        sd.save(survey(1, stall), target)
    assert (sd.open(target)["amplitude"] == 2).all()
