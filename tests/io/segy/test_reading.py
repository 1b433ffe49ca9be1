"""Untrue headers, and what is said about them."""

import numpy as np
import pytest
import xarray as xr

import seisdask as sd
from seisdask.errors import FormatError, ParameterError, SeisdaskWarning, StorageError
from seisdask.io.storage import DiskLocation
from tests.support.segy_files import cube_keys, put, ramp, segy_bytes, write_segy
from tests.support.surveys import no_computing

TRACES = ramp(9, 40)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file.sgy"


@pytest.mark.parametrize(
    ("headers", "options", "said", "override"),
    [
        ({115: 462}, {}, "trace byte 115 says 462", {"samples": 40}),
        ({}, {"binary": {3221: ("H", 77)}}, "byte 3221 says 77", {"samples": 40}),
        # 240 + 4 x 240 bytes is three true traces, so the size alone would accept it.
        ({}, {"binary": {3221: ("H", 240)}}, "byte 3221 says 240", {"samples": 40}),
        ({}, {"order": "<", "binary": {3297: ("I", 0)}}, "little-endian", {"endianness": "little"}),
        ({}, {"binary": {3505: ("h", 12336)}}, "but there are 0", {"extended_text_headers": 0}),
        # 3200 bytes are eight traces, so the size cannot tell here either.
        (
            {},
            {"texts": 1, "binary": {3505: ("h", 0)}},
            "but there are 1",
            {"extended_text_headers": 1},
        ),
        (
            {},
            {"binary": {3501: ("B", 2), 3507: ("H", 3)}},
            "extra trace",
            {"extra_trace_headers": 0},
        ),
        ({117: 2000}, {}, "4000 is used", {"interval_ms": 4}),
        ({71: 82, 181: 5}, {}, "scalar at byte 71 is 82", {"coordinate_scalar": 1}),
        ({89: 3, 181: 450000}, {}, "read as m", {"coordinate_unit": "m"}),
    ],
)
def test_departure_is_read_right_and_reported_once(path, headers, options, said, override):
    write_segy(path, TRACES, headers, **options)
    with pytest.warns(SeisdaskWarning, match=said) as caught:
        ds = sd.open(path)
    assert len(caught) == 1
    assert f"`{next(iter(override))}=" in str(caught[0].message)
    assert caught[0].filename == __file__
    for found in (ds, sd.open(path, **override)):
        np.testing.assert_array_equal(found["amplitude"], TRACES)
        assert found["time"][1] == 4


@pytest.mark.parametrize(
    "options",
    [
        {"binary": {3221: ("H", 0)}},
        {"binary": {3269: ("I", 393216001), 3501: ("B", 0), 3507: ("H", 9)}},
        {"binary": {3501: ("B", 2), 3269: ("I", 40), 3221: ("H", 0), 3521: ("Q", 3600)}},
        {"texts": 3, "binary": {3505: ("h", -1)}},
        {"extras": 2, "binary": {3507: ("I", 2)}},
        {"trailer": b"the end".ljust(3200)},
    ],
)
def test_legal_oddities_need_no_warning(path, options):
    write_segy(path, TRACES, **options)
    np.testing.assert_array_equal(sd.open(path)["amplitude"], TRACES)


@pytest.mark.parametrize(("interval", "step"), [(250, 0.25), (40000, 40)])
def test_interval_is_unsigned(path, interval, step):
    assert sd.open(write_segy(path, TRACES, interval=interval))["time"][1] == step


def test_unknown_interval_is_never_invented(path):
    with pytest.warns(SeisdaskWarning, match="interval is unknown"):
        ds = sd.open(write_segy(path, TRACES, interval=0))
    assert "time" not in ds.coords
    with pytest.raises(sd.errors.DatasetError, match="`interval_ms="):
        sd.traces.subset(ds, window_ms=(0, 10))


def test_delay_uses_its_scalar_and_may_vary(path):
    assert sd.open(write_segy(path, TRACES, {109: -1005, 215: -10}))["time"][0] == -100.5
    with pytest.warns(SeisdaskWarning, match="start at different times"):
        ds = sd.open(write_segy(path, TRACES, {109: np.arange(9) * 4 + 100}))
    assert (ds["time"][0] + ds["delay_ms"]).values.tolist() == list(range(100, 136, 4))


def test_dead_traces_do_not_make_the_delay_vary(path):
    dead = np.arange(9) == 4
    ds = sd.open(write_segy(path, TRACES, {109: np.where(dead, 0, 100), 29: 1 + dead}))
    assert (ds["time"][0], ds["live"].values.tolist()) == (100, list(~dead))


@pytest.mark.parametrize(
    ("headers", "binary", "expected", "units"),
    [
        ({71: -100, 181: 678000075}, {}, 6780000.75, "m"),
        ({71: 10, 181: 45}, {}, 450, "m"),
        ({71: 0, 181: 1000}, {3255: ("h", 2)}, 304.8, "m"),
        ({71: -10, 89: 2, 181: 378000}, {}, 10.5, "degrees"),
        ({71: 1, 89: 4, 181: -103000}, {}, -10.5, "degrees"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*given in degrees")
def test_coordinates_are_scaled_and_converted(path, headers, binary, expected, units):
    x = sd.open(write_segy(path, TRACES, headers, binary=binary))["x"]
    assert (float(x[0]), x.attrs["units"], x.dtype) == (
        pytest.approx(expected, abs=1e-9),
        units,
        "f8",
    )


def test_extension_header_holds_finer_coordinates(path):
    content = bytearray(segy_bytes(TRACES[:1], {181: 12}, extras=1))
    content[3600 + 472 : 3600 + 480] = b"SEG00001"
    put(content, 3600 + 240 + 161, "d", 12.3456789)
    path.write_bytes(content)
    assert float(sd.open(path)["x"][0]) == 12.3456789


def test_depth_data_is_in_metres(path):
    write_segy(path, TRACES, {109: 100}, interval=10000, binary={3255: ("h", 2)})
    depth = sd.open(path, domain="depth")["depth"]
    assert (depth[:2].values.tolist(), depth.attrs["units"]) == ([30.48, 33.528], "m")
    with pytest.raises(ParameterError, match="use depth_step"):
        sd.open(path, domain="depth", interval_ms=4)


def test_ieee_labelled_as_ibm_warns_but_is_not_switched(path):
    noise = np.random.default_rng(0).normal(size=(9, 200)).astype(np.float32)
    write_segy(path, noise, binary={3225: ("H", 1)})
    with pytest.warns(SeisdaskWarning, match="look like IEEE"):
        assert sd.open(path).attrs["segy"]["format"] == 1
    np.testing.assert_array_equal(sd.open(path, format="ieee")["amplitude"], noise)
    write_segy(path, noise, code=1, binary={3225: ("H", 5)})
    with pytest.warns(SeisdaskWarning, match="look like IBM"):
        sd.open(path)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("samples", [40, 256, 257])
@pytest.mark.parametrize("name", ["shot.su", "shot"])
def test_seismic_unix_in_either_order(tmp_path, order, samples, name):
    traces = ramp(6, samples)
    path = write_segy(tmp_path / name, traces, cube_keys([1, 2], [1, 2, 3]), su=True, order=order)
    ds = sd.open(path)
    np.testing.assert_array_equal(ds["amplitude"], traces)


def test_cut_file_is_refused_with_counts_and_can_be_salvaged(path):
    path.write_bytes(segy_bytes(TRACES)[:-50])
    with pytest.raises(FormatError, match=r"8 whole traces of 400 bytes, then 350 bytes.*salvage"):
        sd.open(path)
    with pytest.warns(SeisdaskWarning, match="truncated"):
        np.testing.assert_array_equal(sd.open(path, salvage=True)["amplitude"], TRACES[:8])


def test_cut_file_is_not_read_by_a_stale_count_that_happens_to_fit(path):
    path.write_bytes(segy_bytes(TRACES, {115: 90})[: 3600 + 5 * 600])
    with pytest.raises(FormatError, match="7 whole traces of 400 bytes"):
        sd.open(path)


def test_absurd_sizes_are_refused(path):
    claims = {3501: ("B", 2), 3269: ("I", 2**32 - 1), 3221: ("H", 0), 3521: ("Q", 2**63)}
    write_segy(path, TRACES, {115: 0}, binary=claims)
    with pytest.raises(FormatError, match="no trace length"):
        sd.open(path)


def test_open_is_lazy_and_a_selection_reads_only_its_traces(path, monkeypatch):
    write_segy(path, ramp(30 * 20, 50), cube_keys(range(1, 31), range(1, 21)))
    with no_computing():
        ds = sd.open(path)
    sizes, read_into = [], DiskLocation.read_into

    def counted(self, starts, buffers, expect=None):
        sizes.extend(map(len, buffers))
        read_into(self, starts, buffers, expect)

    monkeypatch.setattr(DiskLocation, "read_into", counted)
    line = ds.sel(inline=7).compute()
    assert sizes == [20 * 440]
    np.testing.assert_array_equal(line["amplitude"], ramp(600, 50)[120:140])


def test_file_that_changes_after_opening_is_noticed(path):
    ds = sd.open(write_segy(path, TRACES))
    write_segy(path, TRACES[:5])
    with pytest.raises(StorageError, match="has changed"):
        ds.compute()


@pytest.mark.parametrize("chunks", [None, {}, "auto"])
def test_xarray_engine(path, chunks):
    write_segy(path, ramp(12), cube_keys([1, 2, 3], [5, 6, 7, 8]) | {9: np.arange(12) // 4})
    ds = xr.open_dataset(
        path, engine="seisdask", chunks=chunks, inline_byte=9, drop_variables="live"
    )
    expected = sd.open(path, inline_byte=9).drop_vars("live")
    assert (ds["amplitude"].chunks is None) == (chunks is None)
    key = {"inline": 1, "crossline": [3, 0], "time": slice(None, None, -2)}
    xr.testing.assert_identical(ds.isel(key).compute(), expected.isel(key).compute())
    sd.save(ds, path.with_name("back.sgy"))
    assert path.with_name("back.sgy").read_bytes() == path.read_bytes()


LINE = ramp(120, 100)


@pytest.mark.parametrize(
    ("headers", "binary", "said"),
    [
        ({}, {3505: ("h", 1)}, "but there are 0"),  # 3200 bytes are five traces
        ({115: 260}, {3221: ("H", 260)}, "have 100 samples"),  # two traces in one
        ({117: np.where(np.arange(120) < 70, 4000, 2000)}, {}, "different intervals"),
    ],
)
def test_claims_that_fit_the_size_by_chance_lose_no_trace(path, headers, binary, said):
    with pytest.warns(SeisdaskWarning, match=said):
        ds = sd.open(write_segy(path, LINE, headers, binary=binary))
    np.testing.assert_array_equal(ds["amplitude"], LINE)


def test_odd_lengths_that_add_up_to_whole_traces_are_found(path):
    traces = [trace[: 60 if 1001 <= i < 1005 else 100] for i, trace in enumerate(ramp(2000, 100))]
    with pytest.warns(SeisdaskWarning, match="differ in length"):
        ds = sd.open(write_segy(path, traces))
    assert ds["sample_count"].values.tolist() == list(map(len, traces))


@pytest.mark.parametrize("su", [False, True])
def test_blank_traces_hide_no_count_and_are_not_live(tmp_path, su):
    content = bytearray(segy_bytes(LINE, {73: 5, 81: 7}, binary={3221: ("H", 0)}, su=su))
    start = 0 if su else 3600
    content[start : start + 1280] = bytes(1280)
    (path := tmp_path / ("a.su" if su else "a.sgy")).write_bytes(content)
    ds = sd.open(path)
    np.testing.assert_array_equal(ds["amplitude"][2:], LINE[2:])
    assert ds["live"][:3].values.tolist() == [False, False, True]
    assert np.isnan(ds["source_x"][0])
    sd.save(ds, path.with_stem("back"))
    assert path.with_stem("back").read_bytes() == content


@pytest.mark.parametrize("filler", [b"\x1a", bytes(512), bytes(1000), b"\x40" * 3200])
@pytest.mark.parametrize("varying", [False, True])
@pytest.mark.filterwarnings("ignore:.*differ in length")
def test_filler_at_the_end_is_no_trace_and_goes_back(path, filler, varying):
    traces = [trace[: 100 - varying * (i % 7)] for i, trace in enumerate(LINE)]
    path.write_bytes(segy_bytes(traces) + filler)
    with pytest.warns(SeisdaskWarning, match="of filler"):
        ds = sd.open(path)
    assert ds.sizes["trace"] == 120
    sd.save(ds, path.with_stem("back"))
    assert path.with_stem("back").read_bytes() == path.read_bytes()


def test_junk_at_the_end_is_counted_and_can_be_salvaged(path):
    path.write_bytes(segy_bytes(LINE) + np.random.default_rng(0).bytes(5000))
    with pytest.raises(FormatError, match="120 whole traces of 640 bytes, then 5000 bytes"):
        sd.open(path)
    with pytest.warns(SeisdaskWarning):
        np.testing.assert_array_equal(sd.open(path, salvage=True)["amplitude"], LINE)


def test_wrong_sample_width_is_named(path):
    write_segy(path, ramp(120, 120), code=3, binary={3225: ("H", 1)})
    with pytest.raises(FormatError, match=r"2 bytes.*`format='int16'`"):
        sd.open(path)


def test_stack_with_coordinates_only_at_the_sources_bytes_has_x_and_y(path):
    ds = sd.open(write_segy(path, TRACES, {73: np.arange(9) * 25, 77: 3}))
    assert (ds["x"].values.tolist(), "source_x" in ds) == (list(range(0, 225, 25)), False)
