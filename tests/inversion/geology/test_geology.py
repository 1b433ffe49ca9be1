import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import norm

import seisdask as sd
from seisdask.errors import DatasetError, ParameterError
from tests.support.traces import volume

TIMES = np.arange(0, 8000, 0.5)


def tie_of(impedance, **logs):
    logs = {"impedance": impedance, **logs}
    variables = {name: ("time", values) for name, values in logs.items()}
    variables |= {f"{name}_as_logged": ("log_time", values) for name, values in logs.items()}
    attrs = {"verdict": "good", "name": "A", "window_ms": [0, 8000], "traces": 1}
    return xr.Dataset(variables, {"time": TIMES, "log_time": TIMES}, attrs)


def two_classes(seed):
    random = np.random.default_rng(seed)
    labels = random.integers(2, size=len(TIMES))
    return random.normal(6000 + 1000 * labels, 500), labels * 1.0


def test_accuracy_and_probability_are_those_of_bayes_rule():
    impedance, labels = two_classes(0)
    rocks = sd.inversion.fit_rocks(
        ties=[tie_of(impedance, ROCK=labels)],
        facies_log="rock",
        facies_names=("soft", "hard"),
        resolution_ms=0,
        ln_impedance_error=0.015,
    )
    impedance, labels = two_classes(1)
    found = sd.inversion.classify(volume(impedance, name="impedance"), rocks=rocks).compute()
    assert (found["facies"].values == labels).mean() == pytest.approx(norm.cdf(1), abs=0.009)
    assert (
        np.abs(found["probability_hard"].values - 1 / (1 + np.exp((6500 - impedance) / 250))).mean()
        < 0.015
    )
    np.testing.assert_allclose(found["probability_soft"] + found["probability_hard"], 1)


def test_proportions_move_the_divide():
    impedance, labels = two_classes(0)
    rocks = sd.inversion.fit_rocks(
        ties=[tie_of(impedance, ROCK=labels)],
        facies_log="ROCK",
        proportions=(np.e**2, 1),
        resolution_ms=0,
        ln_impedance_error=0.015,
    )
    found = sd.inversion.classify(
        volume(np.array([6900, 7100.0, np.nan]), name="impedance"), rocks=rocks
    )
    assert found["facies"].values.tolist() == [[0, 1, 2]]


def test_groups_have_relations_of_their_own():
    impedance = 6000 + 1500 * np.sin(TIMES / 300)
    porosity = np.where(TIMES < 4000, 0.6 - impedance / 20000, impedance / 40000)
    horizons = xr.Dataset({"Unconformity": 4000.0}, attrs={"horizons": ["Unconformity"]})
    options = {"log": "PHIE", "facies_log": "PHIE", "facies_cutoffs": (0.17,), "layering": horizons}
    rocks = sd.inversion.fit_rocks(ties=[tie_of(impedance, PHIE=porosity)], **options)
    ds = volume(impedance, 0.5, "impedance")
    np.testing.assert_allclose(
        sd.inversion.regress(ds, rocks=rocks, layering=horizons)["PHIE"][0], porosity, atol=2e-4
    )
    assert (
        sd.inversion.classify(ds, rocks=rocks, layering=horizons)["facies"][0] == (porosity >= 0.17)
    ).mean() > 0.98
    with pytest.raises(ParameterError, match="layering=FILE"):
        sd.inversion.regress(ds, rocks=rocks)
    with pytest.raises(ParameterError, match="are by the horizons Unconformity"):
        sd.inversion.classify(sd.synthetic.carbonate(part="prior"), rocks=rocks)


@pytest.fixture(scope="module")
def carbonate():
    stack = sd.synthetic.carbonate(reservoir=True)
    true = stack.drop_vars("amplitude").rename(
        {name: name[5:] for name in stack.data_vars if name[:5] == "true_"}
    )
    impedance = np.repeat([10000, 17500, 13000, 17000], len(TIMES) // 4) * 1.0
    rocks = sd.inversion.fit_rocks(
        ties=[tie_of(impedance, POROUS=1.0 * (impedance == 13000))], facies_log="POROUS"
    )
    return true, rocks


def test_maps_of_merged_layers_are_exact_and_those_of_samples_near(carbonate):
    true, rocks = carbonate
    lengths, values = np.diff(true["boundary_time"])[:, 1:4], true["layer_impedance"].values[:, 1:4]
    exact = sd.inversion.layer_maps(true, layers=(1, 3), rocks=rocks).compute()
    np.testing.assert_allclose(exact["thickness_ms"], lengths.sum(axis=1))
    np.testing.assert_allclose(exact["mean_impedance"], np.average(values, axis=1, weights=lengths))
    np.testing.assert_allclose(exact["net_POROUS_1"][[0, 50]], [0, lengths[50, 1]])
    between = sd.inversion.layer_horizons(true, boundaries=(1, 4))
    sampled = sd.inversion.layer_maps(true[["impedance"]], layering=between, rocks=rocks)
    np.testing.assert_allclose(sampled["net_POROUS_1"], exact["net_POROUS_1"], atol=2)
    np.testing.assert_allclose(sampled["mean_impedance"], exact["mean_impedance"], rtol=0.04)


def test_table_has_a_row_per_trace_and_layer(carbonate, tmp_path):
    sd.save(sd.inversion.layer_table(carbonate[0]), tmp_path / "layers.csv")
    table = pd.read_csv(tmp_path / "layers.csv")
    assert len(table) == 101 * 5
    assert table.loc[2, ["trace", "layer", "x", "top_time", "base_time", "impedance"]].tolist() == [
        0,
        2,
        0,
        130,
        138,
        16500,
    ]


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({}, ParameterError, "nothing to fit"),
        ({"facies_log": "PHIE"}, ParameterError, "no labels: pass `facies_cutoffs"),
        ({"facies_log": "PHIE", "facies_cutoffs": (15,)}, ParameterError, "PHIE runs from"),
        ({"log": "GR"}, DatasetError, "choose from impedance, PHIE"),
    ],
)
def test_bad_arguments(options, error, words):
    with pytest.raises(error, match=words):
        sd.inversion.fit_rocks(ties=[tie_of(6000 + TIMES, PHIE=TIMES / 30000)], **options)


def test_nothing_is_said_of_what_was_not_inverted(carbonate):
    true, rocks = carbonate
    part = true.assign(live=true["trace"] != 3, boundary_time=true["boundary_time"].clip(20))
    facies = sd.inversion.classify(part, rocks=rocks)["facies"]
    assert (facies < rocks.sizes["facies"]).equals(part["live"] & (part["time"] >= 20))
    assert sd.inversion.layer_maps(part)["thickness_ms"].isnull().values.nonzero() == (3,)
    short = sd.inversion.layer_maps(
        true[["impedance"]].sel(time=slice(140)), layering=true, rocks=rocks
    )
    assert short["net_POROUS_0"].isnull().all()
    assert (sd.inversion.classify(1000 * true[["impedance"]], rocks=rocks)["status"] == 2).all()
