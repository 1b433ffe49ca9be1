import io
import re
import sys

import dask
import dask.array as da
import numpy as np
import pytest
import threadpoolctl
import xarray as xr

import seisdask as sd
from seisdask.engine import execution
from seisdask.engine.blocks import Output, map_blocks
from seisdask.engine.execution import gather, run_jobs
from seisdask.engine.jobs import Job
from seisdask.engine.tiling import BLOCK_BYTES, trace_tile


def jobs_over(array, function):
    return [Job(function, [(array, index)]) for index in np.ndindex(array.numblocks)]


def blas_threads(_):
    return {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}


def test_results_come_in_order_across_batches(monkeypatch):
    monkeypatch.setattr(execution, "BATCH_JOBS", 3)
    assert list(run_jobs(jobs_over(da.arange(10, chunks=1), np.sum), "")) == list(range(10))


def test_blas_has_one_thread_inside_blocks_and_is_restored():
    with threadpoolctl.threadpool_limits(2):
        before = blas_threads(None)
        assert list(run_jobs(jobs_over(da.ones(2, chunks=1), blas_threads), "")) == [{1}, {1}]
        assert blas_threads(None) == before


def test_active_client_runs_the_blocks(client):
    import os

    workers = set(client.run(os.getpid).values())
    assert set(run_jobs(jobs_over(da.ones(6, chunks=1), lambda _: os.getpid()), "")) <= workers


def test_configured_scheduler_is_honoured():
    with dask.config.set(scheduler="synchronous"):
        assert gather([da.arange(5, chunks=2)], "")[0].tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("suffix", [".zarr", ".sgy", ".csv"])
def test_several_outputs_cost_one_pass(tmp_path, suffix):
    calls = []

    def split(samples, fields):
        calls.append(len(samples))
        return {"amplitude": 2 * samples, "x": samples[:, 0], "y": samples[:, 1]}

    ds = xr.Dataset({"amplitude": (("trace", "time"), np.ones((8, 5)))}, {"time": np.arange(5.0)})
    outputs = {"amplitude": Output({"time": 5}), "x": Output(), "y": Output()}
    result = ds.assign(map_blocks(split, ds.chunk(trace=2), outputs=outputs))
    assert calls == []
    sd.save(result, tmp_path / f"result{suffix}")
    assert calls == [2, 2, 2, 2]


def test_progress_shows_rate_and_time_left_on_a_terminal_only(monkeypatch, capsys):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    jobs = jobs_over(da.ones(4000, chunks=100), np.sum)
    with sd.progress():
        list(run_jobs(jobs, "Adding"))
        assert capsys.readouterr() == ("", "")
        monkeypatch.setattr(sys, "stderr", Terminal())
        monkeypatch.setenv("TERM", "xterm")
        list(run_jobs(jobs, "Adding"))
    shown = sys.stderr.getvalue()
    assert all(part in shown for part in ("Adding", "32.0/32.0 kB", "B/s", "left"))


@pytest.mark.parametrize(
    ("shape", "trace_bytes", "tile"),
    [
        ((400, 500), 4804, (64, 128)),
        ((1, 10**6), 4804, (1, 8192)),
        ((10**6, 1), 4804, (8192, 1)),
        ((400, 500, 60), 4804, (8, 16, 60)),
        ((10**9,), 32, (65536,)),
        ((5, 5), 2 * BLOCK_BYTES, (1, 1)),
    ],
)
def test_tiles_fill_a_block_without_exceeding_it(shape, trace_bytes, tile):
    assert trace_tile(shape, trace_bytes) == tile


def test_long_job_without_a_terminal_logs_its_progress(monkeypatch, capsys):
    monkeypatch.setattr("seisdask.engine.progress._LOG_SECONDS", 0)
    with sd.progress():
        list(run_jobs(jobs_over(da.ones(4000, chunks=2000), np.sum), "Adding"))
    assert re.fullmatch(r"Adding: 50% of 32 kB, .*B/s, 0:00:\d\d left\n", capsys.readouterr().err)
