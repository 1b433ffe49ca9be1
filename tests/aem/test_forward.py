import json

import numpy as np
import pytest

import seisdask as sd
from seisdask.aem.kernel_inputs import FOR_FITTING, FOR_MODELLING, physics_of
from seisdask.aem.kernels.earth import evaluate_all
from seisdask.core.aem_systems import system_of
from seisdask.errors import ParameterError
from tests.support import aem_field
from tests.support.aem_field import BOOKPURNONG_PAIRS, bhmar_moment, coils, system_file
from tests.support.aem_models import LOOP, MU0, gate_values, modelled, models, spectrum

EARTH, THICKNESS = [80, 6, 400], [12, 35]
HALF_SINE = np.c_[np.linspace(-4e-3, 0, 33), np.sin(np.linspace(0, np.pi, 33)).round(12)]


def test_half_space_gives_the_known_coil_values(tmp_path):
    found = modelled(tmp_path, models([100]), coils=coils(BOOKPURNONG_PAIRS))["response"][0]
    known = [8.72, 47.57, 42.55, 98.49, 1919.45, 1076.54]
    np.testing.assert_allclose(found[[0, 1, 4, 5, 10, 11]], known, rtol=1e-3)


def test_half_space_gives_the_known_gates(tmp_path, aem_data):
    moments = [bhmar_moment(aem_data, name) for name in ("LM", "HM")]
    found = modelled(tmp_path, models([100]), moments=moments)["response"][0]
    np.testing.assert_allclose(found[[0, 18, -1]], [4.355e-9, 2.053e-10, 1.490e-15], rtol=5e-3)


@pytest.mark.parametrize(("orientation", "ab"), [("HCP", 66), ("VCP", 55), ("VCX", 44)])
@pytest.mark.parametrize(("height", "separation"), [(30, 8), (5, 21), (200, 8)])
def test_coils_agree_with_empymod(tmp_path, orientation, ab, height, separation):
    tones = [300, 5000, 120_000]
    pairs = coils([(tone, orientation, separation) for tone in tones])
    found = modelled(tmp_path, models(EARTH, THICKNESS, height), coils=pairs)["response"][0]
    primary = (2 if orientation == "VCX" else -1) / (4 * np.pi * separation**3)
    ppm = 1e6 * spectrum(EARTH, THICKNESS, tones, height, (separation, 0, 0), ab) / primary
    ppm *= -1 if orientation == "VCX" else 1
    np.testing.assert_allclose(found, np.c_[ppm.real, ppm.imag].ravel(), rtol=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"component": "x"},
        {"quantity": "B"},
        {"component": "x", "receiver_behind": 110, "receiver_above": -45, "receiver_beside": 20},
        {"filters": [80e3, 80e3, 80e3, [60e3, 0.7], [90e3, 1.0]]},
        {"tapered_gates": True, "gates": [[2e-4, 2.6e-4], [1e-3, 1.3e-3]]},
        {"waveform": HALF_SINE, "gates": [[-3.8e-3, -3.5e-3], [-1e-3, -5e-4], [2e-4, 4e-4]]},
        {"waveform": HALF_SINE, "quantity": "B", "gates": [[-3e-3, -2e-3], [5e-3, 7e-3]]},
    ],
    ids=["z", "x", "B", "bird", "filters", "taper", "on-time", "into the next pulse"],
)
def test_gates_agree_with_a_fourier_series_of_empymod(tmp_path, keys):
    height = 120 if "receiver_beside" in keys else 30
    found = modelled(tmp_path, models(EARTH, THICKNESS, height), moments=[LOOP | keys])
    expected = gate_values(EARTH, THICKNESS, height, LOOP | keys)
    np.testing.assert_allclose(found["response"][0], expected, rtol=2e-3)


def test_x_is_not_z(tmp_path):
    both = modelled(tmp_path, models(EARTH, THICKNESS), moments=[LOOP, LOOP | {"component": "x"}])
    z, x = both["response"].to_numpy().reshape(2, -1)
    assert (np.abs(x) < 0.3 * z).all()


def test_receiver_may_move_from_sounding_to_sounding(tmp_path):
    behind, above = [100, 120], [-30, -50]
    ds = models([EARTH] * 2, THICKNESS, 120, receiver_behind=behind, receiver_above=above)
    towed = LOOP | {"receiver_behind": "HSep", "receiver_above": "VSep"}
    for found, dx, dz in zip(
        modelled(tmp_path, ds, moments=[towed])["response"], behind, above, strict=True
    ):
        fixed = LOOP | {"receiver_behind": dx, "receiver_above": dz}
        np.testing.assert_allclose(found, gate_values(EARTH, THICKNESS, 120, fixed), rtol=2e-3)


@pytest.mark.parametrize(("quantity", "drive"), [("B", 1), ("dB/dt", 1 / 4e-5)])
def test_ppm_is_of_the_primary_at_a_receiver_behind_and_below(tmp_path, quantity, drive):
    moment = LOOP | {"receiver_behind": 30, "receiver_above": -20, "quantity": quantity}
    found = modelled(tmp_path, models(EARTH, THICKNESS, 60), moments=[moment | {"ppm": True}])
    primary = MU0 * (3 * 20**2 / 1300 - 1) / (4 * np.pi * 1300**1.5) * drive
    expected = 1e6 * gate_values(EARTH, THICKNESS, 60, moment) / primary
    np.testing.assert_allclose(found["response"][0], expected, rtol=2e-3)


def test_ppm_is_refused_near_the_zero_of_the_primary(tmp_path):
    moment = LOOP | {"receiver_behind": 30, "receiver_above": -21.2, "ppm": True}
    with pytest.raises(ParameterError, match="primary field is near zero"):
        modelled(tmp_path, models([10]), moments=[moment])


@pytest.mark.parametrize("name", ["RESOLVE", "TELLUS", "SkyTEM", "TempestZ"])
def test_stored_empymod_responses(tmp_path, aem_data, name):
    stored = json.loads((aem_data / "reference/empymod_responses.json").read_text())
    blocks = {
        "RESOLVE": {"coils": coils(BOOKPURNONG_PAIRS)},
        "TELLUS": {"coils": coils(aem_field.TELLUS_PAIRS)},
        "SkyTEM": {"moments": [bhmar_moment(aem_data, m, loop_radius=0) for m in ("LM", "HM")]},
        "TempestZ": {"moments": [aem_field.tempest_moment(aem_data)]},
    }[name]
    rho, height, data = ([case[key] for case in stored[name]] for key in ("rho", "height", "data"))
    found = modelled(tmp_path, models(rho, stored["thickness_m"], height), **blocks)["response"]
    np.testing.assert_allclose(found, data, rtol=5e-4 if "coils" in blocks else 1e-2)


def test_responses_published_with_ga_aem(tmp_path, aem_data):
    moments = [bhmar_moment(aem_data, name, columns=f"{name}Z") for name in ("LM", "HM")]
    system = system_file(tmp_path, columns={"height": "Tx_Height"}, moments=moments)
    with pytest.warns(sd.errors.SeisdaskWarning, match="Tx_Roll names two columns"):
        ds = sd.open(
            aem_data / "skytem_bhmar_synthetic/bhmar-skytem_synthetic_5_layer.dat", system=system
        )
    errors = np.abs(sd.aem.forward(ds)["response"] / ds["response"] - 1).to_numpy()
    assert errors.shape == (101, 39)
    assert np.median(errors) < 2e-3
    assert errors.max() < 0.035


@pytest.fixture(scope="module")
def joint():
    return system_of(sd.synthetic.aem_survey(soundings=1))


def test_jacobian_agrees_with_central_differences(joint):
    """By resistivity, thickness and height."""
    state = np.r_[np.log([40, 3, 900, 15]), np.log([4, 20, 70]), 1.5]
    states = np.vstack([state, state + 1e-4 * np.eye(8), state - 1e-4 * np.eye(8)])
    modeller, _ = physics_of(joint, FOR_FITTING).modeller({"height": np.full(17, 35.0)})
    out = np.empty((17, 9, 33))
    evaluate_all(modeller, states, np.ones((17, 3)), out)
    differences = (out[1:9, -1] - out[9:, -1]) / 2e-4
    assert (np.abs(out[0, :-1] - differences) < 1e-5 * np.abs(differences).max(axis=0)).all()


def test_method_returns_the_jacobian(tmp_path):
    nudged = np.multiply(
        EARTH, np.exp([[0, 0, 0], [0, 1e-4, 0], [0, -1e-4, 0], [0, 0, 0], [0, 0, 0]])
    )
    ds = models(nudged, THICKNESS, [30, 30, 30, 30.01, 29.99])
    found = modelled(tmp_path, ds, {"jacobian": True}, moments=[LOOP])
    data = found["response"].to_numpy()
    np.testing.assert_allclose(found["jacobian"][0, :, 1], (data[1] - data[2]) / 2e-4, rtol=1e-4)
    np.testing.assert_allclose(found["height_derivative"][0], (data[3] - data[4]) / 0.02, rtol=1e-4)


def test_coarser_model_of_the_inversion_errs_far_below_any_noise(joint):
    rng = np.random.default_rng(1)
    states = np.c_[np.log(10) * rng.uniform(-0.5, 4, (300, 4)), np.zeros(300)]
    height = rng.uniform(15, 150, 300)
    states[:, -1] = rng.uniform(-1, 1, 300) * np.minimum(height / 3, 15)
    for system in (joint.only(joint.channels[:12]), joint.only(joint.channels[12:])):
        found = np.empty((2, 300, 1, len(system.channels)))
        for out, accuracy in zip(found, (FOR_FITTING, FOR_MODELLING), strict=True):
            modeller, _ = physics_of(system, accuracy).modeller({"height": height})
            evaluate_all(modeller, states, np.tile([5.0, 30, 80], (300, 1)), out)
        noise = np.hypot(0.03 * found[1], system.per_channel("floor") / 10)
        assert np.abs((found[0] - found[1]) / noise).max() < 0.2


def test_unusable_models_and_heights_get_a_status(tmp_path):
    ds = models([[10], [np.nan], [-1], [10], [10], [10]], (), [30, 30, 30, np.nan, 0, 9999])
    found = modelled(tmp_path, ds, coils=coils(BOOKPURNONG_PAIRS))
    assert found["status"].values.tolist() == [0, 1, 1, 2, 2, 2]
    assert found["response"].notnull().all("channel").values.tolist() == [True] + [False] * 5


def test_added_noise_has_the_stated_size():
    clean, noisy = (sd.synthetic.aem_survey(add_noise=flag) for flag in (False, True))
    deviations = ((noisy["response"] - clean["response"]) / clean["noise"]).to_numpy()
    assert (deviations.mean(), deviations.std()) == pytest.approx((0, 1), abs=0.03)
