"""Choosing a cluster, and the checks before work starts."""

import os
import re
import socket

import numpy as np
import pytest

import seisdask as sd
from seisdask.app import cluster as choosing
from seisdask.errors import StorageError
from seisdask.io.combine import sorting
from seisdask.io.storage import locate
from tests.support.segy_files import ramp, write_segy
from tests.support.services import end, free_port

RECIPE = """
[run]
cluster = "distributed.LocalCluster"
workers = 2
cluster_options = { n_workers = 0, processes = false, protocol = "tcp", host = "127.0.0.1" }

[steps.shots]
method = "open"
source = "in.sgy"
save = "out.zarr"
"""


@pytest.fixture(autouse=True)
def source(tmp_path):
    return write_segy(tmp_path / "in.sgy", ramp(20))


def test_recipe_starts_a_cluster_class_and_shows_its_dashboard(cli, tmp_path):
    (tmp_path / "job.toml").write_text(RECIPE)
    code, _, err = cli("run", "job.toml")
    assert code == 0, err
    assert re.search(r"dashboard at http://127\.0\.0\.1:\d+", err)
    np.testing.assert_array_equal(sd.open("out.zarr")["amplitude"], ramp(20))


def test_command_takes_a_cluster_class_with_typed_options(cli):
    options = {"n-workers": 1, "processes": "false", "protocol": "tcp", "host": "127.0.0.1"}
    flags = [word for key, value in options.items() for word in (f"--cluster-options.{key}", value)]
    code, _, err = cli("convert", "in.sgy", "out.zarr", "--cluster", "LocalCluster", *flags)
    assert code == 0, err


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--cluster", "dask_nothing.Cluster"], "install its package"),
        (["--cluster", "pathlib.Path"], "not a Dask cluster class"),
        (["--cluster", "distributed.SpecCluster", "--cluster-options.colour", "red"], "colour"),
        (["--cluster-options.cores", "2"], "have no class"),
        (["--scheduler", "tcp://127.0.0.1:{port}"], "cannot reach a Dask scheduler"),
        (["--scheduler", "lost.json"], "No such file"),
    ],
)
def test_unusable_cluster_gets_one_line(cli, monkeypatch, flags, said):
    monkeypatch.setattr(choosing, "_CONNECT_SECONDS", 0.5)
    flags = [flag.format(port=free_port()) for flag in flags]
    code, _, err = cli("convert", "in.sgy", "out.zarr", *flags)
    assert (code, err.count("\n")) == (1, 1)
    assert said in err
    assert os.listdir() == ["in.sgy"]


def test_relative_paths_reach_workers_in_other_folders(cli, processes, tmp_path):
    (tmp_path / "scheduler.json").write_text(f'{{"address": "{processes.address}"}}')
    assert cli("convert", "in.sgy", "out.sgy", "--scheduler", "scheduler.json")[0] == 0
    assert (tmp_path / "out.sgy").read_bytes() == (tmp_path / "in.sgy").read_bytes()


def test_sort_on_a_cluster_keeps_its_scratch_beside_the_target(
    cli, processes, bucket, proxy, monkeypatch
):
    monkeypatch.setattr(sorting, "IN_MEMORY_BYTES", 0)
    sd.save(sd.open("in.sgy").assign(key=("trace", -np.arange(20))), f"{bucket}/in.zarr")
    places = f"{bucket}/in.zarr", f"{bucket}/out.zarr"
    code, _, err = cli("traces", "sort", *places, "--by", "key", "--scheduler", processes.address)
    assert code == 0, err
    assert any(
        "out.zarr.seisdask-scratch" in path for method, path in proxy.requests if method == "PUT"
    )
    np.testing.assert_array_equal(sd.open(places[1])["amplitude"], ramp(20)[::-1])
    assert locate(bucket).children() == ["in.zarr", "out.zarr"]


@pytest.fixture
def odd_worker(processes):
    started = []

    def start(**settings):
        started.append(processes.start_worker("odd", **settings))
        processes.await_workers([*processes.workers, *started])

    yield start
    end(*started)


def test_worker_of_another_version_is_named(cli, odd_worker, processes, tmp_path):
    (tmp_path / "other" / "seisdask").mkdir(parents=True)
    (tmp_path / "other" / "seisdask" / "__init__.py").write_text("__version__ = '0.0.1'")
    odd_worker(PYTHONPATH=str(tmp_path / "other"))
    code, _, err = cli("convert", "in.sgy", "out.zarr", "--scheduler", processes.address, "--quiet")
    assert code == 1
    assert re.fullmatch(r".*the worker at tcp://127\.0\.0\.1:\d+ has seisdask 0\.0\.1, .*\n", err)
    assert not os.path.exists("out.zarr")  # noqa: PTH110


def test_worker_that_cannot_see_the_data_is_named(
    odd_worker, processes, bucket, proxy, source, tmp_path
):
    from distributed import Client

    locate(f"{bucket}/in.sgy").write([source.read_bytes()])
    # Another service, which has no such bucket.
    odd_worker(AWS_ENDPOINT_URL=f"{proxy.endpoint}/elsewhere")
    with Client(processes.address), pytest.raises(StorageError, match=r"worker at tcp://.*in\.sgy"):
        sd.save(sd.open(f"{bucket}/in.sgy"), tmp_path / "out.zarr")
    assert not (tmp_path / "out.zarr").exists()


def test_port_that_accepts_and_is_silent_is_no_scheduler(cli, monkeypatch):
    monkeypatch.setattr(choosing, "_CONNECT_SECONDS", 0.5)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        code, _, err = cli("convert", "in.sgy", "out.zarr", "--scheduler", address)
    assert (code, err.count("\n")) == (1, 1)
    assert "does not answer as one" in err
