"""Two workers: a survey far larger than their memory, and their gain over one process."""

import multiprocessing
import subprocess
import sys
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path

import dask
import numpy as np
import psutil
import xarray as xr

import seisdask as sd
from benchmarks.inputs import cube, scratch
from benchmarks.tables import at_least, table
from benchmarks.timing import SEISDASK
from seisdask.app.cluster import running
from seisdask.io.storage import locate

INVERT = """
[steps.stack]
method = "open"
source = "stack.zarr"

[steps.background]
method = "wells.background"
ties = ["tie.zarr"]

[steps.impedance]
method = "inversion.model_based"
input = "stack"
wavelet = "tie.zarr"
background = "background"
save = { target = "impedance.zarr", variable = "impedance" }
"""


def _tie() -> xr.Dataset:
    stack = sd.synthetic.stack(inlines=2, crosslines=2)
    return sd.wells.tie(stack, well=sd.synthetic.well(inline=1, crossline=1))


def _watched(command: list[str], folder: Path) -> tuple[float, float, float, int]:
    """Seconds, the client's peak and the largest worker's in MiB, and the count of workers."""
    start, peaks = time.perf_counter(), {}
    with psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as client:
        while client.poll() is None:
            with suppress(psutil.Error, OSError, IndexError):
                for process in [client, *client.children(recursive=True)]:
                    status = Path(f"/proc/{process.pid}/status").read_text()
                    peaks[process.pid] = int(status.partition("VmHWM:")[2].split()[0]) / 1024
            time.sleep(0.2)
    if client.returncode:
        sys.exit(f"{command} failed")
    own = peaks.pop(client.pid)
    return (
        time.perf_counter() - start,
        own,
        max(peaks.values()),
        sum(p > 60 for p in peaks.values()),
    )


def capacity() -> None:
    heads = ("", "Elapsed s", "Client MiB", "Worker MiB", "Workers started", "Dry run's estimate")
    with scratch() as folder:
        table(heads, _through_four_commands(folder))


def _through_four_commands(folder: Path) -> Iterator[tuple[object, ...]]:
    (folder / "stack.sgy").symlink_to(cube(10))
    tie = _tie()
    level = float(sd.open(folder / "stack.sgy")["amplitude"][0, :50].std())
    sd.save(
        tie.assign(wavelet=tie["wavelet"] * (30 * level / tie["wavelet"].max())),
        folder / "tie.zarr",
    )
    (folder / "invert.toml").write_text(INVERT)
    # Each with what is no longer needed after it.
    steps = {
        "Import": ("convert stack.sgy stack.zarr", None),
        "To a store for time slices": (
            "convert stack.zarr slices.zarr --chunks slice",
            "slices.zarr",
        ),
        "Model-based inversion": ("run invert.toml", "stack.zarr"),
        "Export": ("convert impedance.zarr impedance.sgy", None),
    }
    for name, (words, spent) in steps.items():
        command = [*SEISDASK, *words.split(), "--workers=2", "--memory=1GiB"]
        said = subprocess.check_output([*command, "--dry-run"], cwd=folder, text=True)
        expected = said.partition("about ")[2].partition(" of")[0]
        yield name, *_watched(command, folder), expected
        if spent:
            locate(folder / spent).delete()


def _layered(ds: xr.Dataset, folder: Path) -> xr.Dataset:
    return sd.inversion.layered(ds, prior=sd.open(folder / "prior.zarr"))


def _sparse_spike(ds: xr.Dataset, folder: Path) -> xr.Dataset:
    tie, background = (sd.open(folder / f"{name}.zarr") for name in ("tie", "background"))
    return sd.inversion.sparse_spike(ds, wavelet=tie, background=background)


def _laguerre(ds: xr.Dataset, folder: Path) -> xr.Dataset:
    depths = 5.0 * np.arange(400)
    velocity = xr.Dataset({"velocity": ("depth", 2000 + depths / 2)}, {"depth": depths})
    return sd.migration.laguerre(ds, velocity=velocity, max_frequency=60, mode="inline_by_inline")


# The survey of each, and the method.
METHODS: dict[str, tuple[str, Callable[[xr.Dataset, Path], xr.Dataset]]] = {
    "prony.decompose": ("stack", lambda ds, _: sd.prony.decompose(ds)),
    "inversion.sparse_spike": ("stack", _sparse_spike),
    "inversion.layered": ("stack", _layered),
    "migration.laguerre": ("stack", _laguerre),
    "aem.invert": ("soundings", lambda ds, _: sd.aem.invert(ds)),
}


def _run(name: str, folder: Path, share: tuple[float, float]) -> None:
    source, method = METHODS[name]
    ds = sd.open(folder / f"{source}.zarr")
    dim = "inline" if "inline" in ds.dims else "sounding"
    ds = ds.isel({dim: slice(*(round(end * ds.sizes[dim]) for end in share))})
    target = folder / f"{uuid.uuid4().hex}.zarr"
    with warnings.catch_warnings(action="ignore"):
        sd.save(method(ds, folder), target)
    locate(target).delete()


def _alone(name: str, folder: Path, share: tuple[float, float]) -> None:
    with dask.config.set(scheduler="synchronous"):
        _run(name, folder, share)


def _timed(function: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def gain() -> None:
    heads = ("Elapsed s", "One process", "Two processes", "Two workers", "Share, %", "Target")
    with scratch() as folder, warnings.catch_warnings(action="ignore"):
        table((*heads, "MB/s on one"), _gains(folder))


def _gains(folder: Path, rounds: int = 3) -> Iterator[tuple[object, ...]]:
    from distributed import get_client

    stack = sd.synthetic.stack(inlines=128, crosslines=256).drop_vars("true_impedance")
    sd.save(stack.chunk(inline=8, crossline=128), folder / "stack.zarr")
    stack = sd.open(folder / "stack.zarr")
    sd.save(tie := sd.wells.tie(stack, well=sd.synthetic.well()), folder / "tie.zarr")
    sd.save(sd.wells.background(stack, ties=[tie]), folder / "background.zarr")
    sd.save(sd.inversion.layered_prior(stack, ties=[tie]), folder / "prior.zarr")
    sd.save(
        sd.synthetic.aem_survey(lines=64, soundings=640, only="coils"), folder / "soundings.zarr"
    )
    spawned = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(2, spawned) as pool, running(workers=2, quiet=True):

        def apart(name: str, *shares: tuple[float, float]) -> None:
            for job in [pool.submit(_alone, name, folder, share) for share in shares]:
                job.result()

        for name in METHODS:
            apart(name, (0, 1 / 16), (0, 1 / 16))  # Every process loads its kernels.
            get_client().run(_alone, name, folder, (0, 1 / 16))
            _run(name, folder, (0, 1 / 16))
            one = _timed(apart, name, (0, 1))
            runs = [
                (_timed(apart, name, (0, 0.5), (0.5, 1)), _timed(_run, name, folder, (0, 1)))
                for _ in range(rounds)
            ]
            two, workers = np.median(runs, axis=0)
            data = sd.open(folder / f"{METHODS[name][0]}.zarr")
            rate = data.get("amplitude", data.get("response")).nbytes / 1e6 / one
            share = 100 * two / workers
            yield f"`{name}`", one, two, workers, round(share), at_least(share, 85), rate


def overhead() -> None:
    with scratch() as folder, warnings.catch_warnings(action="ignore"):
        table(("", "Client", "Scheduler"), [("CPU ms per block", *_handing_out(folder))])


def _handing_out(folder: Path) -> np.ndarray:
    """Blocks of a few traces, so that nothing is left but the cost of handing them out."""
    from distributed import Client, LocalCluster

    from seisdask.io.store import plan

    plan._TINY_BYTES, count = 0, 512
    stack = sd.synthetic.stack(inlines=32, crosslines=32)[["amplitude", "x", "y"]].compute()
    sd.save(stack, folder / "tiny.sgy")
    sd.save(sd.open(folder / "tiny.sgy").chunk(inline=1, crossline=2), folder / "tiny.zarr")
    ds, tie = sd.open(folder / "tiny.zarr"), _tie()
    result = sd.inversion.model_based(
        ds, wavelet=tie, background=sd.wells.background(ds, ties=[tie])
    )
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster) as client:
        # The scheduler's event loop is one thread of this process, and the client is the main one.
        def clocks() -> np.ndarray:
            return np.array(
                [time.thread_time(), client.run_on_scheduler(lambda: time.thread_time())]
            )

        before = clocks()
        sd.save(result, folder / "tiny_result.zarr")
        return 1000 * (clocks() - before) / count
