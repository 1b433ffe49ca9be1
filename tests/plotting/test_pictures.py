import numpy as np
import pytest
import xarray as xr

import seisdask as sd
from seisdask.errors import DatasetError, ParameterError, TargetExistsError
from seisdask.io.storage import DiskLocation
from tests.support.segy_files import cube_keys, ramp, write_segy

CUBE = ramp(600, 50).reshape(30, 20, 50)


@pytest.fixture
def cube(tmp_path):
    return sd.open(
        write_segy(tmp_path / "cube.sgy", ramp(600, 50), cube_keys(range(1, 31), range(101, 121)))
    )


@pytest.fixture(scope="module")
def shots():
    return sd.synthetic.shots(
        receivers=(20, 4), sources=(4, 3), patch=(12, 3), samples=64, noise=0.1
    )


def shown(figure, panel=0):
    return figure.axes[panel].images[0].get_array().T


@pytest.mark.parametrize(
    ("options", "values", "labels"),
    [
        ({}, CUBE[15], ("Inline 16", "Crossline", "Time (ms)")),
        ({"inline": 3}, CUBE[2], ("Inline 3", "Crossline", "Time (ms)")),
        ({"crossline": 105}, CUBE[:, 4], ("Crossline 105", "Inline", "Time (ms)")),
        ({"time_ms": 41}, CUBE[..., 10].T, ("Time 40 ms", "Crossline", "Inline")),
    ],
)
def test_cube_shows_what_its_labels_say(cube, options, values, labels):
    figure = sd.plot(cube, **options)
    axes = figure.axes[0]
    np.testing.assert_array_equal(shown(figure), values)
    assert (axes.get_title(), axes.get_xlabel(), axes.get_ylabel()) == labels
    assert axes.yaxis_inverted() == ("time_ms" not in options)


def test_only_what_is_shown_is_read(cube, monkeypatch):
    sizes, read_into = [], DiskLocation.read_into

    def counted(self, starts, buffers, expect=None):
        sizes.extend(map(len, buffers))
        read_into(self, starts, buffers, expect)

    monkeypatch.setattr(DiskLocation, "read_into", counted)
    sd.plot(cube, crossline=105)
    assert sum(sizes) == 30 * 440


def test_shots_show_as_gathers_and_beside_their_compensation(shots):
    assert [axes.get_title() for axes in sd.plot(shots).axes[:3]] == [
        f"FieldRecord {n}" for n in (1, 2, 3)
    ]
    balanced = sd.surface.compensate(shots, terms=sd.surface.estimate(shots))
    figure = sd.plot(balanced, gather=5, compare=shots)
    for panel, ds in enumerate((shots, balanced)):
        np.testing.assert_array_equal(shown(figure, panel), ds["amplitude"][144:180])


def test_gather_is_found_by_bisection_in_a_long_survey():
    figure = sd.plot(sd.synthetic.line(sources=500, samples=8), gather=333)
    assert (figure.axes[0].get_title(), shown(figure).shape) == ("FieldRecord 333", (48, 8))


def test_terms_are_mapped_at_their_stations(shots):
    terms = sd.surface.estimate(shots)
    dots = sd.plot(terms).axes[1].collections[0]
    np.testing.assert_array_equal(
        dots.get_offsets(), np.c_[terms["receiver_x"], terms["receiver_y"]]
    )
    np.testing.assert_array_equal(dots.get_array(), terms["receiver_term"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "options", "title"),
    [
        ({"offset_bin": 100}, {"compare": True}, "Source errors, at most"),
        ({"standard_errors": True}, {"variable": "sd"}, "Source"),
        (
            {"factors": ["receiver", "source", "midpoint", "channel"], "midpoint_bin": 200},
            {},
            "Receiver",
        ),
        ({"quantity": "spectrum"}, {}, "Mean spectrum"),
        ({"quantity": "spectrum"}, {"frequency": 31}, "Source at 30 Hz"),
        ({}, {"kind": "map"}, "Map"),
    ],
)
def test_other_pictures_of_terms(shots, tmp_path, settings, options, title):
    options = {"compare": shots} if "compare" in options else options
    figure = sd.plot(sd.surface.estimate(shots, **settings), tmp_path / "terms.png", **options)
    assert figure.axes[0].get_title().startswith(title)
    assert (tmp_path / "terms.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("values", [np.zeros((1, 1)), np.full((3, 4), np.nan), np.ones(5)])
def test_bare_and_blank_data_with_markup_in_its_name(values, tmp_path):
    ds = xr.Dataset({r"$\bad{$": (("trace", "time")[-values.ndim :], values)})
    sd.plot(ds, tmp_path / "a.svg", title="$_$")
    assert "$_$" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inline": 99}, "the nearest is 30"),
        ({"time_ms": 9000}, "0 to 196"),
        ({"kind": "terms"}, "choose from section, slice, map"),
        ({"inline": 3, "time_ms": 8}, "cannot be used"),
        ({"variable": "amplitdue"}, "did you mean 'amplitude'"),
    ],
)
def test_impossible_request_is_named(cube, tmp_path, options, message):
    with pytest.raises(ParameterError, match=message):
        sd.plot(cube, tmp_path / "a.png", **options)
    assert not (tmp_path / "a.png").exists()


def test_picture_is_not_replaced_unasked_and_needs_suitable_data(cube, tmp_path):
    sd.plot(cube, tmp_path / "a.png")
    with pytest.raises(TargetExistsError):
        sd.plot(cube, tmp_path / "a.png")
    with pytest.raises(DatasetError, match="no picture suits"):
        sd.plot(xr.Dataset({"price": ("day", [1.0])}))


def test_missing_lines_are_drawn_blank(cube):
    mesh = sd.plot(cube.sel(inline=[1, 2, 3, 9, 10]), crossline=101).axes[0].collections[0]
    assert mesh.get_array().mask[0].tolist() == [False] * 3 + [True] * 2 + [False] * 2
    assert mesh.get_coordinates()[0, [3, 5], 0].tolist() == [3.5, 8.5]


def test_flat_traces_are_shown_by_their_line_numbers(cube):
    flat = sd.open(cube.encoding["source"], layout="traces")
    np.testing.assert_array_equal(shown(sd.plot(flat, inline=3)), CUBE[2])


def test_surveys_in_another_order_are_not_compared(shots, tmp_path):
    sd.save(shots, tmp_path / "shots.sgy")
    ds = sd.open(tmp_path / "shots.sgy")
    with pytest.raises(DatasetError, match="same order"):
        sd.plot(ds, compare=sd.traces.sort(ds, by=["TraceNumber"]))


def test_selected_slice_is_drawn_as_one(cube):
    np.testing.assert_array_equal(shown(sd.plot(cube.sel(time=40))), CUBE[..., 10].T)
