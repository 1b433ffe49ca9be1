"""What a survey cannot determine, and the priors that settle it."""

import itertools

import numpy as np
import pytest

import seisdask as sd
from seisdask.errors import ParameterError, SeisdaskWarning
from tests.support.geometries import pairs
from tests.support.surveys import survey


def end_on(sources):
    return pairs(sources, lambda s: s + np.arange(1, 13))


def rolling_patch(s):
    lines = 4 * (s.imag // 4) + np.array([-4, 0, 4, 8])
    return [np.floor(s.real) + i + 1j * y for y in lines for i in range(-5, 7)]


GEOMETRIES = {
    "end-on": (end_on(range(20)), (1, 3, 5, 9, 21)),
    "step 2": (end_on(range(0, 40, 2)), (1, 4, 8, 15, 27)),
    "split": (pairs(range(20), lambda s: s + np.r_[-6:0, 1:7]), (1, 2, 5, 8, 15)),
    "two lines": (end_on([*range(20), *(np.arange(20) + 1000j)]), (2, 4, 10, 14, 26)),
    "8 x 32": (
        pairs(
            3.5 + 1j * (np.arange(8) - 0.5),
            lambda _: [x + 2j * y for y in range(4) for x in range(8)],
        ),
        (1, 2, 11, 12, 44),
    ),
    "rolling": (
        pairs([5.5 + 4 * a + 1j * (5.5 + b) for a in range(4) for b in range(12)], rolling_patch),
        (1, 2, 44, 45, 71),
    ),
}
MODELS = [(), ("offset",), ("midpoint",), ("offset", "midpoint"), ("offset", "midpoint", "channel")]
BINS = {"offset_bin": 1, "midpoint_bin": 0.25}


def noise_on(name):
    sources, receivers = GEOMETRIES[name][0]
    channels = np.count_nonzero(sources == sources[0])
    levels = np.random.default_rng(0).normal(0, 0.2, len(sources))
    return survey(sources, receivers, levels, channel=np.arange(len(sources)) % channels)


def estimate(name, extra=(), **options):
    return sd.surface.estimate(
        noise_on(name), factors=("source", "receiver", *extra), **BINS, **options
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*falls into 2 parts")
@pytest.mark.parametrize("solver", ["direct", "cg"])
@pytest.mark.parametrize(("name", "model"), list(itertools.product(GEOMETRIES, range(5))))
def test_null_dimension_is_computed(name, model, solver):
    attrs = estimate(name, MODELS[model], solver=solver).attrs
    assert attrs["null_dimension"] == GEOMETRIES[name][1][model]
    assert sum(attrs["null_share"].values()) == pytest.approx(1)
    assert attrs["completion"][-1].endswith(" 0 left")


def test_disconnected_parts_are_named():
    with pytest.warns(
        SeisdaskWarning, match=r"2 parts.*part 2 has 20 sources and 31 receivers.*\(0, 1000\)"
    ):
        terms = estimate("two lines", ["offset"])
    assert terms.attrs["connected_parts"] == 2
    assert terms["source_part"].values.tolist() == [1] * 20 + [2] * 20


def test_priors_hold_say_what_they_fixed_and_leave_the_fit_alone():
    priors = [
        "source[3] = 0.5",
        "mean(offset)",
        "trend(receiver) = 0",
        "receiver[5, 0] = -1",
        "source[3]=.5",
    ]
    plain, held = (estimate("end-on", MODELS[3], priors=given) for given in ((), priors))
    assert held["source_term"].sel(source=3) == pytest.approx(0.5)
    assert held["receiver_term"][held["receiver_x"] == 5].item() == pytest.approx(-1)
    assert np.polyfit(held["receiver_x"], held["receiver_term"], 1)[0] == pytest.approx(
        0, abs=1e-12
    )
    assert held.attrs["completion"][:5] == [
        "source[3] = 0.5: fixed 1, 8 left",
        "mean(offset): fixed 1, 7 left",
        "trend(receiver) = 0: fixed 1, 6 left",
        "receiver[5, 0] = -1: fixed 1, 5 left",
        "source[3]=.5: fixed 0, 5 left, as it held already",
    ]
    before, after = (
        sd.surface.residuals(noise_on("end-on"), terms=t)["residual"] for t in (plain, held)
    )
    assert abs(before - after).max() < 1e-10


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        (["source[1] = 0", "source[1] = 1"], r"'source\[1\] = 1' contradicts"),
        (["source[1] = 0", "source[2] = 0"], "contradicts the data"),
        (["trend(source) = 0"], "contradicts the data"),
        (["source[99] = 0"], r"the nearest is source 20 at \(19, 0\)"),
        (["mean(offset) = 0"], "no factor in use"),
        (["trend_y(source)"], "along no line"),
        (["pin source 1"], "write a prior as"),
    ],
)
def test_bad_priors_are_named(priors, message):
    with pytest.raises(ParameterError, match=message):
        estimate("end-on", priors=priors)


def test_singular_values_of_the_published_example():
    terms = estimate("8 x 32", priors=["source[1] = 0"])
    found = sd.surface.diagnose(noise_on("8 x 32"), terms=terms)
    np.testing.assert_allclose(found["singular_value"] ** 2, [40] + [32] * 7 + [8] * 31 + [0])
    assert found["singular_value_with_priors"][-1] == pytest.approx(0.1558, abs=5e-5)
    assert found["design_column"][33].values.tolist() == [1, 9]


@pytest.mark.filterwarnings("ignore:.*falls into 2 parts")
def test_a_louder_part_is_not_suspect_and_its_freedom_is_reported():
    ds = noise_on("two lines")
    ds["amplitude"][240:] *= 1e6
    attrs = sd.surface.estimate(ds, factors=["source", "receiver"]).attrs
    assert attrs["suspect_stations"] == []
    assert attrs["completion"] == [
        "zero means: fixed 1, 1 left",
        "smallest correction: fixed 1, 0 left",
    ]
