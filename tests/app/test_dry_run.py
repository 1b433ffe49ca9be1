import numpy as np
import pytest
import xarray as xr

import seisdask as sd
from seisdask.engine import dry_run, resources, tiling
from seisdask.engine.resources import Worker
from tests.support.surveys import no_computing, snapshot

RECIPE = """
[steps.shots]
method = "synthetic.shots"
receivers = [10, 3]
sources = [3, 2]
patch = [8, 2]
save = "out/shots.sgy"

[steps.terms]
method = "surface.estimate"
offset_bin = 50
plot = "out/terms.png"

[steps.balanced]
method = "surface.compensate"
input = "shots"
terms = "terms"
save = "out/balanced.zarr"
"""


def survey():
    ds = xr.Dataset({"amplitude": (("trace", "time"), np.ones((1000, 250), "f4"))})
    return ds.assign_coords(time=np.arange(250.0)).chunk(trace=300)


@pytest.mark.parametrize("name", ["a.zarr", "a.sgy"])
def test_dry_run_counts_blocks_and_bytes_and_does_nothing(tmp_path, name):
    with no_computing():
        found = sd.save(survey(), tmp_path / name, dry_run=True)
    axis = 2000 * (name == "a.zarr")
    assert (found.blocks, found.block_size, found.size) == (4, 300_000 + axis, 1_000_000 + axis)
    assert resources.IDLE_BYTES < found.worker_memory < found.memory_limit
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("target", ["b.zarr", "b.csv", "b.sgy"])
def test_command_reports_and_writes_nothing(cli, tmp_path, target):
    sd.save(survey(), "a.zarr")
    before = snapshot(tmp_path)
    code, out, _ = cli("convert", "a.zarr", target, "--dry-run")
    assert (code, snapshot(tmp_path)) == (0, before)
    assert out.startswith(f"Would write {target}: ")
    assert "1 MB in all; memory per worker about" in out


def test_recipe_makes_small_passes_and_reports_large_ones(cli, tmp_path, monkeypatch):
    (tmp_path / "job.toml").write_text(RECIPE)
    lines = cli("run", "job.toml", "--dry-run")[1].splitlines()
    assert [line.partition(":")[0] for line in lines] == [
        "Would write out/shots.sgy",
        "Would draw out/terms.png",
        "Would write out/balanced.zarr",
    ]
    monkeypatch.setattr(dry_run, "_SMALL_BYTES", 0)
    lines = cli("run", "job.toml", "--dry-run")[1].splitlines()
    assert lines[1].startswith("Step terms would make a pass for ")
    assert lines[-1] == "Would write out/balanced.zarr, whose size depends on earlier results"
    assert [path.name for path in tmp_path.iterdir()] == ["job.toml"]


@pytest.mark.parametrize(
    ("mebibytes", "threads", "block"), [(64_000, 8, 40), (1024, 1, 40), (1024, 4, 10), (512, 1, 10)]
)
def test_blocks_shrink_with_the_tightest_worker(monkeypatch, mebibytes, threads, block):
    workers = [Worker(2**40, 1), Worker(mebibytes * 2**20, threads)]
    monkeypatch.setattr(resources, "workers", lambda: workers)
    assert tiling.block_bytes() == block * 2**20


def test_store_opens_in_blocks_that_small_workers_can_hold(tmp_path, monkeypatch):
    sd.save(survey(), tmp_path / "a.zarr")
    monkeypatch.setattr("seisdask.io.store.reader.block_bytes", lambda: 100_000)
    opened = sd.open(tmp_path / "a.zarr")
    assert opened["amplitude"].data.chunksize == (75, 250)
    xr.testing.assert_equal(opened, survey())
