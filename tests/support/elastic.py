"""Elastic earths, and a modeller that solves Zoeppritz's four equations and shares no code."""

import functools
from types import SimpleNamespace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal

import seisdask as sd
from tests.support.traces import ricker, wavelet

ANGLES, INTERVAL, NAMES = (5, 15, 25, 35), 2.0, ("impedance", "shear_impedance", "density")
WAVELET = wavelet(30, INTERVAL, 25)


def exact(upper, lower, angle):
    """Solve the boundary conditions for the P-P coefficient. Media are (Vp, Vs, density)."""
    (a1, b1, r1), (a2, b2, r2) = upper, lower
    p = np.sin(np.radians(angle)) / a1
    (s1, c1), (s2, c2), (t1, d1), (t2, d2) = (
        (p * v + 0j, np.sqrt(1 - (p * v) ** 2 + 0j)) for v in (a1, a2, b1, b2)
    )
    rows = [
        [-s1, -d1, s2, d2],
        [c1, -t1, c2, -t2],
        [
            2 * r1 * b1 * t1 * c1,
            r1 * b1 * (1 - 2 * t1**2),
            2 * r2 * b2 * t2 * c2,
            r2 * b2 * (1 - 2 * t2**2),
        ],
        [
            -r1 * a1 * (1 - 2 * t1**2),
            2 * r1 * b1 * t1 * d1,
            r2 * a2 * (1 - 2 * t2**2),
            -2 * r2 * b2 * t2 * d2,
        ],
    ]
    matrix = np.moveaxis(np.array(rows), (0, 1), (-2, -1))
    return np.linalg.solve(matrix, matrix[..., :1] * np.array([-1, 1, 1, -1])[:, None])[
        ..., 0, 0
    ].real


def media(logs):
    """Turn ln Zp, ln Zs and ln density, on the first axis, into Vp, Vs and density."""
    return np.exp([logs[0] - logs[2], logs[1] - logs[2], logs[2]])


def modelled(logs, angles=ANGLES, interval=INTERVAL, frequencies=30):
    """Gathers as (..., angle, time), with each interface midway between two samples."""
    medium, times = media(logs), interval * np.arange(logs.shape[-1])
    lags = times[1:, None] - interval / 2 - times
    traces = [
        exact(medium[..., :-1], medium[..., 1:], angle) @ ricker(lags, frequency)
        for angle, frequency in np.broadcast(angles, frequencies)
    ]
    return np.stack(traces, axis=-2)


def noisy(clean, share=0.1, seed=0):
    return clean + share * clean.std() * np.random.default_rng(seed).standard_normal(clean.shape)


def _dataset(variables, inner, interval, **coords):
    first = next(iter(variables.values()))
    dims = (*[(), ("trace",), ("inline", "crossline")][first.ndim - len(inner)], *inner)
    lines = {d: np.arange(n) + 1 for d, n in zip(dims, first.shape, strict=True) if "line" in d}
    coords |= lines | {"time": interval * np.arange(first.shape[-1])}
    return xr.Dataset({name: (dims, values) for name, values in variables.items()}, coords)


def survey(samples, angles=ANGLES, interval=INTERVAL):
    return _dataset({"amplitude": samples}, ("angle", "time"), interval, angle=list(angles))


def earth(logs, interval=INTERVAL):
    return _dataset(dict(zip(NAMES, np.exp(logs), strict=False)), ("time",), interval)


def logs_of(result):
    return np.log([result[name].values for name in NAMES if name in result])


def smoothed(logs, cutoff=8, interval=INTERVAL):
    sections = signal.butter(4, cutoff, fs=1000 / interval, output="sos")
    return signal.sosfiltfilt(sections, logs, padtype="even", padlen=logs.shape[-1] - 1)


def prior(covariance, correlation_ms):
    variables = {"covariance": (("property", "other_property"), np.atleast_2d(covariance))}
    return xr.Dataset(variables, attrs={"correlation_ms": correlation_ms})


def draws(covariance, correlation_ms, traces, samples, seed=0):
    """Draw (properties, traces, samples), with an exponential correlation in time."""
    lags = INTERVAL * np.abs(np.subtract.outer(*[np.arange(samples)] * 2))
    white = np.random.default_rng(seed).standard_normal((len(covariance), traces, samples))
    coloured = white @ np.linalg.cholesky(np.exp(-lags / correlation_ms)).T
    return np.tensordot(np.linalg.cholesky(covariance), coloured, 1)


def qsi_logs(path):
    """QSI well 2, averaged into samples of 2 ms."""
    table = pd.read_csv(path).dropna(subset=["VP", "VS", "RHO"])
    depth, vp, vs, rho = (table[name].to_numpy() for name in ("DEPTH", "VP", "VS", "RHO"))
    sample = (np.cumsum(2000 * np.gradient(depth) / vp) // INTERVAL).astype(int)
    sums = [np.bincount(sample, log) for log in np.log([vp * rho, vs * rho, rho])]
    return np.array(sums) / np.bincount(sample)


def two_facies(traces=40, samples=200, seed=0):
    """A stack over ln Z of 8.7 or 8.9 ± 0.03 that switches with probability 0.08, and its prior."""
    random, times = np.random.default_rng(seed), INTERVAL * np.arange(samples)
    switches = random.random((traces, samples)) < np.r_[0.5, [0.08] * (samples - 1)]
    facies = switches.cumsum(axis=1) % 2
    logs = 8.7 + 0.2 * facies + 0.03 * random.standard_normal(facies.shape)
    clean = np.tanh(np.diff(logs) / 2) @ ricker(times[1:, None] - INTERVAL / 2 - times, 30)
    rocks = xr.Dataset(
        {
            "facies_mean": (("facies", "property"), np.exp([[8.7], [8.9]])),
            "facies_covariance": (("facies", "property", "other_property"), [[[0.03**2]]] * 2),
            "proportion": ("facies", [0.5, 0.5]),
            "transition": (("facies", "next_facies"), [[0.92, 0.08], [0.08, 0.92]]),
        },
        {"facies": ["soft", "hard"]},
    )
    return _dataset({"amplitude": noisy(clean)}, ("time",), INTERVAL), rocks, facies


@functools.cache
def small():
    """Gathers over folded layers with two wells, made once for the tests that only read them."""
    size = {"inlines": 24, "crosslines": 2}
    made = sd.synthetic.gathers(**size).compute()
    gathers = made[["amplitude", "x", "y"]]
    gathers["live"] = xr.ones_like(gathers["x"], bool).assign_attrs(units="1")
    wells = [sd.synthetic.elastic_well(inline=inline, crossline=2) for inline in (6, 15)]
    ties = [sd.wells.tie(gathers, well=well, max_shift_ms=8, max_stretch=0) for well in wells]
    horizons = sd.synthetic.horizons(**size)
    names = ("shale", "brine", "gas")
    return SimpleNamespace(
        gathers=gathers,
        truth=made,
        well=wells[0],
        ties=ties,
        horizons=horizons,
        background=sd.wells.background(gathers, ties=ties, horizons=horizons).compute(),
        prior=sd.inversion.elastic_prior(ties=ties, facies_log="FACIES", facies_names=names),
    )
