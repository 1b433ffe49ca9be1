import numpy as np
import pytest
import xarray as xr
from scipy import signal

import seisdask as sd
from seisdask.engine import halos
from seisdask.errors import DatasetError
from seisdask.inversion.poststack.kernels.operators import integrate
from tests.support.reservoir import small
from tests.support.traces import convolved, correlation, ricker, volume, wavelet

TIMES = 2.0 * np.arange(150)
FLAT = volume(np.full(len(TIMES), 6000.0), name="impedance").isel(trace=0)


def modelling(frequency=30):
    """Half the Ricker's derivative, in closed form, with the model held beyond its ends."""
    wide = 2.0 * np.arange(-60, len(TIMES) + 60)
    lags = TIMES[:, None] - wide
    matrix = (ricker(lags + 1e-4, frequency) - ricker(lags - 1e-4, frequency)) / 2e-4
    return matrix @ np.eye(len(TIMES))[np.clip(np.arange(-60, len(TIMES) + 60), 0, len(TIMES) - 1)]


def peak_gain():
    return np.abs(np.fft.rfft(modelling()[75], 4096)).max() ** 2


def earth(*shape):
    logs = 0.03 * np.random.default_rng(0).standard_normal((*shape, len(TIMES))).cumsum(axis=-1)
    return logs, logs @ modelling().T


def update_of(result):
    return np.log(result["impedance"].values / 6000)


def test_recursion_returns_the_impedance_of_exact_coefficients():
    impedance = np.random.default_rng(0).uniform(4000, 9000, 200)
    coefficients = np.diff(impedance) / (impedance[1:] + impedance[:-1])
    spaced = np.c_[coefficients, 0 * coefficients].reshape(1, -1)
    np.testing.assert_allclose(
        impedance[0] * np.exp(integrate(spaced)[0, 1::2]), impedance[1:], rtol=1e-13
    )


def test_model_based_solves_its_normal_equations():
    _, data = earth(3)
    model = modelling()
    expected = np.linalg.solve(
        model.T @ model + 0.1 * peak_gain() * np.eye(len(TIMES)), model.T @ data.T
    ).T
    result = sd.inversion.model_based(volume(data), wavelet=wavelet(), background=FLAT)
    np.testing.assert_allclose(update_of(result), expected, atol=3e-4)
    np.testing.assert_allclose(result["synthetic"], expected @ model.T, atol=3e-4)
    np.testing.assert_allclose(result["synthetic"] + result["residual"], data, atol=1e-12)


def test_lateral_smoothing_solves_its_normal_equations():
    _, data = earth(3, 4)
    steps = [np.diff(np.eye(size), axis=0) for size in (3, 4)]
    laplacian = np.kron(steps[0].T @ steps[0], np.eye(4)) + np.kron(
        np.eye(3), steps[1].T @ steps[1]
    )
    model, unit = modelling() / np.sqrt(peak_gain()), np.eye(len(TIMES))
    normal = np.kron(np.eye(12), model.T @ model + 0.1 * unit) + 0.05 * np.kron(
        laplacian @ laplacian, unit
    )
    expected = np.linalg.solve(normal, (data @ model).ravel() / np.sqrt(peak_gain()))
    result = sd.inversion.model_based(
        volume(data), wavelet=wavelet(), background=FLAT, lateral_smoothing=0.05
    )
    np.testing.assert_allclose(update_of(result).ravel(), expected, atol=2e-4)


def test_tiles_leave_no_seam(monkeypatch):
    ds, options = (
        volume(earth(70, 60)[1]),
        {"wavelet": wavelet(), "background": FLAT, "lateral_smoothing": 0.1},
    )
    whole = update_of(sd.inversion.model_based(ds, **options))
    monkeypatch.setattr(halos, "_BLOCK_BYTES", 600 * 30**2)
    tiled = sd.inversion.model_based(ds, **options)
    assert tiled["impedance"].data.npartitions == 9
    assert np.abs(update_of(tiled) - whole).max() < 2e-3 * np.abs(whole).max()


@pytest.mark.parametrize("interval", [0.5, 3, 4])
def test_wavelet_at_another_interval_is_resampled(interval):
    ds = volume(earth(2)[1])
    found, expected = (
        update_of(
            sd.inversion.model_based(
                ds, wavelet=wavelet(30, step, round(80 / step)), background=FLAT
            )
        )
        for step in (interval, 2)
    )
    np.testing.assert_allclose(found, expected, atol=2e-4)


def test_wavelet_may_vary_with_time():
    logs, _ = earth(5)
    share = np.interp(TIMES, [50, 250], [0, 1])
    data = (1 - share) * (logs @ modelling(45).T) + share * (logs @ modelling(20).T)
    varying = xr.concat(
        [wavelet(45), wavelet(20)], xr.DataArray([50, 250], dims="centre", name="centre")
    )
    truth = volume(6000 * np.exp(logs), name="impedance")
    errors = [
        np.abs(
            update_of(sd.inversion.model_based(volume(data), wavelet=each, background=truth)) - logs
        ).max()
        for each in (varying, wavelet(30))
    ]
    assert errors[0] < 1e-3 < 0.02 < errors[1]


@pytest.mark.parametrize("name", ["recursive", "coloured", "model_based", "sparse_spike"])
def test_outside_the_horizons_is_the_background(name):
    made = small()
    result = getattr(sd.inversion, name)(
        made.stack,
        wavelet=made.tie,
        background=made.background,
        horizons=made.horizons,
        top="Upper",
        base="Middle",
    ).compute()
    inside = (result["time"] >= made.horizons["Upper"]) & (
        result["time"] <= made.horizons["Middle"]
    )
    update, true = (
        np.log(each / made.background["impedance"]) for each in (result["impedance"], made.truth)
    )
    assert abs(update.where(~inside)).max() == 0 == abs(result["residual"].where(~inside)).max()
    assert xr.corr(update.where(inside), true.where(inside)) > 0.6


@pytest.mark.parametrize(
    ("name", "options"), [("recursive", {}), ("recursive", {"deconvolve": True}), ("coloured", {})]
)
def test_without_a_well_impedance_is_relative(name, options):
    result = getattr(sd.inversion, name)(small().stack, **options)
    band = signal.butter(4, (10, 45), "band", fs=250, output="sos")
    assert "impedance" not in result
    assert (
        correlation(result["relative_impedance"], signal.sosfiltfilt(band, np.log(small().truth)))
        > 0.8
    )


def test_deconvolution_widens_the_band():
    reflectivity = 0.02 * np.random.default_rng(0).standard_normal((10, 600))
    ds = volume(convolved(reflectivity, wavelet()))
    band = signal.butter(4, (8, 60), "band", fs=500, output="sos")
    true = signal.sosfiltfilt(band, 2 * reflectivity.cumsum(axis=1) - reflectivity)
    plain, wide = (
        correlation(
            sd.inversion.recursive(ds, wavelet=wavelet(), deconvolve=flag)["relative_impedance"],
            true,
        )
        for flag in (False, True)
    )
    assert wide > 0.93 > plain


def test_l_curve_is_near_the_best_damping_for_white_noise():
    random = np.random.default_rng(0)
    logs = 0.05 * random.standard_normal((60, len(TIMES)))
    clean = logs @ modelling().T
    ds = volume(clean + 0.1 * clean.std() * random.standard_normal(clean.shape))
    given = {"wavelet": wavelet(), "background": FLAT}

    def error(damping):
        return np.linalg.norm(
            update_of(sd.inversion.model_based(ds, damping=damping, **given)) - logs
        )

    best = min(map(error, np.geomspace(1e-4, 0.1, 13)))
    assert error(sd.inversion.choose_damping(ds, **given)) < 1.01 * best


def test_scan_at_wells_damps_noisy_data_more():
    chosen = []
    for noise in (0.05, 0.8):
        stack = sd.synthetic.stack(inlines=5, crosslines=5, noise=noise)
        tie = sd.wells.tie(stack, well=sd.synthetic.well(inline=3, crossline=3))
        given = {"wavelet": tie, "background": sd.wells.background(stack, ties=[tie])}
        chosen.append(sd.inversion.choose_damping(stack, ties=[tie], **given).attrs["damping"])
    assert chosen[1] > 3 * chosen[0]


def test_unscaled_wavelet_gets_a_status():
    result = sd.inversion.model_based(
        small().stack, wavelet=sd.wells.ricker(), background=small().background
    )
    assert (
        result["status"].attrs["flag_meanings"].split()[int(result["status"].min())]
        == "out_of_range"
    )


def test_background_of_another_survey_is_refused():
    with pytest.raises(DatasetError, match="differ along inline"):
        sd.inversion.recursive(small().stack, background=small().background.isel(inline=slice(5)))


@pytest.mark.parametrize("name", ["one.zarr", "one.sgy"])
def test_one_volume_of_a_result_is_saved(tmp_path, name):
    result = sd.inversion.recursive(small().stack)
    sd.save(result, tmp_path / name, variable="residual")
    [found] = (v for v in sd.open(tmp_path / name).data_vars.values() if "time" in v.dims)
    np.testing.assert_array_equal(found, result["residual"])


def test_top_alone_runs_to_the_last_horizon():
    given = {"background": small().background, "horizons": small().horizons, "top": "Middle"}
    found, expected = (
        sd.inversion.recursive(small().stack, **given, base=base) for base in (None, "Lower")
    )
    xr.testing.assert_equal(found["impedance"], expected["impedance"])


def test_wavelet_of_a_bad_tie_is_warned_of():
    with pytest.warns(sd.errors.SeisdaskWarning, match="does not tie"):
        sd.inversion.recursive(small().stack, wavelet=small().tie.assign_attrs(verdict="bad"))
