"""A job meets a fault, the same command is given again, and the result is the undisturbed one.

SEISDASK_KILLS sets how many seeded kills are run.
"""

import itertools
import os
import random
import resource
import subprocess
import sys
import threading
import time
from contextlib import suppress

import numpy as np
import pytest
import xarray as xr

import seisdask as sd
from seisdask.errors import MissingSourceError, UnfinishedStoreError
from seisdask.io.storage import locate
from tests.support.proxy import PASSING_FAULTS, at_random
from tests.support.services import end

RECIPE = """
[steps.shots]
method = "open"
source = "{source}"

[steps.terms]
method = "surface.estimate"
offset_bin = 50
save = "{out}/terms.csv"

[steps.balanced]
method = "surface.compensate"
input = "shots"
terms = "terms"
save = ["{out}/balanced.zarr", "{out}/balanced.sgy"]
"""
RESULTS = ("balanced.sgy", "balanced.zarr", "terms.csv")
VICTIMS = ("client", "worker", "scheduler", "all")
KILLS = int(os.environ.get("SEISDASK_KILLS", len(VICTIMS)))
# About what an undisturbed run asks of the bucket, by where it writes and whether it overwrites.
REQUESTS = {
    ("bucket", False): 520,
    ("bucket", True): 640,
    ("disk", False): 170,
    ("disk", True): 170,
}


def shots(seed):
    layout = {"receivers": (12, 3), "sources": (4, 2), "patch": (8, 2)}
    ds = sd.synthetic.shots(**layout, samples=64, noise=0.1, seed=seed)
    positions = [f"{end}_{axis}" for end in ("source", "receiver") for axis in "xy"]
    return ds[["amplitude", *positions]].compute().chunk(trace=32)


def values_of(result):
    ds = sd.open(result).compute()
    return ds.drop_vars("file_header", errors="ignore")  # Its text names the source.


@pytest.fixture(scope="module")
def truths(tmp_path_factory):
    """The undisturbed results of an old survey and a new one, on threads and a disk."""
    from seisdask.app.cli import main

    found = []
    for seed in (0, 1):
        folder = tmp_path_factory.mktemp("truth")
        sd.save(shots(seed), folder / "shots.zarr")
        (folder / "job.toml").write_text(RECIPE.format(source="shots.zarr", out="out"))
        assert main(["run", str(folder / "job.toml"), "--quiet"]) == 0
        found.append(folder / "out")
    return found


class Job:
    def __init__(self, cli, folder, bucket, address, truths):
        self._cli, self._folder, self._truths = cli, folder, truths
        self.source, self.bucket = f"{bucket}/shots.zarr", bucket
        self.words = ["run", str(folder / "job.toml"), "--scheduler", address]
        sd.save(shots(1), self.source)
        self.aim("bucket")

    def aim(self, place, overwrite=False):
        self.out = f"{self.bucket if place == 'bucket' else self._folder}/out"
        (self._folder / "job.toml").write_text(RECIPE.format(source=self.source, out=self.out))
        self.overwrites = overwrite
        if overwrite:
            self.words = [*self.words[:4], "--overwrite"]
            for name in (old := locate(self._truths[0])).files():
                locate(f"{self.out}/{name}").write([(old / name).read()])

    def run(self):
        return self._cli(*self.words)

    def start(self):
        command = [sys.executable, "-m", "seisdask", *self.words]
        return subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        )

    def assert_nothing_partial_opens(self):
        for name in RESULTS:
            whole = [values_of(truth / name) for truth in self._truths[not self.overwrites :]]
            found = None
            for ending in ("", ".seisdask-new")[: 1 + (self.overwrites and "zarr" in name)]:
                with suppress(MissingSourceError, UnfinishedStoreError):
                    found = values_of(f"{self.out}/{name}{ending}")
                    assert any(found.equals(truth) for truth in whole), name
            assert found is not None or not self.overwrites, f"neither {name} is whole"
        with suppress(FileNotFoundError):
            if "://" not in self.out:
                plain = xr.open_zarr(f"{self.out}/balanced.zarr")["amplitude"]
                assert np.array_equal(plain, values_of(f"{self.out}/balanced.zarr")["amplitude"])

    def assert_finished(self):
        for name in RESULTS:
            xr.testing.assert_equal(
                values_of(f"{self.out}/{name}"), values_of(self._truths[1] / name)
            )
        sd.verify(f"{self.out}/balanced.zarr")

    def litter(self):
        return sorted(set(locate(self.out).files()) - set(locate(self._truths[1]).files()))


@pytest.fixture
def job(cli, tmp_path, bucket, processes, truths):
    return Job(cli, tmp_path, bucket, processes.address, truths)


def kill_at(moment, job, proxy, victims):
    """Returns the client and what it said, or None if it ended before that request."""
    count, due = itertools.count(), threading.Event()
    proxy.reset(lambda *_: due.set() if next(count) == moment else None)
    with job.start() as client:
        try:
            while not due.wait(0.05):
                if client.poll() is not None:
                    assert client.returncode == 0, client.stderr.read()
                    return None
            time.sleep(random.Random(moment).uniform(0, 0.02))
            end(*victims(client))
            return client, client.communicate(timeout=180)[1]
        finally:
            end(client)


@pytest.mark.parametrize("seed", range(KILLS))
def test_kill_at_a_random_moment_loses_nothing(job, processes, proxy, seed):
    chance, victim = random.Random(seed), VICTIMS[seed % len(VICTIMS)]
    setting = chance.choice(["bucket", "bucket", "disk"]), chance.random() < 0.5

    def victims(client):
        cluster = [processes.scheduler, *processes.workers]
        chosen = {"client": [client], "scheduler": cluster[:1], "all": [client, *cluster]}
        return chosen.get(victim, [chance.choice(processes.workers)])

    job.aim(*setting)
    requests = REQUESTS[setting]
    while not (outcome := kill_at(chance.randrange(requests), job, proxy, victims)):
        requests = len(proxy.requests)
        locate(job.out).delete()
        job.aim(*setting)
    client, said = outcome
    job.assert_nothing_partial_opens()
    if victim == "worker":
        assert client.returncode == 0, said
    elif victim == "scheduler" and client.returncode:
        [error] = [line for line in said.splitlines() if not line.startswith("seisdask: scheduler")]
        assert "scheduler" in error
    processes.revive()
    if client.returncode:
        code, _, err = job.run()
        # A kill may also come after the last step.
        assert code == 0 or "already exists" in err, err
        assert code or job.litter() == []
    job.assert_finished()


def test_a_tenth_of_all_requests_may_fail(job, proxy):
    job.aim("bucket", overwrite=True)
    proxy.reset(at_random(0.1, seed=1))
    code, _, err = job.run()
    assert code == 0, err
    assert all(proxy.faults[fault] for fault in PASSING_FAULTS)
    proxy.reset()
    job.assert_finished()
    assert job.litter() == []


def test_kill_while_a_bucket_store_is_swapped_leaves_the_new_one_whole(job, proxy):
    job.aim("bucket", overwrite=True)

    def kill_at_copy(method, path):
        if method == "PUT" and path.endswith("out/balanced.zarr/amplitude/c/2/0"):
            client.kill()
            return "dropped"
        return None

    proxy.reset(kill_at_copy)
    with job.start() as client:
        client.communicate()
    proxy.reset()
    with pytest.raises(UnfinishedStoreError, match="the new data is whole"):
        sd.open(f"{job.out}/balanced.zarr")
    job.assert_nothing_partial_opens()
    assert job.run()[0] == 0
    assert not [
        path
        for _, path in proxy.requests
        if "seisdask-new/_unfinished/" in path and path[-1].isdigit() and "zarr" in path
    ]
    job.assert_finished()
    assert job.litter() == []


def test_full_bucket_stops_the_run_and_keeps_its_blocks(job, proxy):
    proxy.reset(
        lambda method, path: "full" if method == "PUT" and "amplitude/c/3" in path else None
    )
    code, _, err = job.run()
    assert code == 1
    assert "the bucket is full" in err
    job.assert_nothing_partial_opens()
    proxy.reset()
    code, out, _ = job.run()
    assert (code, "Kept" in out) == (0, True)
    job.assert_finished()


def test_source_that_changed_between_runs_is_noticed(job, proxy):
    sd.save(shots(0), job.source, overwrite=True)
    proxy.reset(
        lambda method, path: "full" if method == "PUT" and "amplitude/c/3" in path else None
    )
    assert job.run()[0] == 1
    proxy.reset()
    sd.save(shots(1), job.source, overwrite=True)
    code, _, err = job.run()
    assert code == 1
    assert "a source or a parameter has changed" in err
    job.words.append("--overwrite")
    assert job.run()[0] == 0
    job.assert_finished()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["out.zarr", "out.sgy"])
def test_disk_that_takes_no_more_loses_nothing(tmp_path, name):
    """A limit on the size of files fails a write as a full disk does, and needs no privileges."""
    noise = np.random.default_rng(0).normal(size=(400, 500)).astype("f4")
    noise[:200] = 1
    old = xr.Dataset({"amplitude": (("trace", "time"), noise[:3])}, {"time": np.arange(500.0)})
    sd.save(old, tmp_path / name)
    new = xr.Dataset({"amplitude": (("trace", "time"), noise)}, old.coords)
    sd.save(new.chunk(trace=100), tmp_path / "in.zarr")
    command = [sys.executable, "-B", "-m", "seisdask", "convert", "in.zarr", name, "--overwrite"]
    stopped = subprocess.run(
        command, cwd=tmp_path, capture_output=True, text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**5, 10**5)),
    )  # fmt: skip
    assert (stopped.returncode, stopped.stderr.count("\n")) == (1, 1)
    assert "file too large" in stopped.stderr
    np.testing.assert_array_equal(sd.open(tmp_path / name)["amplitude"], noise[:3])
    subprocess.run(command, cwd=tmp_path, check=True)
    np.testing.assert_array_equal(sd.open(tmp_path / name)["amplitude"], noise)
    assert sorted(os.listdir(tmp_path)) == ["in.zarr", name]
