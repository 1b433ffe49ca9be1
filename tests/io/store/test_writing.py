"""Writes that are cut short, resumed and repeated."""

import contextvars
import itertools
import os
import signal
import subprocess
import sys
import time

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr

import seisdask as sd
from seisdask.errors import TargetExistsError, UnfinishedStoreError
from seisdask.io.commit.locks import exclusive
from seisdask.io.storage import DiskLocation
from tests.support.segy_files import ramp, write_segy
from tests.support.surveys import Killed, mortal_disk, snapshot

CALLS = []
LIMIT = [None]


@pytest.fixture(autouse=True)
def in_order():
    CALLS.clear()
    LIMIT[0] = None
    with dask.config.set(scheduler="synchronous"):
        yield


def counted(block):
    if len(CALLS) == LIMIT[0]:
        raise KeyboardInterrupt
    CALLS.append(block)
    return block


def survey(scale=1.0):
    values = da.from_array(ramp(20), (2, -1)).map_blocks(counted, meta=np.empty((0, 0))) * scale
    return xr.Dataset({"amplitude": (("trace", "time"), values)}, {"time": np.arange(12.0)})


def interrupt(ds, target, after=4, **options):
    LIMIT[0] = len(CALLS) + after
    with pytest.raises(KeyboardInterrupt) as stop:
        sd.save(ds, target, **options)
    LIMIT[0] = None
    CALLS.clear()
    return stop.value


@pytest.fixture
def target(tmp_path):
    return tmp_path / "out.zarr"


def test_unfinished_store_never_opens_and_resumes_where_it_stopped(target):
    stop = interrupt(survey(), target)
    assert "4 of 10 blocks written: run the same again to resume" in stop.__notes__[0]
    with pytest.raises(UnfinishedStoreError):
        sd.open(target)
    with pytest.raises(FileNotFoundError):
        xr.open_zarr(target)
    sd.save(survey(), target)
    assert len(CALLS) == 6
    np.testing.assert_array_equal(sd.open(target)["amplitude"], ramp(20))
    assert sorted(os.listdir(target)) == ["amplitude", "time", "zarr.json"]
    assert os.listdir(target.parent) == [target.name]


def test_shard_lost_between_runs_is_written_again(target):
    interrupt(survey(), target)
    next(path for path in (target / "amplitude").rglob("*") if path.is_file()).unlink()
    sd.save(survey(), target)
    assert len(CALLS) == 7
    np.testing.assert_array_equal(sd.open(target)["amplitude"], ramp(20))


@pytest.mark.parametrize(
    "other",
    [
        lambda: survey(2.0),
        lambda: survey().assign_coords(time=np.arange(1.0, 13)),
        lambda: survey().assign_attrs(note="new"),
        lambda: survey().assign(x=("trace", np.arange(20))),
    ],
)
def test_other_inputs_are_refused_and_never_mixed_in(target, other):
    interrupt(survey(), target)
    before = snapshot(target.parent)
    with pytest.raises(TargetExistsError, match="other inputs or parameters"):
        sd.save(other(), target)
    assert snapshot(target.parent) == before
    sd.save(other(), target, overwrite=True)
    assert len(CALLS) == 10
    xr.testing.assert_identical(sd.open(target).compute(), other().compute())


@pytest.mark.parametrize("suffix", [".sgy", ".zarr"])
def test_source_that_changed_between_runs_is_refused(target, suffix):
    source = target.with_name(f"source{suffix}")

    def through(scale):
        sd.save(
            sd.open(write_segy(target.with_name("raw.sgy"), scale * ramp(20))),
            source,
            overwrite=True,
        )
        ds = sd.open(source).chunk(trace=2)
        return ds.assign(
            amplitude=ds["amplitude"].copy(
                data=ds["amplitude"].data.map_blocks(counted, meta=np.empty((0, 0), "f4"))
            )
        )

    interrupt(through(1), target)
    with pytest.raises(TargetExistsError, match="other inputs"):
        sd.save(through(2), target)


def test_old_data_stays_whole_until_the_new_is(target):
    sd.save(survey(), target)
    with pytest.raises(TargetExistsError, match="`overwrite=True`"):
        sd.save(survey(), target)
    stop = interrupt(survey(2.0), target, overwrite=True)
    assert "is as it was" in stop.__notes__[0]
    np.testing.assert_array_equal(sd.open(target)["amplitude"], ramp(20))
    sd.save(survey(2.0), target, overwrite=True)
    assert len(CALLS) == 6
    np.testing.assert_array_equal(sd.open(target)["amplitude"], 2 * ramp(20))
    assert os.listdir(target.parent) == [target.name]


def test_store_can_replace_its_own_source(target):
    sd.save(survey(), target)
    sd.save(sd.open(target) * 3, target, overwrite=True)
    np.testing.assert_array_equal(sd.open(target)["amplitude"], 3 * ramp(20))


@pytest.mark.slow
def test_overwrite_survives_a_kill_at_every_step(tmp_path, monkeypatch):
    old, new = (survey(scale).isel(trace=slice(4)).persist() for scale in (1.0, 2.0))
    budget = mortal_disk(monkeypatch)
    for steps in itertools.count():
        folder = tmp_path / str(steps)
        folder.mkdir()
        sd.save(old, folder / "a.zarr")
        budget[0] = steps
        try:
            sd.save(new, folder / "a.zarr", overwrite=True)
            break
        except Killed:
            budget[0] = None
        whole = folder / ("a.zarr" if (folder / "a.zarr").exists() else "a.zarr.seisdask-new")
        assert any(sd.open(whole).compute().equals(ds.compute()) for ds in (old, new))
        sd.save(new, folder / "a.zarr", overwrite=True)
        assert sd.open(folder / "a.zarr").compute().equals(new.compute())
        assert os.listdir(folder) == ["a.zarr"]
    assert steps > 15


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("kind", ["folder", "file", "other store", "our store with notes"])
def test_what_is_not_ours_is_never_deleted(target, kind):
    if kind == "file":
        target.write_text("mine")
    elif kind == "other store":
        survey().to_zarr(target)
    else:
        sd.save(survey(), target) if kind != "folder" else target.mkdir()
        (target / "notes.txt").write_text("mine")
    before = snapshot(target.parent)
    with pytest.raises(TargetExistsError, match="never"):
        sd.save(survey(), target, overwrite=True)
    assert snapshot(target.parent) == before


def test_failure_before_any_block_leaves_nothing(target):
    broken = survey()["amplitude"].data.map_blocks(lambda block: 1 // 0, meta=np.empty((0, 0)))
    with pytest.raises(ZeroDivisionError):
        sd.save(xr.Dataset({"amplitude": (("trace", "time"), broken)}), target)
    assert not list(target.parent.iterdir())


def test_second_run_on_one_target_is_turned_away(target):
    with exclusive(DiskLocation(target, "")), pytest.raises(TargetExistsError, match="another run"):
        contextvars.Context().run(sd.save, survey(), target)


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_real_process_resumes_after_a_signal(target, stop):
    layout = {"receivers": (100, 12), "sources": (20, 8), "patch": (80, 6)}
    flags = [str(word) for name, pair in layout.items() for word in (f"--{name}", *pair)]
    command = [sys.executable, "-m", "seisdask", "synthetic", "shots", str(target), *flags]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:  # fmt: skip
        while run.poll() is None and not list(target.glob("_unfinished/*/[0-9]*")):
            time.sleep(0.005)
        run.send_signal(stop)
        said = run.stderr.read()
    if stop == signal.SIGINT:
        assert (run.returncode, said.count("\n")) == (130, 1)
        assert "run the same again to resume" in said
    with pytest.raises(UnfinishedStoreError):
        sd.open(target)
    done = int(next(target.glob("_unfinished/*/[0-9]*")).name)
    kept = (target / f"amplitude/c/{done}/0").stat().st_mtime_ns
    subprocess.run(command, check=True)
    assert (target / f"amplitude/c/{done}/0").stat().st_mtime_ns == kept
    part = {"trace": slice(None, None, 97)}
    xr.testing.assert_equal(sd.open(target).isel(part), sd.synthetic.shots(**layout).isel(part))


@pytest.mark.parametrize("name", ["notes.txt", "amplitude/notes.txt"])
@pytest.mark.parametrize("finished", [False, True])
def test_files_of_the_user_anywhere_in_a_store_are_never_deleted(target, name, finished):
    sd.save(survey(), target) if finished else interrupt(survey(), target)
    (target / name).write_text("mine")
    with pytest.raises(TargetExistsError, match=name):
        sd.save(survey(2.0), target, overwrite=True)


def test_edited_module_is_not_mixed_in(target, tmp_path, monkeypatch):
    module = tmp_path / "my_gain.py"
    module.write_text("def gain(block):\n    return 2 * block\n")
    monkeypatch.syspath_prepend(tmp_path)
    from my_gain import gain

    gained = survey()["amplitude"].data.map_blocks(gain, meta=np.empty((0, 0)))
    ds = survey().assign(amplitude=(("trace", "time"), gained))
    interrupt(ds, target)
    module.write_text("def gain(block):\n    return 10 * block\n")
    with pytest.raises(TargetExistsError, match="other inputs"):
        sd.save(ds, target)
