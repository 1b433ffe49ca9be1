import numpy as np
import pytest

import seisdask as sd
from seisdask.errors import ParameterError
from tests.support.reservoir import small
from tests.support.traces import convolved, volume, wavelet

PLACES, SIZES = [40, 70, 80, 120, 160], [0.1, -0.08, 0.06, 0.12, -0.1]
SPIKES = np.bincount(PLACES, SIZES, 200)


def noisy(share, traces=1):
    clean = convolved(SPIKES, wavelet())
    return volume(
        clean + share * clean.std() * np.random.default_rng(0).standard_normal((traces, 200))
    )


@pytest.mark.parametrize(
    "options",
    [
        {"sparsity": 0.02, "iterations": 2000},
        {"solver": "linear_programming", "noise": 0.05},
        {"solver": "maximum_likelihood", "noise": 0.05},
    ],
)
def test_five_spikes_are_found(options):
    found = sd.inversion.sparse_spike(noisy(0.05), wavelet=wavelet(), **options)[
        "reflectivity"
    ].values[0]
    assert np.flatnonzero(np.abs(found) > 0.02).tolist() == PLACES
    np.testing.assert_allclose(np.convolve(found, np.ones(3), "same")[PLACES], SIZES, atol=0.015)


def test_fista_meets_the_conditions_of_its_minimum():
    ds = noisy(0.2)
    data = ds["amplitude"].values[0]
    found = sd.inversion.sparse_spike(ds, wavelet=wavelet(), iterations=20_000)[
        "reflectivity"
    ].values[0]
    pull = convolved(data - convolved(found, wavelet()), wavelet())
    pull /= 0.1 * np.abs(convolved(data, wavelet())).max()
    np.testing.assert_allclose(pull[found != 0], np.sign(found[found != 0]), atol=1e-3)
    assert np.abs(pull).max() < 1.001


def test_constraints_give_blocks_and_lateral_smoothing_quietens_them():
    true = 2 * SPIKES.cumsum() - SPIKES
    trend = volume(
        6000 * np.exp(np.convolve(np.pad(true, 20, "edge"), np.ones(41) / 41, "valid")),
        name="impedance",
    )
    given = {"wavelet": wavelet(), "background": trend.isel(trace=0)}
    results = [
        sd.inversion.model_based(noisy(0.5, 30), damping=0.03, **given),
        sd.inversion.sparse_spike(noisy(0.5, 30), solver="constrained", **given),
        sd.inversion.sparse_spike(
            noisy(0.5, 30), solver="constrained", lateral_smoothing=1, **given
        ),
    ]
    errors = [np.abs(np.log(each["impedance"].values / 6000) - true).mean() for each in results]
    assert errors == sorted(errors, reverse=True)


def test_departure_from_the_background_is_limited():
    made = small()
    given = {"wavelet": made.tie, "background": made.background, "solver": "maximum_likelihood"}
    result = sd.inversion.sparse_spike(made.stack.isel(inline=[3]), max_departure=0.05, **given)
    assert float((result["impedance"] / made.background["impedance"]).max()) == pytest.approx(1.05)


def test_option_of_another_solver_is_refused():
    with pytest.raises(ParameterError, match="spike_rate does not apply"):
        sd.inversion.sparse_spike(noisy(0), wavelet=wavelet(), spike_rate=0.1)
