"""How long, and in how much memory, each method takes to start on a survey of 10 TB.

Each runs in a process of its own, from the opening of the survey until the scheduler is handed the
first full batch, pickled.
"""

import os
import pickle
import resource
import subprocess
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import cloudpickle
import dask
import numpy as np
import xarray as xr

import seisdask as sd
from benchmarks.huge_surveys import SAMPLES, SIDE, served_segy, soundings, survey, write_empty
from benchmarks.inputs import scratch
from benchmarks.tables import at_most, table
from benchmarks.timing import python_call
from seisdask.core.methods import find_method
from seisdask.io.storage import DiskLocation

GRID, GATHERS = {"inline": SIDE, "crossline": SIDE}, {"inline": 8350, "crossline": 8350}
SURVEYS = {
    "stack": lambda: survey(GRID, ("amplitude",)),
    "shots": lambda: survey({"trace": SIDE**2}, ("amplitude",)),
    "angles": lambda: survey(GATHERS | {"angle": 30}, ("amplitude",)),
    "offsets": lambda: survey(GATHERS | {"offset": 30}, ("amplitude",)),
    "sectors": lambda: survey({"inline": 18_700, "crossline": 18_700, "azimuth": 6}, ("vp_vs",)),
    "elastic": lambda: survey(GRID, ("impedance", "shear_impedance", "density")),
    "velocity": lambda: survey(GRID, ("velocity",), "depth"),
    "soundings": lambda: soundings(10**7),
}
_WAVE = {"wavelet": "$wavelet"}
_TIED = {"ties": ["$tie"]}
_POST = {"wavelet": "$tie", "background": "$background"}
_PRE = {**_WAVE, "background": "$elastic_background"}
_MIGRATE = {"velocity": "$model", "max_frequency": 30, "mode": "inline_by_inline"}
# Each method's input, which is a survey or another method's result, and its arguments.
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "import": ("segy", {}),
    "export": ("stack", {}),
    "segy to segy": ("segy", {}),
    "traces.subset": ("stack", {"window_ms": (100, 4000)}),
    "traces.headers": ("stack", {"fields": ("CDP",)}),
    "surface.measure": ("shots", {}),
    "surface.estimate": ("shots", {"factors": ("source", "receiver")}),
    "surface.compensate": ("shots", {"terms": "$terms"}),
    "surface.residuals": ("shots", {"terms": "$terms"}),
    "surface.deconvolve": ("shots", {"terms": "$spectra"}),
    "prony.decompose": ("stack", {}),
    "prony.reconstruct": ("prony.decompose", {"frequency": (20, 30)}),
    "prony.attributes": ("prony.decompose", {}),
    "prony.spectral_ratio": ("stack", {"intervals_ms": (400, 800, 1200)}),
    "prony.fourier": ("stack", {}),
    "prony.wavelet": ("stack", {}),
    "prony.hilbert": ("stack", {}),
    "wells.background": ("stack", _TIED),
    "inversion.recursive": ("stack", {"background": "$background"}),
    "inversion.coloured": ("stack", _TIED),
    "inversion.model_based": ("stack", _POST),
    "inversion.model_based smoothed": ("stack", {**_POST, "lateral_smoothing": 0.1}),
    "inversion.sparse_spike": ("stack", _POST),
    "inversion.genetic": ("stack", {"network": "$network", "background": "$background"}),
    "inversion.layered": ("stack", {"prior": "$prior"}),
    "inversion.layer_table": ("inversion.layered", {}),
    "inversion.classify": ("inversion.model_based", {"rocks": "$rocks"}),
    "inversion.regress": ("inversion.model_based", {"rocks": "$rocks"}),
    "inversion.layer_maps": ("inversion.layered", {}),
    "inversion.angle_gathers": ("offsets", {"velocity": 2800}),
    "inversion.angle_stacks": ("angles", {"edges": (0, 15, 30)}),
    "inversion.intercept_gradient": ("angles", {}),
    "inversion.simultaneous": ("angles", _PRE),
    "inversion.bayesian": ("angles", _PRE),
    "inversion.joint_facies": ("angles", {**_WAVE, "prior": "$elastic_prior"}),
    "inversion.geostatistical": ("angles", {**_PRE, "lateral_range": 200, "bin_size": 25}),
    "inversion.model_gathers": ("elastic", _WAVE),
    "inversion.azimuthal_fit": ("sectors", {}),
    "migration.band": ("stack", {}),
    "migration.laguerre_transform": ("stack", {"max_frequency": 30}),
    "migration.smooth_velocity": ("velocity", {}),
    "migration.laguerre": ("stack", _MIGRATE),
    "migration.phase_shift": ("stack", _MIGRATE),
    "migration.pspi": ("stack", _MIGRATE),
    "aem.apparent_resistivity": ("soundings", {}),
    "aem.invert": ("soundings", {}),
    "aem.forward": ("aem.invert", {}),
}


def small_inputs() -> dict[str, Any]:
    stack = sd.synthetic.stack(inlines=2, crosslines=2)
    tie = sd.wells.tie(stack, well=sd.synthetic.well(inline=1, crossline=1))
    gathers = sd.synthetic.gathers(inlines=1, crosslines=1)
    angle_tie = sd.wells.tie(gathers, well=sd.synthetic.elastic_well(inline=1, crossline=1))
    line = sd.synthetic.line(sources=4, channels=6, samples=SAMPLES, interval_ms=4, noise=0.1)
    stations, depths = {"factors": ("source", "receiver")}, 10.0 * np.arange(400)
    return {
        "tie": tie,
        "angle_tie": angle_tie,
        "wavelet": 1e4 * sd.wells.ricker(interval_ms=4)["wavelet"],
        "terms": sd.surface.estimate(line, **stations),
        "spectra": sd.surface.estimate(line, quantity="spectrum", **stations),
        "network": sd.inversion.train(ties=[tie], generations=2),
        "rocks": sd.inversion.fit_rocks(
            ties=[tie], log="PHIE", facies_log="PHIE", facies_cutoffs=(0.27,)
        ),
        "elastic_prior": sd.inversion.elastic_prior(ties=[angle_tie], facies_log="FACIES"),
        "model": xr.Dataset({"velocity": ("depth", 2000 + depths / 2)}, {"depth": depths}),
    }


def build(name: str, folder: Path, url: str, small: dict[str, Any]) -> xr.Dataset:
    if name not in CASES:
        return sd.open(url if name == "segy" else folder / f"{name}.zarr")
    source, arguments = CASES[name]
    ds = build(source, folder, url, small)
    on_survey = {
        "background": lambda: sd.wells.background(ds, ties=[small["tie"]]),
        "elastic_background": lambda: sd.wells.background(ds, ties=[small["angle_tie"]]),
        "prior": lambda: sd.inversion.layered_prior(ds, ties=[small["tie"]], correct=False),
    }

    def filled(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(filled, value))
        if not (isinstance(value, str) and value.startswith("$")):
            return value
        return on_survey[value[1:]]() if value[1:] in on_survey else small[value[1:]]

    if "." not in name:
        return ds
    return find_method(name.split()[0]).function(ds, **{k: filled(v) for k, v in arguments.items()})


def start_one(name: str, where: str, url: str) -> None:
    """Prints the seconds and the peak in MiB."""
    folder = Path(where)
    small = pickle.loads((folder / "small").read_bytes())
    warnings.simplefilter("ignore")

    def report() -> None:
        print(time.perf_counter() - start, _peak_mib(), flush=True)

    def scheduler(graph: Any, keys: Any, **options: Any) -> Any:
        is_full = isinstance(graph, dict) and len(keys) > 4 and max(len(graph), 3 * len(keys)) > 50
        if not is_full:
            return dask.get(graph, keys)  # A few traces that a method needs now.
        cloudpickle.dumps(graph)
        report()
        os._exit(0)

    # An export reserves all its room at once.
    DiskLocation.allocate = lambda *_: None
    start, ending = time.perf_counter(), "sgy" if name in ("export", "segy to segy") else "zarr"
    with dask.config.set(scheduler=scheduler):
        sd.save(build(name, folder, url, small), folder / f"{os.getpid()}.{ending}")
    report()  # The method needed only a sample of the survey.


def starts() -> None:
    families: dict[str, list[list[float]]] = {}
    with scratch() as folder, served_segy() as url:
        for name, make in SURVEYS.items():
            write_empty(make(), folder / f"{name}.zarr")
        (folder / "small").write_bytes(pickle.dumps(small_inputs()))
        for name in CASES:
            command = python_call("graphs.start_one", name, folder, url)
            said = subprocess.check_output(command, text=True, timeout=60, preexec_fn=_limit_memory)
            print(name, said, end="", file=sys.stderr)
            family = f"`{name.partition('.')[0]}`" if "." in name else "Import and export"
            families.setdefault(family, []).append([float(word) for word in said.split()])
    rows = []
    for family, cases in families.items():
        seconds, peak = np.max(cases, axis=0)
        rows.append((family, len(cases), seconds, at_most(seconds, 10), peak, at_most(peak, 1024)))
    table(("", "Cases", "Elapsed s", "Target", "Client MiB", "Target"), rows)


def _peak_mib() -> float:
    """Unlike getrusage, this does not count the parent's memory."""
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


def _limit_memory() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (6 * 2**30, 6 * 2**30))
