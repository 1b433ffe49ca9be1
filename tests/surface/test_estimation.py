"""Terms, against the truth that made the traces and against dense least squares."""

import numpy as np
import pytest
import xarray as xr

import seisdask as sd
from seisdask.errors import DatasetError, ParameterError, SeisdaskWarning, SolverError
from seisdask.io.store import checkpoint
from seisdask.surface import sums
from tests.support.geometries import design_matrix, rolling_line, small_3d, station_terms
from tests.support.surveys import centred, fixed_spread, survey

TWO = ("source", "receiver")


def percent_error(terms, s, r):
    errors = [
        centred(terms[f"{name}_term"]) - centred(true)
        for name, true in zip(TWO, (s, r), strict=True)
    ]
    return 100 * np.abs(np.expm1(np.concatenate(errors))).max()


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["direct", "cg"])
@pytest.mark.parametrize(("dtype", "bound"), [("f8", 1e-6), ("f4", 1e-4)])
@pytest.mark.parametrize("shuffled", [False, True])
def test_long_line_is_solved_exactly(solver, dtype, bound, shuffled):
    sources, receivers = rolling_line(1640, 240, step=2)
    s, r, levels = station_terms(sources, receivers)
    ds = survey(sources, receivers, levels, samples=3, dtype=dtype)
    if shuffled:
        ds = ds.isel(trace=np.random.default_rng(0).permutation(len(levels))).chunk(trace=30_001)
    terms = sd.surface.estimate(ds, factors=TWO, solver=solver)
    assert percent_error(terms, s, r) < bound
    assert (terms.attrs["null_dimension"], terms.attrs["solver"]) == (1, solver)


@pytest.mark.slow
@pytest.mark.parametrize("patch", [(96, 8), (246, 26)], ids=["G2", "G1"])
def test_published_survey_from_lazy_float32_traces(patch):
    layout = {"receivers": (471, 53), "sources": (40, 41), "patch": patch}
    ds = sd.synthetic.shots(**layout, samples=2, decay=0)
    pinned = float(ds["true_source_term"][99])
    terms = sd.surface.estimate(ds, factors=TWO, priors=[f"source[100] = {pinned}"])
    assert terms.attrs["traces"] == 1640 * patch[0] * patch[1]
    np.testing.assert_allclose(terms["source_term"], ds["true_source_term"], atol=1e-6)
    np.testing.assert_allclose(
        terms["receiver_term"] + terms["level"], ds["true_receiver_term"], atol=1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["direct", "cg"])
@pytest.mark.parametrize(
    "factors", [("offset",), TWO, (*TWO, "offset"), (*TWO, "offset", "midpoint", "gun")]
)
def test_fit_equals_dense_least_squares(factors, solver, monkeypatch):
    monkeypatch.setattr(sums, "_LOOSE_ENTRIES", 0)
    random = np.random.default_rng(1)
    sources, receivers = small_3d()[:, random.random(15840) < 0.15]
    levels, gun = random.normal(size=len(sources)), random.integers(0, 3, len(sources))
    middle = (sources + receivers) / 2 / 400 + 1e-6 + 1e-6j
    keys = {
        "source": sources,
        "receiver": receivers,
        "offset": np.floor(abs(sources - receivers) / 100 + 1e-6),
        "midpoint": np.floor(middle.real) + 1j * np.floor(middle.imag),
        "gun": gun,
    }
    matrix = design_matrix(*(keys[name] for name in factors))
    left = levels - matrix @ np.linalg.lstsq(matrix, levels, rcond=1e-9)[0]
    ds = survey(sources, receivers, levels, gun=gun).chunk(trace=500)
    terms = sd.surface.estimate(
        ds, factors=factors, offset_bin=100, midpoint_bin=400, solver=solver
    )
    np.testing.assert_allclose(sd.surface.residuals(ds, terms=terms)["residual"], left, atol=1e-7)
    assert terms.attrs["variance_explained"] == pytest.approx(1 - left.var() / levels.var())
    assert terms.attrs["null_dimension"] == matrix.shape[1] - np.linalg.matrix_rank(matrix)


def test_gauss_seidel_loses_long_wavelengths_and_says_so():
    sources, receivers = rolling_line(400, 24, step=2)
    s, r, levels = station_terms(sources, receivers)
    with pytest.warns(SeisdaskWarning, match="not converged after 20 sweeps"):
        terms = sd.surface.estimate(
            survey(sources, receivers, levels),
            factors=TWO,
            solver="gauss_seidel",
            max_iterations=20,
        )
    assert percent_error(terms, s, r) > 10
    ds, s, r = fixed_spread()
    assert percent_error(sd.surface.estimate(ds, factors=TWO, solver="gauss_seidel"), s, r) < 1e-6


def test_unconverged_conjugate_gradients_give_no_terms():
    sources, receivers = rolling_line(400, 24, step=2)
    ds = survey(sources, receivers, station_terms(sources, receivers)[2])
    with pytest.raises(SolverError, match="did not converge in 3 iterations"):
        sd.surface.estimate(ds, factors=TWO, solver="cg", max_iterations=3)


def test_tolerance_joins_positions_that_differ_by_surveying_error():
    ds, s, r = fixed_spread(30, 10)
    jitter = np.random.default_rng(0).uniform(-0.3, 0.3, ds.sizes["trace"])
    ds["receiver_x"] = ds["receiver_x"] + jitter
    terms = sd.surface.estimate(ds, factors=TWO, station_tolerance=1)
    assert percent_error(terms, s, r) < 1e-6
    np.testing.assert_allclose(terms["receiver_x"], 20 * np.arange(10), atol=0.15)
    assert not sd.surface.compensate(ds, terms=terms)["status"].values.any()
    with pytest.raises(ParameterError, match="chains receivers"):
        sd.surface.estimate(ds, factors=TWO, station_tolerance=25)


def test_stations_from_header_numbers_need_no_coordinates():
    shot, peg = np.divmod(np.arange(60), 10)
    ds, s, r = fixed_spread(shot=shot + 1001, peg=peg + 1)
    bare = ds[["amplitude", "shot", "peg"]]
    terms = sd.surface.estimate(bare, factors=TWO, source_header="shot", receiver_header="peg")
    assert terms["source"].values.tolist() == list(range(1001, 1007))
    assert percent_error(terms, s, r) < 1e-6


def test_gathers_on_a_grid_and_several_files_give_the_same_terms(tmp_path):
    ds = sd.synthetic.line(sources=8, channels=12, samples=20, noise=0.1)
    for name, part in (("a", slice(50)), ("b", slice(50, None))):
        sd.save(ds.isel(trace=part), tmp_path / f"{name}.sgy")
    gridded = sd.traces.grid(ds, inline="FieldRecord", crossline="TraceNumber")
    expected = sd.surface.estimate(ds, offset_bin=50)
    for other in (sd.open(tmp_path / "*.sgy"), gridded):
        xr.testing.assert_allclose(sd.surface.estimate(other, offset_bin=50), expected)


def noisy_survey(seed=0):
    sources, receivers = small_3d()
    s, r, levels = station_terms(sources, receivers)
    random = np.random.default_rng(seed)
    return sources, receivers, s, r, levels + random.normal(0, 0.1, len(levels)), random


def rms_error(terms, s, r):
    errors = [
        centred(terms["source_term"]) - centred(s),
        centred(terms["receiver_term"]) - centred(r),
    ]
    return np.sqrt(np.nanmean(np.concatenate(errors) ** 2))


@pytest.mark.parametrize("on_disk", [False, True])
def test_robust_fit_ignores_outliers_and_lists_them(on_disk, monkeypatch, tmp_path):
    if on_disk:
        monkeypatch.setattr(checkpoint, "IN_MEMORY_BYTES", 0)
    sources, receivers, s, r, levels, random = noisy_survey()
    bad = random.random(len(levels)) < 0.05
    ds = survey(sources, receivers, levels + 3 * bad)
    assert rms_error(sd.surface.estimate(ds, factors=TWO), s, r) > 0.1
    terms = sd.surface.estimate(ds, factors=TWO, robust=True, scratch=tmp_path)
    assert rms_error(terms, s, r) < 0.03
    listed = sd.surface.suspects(ds, terms=terms)["trace"]
    assert len(np.setxor1d(listed, np.flatnonzero(bad))) <= 2
    assert not list(tmp_path.iterdir())


def test_dead_traces_carry_no_weight():
    sources, receivers, s, r, levels, random = noisy_survey()
    dead = random.random(len(levels)) < 0.02
    ds = survey(sources, receivers, np.where(dead, -np.inf, levels))
    terms = sd.surface.estimate(ds, factors=TWO)
    assert (rms_error(terms, s, r) < 0.03, terms.attrs["traces_used"]) == (True, (~dead).sum())


@pytest.mark.slow
@pytest.mark.parametrize(("solver", "robust"), [("direct", False), ("cg", False), ("auto", True)])
def test_standard_errors_match_the_exact_covariance(solver, robust):
    sources, receivers, _, _, levels, _ = noisy_survey()
    ds = survey(sources, receivers, levels)
    terms = sd.surface.estimate(ds, factors=TWO, standard_errors=True, solver=solver, robust=robust)
    matrix = design_matrix(sources, receivers)
    covariance = 0.1**2 * np.linalg.pinv(matrix.T @ matrix, hermitian=True, rcond=1e-9)
    count = terms.sizes["source"]
    for name, own in (("source", slice(count)), ("receiver", slice(count, None))):
        block = covariance[own, own]
        exact = np.sqrt(np.diag(block) - 2 * block.mean(axis=1) + block.mean())
        ratios = terms[f"{name}_sd"] / exact
        assert abs(ratios.mean() - 1) < 0.06
        assert ratios.std() < 0.12


def test_faulty_channel_is_flagged_and_shifts_no_other_station():
    ds, _, r = fixed_spread()
    ds["amplitude"][3::10] /= 300
    ds["amplitude"][5::10] = 0
    terms = sd.surface.estimate(ds, factors=TWO)
    assert terms["receiver_status"].values.tolist() == [0, 0, 0, 1, 0, 2, 0, 0, 0, 0]
    assert terms.attrs["suspect_stations"][0].startswith("receiver 4 at (60, 0) has term -")
    good = terms["receiver_status"].values == 0
    np.testing.assert_allclose(terms["receiver_term"][good], centred(r[good]), atol=1e-12)
    assert np.isnan(terms["receiver_term"][5])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda ds: ds[["amplitude"]], {}, "has no source_x, source_y.*`source_header="),
        (
            lambda ds: ds.assign(source_x=0.0, source_y=0.0),
            {},
            r"every trace .* source at \(0, 0\)",
        ),
        (lambda ds: ds.assign(amplitude=0 * ds["amplitude"]), {}, "none of the 60 traces"),
        (lambda ds: ds.assign(source_x=ds["source_x"] * np.nan), {}, "none of the 60 traces"),
        (lambda ds: ds.assign(live=False), {}, "none of the 60 traces"),
        (lambda ds: sd.synthetic.cube(), {}, "stacked cube"),
        (lambda ds: survey(np.arange(9), np.arange(9), np.ones(9)), {}, "is stacked"),
        (lambda ds: ds, {"window_ms": (100, 200)}, "outside the record .* 0 to 28 ms"),
        (lambda ds: ds, {"window_ms": (20, 10)}, "must end"),
        (lambda ds: ds, {"window_ms": (0, 20), "window_velocity": 1}, "misses the window"),
        (lambda ds: ds, {"factors": ["source", "reciever"]}, "did you mean 'receiver'"),
        (lambda ds: ds, {"factors": ["source", "source"]}, "named twice"),
        (lambda ds: ds, {"factors": ["midpoint"]}, "`midpoint_bin="),
        (lambda ds: ds, {"band": (10, 50)}, "`quantity='spectrum'`"),
        (lambda ds: ds, {"quantity": "spectrum", "band": (200, 300)}, "0 to 125 Hz"),
        (lambda ds: sd.surface.measure(ds), {"window_ms": (0, 20)}, "measured already"),
        (
            lambda ds: ds.assign(source_x=ds["source_x"].assign_attrs(units="degrees")),
            {},
            "degrees",
        ),
    ],
)
def test_bad_input_is_named(change, options, message):
    with pytest.raises((DatasetError, ParameterError), match=message):
        sd.surface.estimate(change(fixed_spread()[0]), **options)


@pytest.mark.parametrize(
    ("name", "width", "explained", "residual"),
    [
        ("soda_lakes_3d.sgy", 4, (0.7686, 0.3998, 0.9335), 0.4156),
        ("refrapy_line_2d.sgy", 10, (0.4802, 0.5930, 0.9589), 0.3464),
    ],
)
def test_field_data(field_data, name, width, explained, residual):
    ds = sd.open(field_data(f"shots/{name}"))
    models = [("offset",), TWO, (*TWO, "offset")]
    found = [sd.surface.estimate(ds, factors=f, offset_bin=width).attrs for f in models]
    assert [attrs["variance_explained"] for attrs in found] == pytest.approx(explained, abs=1e-3)
    assert found[-1]["residual_rms"] == pytest.approx(residual, abs=1e-3)


def test_field_spectra_repeatability_and_faulty_channel(field_data):
    ds = sd.traces.headers(sd.open(field_data("shots/soda_lakes_3d.sgy")), fields=[9, 13]).load()
    options = {"offset_bin": 4, "quantity": "spectrum", "band": (20, 100), "smoothing_ms": 0}
    assert sd.surface.estimate(ds, **options).attrs["variance_explained"] == pytest.approx(
        0.875, abs=1e-3
    )
    odd, even = (
        sd.surface.estimate(ds.isel(trace=ds["byte_9"] % 2 == n), offset_bin=4) for n in (0, 1)
    )
    assert xr.corr(odd["receiver_term"], even["receiver_term"]) > 0.985
    balanced = sd.surface.compensate(ds, terms=sd.surface.estimate(ds, offset_bin=4)).compute()
    assert set(ds["byte_13"].values[balanced["status"] == 1]) == {85}
    assert balanced["gain"].max() < 5


def surveyed_end_on_line(shots=300, scatter=0.1):
    """Amplitude falls smoothly with offset, and stations stand a little off their pegs."""
    random = np.random.default_rng(0)
    shot, channel = np.divmod(np.arange(shots * 48), 48)
    sources = (25.0 * np.arange(shots) + random.normal(0, scatter, shots))[shot]
    receivers = (25.0 * np.arange(1, shots + 48) + random.normal(0, scatter, shots + 47))[
        shot + channel
    ]
    s, r = random.normal(0, 0.2, shots), random.normal(0, 0.2, shots + 47)
    levels = s[shot] + r[shot + channel] - np.log1p((receivers - sources) / 200)
    return survey(sources, receivers, levels), s, r


@pytest.mark.parametrize(("scatter", "width"), [(0.1, None), (1, 25), (0, 100)])
@pytest.mark.parametrize("solver", ["direct", "cg"])
def test_end_on_line_does_not_turn_the_decay_inside_bins_into_a_trend(scatter, width, solver):
    ds, s, r = surveyed_end_on_line(scatter=scatter)
    with pytest.warns(SeisdaskWarning, match="all point one way"):
        terms = sd.surface.estimate(ds, offset_bin=width, solver=solver)
    assert rms_error(terms, s, r) < 0.05
    assert terms.attrs["suspect_stations"] == []
    left = sd.surface.residuals(ds, terms=terms)["residual"]
    assert terms.attrs["residual_rms"] == pytest.approx(float(np.sqrt((left**2).mean())))


@pytest.mark.filterwarnings("ignore:.*point one way")
@pytest.mark.parametrize("scatter", [0.1, 1])
def test_robust_fit_of_an_end_on_line(scatter):
    ds, s, r = surveyed_end_on_line(scatter=scatter)
    assert rms_error(sd.surface.estimate(ds, robust=True), s, r) < 0.05


@pytest.mark.filterwarnings("ignore:.*point one way")
def test_trend_prior_settles_an_end_on_line():
    terms = sd.surface.estimate(surveyed_end_on_line(60)[0], priors=["trend(source) = 0"])
    assert np.polyfit(terms["source_x"], terms["source_term"], 1)[0] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("solver", ["direct", "cg"])
@pytest.mark.parametrize("factors", [("midpoint", "source"), (*TWO, "midpoint")])
def test_midpoint_damping_equals_ridge_regression(solver, factors):
    sources, receivers = rolling_line(30, 12)
    levels = np.random.default_rng(0).normal(5, 0.2, len(sources))
    keys = {"source": sources, "receiver": receivers, "midpoint": (sources + receivers).real // 50}
    blocks = [design_matrix(keys[name]) for name in factors]
    damped = np.concatenate(
        [[name == "midpoint"] * b.shape[1] for name, b in zip(factors, blocks, strict=True)]
    )
    matrix = np.hstack(blocks)
    exact = np.linalg.pinv(matrix.T @ matrix + 2 * np.diag(damped), 1e-10) @ matrix.T @ levels
    ds = survey(sources, receivers, levels)
    terms = sd.surface.estimate(
        ds, factors=factors, midpoint_bin=25, midpoint_damping=2, solver=solver
    )
    np.testing.assert_allclose(terms["midpoint_term"], exact[damped], atol=1e-7)
    left = sd.surface.residuals(ds, terms=terms)["residual"]
    np.testing.assert_allclose(left, levels - matrix @ exact, atol=1e-7)


def test_unset_coordinates_are_named_and_spoil_nothing():
    ds, s, r = fixed_spread(12, 20)
    ds = ds.assign({name: ds[name] + 450_000 for name in ("source_x", "receiver_x")})
    for axis in "xy":
        ds[f"receiver_{axis}"][[25, 45]] = 0
    with pytest.warns(SeisdaskWarning, match="2 live traces without a position"):
        terms = sd.surface.estimate(ds)
    assert percent_error(terms, s, r) < 1e-6
    assert terms.attrs["model"]["factors"][2]["size"] == 10
    for axis in "xy":
        ds[f"source_{axis}"][[25, 45]] = 0
    with pytest.raises(DatasetError, match=r"2 traces .* at \(0, 0\), far from all others"):
        sd.surface.estimate(ds)


def test_channel_of_a_rolling_spread_is_no_receiver_number():
    sources, receivers = rolling_line(20, 12)
    ds = survey(sources, receivers, np.zeros(240), channel=np.arange(240) % 12)
    with pytest.warns(SeisdaskWarning, match="numbers no stations"):
        sd.surface.estimate(ds, factors=TWO, receiver_header="channel")


def test_robust_fit_distrusts_a_station_whose_traces_it_rejected():
    sources, receivers = rolling_line(60, 48, step=2)
    levels = np.random.default_rng(0).normal(0, 0.1, len(sources))
    levels[2] += 4  # one of the two traces of receiver 3
    ds = survey(sources, receivers, levels)
    terms = sd.surface.estimate(ds, factors=TWO, robust=True, standard_errors=True)
    assert np.flatnonzero(terms["receiver_status"]).tolist() == [2]
    assert terms["receiver_sd"].median() < 0.04
    assert terms.attrs["model"]["scale"] == pytest.approx(0.1, rel=0.06)


def test_spectral_fit_lists_loud_traces():
    ds = sd.synthetic.line(samples=200, noise=0.05).compute()
    ds["amplitude"][[300, 900]] *= 5
    terms = sd.surface.estimate(ds, quantity="spectrum", band=(10, 60), robust=True, offset_bin=25)
    assert sorted(sd.surface.suspects(ds, terms=terms)["trace"].values.tolist()) == [300, 900]
    with pytest.raises(DatasetError, match="measured with band"):
        sd.surface.suspects(sd.surface.measure(ds, quantity="spectrum"), terms=terms)


def test_deconvolution_does_not_boost_the_faulty_field_channel(field_data):
    ds = sd.open(field_data("shots/soda_lakes_3d.sgy"))
    terms = sd.surface.estimate(ds, quantity="spectrum", offset_bin=4)
    before, after = (
        abs(d["amplitude"][84::96]).max()
        for d in (ds, sd.surface.deconvolve(ds, terms=terms, whiten=False))
    )
    assert after < 3 * before
