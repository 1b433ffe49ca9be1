import numpy as np
import pytest
import xarray as xr
from scipy import optimize

import seisdask as sd
from seisdask.errors import DatasetError, ParameterError
from seisdask.inversion.layers import solving
from tests.support import layered
from tests.support.layered import TIMES, model, reflections
from tests.support.traces import ricker, volume, wavelet

EDGES = np.array([0, 100.3, 117.6, 129.1, 160.9, 398])
VALUES = np.array([6000, 7500, 5600, 8200, 6900.0])
NEAR = model(EDGES + np.array([0, 2, -1, 2, -2, 0]), VALUES * [1, 0.95, 1.04, 0.97, 1.02])
CLEAN = volume(reflections(EDGES, VALUES))


def solved(ds=CLEAN, prior=NEAR, **options):
    return sd.inversion.layered(
        ds, prior=prior, **{"wavelet": wavelet(), "noise_rms": 0.005} | options
    ).compute()


def residuals(x, data, noise):
    """The published objective, on ln impedances followed by inner times."""
    edges, start = np.r_[0, x[5:], 398], NEAR["boundary_time"].values
    ratios = [np.diff(np.log(np.diff(each) + 1)) for each in (edges, start)]
    return np.r_[
        (reflections(edges, np.exp(x[:5])) - data) / noise,
        (x[:5] - np.log(NEAR["layer_impedance"].values)) / 0.05,
        (ratios[0] - ratios[1]) / 0.5,
        (edges - start)[1:-1] / 8,
    ]


def unknowns(result):
    return np.r_[
        np.log(result["layer_impedance"].values.ravel()),
        result["boundary_time"].values.ravel()[1:-1],
    ]


@pytest.mark.parametrize(("least", "limit"), [(0, 8), (14, 8), (0, 1), (14, 1.5)])
def test_minimum_is_that_of_a_general_optimiser(least, limit):
    data = CLEAN["amplitude"].values[0] + 0.005 * np.random.default_rng(0).standard_normal(
        len(TIMES)
    )
    ours, start = (
        unknowns(solved(volume(data), min_thickness_ms=least, max_shift_ms=limit, sweeps=0)),
        unknowns(NEAR),
    )

    def cost(x):
        return (residuals(x, data, 0.005) ** 2).sum()

    best = optimize.minimize(
        lambda x: cost(x) / 100,
        start,
        method="SLSQP",
        bounds=[(None, None)] * 5 + [(t - limit, t + limit) for t in start[5:]],
        constraints={"type": "ineq", "fun": lambda x: np.diff(x[5:]) - least},
        tol=1e-10,
    )
    assert cost(ours) == pytest.approx(cost(best.x), rel=1e-3)
    assert np.diff(ours[5:]).min() > least - 1e-6
    assert np.abs(ours - start)[5:].max() < limit + 1e-6


def test_standard_deviations_are_those_of_the_dense_posterior():
    result, power = solved(), np.abs(np.fft.rfft(wavelet().values, 4096)) ** 2
    in_band = 0.005 * np.sqrt((power**2).mean()) / power.mean()
    jacobian = optimize.approx_fprime(unknowns(result), residuals, 1e-6, 0, in_band)
    ours = np.r_[
        (result["layer_impedance_sd"] / result["layer_impedance"])[0],
        result["boundary_time_sd"][0, 1:-1],
    ]
    np.testing.assert_allclose(
        ours, np.sqrt(np.diag(np.linalg.inv(jacobian.T @ jacobian))), rtol=0.01
    )


def test_gli_recovers_a_clean_model_or_keeps_its_boundaries():
    free, fixed = solved(gli=True, noise_rms=1e-4), solved(gli=True, max_shift_ms=0)
    np.testing.assert_allclose(free["boundary_time"][0], EDGES, atol=0.01)
    np.testing.assert_allclose(free["layer_impedance"][0], VALUES, rtol=1e-3)
    np.testing.assert_allclose(free["synthetic"], CLEAN["amplitude"], atol=1e-4)
    np.testing.assert_allclose(fixed["boundary_time"][0], NEAR["boundary_time"])
    assert fixed["boundary_time_sd"].max() == 0


def test_volumes_are_those_of_the_tables():
    result = solved(
        CLEAN.assign_coords(time=TIMES + 1000),
        NEAR.assign(boundary_time=NEAR["boundary_time"] + 1000),
    )
    for prefix in ("", "prior_"):
        edges, values = (
            result[prefix + name].values for name in ("boundary_time", "layer_impedance")
        )
        np.testing.assert_allclose(
            result[f"{prefix}synthetic"], reflections(edges - 1000, values), atol=1e-5
        )
        np.testing.assert_array_equal(
            result[f"{prefix}impedance"], layered.at_times(result, TIMES[None] + 1000, prefix)
        )
    np.testing.assert_allclose(
        result["synthetic"] + result["residual"], CLEAN["amplitude"], atol=1e-12
    )


def test_reference_boundary_has_a_tighter_limit():
    result = solved(reference_boundaries=(1,), max_reference_shift_ms=0.5)
    shifts = (result["boundary_time"] - NEAR["boundary_time"]).values[0]
    assert shifts[1] == pytest.approx(-0.5)
    assert shifts[4] > 1


def test_layer_may_pinch_out():
    ds, prior = (
        volume(reflections(np.array([0, 150, 398]), np.array([6000, 8000]))),
        model([0, 147, 154, 398], [6000, 4500, 8000]),
    )
    given = {"min_thickness_ms": 6, "reference_layers": (0, 1, 2), "noise_rms": 0.001}
    kept, pinched = (
        np.diff(solved(ds, prior, pinch_outs=each, **given)["boundary_time"][0])[1]
        for each in ((), (1,))
    )
    assert kept == pytest.approx(6)
    assert pinched < 0.5


def test_wavelet_may_vary_with_time():
    edges, values = np.array([0, 80, 320, 398]), np.array([6000, 8000, 6500])
    data = ricker(TIMES - 80, 45) / 7 - ricker(TIMES - 320, 20) * 3 / 29
    varying = xr.concat(
        [wavelet(45), wavelet(20)], xr.DataArray([100, 300], dims="centre", name="centre")
    )
    result = solved(
        volume(data),
        model(edges + np.array([0, 2, -2, 0]), [6000, 7000, 7000]),
        wavelet=varying,
        gli=True,
    )
    np.testing.assert_allclose(result["layer_impedance"][0], values, rtol=2e-3)


@pytest.mark.slow
def test_annealing_finds_a_reflector_that_descent_cannot():
    ds, prior = (
        volume(reflections(np.array([0, 200, 398]), np.array([6000, 9000]))),
        model([0, 230, 398], [6000, 9000]),
    )

    def error(**options):
        return abs(
            solved(ds, prior, max_shift_ms=50, **options)["boundary_time"].values[0, 1] - 200
        )

    assert error() > 20
    assert max(error(anneal=True, seed=seed) for seed in range(50)) < 1


def test_bad_traces_get_a_status_and_keep_the_prior():
    data, edges = (
        np.tile(CLEAN["amplitude"].values, (6, 1)),
        np.tile(NEAR["boundary_time"].values, (6, 1)),
    )
    data[1], data[2, 50:53], data[5, 2] = 0, np.nan, np.nan
    edges[3, 1:5], edges[4, 2] = [100, 101, 102, 103], np.nan
    prior = model(edges, np.tile(NEAR["layer_impedance"].values, (6, 1)))
    result = solved(volume(data), prior, min_thickness_ms=8, max_shift_ms=3)
    meanings = np.array(result["status"].attrs["flag_meanings"].split())
    assert meanings[result["status"]].tolist() == [
        "good",
        "dead",
        "dead",
        "conflict",
        "no_prior",
        "good",
    ]
    np.testing.assert_array_equal(result["boundary_time"][1:3], edges[1:3])
    np.testing.assert_allclose(result["boundary_time"][[0, 5]], [EDGES] * 2, atol=0.2)
    assert np.isfinite(result["residual"]).all()


@pytest.fixture(scope="module")
def cube():
    made = layered.earth(layers=6, noise=0.4)
    made.stack["amplitude"][5, 11], made.stack["amplitude"][12, 13, 7] = 0, np.nan
    made.prior = made.truth.assign(
        layer_impedance=made.truth["layer_impedance"].mean(["inline", "crossline"])
    )
    return made


@pytest.mark.slow
@pytest.mark.parametrize(
    ("part", "base"), [({}, 21), ({}, 1), ({"inline": 6}, 5), ({"crossline": [3]}, 3)]
)
def test_chunks_give_the_same_bits_and_a_short_halo_does_not(cube, monkeypatch, part, base):
    stack = cube.stack.sel(part)
    chunked = stack.chunk(
        {dim: size for dim, size in (("inline", 13), ("crossline", 12)) if dim in stack.dims}
    )
    whole = solved(stack, cube.prior, stacking_base=base, noise_rms=0.02)
    xr.testing.assert_identical(
        solved(chunked, cube.prior, stacking_base=base, noise_rms=0.02), whole
    )
    depth = solving.SolverSetup.halo_depth.fget
    monkeypatch.setattr(solving.SolverSetup, "halo_depth", property(lambda own: depth(own) - 1))
    short = solved(chunked, cube.prior, stacking_base=base, noise_rms=0.02)
    assert (short["boundary_time"] != whole["boundary_time"]).any()


def test_sweeps_and_reference_boundaries_steady_the_shape(cube):
    def jitter(**options):
        result = solved(cube.stack, cube.prior, noise_rms=0.05, **options)
        return float(
            (result["boundary_time"] - result["prior_boundary_time"]).diff("crossline").std()
        )

    found = [jitter(sweeps=0), jitter(), jitter(reference_boundaries=(1, 2, 3, 4, 5))]
    assert found[0] > 1.2 * found[1] > 1.44 * found[2]


@pytest.mark.parametrize(("base", "steps"), [(5, 1), (9, 2), (21, 5)])
def test_stacking_base_averages_the_live_traces_round_it(cube, base, steps):
    near = (cube.stack["inline"] - 7) ** 2 + (cube.stack["crossline"] - 12) ** 2 <= steps
    mean = cube.stack["amplitude"].where(near).sum(["inline", "crossline"]) / (base - 1)
    found = solved(cube.stack, cube.prior, stacking_base=base, sweeps=0).sel(inline=7, crossline=12)
    expected = solved(
        mean.to_dataset(), cube.prior.sel(inline=7, crossline=12, drop=True), sweeps=0
    )
    np.testing.assert_allclose(found["layer_impedance"], expected["layer_impedance"], rtol=1e-8)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"reference_layers": (5,)}, ParameterError, "reference_layers has 5, .* from 0 to 4"),
        ({"reference_boundaries": (-1,)}, ParameterError, "from 0 to 5"),
        ({"stacking_base": 4}, ParameterError, "odd number"),
        ({"wavelet": None}, ParameterError, "has no wavelet"),
        ({"prior": NEAR.isel(layer=slice(3))}, DatasetError, "one more of"),
    ],
)
def test_bad_arguments(options, error, words):
    with pytest.raises(error, match=words):
        solved(**options)


def test_wavelet_of_another_size_gets_a_status_and_nan_beyond_the_frame_none():
    assert solved(CLEAN * 1000, noise_rms=1000)["status"].item() == 3
    muted = CLEAN.where(CLEAN["time"] > 10)
    assert (
        solved(muted, NEAR.assign(boundary_time=NEAR["boundary_time"].clip(20)))["status"].item()
        == 0
    )
