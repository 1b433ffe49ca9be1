"""Exports, as segyio reads them."""

import numpy as np
import pytest
import segyio
import xarray as xr

import seisdask as sd
from seisdask.errors import DatasetError, SeisdaskWarning
from tests.support.segy_files import cube_keys, ramp, segy_bytes, write_segy
from tests.support.surveys import snapshot

KEYS = cube_keys([10, 11, 12], [1, 3, 5, 7])
HEADERS = KEYS | {71: -100, 181: 45000025 + 1250 * KEYS[193], 185: 678000000, 233: 77, 111: 20}
CUBE = ramp(12, 20).reshape(3, 4, 20)


@pytest.fixture
def cube(tmp_path):
    return sd.open(write_segy(tmp_path / "cube.sgy", ramp(12, 20), HEADERS, code=1))


@pytest.fixture
def export(tmp_path):
    files = []

    def saved(ds, name="out.sgy", **options):
        sd.save(ds, tmp_path / name, **options)
        opener = segyio.su.open if name.endswith(".su") else segyio.open
        order = options.get("endianness", "little" if name.endswith(".su") else "big")
        files.append(opener(tmp_path / name, ignore_geometry=True, endian=order))
        return files[-1]

    yield saved
    for file in files:
        file.close()


def column(file, byte):
    return file.attributes(byte)[:].tolist()


def test_processed_samples_become_ieee_under_the_original_headers(cube, export, tmp_path):
    file = export(cube.assign(amplitude=cube["amplitude"] / 3))
    assert int(file.format) == 5
    np.testing.assert_array_equal(file.trace.raw[:], (ramp(12, 20).astype("f4") / 3))
    with segyio.open(tmp_path / "cube.sgy") as source:
        assert [bytes(h.buf) for h in file.header] == [bytes(h.buf) for h in source.header]
        assert file.text[0] == source.text[0]
        assert dict(file.bin) == dict(source.bin) | {segyio.BinField.Format: 5}


def test_slice_has_true_counts_interval_and_delay(cube, export):
    file = export(cube.sel(inline=[10, 12], crossline=slice(3, 5), time=slice(20, 60, 2)))
    assert (int(file.format), file.samples.tolist()) == (1, [20, 28, 36, 44, 52, 60])
    assert (column(file, 115), column(file, 117)) == ([6] * 4, [8000] * 4)
    assert (column(file, 189), column(file, 193)) == ([10, 10, 12, 12], [3, 5, 3, 5])
    np.testing.assert_array_equal(file.trace.raw[:], CUBE[::2, 1:3, 5:16:2].reshape(4, 6))


@pytest.mark.parametrize("key", [{"inline": 11}, {"crossline": 5}, {"inline": 11, "crossline": 5}])
def test_single_line_or_trace(cube, export, key):
    part = cube.sel(key)
    np.testing.assert_array_equal(
        export(part).trace.raw[:], part["amplitude"].values.reshape(-1, 20)
    )


def test_fractional_delay_rescales_the_other_times(cube, export):
    resampled = cube.interp(time=np.arange(2.5, 40, 0.5))
    file = export(resampled)
    np.testing.assert_allclose(file.samples, resampled["time"])
    assert [column(file, byte)[0] for byte in (109, 215, 111)] == [25, -10, 200]


def test_delay_that_cannot_be_held_warns(cube, export):
    with pytest.warns(SeisdaskWarning, match="cannot hold a first time of 1000.25"):
        export(cube.assign_coords(time=cube["time"] + 1000.25))


def test_edited_coordinates_numbers_and_fields_are_written(cube, export):
    ds = sd.traces.headers(cube, fields=["CDP"])
    moved = ds.assign(x=ds["x"] + 1000, CDP=ds["CDP"].copy(data=np.arange(12).reshape(3, 4)))
    file = export(moved.assign_coords(inline=[110, 111, 112]))
    assert column(file, 181) == (HEADERS[181] + 100_000).tolist()
    assert (column(file, 189)[::4], column(file, 21)) == ([110, 111, 112], list(range(12)))
    assert (column(file, 71)[0], column(file, 233)[0]) == (-100, 77)


def test_overridden_scalar_is_corrected_once_the_data_is_processed(tmp_path, export):
    ds = sd.open(
        write_segy(tmp_path / "a.sgy", ramp(2), {71: 82, 181: 1234}), coordinate_scalar=-10
    )
    file = export(ds.assign(amplitude=-ds["amplitude"]))
    assert (column(file, 181), column(file, 71)) == ([1234] * 2, [-10] * 2)


@pytest.mark.parametrize("chunked", [False, True])
def test_dataset_from_numpy(tmp_path, chunked):
    x = 450000.25 + 12.5 * np.arange(4)
    ds = xr.Dataset(
        {"amplitude": (("time", "crossline", "inline"), CUBE.T), "y": ((), 6780000.5)},
        {
            "inline": [1, 2, 3],
            "crossline": [5, 6, 7, 8],
            "time": -8 + 2.0 * np.arange(20),
            "x": ("crossline", x),
        },
    )
    sd.save(ds.chunk(2) if chunked else ds, tmp_path / "new.sgy")
    with segyio.open(tmp_path / "new.sgy") as file:
        assert (file.ilines.tolist(), file.xlines.tolist()) == ([1, 2, 3], [5, 6, 7, 8])
        np.testing.assert_array_equal(file.samples, ds["time"])
        np.testing.assert_array_equal(file.iline[2], CUBE[1])
        assert {(h[181], h[185], h[71]) for h in file.header} == {
            (100 * at, 678000050, -100) for at in x
        }


@pytest.mark.parametrize(("samples", "step"), [(70_000, 1.0), (10, 0.0625), (10, 100.0)])
def test_axes_beyond_revision_1_use_revision_2(tmp_path, samples, step):
    ds = xr.Dataset(
        {"amplitude": (("trace", "time"), ramp(3, samples))}, {"time": step * np.arange(samples)}
    )
    sd.save(ds, tmp_path / "new.sgy")
    assert (tmp_path / "new.sgy").read_bytes()[3500] == 2
    xr.testing.assert_equal(sd.open(tmp_path / "new.sgy")["amplitude"], ds["amplitude"])


@pytest.mark.parametrize("endianness", ["big", "little"])
@pytest.mark.parametrize(
    ("name", "code"), [("ibm", 1), ("int32", 2), ("int16", 3), (5, 5), ("float64", 6), ("int8", 8)]
)
def test_choice_of_format_and_order(cube, export, name, code, endianness):
    file = export(cube, format=name, endianness=endianness)
    assert int(file.format) == code
    np.testing.assert_array_equal(file.trace.raw[:], ramp(12, 20))
    assert (column(file, 181), column(file, 111)[0]) == (HEADERS[181].tolist(), 20)


def test_su_and_back(cube, export, tmp_path):
    file = export(cube.isel(time=slice(2, None)), "out.su")
    assert file.samples.tolist() == list(range(8, 80, 4))
    np.testing.assert_array_equal(file.trace.raw[:], ramp(12, 20)[:, 2:])
    again = export(sd.open(tmp_path / "out.su", inline_byte=189, crossline_byte=193))
    assert (column(again, 189), again.samples[0]) == (KEYS[189].tolist(), 8)


def test_unnormalised_words_survive_but_never_hide_an_edit(tmp_path, export):
    content = bytearray(segy_bytes(ramp(2, 400), code=1))
    content[3840:3848] = bytes.fromhex("42010000" * 2)
    (tmp_path / "odd.sgy").write_bytes(content)
    ds = sd.open(tmp_path / "odd.sgy")
    ds["amplitude"][0, 1] = 2
    export(ds, format="ibm")
    assert (tmp_path / "out.sgy").read_bytes()[3840:3848].hex() == "42010000" + "41200000"


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (
            lambda ds: ds.assign(amplitude=ds["amplitude"].where(ds["inline"] < 12)),
            {"format": "ibm"},
            "NaN",
        ),
        (lambda ds: ds * 2, {}, "arithmetic"),
        (lambda ds: ds.isel(time=[0, 1, 5]), {}, "even steps"),
        (lambda ds: ds.isel(time=3), {}, "'time' or 'depth'"),
        (lambda ds: ds.assign_coords(inline=[1.5, 2, 3]), {}, "whole inline"),
        (
            lambda ds: ds.assign_coords(time=("time", np.arange(20) / 250, {"units": "s"})),
            {},
            "in 's'",
        ),
    ],
)
def test_failed_export_says_why_and_keeps_the_old_file(cube, tmp_path, change, options, message):
    (tmp_path / "out.sgy").write_bytes(b"old")
    before = snapshot(tmp_path)
    with pytest.raises(DatasetError, match=message):
        sd.save(change(cube), tmp_path / "out.sgy", overwrite=True, **options)
    assert snapshot(tmp_path) == before


def test_export_from_worker_processes(cube, client, tmp_path):
    sd.save(cube.chunk(inline=1, crossline=3), tmp_path / "out.sgy")
    assert (tmp_path / "out.sgy").read_bytes() == (tmp_path / "cube.sgy").read_bytes()


def test_cells_that_were_filled_in_get_traces(tmp_path, export):
    keys = {byte: values[1:] for byte, values in KEYS.items()}
    ragged = sd.open(write_segy(tmp_path / "ragged.sgy", ramp(11), keys))
    file = export(ragged.assign(amplitude=ragged["amplitude"] + 1, live=ragged["live"] | True))
    assert (column(file, 193), file.trace[0].tolist()) == (KEYS[193].tolist(), [1] * 12)


def test_subset_states_what_the_reader_was_told(tmp_path, export):
    path = write_segy(tmp_path / "a.sgy", ramp(12), HEADERS | {115: 99}, binary={3225: ("H", 1)})
    ds = sd.open(path, format=5, interval_ms=2, coordinate_scalar=-10, samples=12)
    file = export(ds.isel(inline=[0]))
    assert (int(file.format), file.samples[1], column(file, 115)[0]) == (5, 2, 12)
    assert sd.open(tmp_path / "out.sgy")["x"][0, 0] == ds["x"][0, 0]


@pytest.mark.parametrize("loaded", [False, True])
def test_samples_swapped_in_place_count_as_processed(cube, export, loaded):
    cube = cube.load() if loaded else cube
    edited = cube.assign(amplitude=cube["amplitude"].copy(data=cube["amplitude"].data / 3))
    assert int(export(edited).format) == 5
    assert int(export(cube.chunk(inline=1), "same.sgy").format) == 1


def test_edited_field_wins_over_what_was_read_from_it(cube, export):
    ds = sd.traces.headers(cube, fields=["CDP_X", "CDP_Y"])
    file = export(ds.assign(CDP_X=ds["CDP_X"].copy(data=np.full((3, 4), 7)), y=ds["y"] + 1))
    assert (column(file, 181)[0], column(file, 185)[0]) == (7, 678000100)


def test_labels_are_written_or_their_loss_is_said(export):
    def gathers(**labels):
        amplitude = ((*labels, "time"), np.ones((2, 2, 3)))
        return xr.Dataset({"amplitude": amplitude}, {**labels, "time": [0.0, 4, 8]})

    file = export(gathers(shot=[7, 8], channel=[1, 2]))
    assert (column(file, 9), column(file, 13)) == ([7, 7, 8, 8], [1, 2, 1, 2])
    with pytest.warns(SeisdaskWarning, match="no header field holds azimuth"):
        export(gathers(cdp=[1, 2], azimuth=[0, 90]), "b.sgy")
    with pytest.warns(SeisdaskWarning, match="each angle is rounded"):
        export(gathers(cdp=[1, 2], angle=[2.5, 7.5]), "c.sgy")
    with pytest.raises(DatasetError, match="merge some offsets"):
        export(gathers(cdp=[1, 2], offset=[0.9, 1.1]), "d.sgy")
    with pytest.raises(DatasetError, match="round to zero"):
        export(gathers(cdp=[1, 2], offset=[1, 2]) / 100, "e.sgy", format="int16")


def test_su_keeps_a_stacks_coordinates(cube, export):
    assert column(export(cube, "out.su"), 73) == HEADERS[181].tolist()


def test_traces_chosen_with_where_keep_their_headers(tmp_path, export):
    flat = sd.open(write_segy(tmp_path / "a.sgy", ramp(12), HEADERS), layout="traces")
    chosen = flat.where((flat["inline"] > 10).compute(), drop=True)
    assert sd.traces.headers(chosen, fields=[233])["byte_233"].values.tolist() == [77] * 8
    assert column(export(chosen), 181) == HEADERS[181][4:].tolist()


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_headers_of_two_byte_orders_are_not_mixed(tmp_path, export):
    parts = [
        sd.open(write_segy(tmp_path / f"{i}.sgy", ramp(3), order=o)) for i, o in enumerate("<>")
    ]
    with pytest.raises(DatasetError, match="different byte orders"):
        export(xr.concat(parts, "trace"))


def test_change_of_domain_is_marked_and_found(tmp_path):
    ds = sd.synthetic.cube(inlines=2, crosslines=3, samples=10)
    for n, (old, new) in enumerate([("time", "time"), ("time", "depth"), ("depth", "time")]):
        ds = ds.rename({old: new}).assign_coords({new: 5.0 * np.arange(10)})
        sd.save(ds, tmp_path / f"{n}.sgy")
        ds = sd.open(tmp_path / f"{n}.sgy")
        np.testing.assert_array_equal(ds["amplitude"][new], 5.0 * np.arange(10))


def test_new_trace_at_the_origin_has_a_coordinate_scalar(tmp_path):
    """MDIO refuses a file whose first trace has 0 there."""
    positions = {"x": ("trace", [0.0, 12.5]), "y": ("trace", [0.0, 0.0])}
    ds = xr.Dataset(
        {"amplitude": (("trace", "time"), ramp(2, 4)), **positions}, {"time": [0, 4, 8, 12]}
    )
    sd.save(ds, tmp_path / "new.sgy")
    with segyio.open(tmp_path / "new.sgy", ignore_geometry=True) as file:
        assert (file.attributes(71)[:].tolist(), file.attributes(181)[1]) == ([1, -10], 125)
