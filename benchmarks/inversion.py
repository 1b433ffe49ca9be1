"""Post-stack inversion beside PyLops at the same answer, and on cubes of 1 and 10 GB."""

import shutil

import numpy as np
from scipy.ndimage import gaussian_filter, uniform_filter1d

import seisdask as sd
from benchmarks.inputs import cube, scratch
from benchmarks.tables import at_least, growth, table
from benchmarks.timing import SEISDASK, call_cost, medians, one_thread, process_cost, python_call
from seisdask.inversion.poststack.kernels import operators, quadratic, spikes
from tests.support.traces import convolved, ricker, volume, wavelet

SAMPLES, INTERVAL = 500, 4.0
WAVELET = wavelet(25, INTERVAL, 20)
# The two programs treat the ends of a trace and the edges of a cube differently.
INSIDE, WITHIN = np.s_[..., 100:-100], np.s_[12:-12, 12:-12, 100:-100]
RACE_HEADS = ("Traces per CPU s", "seisdask", "PyLops", "Ratio", "Target", "Difference")
RECIPE = """
steps.a = { method = "open", source = "a.zarr" }
steps.b = { method = "open", source = "b.zarr" }
steps.cube = { method = "open", source = "cube.sgy" }
steps.trend = { method = "wells.background", ties = ["a", "b"] }
[steps.result]
method = "inversion.model_based"
input = "cube"
wavelet = "a"
background = "trend"
lateral_smoothing = %g
save = { target = "result.zarr", variable = "impedance" }
"""


def peer_wavelet():
    """PyLops takes a two-point derivative and omits the half. This makes its model equal ours."""
    spectrum = np.fft.rfft(np.fft.ifftshift(ricker(INTERVAL * np.arange(-256, 256), 25)))
    matched = spectrum / np.maximum(np.sinc(np.linspace(0, 1, len(spectrum))), 0.05)
    return np.roll(np.fft.irfft(matched), 20)[:41] / 2


def peak_gain():
    spectrum = np.fft.rfft(WAVELET.values, 4096)
    return np.abs(spectrum * np.linspace(0, np.pi / 2, len(spectrum))).max() ** 2


def noisy(clean, random):
    return clean + 0.1 * clean.std() * random.standard_normal(clean.shape)


def earth(*shape, lateral=0):
    random = np.random.default_rng(0)
    steps = gaussian_filter(random.standard_normal((*shape, SAMPLES)), [lateral] * len(shape) + [0])
    logs = 8.7 + 0.02 * (steps / steps.std()).cumsum(axis=-1)
    data = noisy(convolved(np.gradient(logs, axis=-1), peer_wavelet()), random)
    return data, uniform_filter1d(logs, 41, mode="nearest")


def afresh(run):
    """Our set-up is timed too, so no factorisation is kept from the last round."""
    for module in (operators, quadratic, spikes):
        for function in vars(module).values():
            getattr(function, "cache_clear", lambda: None)()
    return run()


def race(title, count, ours, theirs, compared, rounds, target):
    """A row under ``RACE_HEADS``."""
    found = {}
    rivals = {"ours": lambda: afresh(ours), "theirs": theirs}
    ours()
    costs = medians(
        {name: lambda n=name: call_cost(lambda: found.update({n: rivals[n]()})) for name in rivals},
        rounds,
    )
    first, second = compared(found["ours"], found["theirs"])
    difference = np.linalg.norm(first - second) / np.linalg.norm(second)
    rate, peer_rate = (count / cost.cpu_seconds for cost in costs.values())
    ratio = rate / peer_rate
    return title, rate, peer_rate, ratio, at_least(ratio, target), f"{difference:.0e}"


def model_based(count=20_000, damping=0.05):
    from pylops.avo.poststack import PoststackInversion

    data, trend = earth(count)
    ds, background = (
        volume(data.astype("f4"), INTERVAL),
        volume(np.exp(trend).astype("f4"), INTERVAL, "impedance"),
    )
    columns, start, shape = data.T.copy(), trend.T.copy(), peer_wavelet()
    return race(
        "Model-based",
        count,
        lambda: (
            sd.inversion.model_based(
                ds, wavelet=WAVELET, background=background, damping=damping / peak_gain()
            )["impedance"].values
        ),
        lambda: PoststackInversion(columns, shape, m0=start, explicit=True, epsI=damping)[0].T,
        lambda ours, theirs: ((np.log(ours) - trend)[INSIDE], (theirs - trend)[INSIDE]),
        rounds=5,
        target=15,
    )


def lateral(side=48, damping=0.05, smoothing=0.5):
    from pylops.avo.poststack import PoststackInversion

    data, _ = earth(side, side, lateral=4)
    ds, columns = volume(data.astype("f4"), INTERVAL), np.moveaxis(data, -1, 0).copy()
    options = {
        "wavelet": WAVELET,
        "background": volume(np.ones(data.shape, "f4"), INTERVAL, "impedance"),
        "damping": damping / peak_gain(),
        "lateral_smoothing": smoothing**2 / peak_gain(),
    }
    lsqr = {"damp": damping**0.5, "iter_lim": 100, "atol": 0, "btol": 0}
    return race(
        "With lateral smoothing",
        side**2,
        lambda: sd.inversion.model_based(ds, **options)["impedance"].values,
        lambda: PoststackInversion(columns, peer_wavelet(), epsR=smoothing, **lsqr)[0],
        lambda ours, theirs: (np.log(ours)[WITHIN], np.moveaxis(theirs, 0, -1)[WITHIN]),
        rounds=3,
        target=20,
    )


def fista(count=2000, iterations=100, weight=0.02):
    import pylops

    random, shape = np.random.default_rng(0), WAVELET.values
    sparse = (
        0.1 * random.standard_normal((count, SAMPLES)) * (random.random((count, SAMPLES)) < 0.05)
    )
    data = noisy(convolved(sparse, shape), random)
    ds, sized = volume(data.astype("f4"), INTERVAL), WAVELET.assign_attrs(strongest_reflection=1.0)
    options = {"wavelet": sized, "sparsity": weight / (shape @ shape), "iterations": iterations}
    operator = pylops.signalprocessing.Convolve1D(data.shape, shape, offset=20, axis=1)
    step = 1 / np.abs(np.fft.rfft(shape, 2048)).max() ** 2
    return race(
        "FISTA",
        count,
        lambda: sd.inversion.sparse_spike(ds, **options)["reflectivity"].values,
        lambda: pylops.optimization.sparsity.fista(
            operator, data.ravel(), niter=iterations, eps=2 * weight, alpha=step, tol=0
        )[0],
        lambda ours, theirs: (ours, theirs.reshape(data.shape)),
        rounds=3,
        target=8,
    )


@one_thread()
def speed():
    table(RACE_HEADS, [model_based(), lateral(), fista()])


def write_ties(folder):
    stack = sd.synthetic.stack(inlines=25, crosslines=25)
    for name, line in (("a", 5), ("b", 20)):
        well = sd.synthetic.well(inline=line, crossline=line)
        sd.save(sd.wells.tie(stack, well=well), f"{folder}/{name}.zarr")


def tenfold():
    smoothings = {"Model-based": 0, "With lateral smoothing": 0.1}
    costs = {name: [] for name in smoothings}
    for source in (cube(1), cube(10)):
        with scratch() as folder:
            process_cost(python_call("inversion.write_ties", folder))
            (folder / "cube.sgy").symlink_to(source)
            for name, smoothing in smoothings.items():
                (folder / "job.toml").write_text(RECIPE % smoothing)
                costs[name].append(process_cost([*SEISDASK, "run", folder / "job.toml"]))
                shutil.rmtree(folder / "result.zarr")
    growth(("1 GB", "10 GB"), costs)
