import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from hypothesis import example, given, settings
from hypothesis import strategies as st

import seisdask as sd
from seisdask.errors import ParameterError, SeisdaskWarning
from seisdask.prony import decompose, reconstruct
from seisdask.prony.kernels import batched, numpy_steps
from tests.support import cosines as truth
from tests.support.cosines import NAMES, PUBLISHED, cosines, misses, noisy, survey

WHOLE = {"intervals_ms": (0, 400)}
SIGNAL = cosines(PUBLISHED, 200, 2).sum(axis=0)


def meanings(status):
    return np.array(status.attrs["flag_meanings"].split())[status.to_numpy()]


def hiss(traces, samples, seed=0):
    return np.random.default_rng(seed).standard_normal((traces, samples))


def test_synthetic_is_the_published_signal():
    made = sd.synthetic.damped_cosines(samples=800, interval_ms=0.5)["amplitude"][0]
    np.testing.assert_allclose([made[0], np.sqrt(np.mean(made**2))], [0.4, 0.795], atol=1e-3)
    late = sd.synthetic.damped_cosines(onset_ms=(0, 200, 100))["amplitude"][0]
    np.testing.assert_allclose(late, cosines(PUBLISHED, 200, 2, (0, 200, 100)).sum(0), atol=1e-12)


@pytest.mark.parametrize("interval", [0.5, 1, 2, 4])
@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-8), ("float32", 1e-6)])
def test_published_parameters_are_recovered(either_path, interval, dtype, tolerance):
    trace = cosines(PUBLISHED, round(400 / interval), interval).sum(axis=0).astype(dtype)
    modes = decompose(survey(trace, interval), order=6, **WHOLE).compute()
    assert np.abs(misses(modes, PUBLISHED) * [1, 1, 1, np.pi / 180]).max() < tolerance
    np.testing.assert_allclose(modes["modal_q"][0, 0, :3], np.pi * np.r_[10 / 3, 3, 25 / 6], 1e-6)
    assert modes["frequency"][0, 0, 3:].isnull().all()
    assert modes["misfit"] < tolerance


def test_least_squares_works_without_noise_and_fails_with_it():
    options = {"order": 6, "solver": "least_squares", **WHOLE}
    clean = decompose(survey(SIGNAL[::2]), **options)
    assert np.abs(misses(clean, PUBLISHED)).max() < 1e-6
    found = misses(decompose(survey(noisy(SIGNAL, 40, 20)[0], 2), **options), PUBLISHED)
    assert not (np.abs(found[..., 0]) < 2.5).all(axis=1).any()


@pytest.mark.parametrize("decibels", [40, 20, 10])
@pytest.mark.parametrize(("refine", "limit"), [(False, 1.5), (True, 1.2)])
def test_errors_approach_the_cramer_rao_bound(compiled, decibels, refine, limit):
    traces, sigma = noisy(SIGNAL, decibels, 300)
    modes = decompose(
        survey(traces, 2), order=6, refine=refine, standard_errors=True, **WHOLE
    ).compute()
    bound = truth.cramer_rao(PUBLISHED, 200, 2, sigma)
    ratios = np.sqrt(np.mean(misses(modes, PUBLISHED) ** 2, axis=0)) / bound
    assert 0.85 < ratios.min() < ratios.max() < limit
    first = modes.isel(window=0, component=slice(3))
    bars = np.transpose([first[f"{name}_sd"].median("trace") for name in NAMES])
    np.testing.assert_allclose(bars, bound, rtol=0.06)
    if refine and decibels > 10:
        scatter = first["modal_q"].std("trace")
        np.testing.assert_allclose(first["modal_q_sd"].median("trace"), scatter, rtol=0.15)


def test_growing_and_real_poles_have_their_parameters_and_error_bars(either_path):
    table = np.array([[0, -9, 0.8, 180], [22, 12, 0.1, -40], [60, -4, 1, 10], [125, -6, 0.5, 0]])
    clean = cosines(table, 64, 4).sum(axis=0)
    assert np.abs(misses(decompose(survey(clean), order=6), table)).max() < 1e-8
    modes = decompose(
        survey(noisy(clean, 40, 200)[0]), order=6, refine=True, standard_errors=True
    ).compute()
    scatter = misses(modes, table).std(axis=0)
    bars = [modes[f"{name}_sd"][:, 0, :4].median("trace") for name in NAMES]
    np.testing.assert_allclose(np.transpose(bars), scatter, rtol=0.2, atol=1e-9)


def test_refinement_never_fits_worse():
    ds = survey(hiss(40, 64))
    before, after = (decompose(ds, refine=refine)["misfit"].values for refine in (False, True))
    assert (after <= before).all()
    assert after.mean() < 0.99 * before.mean()


@pytest.mark.parametrize(("decibels", "share"), [(40, 0.95), (20, 0.95), (10, 0.75)])
def test_automatic_order_finds_three_cosines(either_path, decibels, share):
    traces, _ = noisy(cosines(PUBLISHED, 64, 4).sum(axis=0), decibels, 100)
    assert (decompose(survey(traces), order="auto")["order"] == 6).mean() >= share


def test_automatic_order_leaves_white_noise_alone():
    modes = decompose(
        survey(hiss(50, 64)), order="auto", refine=True, standard_errors=True
    ).compute()
    assert (meanings(modes["status"]) == "no_components").mean() > 0.9
    np.testing.assert_allclose(modes["misfit"].values[modes["order"].values == 0], 1)


@pytest.mark.parametrize("solver", ["pencil", "least_squares"])
def test_published_short_windows_interpolate_the_noise_and_get_a_warning(solver):
    clean = cosines(PUBLISHED, 800, 0.5, (0, 200, 100)).sum(axis=0)
    ds = survey(clean + 0.05 * hiss(1, 800), 0.5)
    with pytest.warns(SeisdaskWarning, match="interpolates the noise.*`order=3`"):
        modes = decompose(ds, order=5, window_length_ms=5, hop_ms=5, solver=solver)
    assert modes["misfit"].max() < 1e-4
    assert float((reconstruct(modes)["amplitude"] - clean).std()) == pytest.approx(0.05, rel=0.1)


@settings(max_examples=25)
@given(st.integers(4, 150), st.floats(0, 1), st.integers(1, 40), st.integers(0, 99))
@example(length=25, share=1.0, count=4, seed=5)
def test_compiled_steps_match_lapack_for_any_window_and_order(length, share, count, seed):
    windows, order = hiss(count, length, seed), max(round(share * min(length // 2, 24)), 1)
    width, orders = max(length // 3, order) + 1, np.full(count, order)
    fast, exact = (steps.subspace(windows, width, order, 1e-16) for steps in (batched, numpy_steps))
    # Two singular values that all but tie leave their vectors free to turn. That changes no pole,
    # unless only one of the two is kept.
    values = np.linalg.svdvals(np.lib.stride_tricks.sliding_window_view(windows, width, axis=1))
    values = np.pad(values, ((0, 0), (0, 1)))
    apart = values[:, 1 : order + 1] < 0.998 * values[:, :order]
    for ours, theirs in ((fast.shift, exact.shift), (fast.last, exact.last)):
        np.testing.assert_allclose(abs(ours[apart.all(1)]), abs(theirs[apart.all(1)]), atol=1e-3)
    ours, theirs = (np.linalg.eigvals(each.shift[apart[:, -1]]) for each in (fast, exact))
    assert (np.abs(ours[:, :, None] - theirs[:, None]).min(axis=1) < 1e-3).all()
    poles = batched.eigenvalues(1.2 * exact.shift, orders)
    for found, expected in zip(poles, np.linalg.eigvals(1.2 * exact.shift), strict=True):
        assert np.abs(found[:, None] - expected).min(axis=0).max() < 1e-7
    if 3 * order <= length:
        for ours, theirs in zip(
            *(s.amplitudes(windows, poles)[2:] for s in (batched, numpy_steps)), strict=True
        ):
            np.testing.assert_allclose(ours, theirs, rtol=1e-2)


def test_poles_are_those_of_a_textbook_pencil(either_path):
    windows = hiss(20, 64)
    modes = decompose(survey(windows)).compute().isel(window=0)
    poles = np.exp((modes["damping"] + 2j * np.pi * modes["frequency"]).values * 0.004)
    for window, found, misfit in zip(windows, poles, modes["misfit"], strict=True):
        expected = truth.textbook_pencil(window)[0]
        assert np.nanmin(np.abs(found[:, None] - expected[expected.imag >= 0]), axis=0).max() < 1e-6
        assert misfit == pytest.approx(truth.textbook_misfit(window), rel=1e-6)


def test_windows_of_low_rank_get_a_lower_order(either_path):
    ringing = cosines([[30, -np.pi * 30 / 50, 1, 0]], 64, 4)[0]
    first, last = np.eye(64)[[0, -1]]
    modes = decompose(survey([ringing, np.full(64, -3.0), first, last, np.arange(64.0)])).compute()
    assert modes["order"][:, 0].values.tolist() == [2, 1, 1, 1, 2]
    assert modes["modal_q"][0, 0, 0] == pytest.approx(50, rel=1e-9)
    assert modes["magnitude"][1, 0, 0] == pytest.approx(3)
    assert (modes["misfit"][:3] < 1e-9).all()
    assert modes["misfit"].max() <= 1


def test_oversampled_signal_falls_back_to_svd(compiled):
    modes = decompose(survey(cosines(PUBLISHED, 64, 1).sum(axis=0), 1), order=6)
    assert np.abs(misses(modes, PUBLISHED)).max() < 1e-4


def test_result_does_not_depend_on_chunks_or_neighbours(either_path):
    ds = survey(hiss(37, 150).astype(np.float32))
    whole = decompose(ds).compute()
    xr.testing.assert_identical(decompose(ds.chunk(trace=5, time=40)).compute(), whole)
    xr.testing.assert_identical(decompose(ds.isel(trace=[9])).compute(), whole.isel(trace=[9]))


@pytest.mark.slow
def test_small_job_never_loads_the_compiler():
    job = "sd.prony.reconstruct(sd.prony.decompose(sd.synthetic.damped_cosines())).compute()"
    loaded = "'seisdask.prony.kernels.batched' in sys.modules"
    code = f"import sys, seisdask as sd; {job}; sys.exit({loaded})"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_bad_traces_get_a_status_and_harm_no_others(either_path):
    good = noisy(cosines(PUBLISHED, 128, 4).sum(axis=0), 20, 7)[0]
    bad = good.copy()
    bad[1], bad[2], bad[3], bad[4, 3] = 0, 7, good[3].clip(-1, 1), np.nan
    modes = decompose(survey(bad).assign(live=("trace", np.arange(7) != 5))).compute()
    expected = ["good", "dead", "constant", "clipped", "not_finite", "dead", "good"]
    assert meanings(modes["status"])[:, 0].tolist() == expected
    assert meanings(modes["status"])[4, 1:].tolist() == ["good"] * 4
    assert modes["frequency"][[1, 4, 5], 0].isnull().all()
    untouched = decompose(survey(good))["magnitude"][[0, 6]]
    np.testing.assert_array_equal(modes["magnitude"][[0, 6]], untouched)
    rebuilt = reconstruct(modes).compute()
    assert meanings(rebuilt["status"]).tolist() == expected
    assert np.flatnonzero(rebuilt["amplitude"].isnull().any("trace")).tolist() == list(range(16))
    assert not rebuilt["amplitude"][[1, 5]].any()


@pytest.mark.slow
@pytest.mark.parametrize("scale", [2.0**-67, 2.0**67, 1e-20, 1e20])
def test_scale_changes_only_the_magnitudes(either_path, scale):
    traces = noisy(cosines(PUBLISHED, 96, 4).sum(axis=0), 30, 4)[0].astype(np.float32)
    traces[0] = cosines([[40, 200, 1e-32, 0]], 96, 4)[0] + 1e-3 * traces[0]
    unit, scaled = (decompose(survey(traces * np.float32(s)), order=6) for s in (1, scale))
    for name in ("frequency", "damping", "phase", "misfit", "status"):
        np.testing.assert_allclose(scaled[name], unit[name], rtol=1e-4, atol=1e-2)
    np.testing.assert_allclose(scaled["magnitude"] / scale, unit["magnitude"], rtol=1e-3)
    rebuilt = [reconstruct(modes)["amplitude"].astype(float) for modes in (scaled, unit)]
    np.testing.assert_allclose(rebuilt[0] / scale, rebuilt[1], atol=1e-4)
    measured = [sd.prony.attributes(modes, band=(20, 30)).compute() for modes in (scaled, unit)]
    np.testing.assert_allclose(measured[0]["band_rms"] / scale, measured[1]["band_rms"], atol=1e-3)
    np.testing.assert_allclose(measured[0]["modal_q"], measured[1]["modal_q"], rtol=1e-3)


def test_sliding_windows_end_flush_with_the_trace_or_the_chosen_times():
    ds = survey(hiss(1, 105))
    assert decompose(ds)["start_ms"].values.tolist() == [[0, 64, 128, 164]]
    part = decompose(ds, window_ms=(100, 300), window_length_ms=120, hop_ms=60)
    assert part["start_ms"].values.tolist() == [[100, 160, 180]]
    assert decompose(ds.isel(time=slice(40)))["end_ms"].values.tolist() == [[160]]
    pairs = decompose(ds, intervals_ms=[(0, 120), (80, 416)])
    assert pairs["window"].values.tolist() == ["0-120 ms", "80-416 ms"]
    assert pairs["end_ms"].values.tolist() == [[120, 420]]


@pytest.fixture
def layered():
    """Two layers that ring at 20 and 45 Hz. The upper pinches out, and one trace starts late."""
    tops, middles, delays = np.r_[100, 120, 260, 300], np.r_[300, 280, 300, 300], np.r_[0, 40, 0, 0]
    traces = []
    for top, middle, delay in zip(tops, middles, delays, strict=True):
        upper, lower = cosines(
            [[20, -5, 1, 0], [45, -8, 2, 30]], 170, 4, np.r_[top, middle] - delay
        )
        traces.append(upper * (4 * np.arange(170) + delay < middle) + lower)
    surfaces = {
        "A": ("trace", tops * 1.0),
        "B": ("trace", middles + 1.0),
        "C": ("trace", [600.0] * 4),
    }
    horizons = xr.Dataset(surfaces, attrs={"horizons": ["A", "B", "C"]})
    horizons["A"][3] = 301
    return survey(traces).assign(delay_ms=("trace", delays * 1.0)), horizons


def test_intervals_follow_horizons_delays_and_pinch_outs(either_path, layered):
    ds, horizons = layered
    modes = decompose(ds.chunk(trace=3), horizons=horizons).compute()
    first = modes.isel(component=0)
    np.testing.assert_allclose(first["frequency"].sel(window="A-B"), [20, 20, 20, np.nan])
    np.testing.assert_allclose(first["phase"].sel(window="B-C"), 30)
    assert meanings(modes["status"])[3].tolist() == ["too_short", "good"]
    inside = ds["time"] + ds["delay_ms"] < 600
    expected = ds["amplitude"].where(inside, 0)
    np.testing.assert_allclose(reconstruct(modes)["amplitude"], expected, atol=1e-9)


def test_windows_hang_on_one_horizon_or_slide_between_two(layered):
    ds, horizons = layered
    hung = decompose(ds, horizons=horizons, top="B", window_ms=(0, 120))
    np.testing.assert_allclose(hung["magnitude"][:, 0, 0], 2)
    slid = decompose(ds, horizons=horizons, top="B", base="C", window_length_ms=200, hop_ms=100)
    assert slid["start_ms"].values[:2, :2].tolist() == [[300, 400], [280, 380]]
    assert meanings(slid["status"])[:2, 2].tolist() == ["too_short", "good"]
    np.testing.assert_allclose(slid["frequency"][:, :2, 0], 45)


def test_horizons_serve_every_trace_of_a_gather(layered):
    ds, horizons = layered
    gathers = ds.assign(amplitude=ds["amplitude"] * xr.DataArray([1, 3], {"offset": [0, 50]}))
    found = decompose(gathers, horizons=horizons)["magnitude"].sel(window="B-C")[..., 0]
    np.testing.assert_allclose(found, [[2, 6]] * 4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 33}, "too high for windows of 64 samples.*`order=21`"),
        ({"intervals_ms": (0, 40, 400)}, "too high for windows of 10 samples"),
        ({"window_length_ms": 900}, "longer than the traces.*at most 400"),
        ({"window_length_ms": 0.256}, "under 4 samples.*in ms"),
        ({"window_ms": (0, 200), "window_length_ms": 256}, "longer than the chosen times"),
        ({"window_ms": (300, 100)}, "must end after it starts"),
        ({"window_ms": (500, 900)}, "runs from 0 to 396 ms"),
        ({"hop_ms": 300}, "4 to 256 ms"),
        ({"intervals_ms": (200, 100)}, "must rise"),
        ({"intervals_ms": (200,)}, "two or more"),
        ({"intervals_ms": (0, 400, 800)}, "holds only 0 samples"),
        ({"intervals_ms": (0, 400), "hop_ms": 8}, "is one window"),
        ({"intervals_ms": (0, 400), "window_ms": (0, 400)}, "leave one out"),
        ({"top": "A"}, "pass `horizons=FILE`"),
        ({"order": 0}, "not valid"),
    ],
)
def test_impossible_windows_and_orders_are_refused(options, message):
    with pytest.raises(ParameterError, match=message):
        decompose(survey(hiss(2, 100)), **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"top": "b"}, "did you mean 'B'"),
        ({"top": "C", "base": "A"}, "swap"),
        ({"top": "B"}, "alone"),
    ],
)
def test_wrong_horizons_are_refused(layered, options, message):
    with pytest.raises(ParameterError, match=message):
        decompose(layered[0], horizons=layered[1], **options)


def test_time_in_seconds_is_refused():
    with pytest.raises(sd.errors.DatasetError, match="looks like seconds"):
        decompose(survey(SIGNAL, 0.002))
