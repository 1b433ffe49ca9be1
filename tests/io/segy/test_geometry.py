import itertools

import numpy as np
import pytest

import seisdask as sd
from seisdask.errors import FormatError, GuessError, SeisdaskWarning
from seisdask.io.segy import scan
from tests.support.segy_files import cube_keys, ramp, write_segy

AXES = {189: [10, 12, 14], 193: [5, 6, 7, 8], 37: [100, 200]}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file.sgy"


@pytest.fixture
def large(monkeypatch):
    """Treat every file as too large to scan."""
    monkeypatch.setattr(scan, "CHEAP_ON_DISK", 0)
    monkeypatch.setattr(scan, "_SAMPLE_HEADERS", 12)


def round_trips(ds, path):
    sd.save(ds, path.with_suffix(".zarr"))
    sd.save(sd.open(path.with_suffix(".zarr")), path.with_name("back.sgy"))
    return path.with_name("back.sgy").read_bytes() == path.read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("guessed", [False, True])
@pytest.mark.parametrize("falling", [None, 189, 193, 37])
@pytest.mark.parametrize("nesting", list(itertools.permutations(AXES)))
def test_any_sorting_gives_the_same_rising_grid(path, request, nesting, falling, guessed):
    if guessed:
        request.getfixturevalue("large")
    axes = [AXES[byte][:: -1 if byte == falling else 1] for byte in nesting]
    keys = dict(zip(nesting, np.array(list(itertools.product(*axes))).T, strict=True))
    ds = sd.open(write_segy(path, (keys[189] * 1e4 + keys[193] * 1e3 + keys[37])[:, None], keys))
    assert ds["amplitude"].dims == ("inline", "crossline", "offset", "time")
    assert [ds[dim].values.tolist() for dim in ds["amplitude"].dims[:3]] == list(AXES.values())
    assert (ds["amplitude"] == ds["inline"] * 1e4 + ds["crossline"] * 1e3 + ds["offset"]).all()
    assert ("a sample" in ds.attrs["segy"]["guesses"][0]) == guessed
    assert round_trips(ds, path)


@pytest.mark.parametrize("guessed", [False, True])
def test_ragged_outline_has_empty_cells(path, request, guessed):
    if guessed:
        request.getfixturevalue("large")
    keys = cube_keys(range(1, 7), range(1, 9))
    inside = keys[189] + keys[193] > 5
    keys = {byte: values[inside] for byte, values in keys.items()}
    ds = sd.open(write_segy(path, ramp(inside.sum()), keys | {181: 7})).compute()
    assert ds["live"].values.ravel().tolist() == inside.tolist()
    assert not ds["amplitude"].values[~ds["live"]].any()
    assert np.isnan(ds["x"].values[~ds["live"]]).all()
    assert round_trips(ds, path)


@pytest.mark.parametrize(
    "keys",
    [
        {189: np.arange(300) + 1000, 193: np.arange(300) // 2 + 50},  # a line across a survey
        {189: np.arange(300) + 1, 21: np.arange(300)},  # a 2D line with its CDP at 189
        {9: np.arange(300) // 2, 21: np.arange(300)},  # shot point and CDP
        {
            9: np.arange(300) // 100,
            21: np.arange(300) % 100,
            37: np.arange(300) % 100 * 25,
        },  # shots
        {9: np.arange(300) // 100, 21: np.arange(300) % 100, 81: np.arange(300) % 100, 73: 5},
        {189: np.arange(300) // 10 + 1, 193: 7, 37: np.arange(300) * 3},  # raw offsets
    ],
)
def test_lines_and_shots_stay_flat(path, keys):
    assert sd.open(write_segy(path, ramp(300), keys))["amplitude"].dims == ("trace", "time")


def test_one_numbered_line_is_a_grid_one_line_wide(path):
    ds = sd.open(write_segy(path, ramp(5), cube_keys([1177], range(1, 6))))
    assert ds["amplitude"].shape == (1, 5, 12)


def test_keys_at_other_bytes(path):
    keys = cube_keys([3, 4], [1, 2, 3])
    write_segy(path, ramp(6), {9: keys[189], 21: keys[193], 33: keys[189]})
    with pytest.warns(SeisdaskWarning, match="bytes 9 and 21"):
        assert sd.open(path)["inline"].values.tolist() == [3, 4]
    stated = sd.open(path, inline_byte="33:int16", crossline_byte="cdp")
    assert stated["amplitude"].shape == (2, 3, 12)
    assert sd.open(path, layout="traces")["amplitude"].shape == (6, 12)


def test_duplicates_are_all_kept(path):
    keys = {byte: np.append(v, v[4]) for byte, v in cube_keys([1, 2], [1, 2, 3]).items()}
    write_segy(path, ramp(7), keys)
    with pytest.warns(SeisdaskWarning, match="1 duplicate, at inline 2, crossline 2"):
        ds = sd.open(path)
    np.testing.assert_array_equal(ds["amplitude"], ramp(7))
    np.testing.assert_array_equal(ds["inline"], keys[189])
    with pytest.raises(FormatError, match="no grid, because it has 1 duplicate"):
        sd.open(path, layout="grid")


@pytest.mark.parametrize("where", [[0], [2, 2, 6], [6] * 40])
def test_padding_traces_stay_outside_the_grid_and_go_back(path, where):
    keys = {
        b: np.insert(v, where, 0) for b, v in cube_keys([1001, 1002], [5001, 5002, 5003]).items()
    }
    blank = keys[189] == 0
    unset = {
        byte: np.where(blank, 0, value)
        for byte, value in {1: 1, 29: 1, 115: 12, 117: 4000, 109: 8}.items()
    }
    write_segy(path, np.insert(ramp(6), where, 0, axis=0), keys | unset)
    with pytest.warns(SeisdaskWarning, match="outside the grid"):
        ds = sd.open(path)
    np.testing.assert_array_equal(ds["amplitude"], ramp(6).reshape(2, 3, 12))
    assert ds["time"][0] == 8
    assert round_trips(ds, path)


def test_numbering_from_zero_is_not_padding(path):
    ds = sd.open(
        write_segy(path, ramp(6) * (np.arange(6) > 0)[:, None], cube_keys([0, 1], [0, 1, 2]))
    )
    assert ds["live"].values.all()


@pytest.mark.parametrize("fault", ["swapped", "delayed"])
def test_wrong_guess_is_caught_on_reading_and_convert_scans(path, large, cli, fault):
    keys = cube_keys(range(1, 21), range(1, 31)) | {109: np.zeros(600)}
    if fault == "swapped":
        keys[193][[333, 334]] = keys[193][[334, 333]]
    else:
        keys[109][333] = 20
    write_segy(path, ramp(600), keys)
    with pytest.raises(GuessError, match=r"trace 334 of .*`scan=True`"):
        sd.save(sd.open(path), "cube.zarr")
    code, _, err = cli("convert", path, "cube.zarr")
    assert (code, "all headers are scanned" in err) == (0, True)
    found = sd.open("cube.zarr").sel(inline=12, crossline=4)
    assert found["trace_index"] == (334 if fault == "swapped" else 333)
    assert found.get("delay_ms", 20) == 20


@pytest.mark.parametrize("numbers", [(-1, -1), (1002, 0), (0, 0)])
def test_silent_traces_with_unset_numbers_are_padding(path, numbers):
    keys = cube_keys([1001, 1002], [5001, 5002, 5003])
    keys = {byte: np.append(keys[byte], [n, n]) for byte, n in zip(keys, numbers, strict=True)}
    write_segy(path, ramp(8) * (np.arange(8) < 6)[:, None], keys | {109: [100] * 6 + [0, 0]})
    with pytest.warns(SeisdaskWarning, match="2 of its traces"):
        ds = sd.open(path)
    assert (ds["amplitude"].shape, ds["time"][0]) == ((2, 3, 12), 100)
    assert round_trips(ds, path)


def test_rolling_shots_without_geometry_are_no_cube(path):
    shot, channel = np.divmod(np.arange(480), 24)
    assert "trace" in sd.open(write_segy(path, ramp(480), {9: shot + 1, 21: shot + channel})).dims


@pytest.mark.parametrize("junk", [37, 117])
@pytest.mark.filterwarnings("ignore:.*interval")
def test_junk_in_another_field_does_not_hide_a_grid(path, large, junk):
    noise = np.random.default_rng(0).integers(1, 3000, 600)
    ds = sd.open(write_segy(path, ramp(600), cube_keys(range(1, 21), range(1, 31)) | {junk: noise}))
    np.testing.assert_array_equal(ds["amplitude"], ramp(600).reshape(20, 30, 12))
