"""Realisations: their statistics, and what they honour."""

import numpy as np
import pytest
import xarray as xr

import seisdask as sd
from seisdask.errors import ParameterError
from seisdask.inversion.prestack import geostatistical
from tests.support import elastic
from tests.support.elastic import WAVELET, earth, modelled, noisy, survey
from tests.support.traces import correlation, ricker, volume

SHAPES = {
    "exponential": lambda h: 1 - np.exp(-3 * h),
    "gaussian": lambda h: 1 - np.exp(-3 * h**2),
    "spherical": lambda h: np.where(h < 1, 1.5 * h - 0.5 * h**3, 1),
}


def variogram(values, axis, lag):
    values = np.moveaxis(values, axis, 0)
    return np.mean((values[lag:] - values[:-lag]) ** 2) / 2


@pytest.mark.slow
def test_many_realisations_have_the_bayesian_mean_and_spread():
    covariance, level = (
        np.array([[25, 25, 4], [25, 49, 4], [4, 4, 4]]) * 1e-4,
        np.log([[7e3], [3e3], [2.3]]),
    )
    gathers = survey(noisy(modelled(level + elastic.draws(covariance, 6, 1, 60)[:, 0])))
    gathers["amplitude"][3, :20] = 0
    options = {"wavelet": WAVELET, "background": earth(level + np.zeros(60)), "noise_rms": 0.002}
    options["prior"] = elastic.prior(covariance, 6)
    exact = sd.inversion.bayesian(gathers, **options).compute()
    found = sd.inversion.geostatistical(
        gathers, **options, lateral_range=1, realisations=500, keep=500, percentiles=(0, 10, 50)
    ).compute()
    for name in (*elastic.NAMES, "vp_vs"):
        each, spread = found[f"{name}_realisations"], exact[f"ln_{name}_sd"]
        assert (np.log(each).std("realisation") / spread).mean() == pytest.approx(1, abs=0.025)
        assert abs(np.log(found[name] / exact[name]) / spread).max() < 0.2
        np.testing.assert_allclose(found[f"{name}_sd"], each.std("realisation", ddof=1), rtol=1e-4)
        np.testing.assert_allclose(found[f"{name}_p0"], each.min("realisation"), rtol=1e-6)
        assert (
            abs(found[f"{name}_p10"] - each.quantile(0.1, "realisation")).max() < 0.15 * each.std()
        )


@pytest.mark.parametrize("shape", SHAPES)
def test_realisations_have_the_variograms_and_no_seams(shape, monkeypatch):
    """The earth is drawn here, by Cholesky factors, with ranges of 12 and 6 traces and 16 ms."""
    size, samples, times = 24, 60, 2.0 * np.arange(60)
    i, j = (np.subtract.outer(k, k) for k in np.indices((size, size)).reshape(2, -1))
    roots = [
        np.linalg.cholesky(1 - SHAPES[shape](h) + 1e-6 * np.eye(len(h)))
        for h in (np.hypot(i / 12, j / 6), abs(np.subtract.outer(times, times)) / 16)
    ]
    logs = 0.06 * roots[0] @ np.random.default_rng(1).normal(size=(size**2, samples)) @ roots[1].T
    data = noisy(np.tanh(np.diff(logs) / 2) @ ricker(times[1:, None] - 1 - times, 30))
    options = {
        **{"wavelet": WAVELET, "background": earth(np.zeros((1, samples))), "noise": 0.1},
        **{"prior": elastic.prior(0.06**2, 1), "variogram": shape, "vertical_range_ms": 16},
        **{"lateral_range": (300, 150), "bin_size": 25, "realisations": 4, "keep": 4},
    }
    stack = volume(data.reshape(size, size, -1))
    whole = sd.inversion.geostatistical(stack, **options)["impedance_realisations"].values
    for axis, reach in ((0, 12), (1, 6), (3, 8)):
        # The seismic's noise adds a small nugget, which shows where a variogram starts flat.
        for lag in (reach // 4, reach // 2, reach)[shape == "gaussian" :]:
            wanted = 0.06**2 * SHAPES[shape](lag / reach)
            assert variogram(np.log(whole), axis, lag) == pytest.approx(wanted, rel=0.15)
    monkeypatch.setattr(geostatistical, "_TILE_VALUES", 150 * 2 * samples)
    tiled = sd.inversion.geostatistical(stack, **options)["impedance_realisations"]
    assert tiled.data.npartitions == 4
    np.testing.assert_allclose(tiled, whole, rtol=1e-6)


def test_realisations_honour_wells_seismic_and_contact():
    made, window = elastic.small(), {"time": slice(440, 760)}
    found = sd.inversion.geostatistical(
        made.gathers,
        **{
            "wavelet": made.ties[0],
            "prior": made.prior,
            "ties": made.ties,
            "layering": made.horizons,
        },
        **{"window_ms": (440, 760), "lateral_range": 1500, "realisations": 8, "keep": 8},
        **{"contact": 660, "only_above": "gas"},
    ).compute()
    for tie in made.ties:
        log, at = tie.sel(window), {"inline": tie.attrs["inline"], "crossline": 2}
        for name in elastic.NAMES:
            np.testing.assert_allclose(
                found[f"{name}_realisations"].sel(at) / log[name], 1, rtol=1e-5
            )
        assert (found["facies_realisations"].sel(at) == log["FACIES"].round()).mean() > 0.85
    spread = found["impedance_sd"].mean("time").sel(crossline=2)
    assert spread.sel(inline=6) < 1 < spread.sel(inline=7) < 0.7 * spread.sel(inline=24)
    assert not found["probability_gas"].sel(time=slice(661, None)).any()
    assert (found["facies"] == made.truth["true_facies"].sel(window)).mean() > 0.85
    one = np.log([found[f"{name}_realisations"][:, :, 3] for name in elastic.NAMES])
    again = modelled(one.astype(float), interval=4, frequencies=28)
    assert correlation(again[..., 8:-8], made.gathers["amplitude"].sel(window)[..., 8:-8]) > 0.97


def test_given_proportions_are_kept_where_the_seismic_says_nothing():
    made = elastic.small()
    found = sd.inversion.geostatistical(
        made.gathers.isel(time=slice(100, 160)),
        **{"wavelet": made.ties[0], "prior": made.prior, "noise_rms": 1e7, "bin_size": 25},
        **{"lateral_range": 50, "realisations": 10, "proportions": (0.2, 0.3, 0.5)},
    ).compute()
    shares = [found[f"probability_{name}"].mean() for name in ("shale", "brine", "gas")]
    np.testing.assert_allclose(shares, (0.2, 0.3, 0.5), atol=0.03)


def test_fine_layers_follow_a_dipping_boundary():
    stack, tops = (
        volume(np.random.default_rng(0).normal(size=(10, 50)), 4),
        60 + 6.0 * np.arange(10),
    )
    boundaries = tops[:, None] + [0, 30, 60]
    layers = xr.Dataset(
        {"boundary_time": (("trace", "boundary"), boundaries), "layer_impedance": ("layer", [1, 2])}
    )
    options = {"wavelet": WAVELET, "background": earth(np.zeros((1, 50)), 4), "layering": layers}
    options |= {
        "lateral_range": 1e4,
        "bin_size": 1,
        "noise_rms": 1e6,
        "interval_ms": 1,
        "realisations": 1,
    }
    found = sd.inversion.geostatistical(stack, **options)["impedance"].values
    assert found.shape == (10, 197)
    assert correlation(found[0, :140], found[9, 54:194]) > 0.98
    cells = sd.inversion.geostatistical(stack, **options, grid="cells").compute()
    np.testing.assert_allclose(cells["cell_time"].diff("trace"), 6)
    assert correlation(*cells["impedance"][[0, 9], 40:150]) > 0.98


@pytest.mark.parametrize(
    "wrong",
    [
        {"lateral_range": 0},
        {"lateral_range": (1, 2, 3)},
        {"vertical_range_ms": -4},
        {"variogram": "linear"},
        {"interval_ms": 3},
    ],
)
def test_what_is_no_variogram_or_grid_is_refused(wrong):
    made = elastic.small()
    options = {"wavelet": WAVELET, "background": made.background, "lateral_range": 100} | wrong
    with pytest.raises(ParameterError, match=next(iter(wrong))):
        sd.inversion.geostatistical(made.gathers, **options)


def test_a_whole_trace_is_simulated_beyond_the_ends_of_a_log():
    made = elastic.small()
    stack = made.gathers.sel(inline=slice(5, 7), angle=5, drop=True)
    options = {"wavelet": WAVELET * 1e4, "background": made.background, "ties": made.ties[:1]}
    found = sd.inversion.geostatistical(stack, **options, lateral_range=500, realisations=4)
    spread = found["impedance_sd"].sel(inline=6, crossline=2).compute()
    assert spread.sel(time=slice(200, 1050)).max() < 1 < spread.sel(time=slice(0, 100)).min()
