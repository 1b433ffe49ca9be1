import itertools
import warnings
from types import SimpleNamespace

import dask
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback

import seisdask as sd
from seisdask.errors import DatasetError, ParameterError
from seisdask.inversion.layers.kernels.blocking import best_cuts
from seisdask.inversion.layers.kernels.reflections import least_thickness
from tests.support import layered, wells_field
from tests.support.traces import wavelet

PLACES = [(4, 5), (5, 26), (20, 8), (19, 24)]
AS_LOGGED = {"calibrate": False, "correct": False}


def tie(made, place, well=None):
    fixed = {"wavelet": wavelet(), "phase": 0, "max_shift_ms": 0, "max_stretch": 0}
    return sd.wells.tie(
        made.stack, well=well or made.well(*place), inline=place[0], crossline=place[1], **fixed
    )


def with_ties(seed):
    made = layered.earth(seed=seed)
    made.ties = [tie(made, place) for place in PLACES]
    return made


@pytest.fixture(scope="module")
def made():
    return with_ties(0)


def prior_of(made, wells=4, **options):
    return sd.inversion.layered_prior(
        made.stack, **{"ties": made.ties[:wells], "horizons": made.horizons} | options
    )


def at(ds, place):
    return ds.sel(inline=place[0], crossline=place[1])


def test_least_thickness_of_the_published_wavelet():
    shape = sd.wells.ormsby(frequencies=(5, 20, 45, 60), length_ms=1000)["wavelet"].values
    assert least_thickness(shape[None], 1, 0.3) == pytest.approx(5.5, abs=0.1)


def test_cuts_are_the_best_of_all():
    logs = np.random.default_rng(0).standard_normal((16, 2))
    sums, counts = (
        np.vstack([[0.0, 0], each.cumsum(axis=0)]) for each in (logs, np.ones_like(logs))
    )
    allowed = [
        cuts for cuts in itertools.combinations(range(17), 3) if np.diff([0, *cuts, 16]).min() >= 2
    ]
    best = min(
        allowed,
        key=lambda cuts: sum(((p - p.mean(axis=0)) ** 2).sum() for p in np.split(logs, cuts)),
    )
    assert best_cuts(sums, counts, np.zeros(17, int), 4, 2).tolist() == [0, *best, 16]


@pytest.mark.parametrize(
    ("wells", "options"),
    [
        (1, {}),
        (4, {"layers": 14}),
        (4, {"tops": ("all",)}),
        (4, {"tops": ("T1", "T6", "T13"), "layers": 14}),
    ],
)
def test_blocked_logs_are_the_true_layers_and_the_prior_honours_them(made, wells, options):
    prior = prior_of(made, wells, **options, **AS_LOGGED)
    for place in PLACES[:wells]:
        ours, true = at(prior, place), at(made.truth, place)
        np.testing.assert_allclose(
            ours["boundary_time"][1:-1], true["boundary_time"][1:-1], atol=0.15
        )
        np.testing.assert_allclose(ours["layer_impedance"], true["layer_impedance"], rtol=0.005)


@pytest.mark.parametrize(
    ("average", "expected"),
    [
        ("arithmetic", 0.4 * 4000 + 0.3 * 6000 + 0.3 * 9000),
        ("geometric", 4000**0.4 * 6000**0.3 * 9000**0.3),
        ("median", 6000),
        ("mode", 4000),
        # In depth, with one velocity: the root of the mean density over the mean compliance.
        (
            "backus",
            np.sqrt(
                np.average([2, 3, 4.5], weights=[4, 3, 3])
                / np.average(1 / (2000**2 * np.array([2, 3, 4.5])), weights=[4, 3, 3])
            ),
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*does not tie")
def test_layer_averages(made, average, expected):
    well = layered.well(np.array([0, 80, 140, 200, 398]), [4000, 6000, 9000, 5000], "A")
    prior = prior_of(
        made, ties=[tie(made, (3, 3), well)], boundaries_ms=(200,), average=average, **AS_LOGGED
    )
    assert prior["blocked_layer_impedance"][0, 0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("conformity", ["top", "base", "proportional"])
def test_boundaries_follow_the_horizons(made, conformity):
    boundary = prior_of(made, 1, conformity=conformity, tops=("T6",), **AS_LOGGED)[
        "boundary_time"
    ].isel(boundary=1)
    top, base = made.horizons["Top"], made.horizons["Base"]
    constant = {
        "top": boundary - top,
        "base": base - boundary,
        "proportional": (boundary - top) / (base - top),
    }
    assert {name for name, values in constant.items() if np.ptp(values.values) < 1e-9} == {
        conformity
    }


def test_each_layer_has_its_own_interpolation_or_trend(made):
    true = made.truth["layer_impedance"]
    kinds = {1: "mean", 2: "nearest", 3: "linear", 4: "kriging"}
    options = {
        "layer_interpolation": kinds,
        "trend_layers": (5,),
        "trend_maps": [0.5 * true.isel(layer=5)],
    }
    found = np.log(
        prior_of(made, tops=("all",), **options, **AS_LOGGED)["layer_impedance"].compute()
    )
    wells, target = np.log([at(true, place) for place in PLACES]), (9, 12)
    distances = np.linalg.norm(np.subtract(PLACES, target), axis=1)
    apart = np.linalg.norm(np.array(PLACES)[:, None] - PLACES, axis=-1)
    scale, design = apart.sum() / 12, np.c_[np.ones(4), PLACES]
    system = np.block([[np.exp(-apart / scale), np.ones((4, 1))], [np.ones(4), np.zeros(1)]])
    plane = np.linalg.lstsq(design, wells[:, 3])[0]
    expected = [
        np.average(wells[:, 0], weights=distances**-2),
        wells[:, 1].mean(),
        wells[0, 2],
        plane @ [1, *target] + np.average(wells[:, 3] - design @ plane, weights=distances**-2),
        np.linalg.solve(system, np.r_[np.exp(-distances / scale), 1])[:4] @ wells[:, 4],
        np.log(at(true, target)[5]),
    ]
    np.testing.assert_allclose(at(found, target)[:6], expected, atol=2e-3)


def test_well_with_a_short_log_lends_only_the_layers_that_it_has(made):
    short = tie(made, PLACES[1], made.well(*PLACES[1]).sel(md=slice(0, 200)))
    prior, true = (
        prior_of(made, ties=[made.ties[0], short], layers=14),
        made.truth["layer_impedance"],
    )
    found = at(prior["layer_impedance"], PLACES[1])
    np.testing.assert_allclose(found[:5], at(true, PLACES[1])[:5], rtol=0.02)
    np.testing.assert_allclose(found[-3:], prior["well_layer_impedance"][0, -3:])


@pytest.mark.parametrize(
    ("error", "options"), [(3, {}), (22, {"anneal": True, "max_shift_ms": 30})]
)
def test_correction_moves_a_misplaced_boundary(error, options):
    edges, values = np.array([0, 90, 170, 290, 398.0]), np.array([6000, 8000, 6500, 9000.0])
    made = SimpleNamespace(
        stack=xr.Dataset(
            {
                "amplitude": (
                    ("inline", "crossline", "time"),
                    [[layered.reflections(edges, values)]],
                )
            },
            {"time": layered.TIMES},
        )
    )
    well = layered.well(edges + error * np.eye(5)[2], values, "A")
    prior = sd.inversion.layered_prior(made.stack, ties=[tie(made, (0, 0), well)], **options)
    np.testing.assert_allclose(prior["well_boundary_time"][0, 1:-1], edges[1:-1], atol=1)


def test_best_traces_improve_the_impedances_and_leave_the_frame(made):
    stack, prior = made.stack.copy(deep=True), prior_of(made, 1)
    stack["amplitude"][10:20, :10] = np.random.default_rng(0).standard_normal((10, 10, 200))
    refined = sd.inversion.refine_prior(stack, prior=prior, cell_traces=5).compute()
    errors = [
        float(np.log(each["layer_impedance"] / made.truth["layer_impedance"]).std())
        for each in (refined, prior)
    ]
    assert errors[0] < 0.75 * errors[1]
    assert (int(refined["best_trace"].sum()), int(refined["best_trace"][10:20, :10].sum())) == (
        26,
        0,
    )
    xr.testing.assert_equal(refined["boundary_time"], prior["boundary_time"])
    xr.testing.assert_allclose(
        at(refined, PLACES[0])["layer_impedance"], at(prior, PLACES[0])["layer_impedance"]
    )


@pytest.mark.slow
def test_each_left_out_well_is_predicted_better_than_by_model_based(made):
    given = {"ties": made.ties, "horizons": made.horizons}
    ours = sd.inversion.cross_validate(made.stack, inversion="layered", **given)["mean_error"][
        :, 0
    ].values
    rivals = [
        sd.inversion.cross_validate(made.stack, damping=each, **given)["mean_error"][:, 0]
        for each in (0.1, 0.01, 0.001)
    ]
    print(f"left out: layered {ours}, model-based {np.min(rivals, axis=0)}")
    assert (ours < np.min(rivals, axis=0)).all()


@pytest.mark.slow
def test_intervals_cover_the_truth():
    covered = []
    for made in map(with_ties, range(5)):
        result = (
            sd.inversion.layered(made.stack, prior=prior_of(made, tops=("all",)))
            .drop_dims("time")
            .compute()
        )
        inside = {
            name: abs(result[name] - made.truth[name]) < 1.96 * result[f"{name}_sd"]
            for name in made.truth.data_vars
        }
        covered.append(
            [inside["layer_impedance"].mean(), inside["boundary_time"][..., 1:-1].mean()]
        )
    print(f"coverage {np.round(covered, 3).tolist()}, mean {np.mean(covered, axis=0)}")
    assert ((np.mean(covered, axis=0) >= 0.90) & (np.mean(covered, axis=0) <= 0.99)).all()


def test_wells_with_different_layers_are_refused(made):
    other = tie(made, PLACES[1], made.well(*PLACES[1]).drop_sel(top="T3"))
    with pytest.raises(
        DatasetError, match=r"different layers, W4-5 under T1, T2, T3, .* W5-26 under T1, T2, T4"
    ):
        prior_of(made, ties=[made.ties[0], other], tops=("all",))
    with pytest.raises(DatasetError, match="W5-26 has no top 'T3'"):
        prior_of(made, ties=[made.ties[0], other], tops=("T2", "T3"))
    with pytest.raises(ParameterError, match="the logs cover"):
        prior_of(made, frame_ms=(900, 1200))


@pytest.fixture(scope="module")
def penobscot(field_data):
    made, picks = (
        wells_field.penobscot(field_data("wells")),
        field_data("wells/penobscot/horizons_xl1155.csv"),
    )
    line = made.stack.sel(inline=slice(1045, 1215))
    return line, {
        "ties": [made.tie],
        "horizons": sd.wells.place_horizons(line, horizons=sd.wells.read_horizons(picks)),
    }


@pytest.mark.slow
def test_penobscot_line_from_its_raw_files(penobscot):
    line, given = penobscot
    prior = sd.inversion.layered_prior(line, frame_ms=(972, 2652), layers=105, **given)
    result = sd.inversion.layered(line, prior=prior).compute()
    refined = sd.inversion.layered(
        line, prior=sd.inversion.refine_prior(line, prior=prior)
    ).compute()
    scores = sd.inversion.judge(
        result, ties=given["ties"], background=sd.wells.background(line, **given)
    )
    print(
        [
            float(r[n].median())
            for r in (result, refined)
            for n in ("prior_correlation", "correlation")
        ],
        scores.attrs["scores"],
    )
    assert not result["status"].any()
    assert result["correlation"].median() >= 0.92
    assert refined["prior_correlation"].median() > result["prior_correlation"].median() + 0.04
    chunked = sd.inversion.layered(line.chunk(inline=23), prior=prior).compute()
    xr.testing.assert_identical(chunked, result)


def test_penobscot_from_uniform_layers_matches_model_based(penobscot):
    line, given = penobscot
    background, edges = sd.wells.background(line, **given), np.arange(972, 2653, 12.0)
    middles = xr.DataArray((edges[1:] + edges[:-1]) / 2, dims="layer")
    values = background["impedance"].compute().interp(time=middles).drop_vars("time")
    prior = xr.Dataset({"layer_impedance": values, "boundary_time": ("boundary", edges)})
    result = sd.inversion.layered(line, prior=prior, wavelet=given["ties"][0], noise_rms=1084)
    sampled = result[["impedance"]]
    scores = sd.inversion.judge(result, others=[sampled], ties=given["ties"], background=background)
    print(scores.attrs["scores"])
    assert scores["band_correlation"][0, 0] >= 0.75


@pytest.fixture(scope="module")
def pinch_out():
    """Three layers thin to nothing along a line, under a top that dips."""
    top, room = 100 + 1.0 * np.arange(41), np.linspace(60, 0, 41)
    inner = np.c_[top[:, None] + room[:, None] * [0, 0.3, 0.7, 1], top + room + 60]
    edges = np.insert(inner, [0, 5], [0, 398], axis=1)
    values = np.tile([6000, 9000, 5500, 11000, 6500, 8000.0], (41, 1))
    stack = xr.Dataset(
        {"amplitude": (("inline", "crossline", "time"), layered.reflections(edges, values)[None])},
        {"time": layered.TIMES},
    )
    surfaces = {"A": ("crossline", inner[:, 0]), "B": ("crossline", inner[:, 3])}
    made = SimpleNamespace(
        stack=stack,
        horizons=xr.Dataset(surfaces, attrs={"horizons": ["A", "B"]}),
        edges=edges,
        values=values,
    )
    with warnings.catch_warnings(action="ignore"):  # Two reflections would match any others.
        made.ties = [tie(made, (0, j), layered.well(edges[j], values[j], f"W{j}")) for j in (0, 40)]
    return made


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.filterwarnings("ignore:.*does not tie")
def test_well_at_a_pinch_out_loses_no_layers_and_lends_none(pinch_out, order):
    prior = prior_of(pinch_out, ties=pinch_out.ties[::order], **AS_LOGGED).isel(inline=0)
    np.testing.assert_allclose(prior["layer_impedance"], pinch_out.values, rtol=0.005)
    np.testing.assert_allclose(prior["boundary_time"][:, 1:-1], pinch_out.edges[:, 1:-1], atol=0.15)


@pytest.mark.filterwarnings("ignore:.*does not tie")
def test_deviated_well_meets_the_horizons_along_its_path(pinch_out):
    straight = pinch_out.ties[0]
    leaving = straight.assign(
        path_crossline=straight["path_crossline"] + 30 * (straight["time"] > 170)
    )
    prior = prior_of(pinch_out, ties=[leaving], **AS_LOGGED).isel(inline=0)
    np.testing.assert_allclose(prior["boundary_time"][:, 1:5], pinch_out.edges[:, 1:5], atol=0.15)


@pytest.mark.filterwarnings("ignore:.*with gaps")
def test_gap_in_a_log_is_left_to_the_other_wells(made):
    well, (top, base) = (
        made.well(*PLACES[1]),
        at(made.truth, PLACES[1])["boundary_time"].values[5:7],
    )
    gapped = well.assign(
        impedance=well["impedance"].where((well["md"] < top - 3) | (well["md"] > base + 3))
    )
    prior = prior_of(made, ties=[made.ties[0], tie(made, PLACES[1], gapped)], tops="all")
    assert np.isnan(prior["well_layer_impedance"].values).nonzero() == (1, 5)


def test_given_boundaries_move_with_their_well(made):
    true = at(made.truth, PLACES[0])
    edges = true["boundary_time"].values
    late = made.ties[0].assign_coords(log_time=made.ties[0]["log_time"] + 4)
    prior = prior_of(made, ties=[late], boundaries_ms=tuple(edges[1:-1] + 4), correct=False)
    np.testing.assert_allclose(
        prior["blocked_layer_impedance"][0], true["layer_impedance"], rtol=0.005
    )
    with pytest.raises(ParameterError, match="at 900 ms is outside the frame"):
        prior_of(made, boundaries_ms=(100, 900))


def test_tiles_are_written_before_all_are_begun(made, tmp_path):
    stack, held = made.stack.chunk(inline=12, crossline=12), []
    result = sd.inversion.layered(
        stack, prior=sd.inversion.layered_prior(stack, ties=made.ties[:1]), sweeps=1
    )

    def count(key, value, graph, state, worker):
        held.append(
            sum(str(k).startswith(("('impedance", "('solve_block")) for k in state["cache"])
        )

    with Callback(posttask=count), dask.config.set(scheduler="sync"):
        sd.save(result, tmp_path / "result.zarr")
    assert len(held) >= result["impedance"].data.npartitions > 2
    assert max(held) <= 2
