"""The wedge and the carbonate, each over ten draws of noise."""

import functools

import numpy as np
import pytest
from scipy import signal

import seisdask as sd
from tests.support.layered import at_times

wedge, carbonate = sd.synthetic.wedge, sd.synthetic.carbonate
WAVELET = wedge(part="wavelet")["wavelet"]
TABLES = ["layer_impedance", "boundary_time"]
SETTINGS = {"wavelet": WAVELET, "ln_impedance_sd": 0.15, "max_shift_ms": 10}


@functools.cache
def draws(make, **options):
    rms = float(np.sqrt((make(noise=0, **options)["amplitude"] ** 2).mean()))
    return [make(seed=seed, **options) for seed in range(10)], rms


def inverted(make, stack, rms, **options):
    prior = make(part="prior")
    given = SETTINGS | {"noise_rms": 0.1 * rms, "reference_layers": (0, prior.sizes["layer"] - 1)}
    return sd.inversion.layered(stack, prior=prior, **given | options)


def edge_error(stack, estimate):
    true, inside = stack["true_boundary_time"].values, np.arange(0.25, 4, 0.5)
    times = np.c_[true[:, 1:2] + inside, true[:, -2:-1] - inside]
    if "boundary_time" in estimate:
        found = at_times(estimate[TABLES].compute(), times)
    else:
        found = [
            np.interp(t, stack["time"], row)
            for t, row in zip(times, estimate["impedance"].values, strict=True)
        ]
    return np.abs(found / at_times(stack, times, "true_") - 1).mean()


def smooth(stack, damping):
    prior = carbonate(part="prior")[["impedance"]]
    low = signal.sosfiltfilt(signal.butter(4, 10, fs=500, output="sos"), np.log(prior["impedance"]))
    return sd.inversion.model_based(
        stack,
        wavelet=WAVELET,
        background=prior.copy(data={"impedance": np.exp(low)}),
        damping=damping,
    )


def tied(stack, **well):
    fixed = {"wavelet": WAVELET, "phase": 0, "max_shift_ms": 0, "max_stretch": 0}
    return sd.wells.tie(stack, well=carbonate(part="well", **well), **fixed)


def test_wedge():
    stacks, rms = draws(wedge)
    assert rms == pytest.approx(0.09566, abs=1e-5)
    results = [
        inverted(wedge, stack, rms, min_thickness_ms=0)[TABLES].compute() for stack in stacks
    ]
    errors = np.abs([result["layer_impedance"][:, 1] / 21000 - 1 for result in results])
    times = np.abs(
        [result["boundary_time"] - stacks[0]["true_boundary_time"] for result in results]
    )
    assert errors[:, 12:].mean() <= 0.03
    assert errors[:, 12:].std() <= 0.036
    assert errors[:, 1:].mean() <= 0.05
    assert times[:, 12:, 1:3].mean() <= 0.3


@pytest.mark.slow
def test_carbonate_edges_beside_model_based():
    stacks, rms = draws(carbonate)
    layered = np.mean(
        [edge_error(s, inverted(carbonate, s, rms, min_thickness_ms=5.5)) for s in stacks]
    )
    rival = min(
        np.mean([edge_error(s, smooth(s, damping)) for s in stacks])
        for damping in (0.1, 0.01, 0.001)
    )
    print(f"edges: layered {layered:.4f}, model-based {rival:.4f}")
    assert layered <= 0.03
    assert rival >= 3.5 * layered


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scale", "phase", "most"),
    [(1, 0, 0.03), (1.2, 0, 0.05), (0.8, 0, 0.05), (1, 20, 0.05), (1, -20, 0.05)],
)
def test_wrong_wavelet_is_calibrated_at_the_well(scale, phase, most):
    analytic = signal.hilbert(np.pad(WAVELET.values, 500))[500:-500]
    wrong = WAVELET.copy(data=scale * np.real(analytic * np.exp(1j * np.radians(phase))))
    errors = []
    for stack in draws(carbonate)[0]:
        prior = sd.inversion.layered_prior(
            stack, ties=[tied(stack)], horizons=carbonate(part="horizons"), wavelet=wrong
        )
        options = SETTINGS | {"wavelet": wrong, "reference_layers": (0, 4)}
        errors.append(edge_error(stack, sd.inversion.layered(stack, prior=prior, **options)))
    print(f"scale {scale}, phase {phase}: {np.mean(errors):.4f}, worst {max(errors):.4f}")
    assert np.mean(errors) < most


@pytest.mark.slow
def test_model_based_invents_reservoir_at_the_edges_and_layered_does_not():
    stacks, rms = draws(carbonate, reservoir=True)
    rocks = sd.inversion.fit_rocks(
        ties=[tied(stacks[0], reservoir=True, trace=50)], facies_log="FACIES"
    )
    true = stacks[0]["true_boundary_time"].values
    near_edge = (np.abs(stacks[0]["time"].values[:, None] - true[:, None, [1, 4]]) <= 5).any(
        axis=-1
    )
    porous = (stacks[0]["true_impedance"].values > 11000) & (
        stacks[0]["true_impedance"].values < 14500
    )

    def called_porous(results):
        return np.array(
            [sd.inversion.classify(each, rocks=rocks)["facies"].values == 2 for each in results]
        )

    ours = called_porous(inverted(carbonate, stack, rms) for stack in stacks)
    rivals = [
        called_porous(smooth(stack, damping) for stack in stacks) for damping in (0.1, 0.01, 0.001)
    ]
    false = [each[:, near_edge].sum() / (10 * 101) for each in (ours, *rivals)]
    print(f"false samples a trace: {false}; true found {ours[:, porous].mean():.3f}")
    assert min(false[1:]) > 1
    assert false[0] <= min(false[1:]) / 5
    assert ours[:, porous].mean() > 0.85
