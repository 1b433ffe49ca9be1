import numpy as np
import pandas as pd
import pytest
import xarray as xr

import seisdask as sd
from seisdask.aem import lines
from seisdask.errors import ParameterError, SeisdaskWarning
from tests.support.aem_field import (
    BOOKPURNONG_PAIRS,
    TELLUS_PAIRS,
    bhmar_moment,
    coils,
    system_file,
    tempest_moment,
)
from tests.support.aem_models import LOOP, modelled, models, spectrum
from tests.support.surveys import no_computing

SOLVERS = ["anchored", "sequential", "independent", "published"]


def inverted(ds, **options):
    return sd.aem.invert(ds, **options).compute()


def decades(first, second):
    return float(np.abs(np.log10(first["resistivity"].values / second["resistivity"].values)).max())


def changed(ds, name, index, value):
    ds = ds.copy(deep=True)
    ds[name].values[index] = value
    return ds


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "published"),
    {
        "usgs": 1.16,
        "tellus": 1.44,
        "resolve": 0.93,
        "skytem": 0.5,
        "tempest": 0.34,
        "wisconsin": 1.56,
    }.items(),
)
def test_field_surveys_are_fitted_with_the_defaults(field_survey, name, published):
    ds = field_survey(name)
    found = inverted(ds.sel(line=2010) if name == "skytem" else ds)
    assert found["misfit"].median() < 1.15 * published
    assert (found["status"] == 0).mean() > 0.95


def test_field_coils_agree_with_a_published_inversion(field_survey, aem_data):
    table = pd.read_csv(aem_data / "bookpurnong/resolve_published_models.csv")
    tops = np.array([float(name[8:-1]) for name in table])
    found = inverted(field_survey("resolve"), thicknesses=np.diff(tops))
    for layer in np.flatnonzero((tops > 3) & (tops < 17)):
        ours = pd.Series(np.log(found["resistivity"][:, layer].values))
        assert ours.corr(np.log(table.iloc[:, layer])) > 0.7


def test_field_x_component_is_fitted_beside_z(aem_data, tmp_path):
    keys = {"subtract_last_gate": True, "noise": {"relative": 0.03, "floor": 0.01}}
    moments = [
        tempest_moment(aem_data, component=c, columns=f"EM{c}_HPRG", name=c, **keys) for c in "ZX"
    ]
    system = system_file(tmp_path, columns={"height": "Tx_Height_Std"}, moments=moments)
    ds = sd.open(aem_data / "tempest_ausaem/Tempest-AusAEM-2020.dat", system=system)
    assert inverted(ds.isel(sounding=slice(None, None, 20)))["misfit"].median() < 1.5


def test_paired_field_surveys_are_both_fitted(field_survey):
    first, second = (field_survey(name) for name in ("resolve", "skytem"))
    both = sd.aem.pair(first, other=second)
    apart = np.hypot(*(first[axis].values[:, None] - second[axis].values for axis in "xy"))
    assert both["response"].shape == ((apart.min(axis=1) <= 25).sum(), 34)
    found = inverted(both)
    squares = ((found["response"] - found["predicted"]) / found["noise"]) ** 2
    assert np.sqrt(squares[:, :12].mean("channel")).median() < 1.15 * 1.44
    assert np.sqrt(squares[:, 12:].mean("channel")).median() < 1.15 * 0.87


@pytest.fixture(scope="module")
def reference_line(aem_data, tmp_path_factory):
    """Its data come from another modeller."""
    pairs = [
        pair | {"noise": {"columns": [f"sd_fd{2 * i}", f"sd_fd{2 * i + 1}"]}}
        for i, pair in enumerate(coils(BOOKPURNONG_PAIRS, 3))
    ]
    loop = bhmar_moment(aem_data, "HM", columns="td*", noise={"columns": "sd_td*"})
    folder = tmp_path_factory.mktemp("reference")
    system = system_file(folder, columns={"x": "s"}, coils=pairs, moments=[loop])
    ds = sd.open(aem_data / "reference/synthetic_line.csv", system=system).load()
    names = [name for name in ds if name.startswith("rho_top_")]
    return ds, np.array([float(name[8:-1]) for name in names]), ds[names].to_dataarray().values.T


def noisy(ds, seed):
    draws = np.random.default_rng(seed).standard_normal(ds["noise"].shape)
    return ds.assign(response=ds["response"] + ds["noise"] * draws)


def model_error(ds, tops, truth, **options):
    found = inverted(ds, first_thickness=1, max_depth=250, **options)
    np.testing.assert_allclose(found["depth"], tops, atol=1e-3)
    errors = np.log10(found["resistivity"] / truth)[:, tops < 200]
    return float(np.sqrt((errors**2).mean())), float(
        (abs(errors) < 2 * found["uncertainty"]).mean()
    )


@pytest.mark.slow
def test_joint_inversion_beats_each_system(reference_line):
    ds, tops, truth = reference_line
    draws = [noisy(ds, seed) for seed in range(3)]
    errors = {
        only: np.mean(
            [model_error(sd.aem.subset(d, only=only), tops, truth) for d in draws], axis=0
        )
        for only in ("coils", "moments", None)
    }
    error, covered = errors.pop(None)
    assert error <= 0.33
    assert error < min(single[0] for single in errors.values())
    assert covered > 0.85


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:no model fits")
def test_outliers_are_gated(reference_line):
    ds, tops, truth = reference_line
    spiked = noisy(ds, 0)
    spiked["response"] += (
        30 * ds["noise"] * (np.random.default_rng(5).random(ds["noise"].shape) < 0.02)
    )
    assert model_error(spiked, tops, truth)[0] < 0.36
    gated, plain = (inverted(spiked, outlier_threshold=t)["status"] == 0 for t in (3, 0))
    assert gated.mean() > 0.93
    assert plain.mean() < 0.8


@pytest.mark.slow
def test_blocks_agree_with_the_whole_line(field_survey):
    ds = field_survey("tempest")
    whole = inverted(ds)
    assert 0 < decades(inverted(ds, block_soundings=300), whole) < 0.005
    assert decades(inverted(ds, block_soundings=300, overlap=0), whole) > 0.05


def test_direction_of_flight_does_not_matter(field_survey):
    ds, back = field_survey("tellus"), {"sounding": slice(None, None, -1)}
    assert decades(inverted(ds.isel(back)).isel(back), inverted(ds)) < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_recovers_a_half_space_from_empymod(tmp_path, solver):
    ds = modelled(
        tmp_path, models([[1]] * 12, x=20.0 * np.arange(12)), coils=coils(BOOKPURNONG_PAIRS)
    )
    for i, (tone, orientation, apart) in enumerate(BOOKPURNONG_PAIRS):
        ab, factor = (44, 2) if orientation == "VCX" else (66, 4)
        ppm = -1e6 * factor * np.pi * apart**3 * spectrum([25], [], tone, 30, (apart, 0, 0), ab)
        ds["response"].values[:, 2 * i : 2 * i + 2] = ppm.real, ppm.imag
    found = inverted(ds, solver=solver, prior_resistivity=50)
    np.testing.assert_allclose(found["resistivity"][:, 3:14], 25, rtol=0.25)
    assert (found["misfit"] < 0.3).all()


def dense_posterior(ds, found):
    """The whole line's covariance and next step, from the model's definition and NumPy alone."""
    count, layers = found["resistivity"].shape
    linear = sd.aem.forward(found, jacobian=True).compute()
    slopes = np.dstack([linear["jacobian"], linear["height_derivative"]])
    z, f, sigma = ds["response"].values, linear["response"].values, ds["noise"].values
    stretch = np.hypot(z, 3 * sigma) / sigma
    residuals = stretch * (np.arcsinh(z / 3 / sigma) - np.arcsinh(f / 3 / sigma))
    slopes *= (stretch / np.hypot(f, 3 * sigma))[..., None]
    design = np.einsum("ij,ick->icjk", np.eye(count), slopes).reshape(z.size, -1)
    apart, index = np.abs(ds["x"].values[:, None] - ds["x"].values), np.arange(layers)
    vertical = np.pad(0.65**2 * np.log(10) ** 2 * np.exp(-abs(index[:, None] - index) / 2), (0, 1))
    prior = np.kron(np.exp(-apart / 500), vertical) + np.kron(
        np.exp(-apart / 100), np.diag([0] * layers + [4])
    )
    covariance = np.linalg.inv(np.linalg.inv(prior) + design.T @ design * 0.4)
    state = np.c_[np.log(found["resistivity"] / 60), found["height_correction"]].ravel()
    step = covariance @ design.T @ (residuals.ravel() + design @ state) * 0.4 - state
    return prior, covariance, step


def test_smoother_converges_to_the_dense_solution_of_the_line(coil_line):
    ds = coil_line.isel(sounding=slice(5, 19))
    weights = np.linspace(-1, 2, 12)
    found = inverted(
        ds, layers=12, prior_resistivity=60, passes=60, outlier_threshold=0, weights=weights
    )
    prior, covariance, step = dense_posterior(ds, found)
    assert np.abs(step).max() < 5e-3
    spread = np.sqrt(np.diag(covariance)).reshape(14, 13)[:, :12]
    np.testing.assert_allclose(found["uncertainty"], spread / np.log(10), rtol=2e-3)
    np.testing.assert_allclose(found["estimability"], 1 - spread / (0.65 * np.log(10)), atol=2e-3)
    sums = np.kron(np.eye(14), np.r_[weights, 0])
    ratio = np.diag(sums @ covariance @ sums.T) / np.diag(sums @ prior @ sums.T)
    np.testing.assert_allclose(found["sum_estimability"][:, 0], 1 - np.sqrt(ratio), atol=2e-3)


def test_filter_ends_with_about_the_smoothers_uncertainty(coil_line):
    ds = coil_line.isel(sounding=slice(0, 20))
    forward, smoothed, alone = (
        inverted(ds, solver=s)["uncertainty"][-1, :15] for s in ("sequential", *SOLVERS[::2])
    )
    np.testing.assert_allclose(forward, smoothed, rtol=0.08)
    assert forward.mean() < alone.mean()


def test_interval_is_better_known_than_its_layers(coil_line):
    found = inverted(coil_line, intervals=(0, 20, 60))
    assert found["sum"].values.tolist() == ["0-20 m", "20-60 m"]
    np.testing.assert_allclose(found["sum_weights"].sum("layer"), 1)
    mean = np.exp(xr.dot(np.log(found["resistivity"]), found["sum_weights"], dim="layer"))
    np.testing.assert_allclose(found["sum_resistivity"], mean)
    assert (found["sum_uncertainty"][:, 0] < found["uncertainty"][:, :12].min("layer")).all()


@pytest.mark.parametrize("solver", SOLVERS[:3])
def test_free_thicknesses_find_a_dipping_conductor(tmp_path, solver):
    top = np.linspace(10, 30, 20)
    ds = models([[100, 5, 100]] * 20, (1, 1), x=60.0 * np.arange(20)).drop_vars("depth")
    ds["thickness"] = (("sounding", "boundary"), np.c_[top, np.full(20, 12)])
    pairs = [pair | {"noise": {"relative": 0.01, "floor": 1}} for pair in coils(BOOKPURNONG_PAIRS)]
    survey = modelled(tmp_path, ds, coils=pairs).drop_vars("thickness")
    found = inverted(survey, free_thicknesses=True, layers=3, solver=solver)
    np.testing.assert_allclose(found["depth"][:, 1], top, rtol=0.06)
    np.testing.assert_allclose((found["thickness"] / found["resistivity"])[:, 1], 12 / 5, rtol=0.12)
    assert (found["depth_of_investigation"] > top).all()


@pytest.mark.filterwarnings("ignore:no model fits")
def test_altimeter_is_corrected(tmp_path):
    pairs = [pair | {"noise": {"relative": 0.01, "floor": 1}} for pair in coils(BOOKPURNONG_PAIRS)]
    ds = modelled(tmp_path, models([[3]] * 10, x=60.0 * np.arange(10)), coils=pairs)
    ds["height"] = ds["height"] + 3
    corrected, trusted = (inverted(ds, altimeter_error=error) for error in (2, 0))
    np.testing.assert_allclose(corrected["height_correction"], -3, atol=0.3)
    assert not trusted["height_correction"].fillna(0).any()
    assert (trusted["misfit"] > 3 * corrected["misfit"]).all()


def test_depth_of_investigation_is_less_in_a_conductor(tmp_path):
    ds = modelled(tmp_path, models([[1], [100]]), coils=coils(BOOKPURNONG_PAIRS))
    found = inverted(ds, solver="independent")["depth_of_investigation"].values
    skin_depth = 503 * np.sqrt(1 / 382)
    assert 0.7 * skin_depth < found[0] < 2 * skin_depth < found[1]


def test_predicted_data_and_misfit_are_those_of_the_model(coil_line):
    found = inverted(coil_line)
    again = sd.aem.forward(found)["response"]
    assert (abs(again - found["predicted"]) < 0.02 * found["noise"]).all()
    rms = np.sqrt(
        (((found["response"] - found["predicted"]) / found["noise"]) ** 2).mean("channel")
    )
    np.testing.assert_allclose(found["misfit"], rms)


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("name", "value", "status"),
    [
        ("response", np.nan, "no_data"),
        ("response", -4000, "rejected"),
        ("noise", 0, "no_data"),
        *(("height", value, "bad_height") for value in (np.nan, -9999, 0, 9999, np.inf)),
        ("height", 400, "rejected"),
    ],
)
def test_bad_soundings_get_a_status_and_spoil_no_neighbour(coil_line, solver, name, value, status):
    bad, options = [0, 30, 31], {"solver": solver, "prior_resistivity": 80}
    found = inverted(changed(coil_line, name, bad, value), **options)
    meanings = np.array(found["status"].attrs["flag_meanings"].split())
    assert meanings[found["status"].values[bad]].tolist() == [status] * 3
    assert found["resistivity"][bad].isnull().all()
    without = inverted(changed(coil_line, "response", bad, np.nan), **options)
    xr.testing.assert_allclose(found["resistivity"], without["resistivity"])


def test_one_missing_channel_loses_no_sounding(coil_line):
    found = inverted(changed(coil_line, "response", (slice(None), 3), np.nan))
    assert decades(found, inverted(coil_line.drop_isel(channel=3))) < 1e-6


@pytest.mark.parametrize("factor", [1e12, 1e3, 1e-12, -1])
def test_data_in_other_units_get_a_warning(coil_line, tmp_path, factor):
    noise = np.hypot(0.03 * factor * coil_line["response"], 5)
    ds = coil_line.assign(response=coil_line["response"] * factor, noise=noise)
    with pytest.warns(SeisdaskWarning, match="no half-space fits .* units"):
        assert (inverted(ds)["status"] == 4).all()
    with pytest.warns(SeisdaskWarning, match="no half-space fits .* units"):
        sd.aem.apparent_resistivity(ds).compute()


def test_field_line_in_other_units_warns_even_from_a_cluster(field_survey, client, tmp_path):
    ds = field_survey("skytem").sel(line=2010)
    ds = sd.aem.set_noise(ds.assign(response=ds["response"] * 1e12))
    with (
        pytest.warns(SeisdaskWarning, match="173 no_half_space_fits, of 173 in all: check the"),
        pytest.warns(SeisdaskWarning, match="no half-space fits much of"),
    ):
        sd.save(sd.aem.invert(ds), tmp_path / "section.zarr")


def test_lines_are_never_coupled():
    ds = sd.synthetic.aem_survey(soundings=15, lines=3, only="coils").compute()
    assert decades(inverted(ds).sel(line=1010), inverted(ds.sel(line=1010))) < 1e-12


def test_lazy_lines_give_the_same_without_being_read():
    ds = sd.synthetic.aem_survey(soundings=15, lines=3, only="coils").compute()
    with no_computing():
        lazy = sd.aem.invert(ds.drop_indexes("line").reset_coords("line").chunk(sounding=7))
    assert decades(lazy.compute(), inverted(ds)) == 0


def test_blocks_with_halos_give_the_same_as_one_task(monkeypatch):
    ds = sd.synthetic.aem_survey(soundings=30, lines=2, only="coils").compute()
    options = {"layers": 5, "block_soundings": 8}
    monkeypatch.setattr(lines, "_MOST_OVERLAP", 5)
    monkeypatch.setattr(lines, "_PRIOR_SOUNDINGS", 15)
    expected = inverted(ds, **options)
    monkeypatch.setattr(lines, "_TASK_SOUNDINGS", 8)
    found = sd.aem.invert(ds, **options)
    assert found["resistivity"].chunks[0] == (7, 8) * 4
    xr.testing.assert_identical(found.compute(), expected)


def test_very_long_line_is_cut_into_bounded_tasks():
    pieces = list(lines.cut_lines(np.arange(1_000_000) == 0, 10_000))
    assert [i for piece in pieces for i in piece.own] == list(range(1_000_000))
    assert max(len(part) for piece in pieces for part in piece) <= 32768


@pytest.mark.parametrize("fault", ["held", "zero", "missing", "degrees"])
def test_awkward_positions_give_the_same_section(coil_line, fault):
    x = coil_line["x"].values
    x, y = {
        "held": (x // 100 * 100, 0 * x),
        "zero": np.where(np.arange(80) == 9, 0, [x + 5e5, 0 * x + 6e6]),
        "missing": (np.where(np.arange(80) % 7 == 0, np.nan, x), 0 * x),
        "degrees": (140 + x / 111_195 / 0.5, 0 * x - 60),
    }[fault]
    moved = coil_line.assign(x=("sounding", x), y=("sounding", y))
    assert decades(inverted(moved), inverted(coil_line)) < 1e-6


def test_survey_without_positions_is_inverted_sounding_by_sounding(coil_line):
    with pytest.warns(SeisdaskWarning, match="has no x"):
        found = inverted(coil_line.drop_vars(["x", "y"]))
    assert decades(found, inverted(coil_line, solver="independent")) == 0


def test_one_sounding_and_reordered_channels(coil_line):
    one = inverted(coil_line.isel(sounding=5, channel=slice(None, None, -1)))
    assert decades(one, inverted(coil_line.isel(sounding=[5]))) == 0


def test_default_depth_follows_the_system():
    shallow, deep = (
        sd.aem.invert(sd.synthetic.aem_survey(only=only)) for only in ("coils", "moments")
    )
    assert shallow.sizes["layer"] == deep.sizes["layer"] == 30
    assert 100 < shallow["depth"][-1] < 200 < deep["depth"][-1] < 500


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"first_thickness": 20, "max_depth": 100}, "do not fit above 100 m"),
        ({"thicknesses": (1, 2), "layers": 5}, "sets all the layers"),
        ({"weights": (1, 2)}, "2 values for 30 layers"),
        ({"intervals": (20, 10)}, "no rising depths"),
        ({"solver": "kalman"}, "anchored"),
    ],
)
def test_wrong_options_are_refused(coil_line, options, message):
    with pytest.raises(ParameterError, match=message):
        sd.aem.invert(coil_line, **options)


LOOP_NOISE = {"noise": {"relative": 0.03, "floor": 1e-15}}


def flown(folder, resistivity, thickness, height, **blocks):
    ds = models(resistivity, thickness, height, x=10.0 * np.arange(len(resistivity)))
    return modelled(folder, ds, {"add_noise": True}, **blocks)


def test_strong_conductor_is_not_smeared_along_the_line(tmp_path):
    earths = [[5000] * 3] * 30 + [[5000, 1, 5000]] * 15 + [[5000] * 3] * 30
    found = inverted(flown(tmp_path, earths, [50, 20], 35, moments=[LOOP | LOOP_NOISE]))
    assert found["misfit"].max() < 2.5
    assert found["resistivity"][[*range(29), *range(46, 75)]].min() > 1000


@pytest.mark.parametrize("solver", SOLVERS[:3])
@pytest.mark.parametrize(
    "blocks",
    [
        {"coils": coils(BOOKPURNONG_PAIRS)},
        {"coils": coils(TELLUS_PAIRS[:2])},
        {"moments": [LOOP | LOOP_NOISE]},
    ],
)
def test_sea_is_found_on_a_line_over_rock(tmp_path, solver, blocks):
    found = inverted(
        flown(tmp_path, [[3000]] * 20 + [[0.25]] * 12, (), 45, **blocks), solver=solver
    )
    assert (found["status"] == 0).all()
    assert found["resistivity"][20:, :4].min("layer").max() < 1


def test_rejection_of_many_short_lines_is_told_without_blaming_units_alone(coil_line):
    ds = coil_line.drop_vars("line").assign(line=("sounding", np.arange(80) // 2))
    with pytest.warns(SeisdaskWarning, match="allow more layers"):
        assert (inverted(ds.assign(noise=ds["noise"] / 5), layers=1)["status"] == 3).mean() > 0.5


def test_two_layers_take_their_first_thickness(coil_line):
    assert sd.aem.invert(coil_line, layers=2, first_thickness=10)["depth"].values.tolist() == [
        0,
        10,
    ]


def test_forward_uses_the_layers_of_the_result_not_a_column(coil_line):
    ds = coil_line.assign(Thickness=(("sounding", "Thickness_element"), np.ones((80, 29))))
    found = inverted(ds)
    np.testing.assert_allclose(sd.aem.forward(found)["response"], found["predicted"], rtol=5e-3)
