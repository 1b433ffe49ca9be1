"""Pre-stack inversion beside PyLops at the same answer, and its memory."""

import dask.array as da
import numpy as np
import xarray as xr
from scipy import linalg
from scipy.ndimage import uniform_filter1d

import seisdask as sd
from benchmarks.inputs import scratch
from benchmarks.inversion import INSIDE, INTERVAL, RACE_HEADS, SAMPLES, race
from benchmarks.tables import growth, table
from benchmarks.timing import SEISDASK, call_cost, one_thread, process_cost, python_call
from seisdask.inversion.prestack.kernels import convolution, gaussian
from tests.support import elastic
from tests.support.traces import ricker, wavelet

ANGLES = np.array(elastic.ANGLES, float)
RECIPE = """
steps.tie = { method = "open", source = "tie.zarr" }
steps.gathers = { method = "open", source = "gathers.zarr" }
steps.trend = { method = "wells.background", ties = ["tie"] }
[steps.result]
input = "gathers"
wavelet = "tie"
background = "trend"
"""
SIMULTANEOUS = """method = "inversion.simultaneous"
save = { target = "result.zarr", variable = "shear_impedance" }"""
REALISATIONS = """method = "inversion.geostatistical"
ties = ["tie"]
lateral_range = 800
window_ms = [500, 700]
realisations = %d
save = "result.zarr" """


def peer_wavelet(frequency):
    """PyLops takes a two-point derivative. This makes its model equal ours."""
    spectrum = np.fft.rfft(np.fft.ifftshift(ricker(INTERVAL * np.arange(-256, 256), frequency)))
    matched = spectrum / np.maximum(np.sinc(np.linspace(0, 1, len(spectrum))), 0.05)
    return np.roll(np.fft.irfft(matched), 20)[:41]


def beside_pylops(title, frequencies, target, count=5000, damping=0.05):
    from pylops.avo.prestack import PrestackInversion, PrestackLinearModelling

    form = {"vsvp": 0.5, "linearization": "fatti", "explicit": True}

    def matrix():
        blocks = (
            PrestackLinearModelling(peer_wavelet(f), ANGLES[a : a + 1], nt0=SAMPLES, **form).A
            for a, f in enumerate(np.broadcast_to(frequencies, 4))
        )
        return np.vstack(list(blocks))

    def theirs():
        if len(frequencies) == 1:
            shape = peer_wavelet(frequencies[0])
            return PrestackInversion(columns, ANGLES, shape, m0=start, epsI=damping, **form).T
        # PrestackInversion takes one wavelet, so these are its own steps on its own operators.
        model, first = matrix(), start.T.reshape(count, -1).T
        right = model.T @ (columns.T.reshape(count, -1).T - model @ first)
        update = linalg.lstsq(model.T @ model + damping * np.eye(3 * SAMPLES), right)[0]
        return (first + update).T.reshape(trend.shape)

    def ours():
        for cached in (convolution.angle_model, gaussian.posterior, gaussian._unmuted):
            cached.cache_clear()
        return sd.inversion.simultaneous(gathers, **options)[list(elastic.NAMES)].compute()

    steps = np.random.default_rng(0).standard_normal((count, 3, SAMPLES))
    logs = np.log([[7000], [3500], [2.3]]) + 0.01 * steps.cumsum(axis=-1)
    trend = uniform_filter1d(logs, 41, mode="nearest")
    data = elastic.noisy(logs.reshape(count, -1) @ matrix().T).reshape(count, 4, SAMPLES)
    columns, start = data.T.copy(), trend.T.copy()
    gathers = elastic.survey(data.astype("f4"), interval=INTERVAL)
    shapes = [wavelet(f, INTERVAL, 20) for f in np.broadcast_to(frequencies, 4)]
    options = {
        "wavelet": xr.concat(shapes, "angle").assign_coords(angle=ANGLES),
        "background": elastic.earth(trend.swapaxes(0, 1), INTERVAL).astype("f4"),
        "prior": elastic.prior(0.01 * np.eye(3), 0),
        "noise_rms": (0.01 * damping) ** 0.5,
        "vs_vp": 0.5,
    }
    return race(
        title,
        count,
        ours,
        theirs,
        lambda a, b: ((elastic.logs_of(a).swapaxes(0, 1) - trend)[INSIDE], (b - trend)[INSIDE]),
        rounds=3,
        target=target,
    )


@one_thread()
def speed():
    rows = [
        beside_pylops("One wavelet", [25], 20),
        beside_pylops("A wavelet per angle", [28, 26, 24, 22], 6),
    ]
    table(("Gathers per CPU s", *RACE_HEADS[1:]), rows)


@one_thread()
def rates():
    made = sd.synthetic.gathers(inlines=16, crosslines=32).compute()
    tie = sd.wells.tie(made, well=sd.synthetic.elastic_well())
    known = {"wavelet": tie, "background": sd.wells.background(made, ties=[tie]).compute()}
    rocks = {"wavelet": tie, "prior": sd.inversion.elastic_prior(ties=[tie], facies_log="FACIES")}
    draws = {"ties": [tie], "lateral_range": 500, "realisations": 20}
    muted = made.copy(deep=True)
    ends = xr.DataArray(np.arange(512).reshape(16, 32), dims=("inline", "crossline"))
    muted["amplitude"] = made["amplitude"].where(made["time"] > ends * (made["angle"] - 5) / 30, 0)
    runs = {
        "`bayesian`": lambda: sd.inversion.bayesian(made, **known),
        "The same, each gather with its own mute": lambda: sd.inversion.bayesian(muted, **known),
        "`simultaneous`, lateral smoothing": lambda: sd.inversion.simultaneous(
            made, **known, lateral_smoothing=1
        ),
        "`simultaneous`, sparse spike": lambda: sd.inversion.simultaneous(
            made, **known, solver="sparse_spike"
        ),
        "`joint_facies`": lambda: sd.inversion.joint_facies(made, **rocks),
        "`geostatistical`, 20 realisations": lambda: sd.inversion.geostatistical(
            made, **known, **draws
        ),
        "The same with three facies": lambda: sd.inversion.geostatistical(made, **rocks, **draws),
    }
    rows = [
        (title, 512 / call_cost(lambda r=run: r().compute()).cpu_seconds)
        for title, run in runs.items()
    ]
    table(("", "Gathers per CPU s"), rows)


def prepare(folder, inlines):
    """Each 416 inlines of 500 gathers are 1 GB. They are rounded, so that the store is small."""
    patch = sd.synthetic.gathers(inlines=8, crosslines=20)[["amplitude"]].compute()
    well = sd.synthetic.elastic_well()
    tie = sd.wells.tie(patch, well=well, inline=6, crossline=15)
    sd.save(tie.assign_attrs(metres_per_line={"inline": 25, "crossline": 25}), f"{folder}/tie.zarr")
    block = da.from_array(np.tile((patch["amplitude"].values // 128 + 0.5) * 128, (4, 5, 1, 1)), -1)
    samples = da.tile(block, (-(-inlines // 32), 5, 1, 1))[:inlines, : 500 if inlines > 32 else 32]
    sd.save(elastic.survey(samples, interval=4), f"{folder}/gathers.zarr")


def cost_of(step, inlines):
    with scratch() as folder:
        process_cost(python_call("prestack.prepare", folder, inlines))
        (folder / "job.toml").write_text(RECIPE + step)
        return process_cost([*SEISDASK, "run", folder / "job.toml"])


def tenfold():
    growth(("1 GB", "10 GB"), {"`simultaneous`": [cost_of(SIMULTANEOUS, 416 * n) for n in (1, 10)]})


def realisations():
    costs = [cost_of(REALISATIONS % count, 32) for count in (2, 10, 1000)]  # The first compiles.
    growth(("10", "1,000"), {"`geostatistical`": costs[1:]})
