"""Weighting factors, auxiliary traces, extra headers, and marks of depth."""

import struct

import numpy as np
import pytest
import segyio

import seisdask as sd
from seisdask.errors import GuessError, SeisdaskWarning
from seisdask.io.segy import scan
from tests.support.segy_files import ramp, segy_bytes, write_segy

EXPONENTS = np.array([0, 3, 10, -2])
WEIGHTED = ramp(4) * 2.0 ** -EXPONENTS[:, None]
weighting = pytest.mark.filterwarnings("ignore:.*weighting factor")


@pytest.mark.parametrize("code", [1, 2, 3, 5, 8])
@pytest.mark.parametrize("order", "<>")
def test_weighting_is_applied_and_the_file_comes_back(tmp_path, code, order):
    path = write_segy(tmp_path / "a.sgy", ramp(4), {169: EXPONENTS}, code=code, order=order)
    with pytest.warns(SeisdaskWarning, match="weighting=False"):
        ds = sd.open(path)
    np.testing.assert_array_equal(ds["amplitude"], WEIGHTED)
    np.testing.assert_array_equal(sd.open(path, weighting=False)["amplitude"], ramp(4))
    sd.save(ds, tmp_path / "a.zarr")
    for name, source in {"b.sgy": sd.open(tmp_path / "a.zarr"), "c.sgy": ds.load()}.items():
        sd.save(source, tmp_path / name)
        assert (tmp_path / name).read_bytes() == path.read_bytes()


@weighting
@pytest.mark.parametrize("edit", ["lazily", "in memory"])
def test_processed_samples_are_not_weighted_twice(tmp_path, edit):
    ds = sd.open(write_segy(tmp_path / "a.sgy", ramp(4), {169: EXPONENTS}, code=3))
    if edit == "lazily":
        ds = ds.assign(amplitude=ds["amplitude"] + 0.3)
    else:
        ds.load()["amplitude"].values[:] += 0.3
    sd.save(ds, tmp_path / "b.sgy")
    with segyio.open(tmp_path / "b.sgy", ignore_geometry=True) as file:
        np.testing.assert_allclose(file.trace.raw[:], WEIGHTED + 0.3, rtol=1e-6)
        assert not file.attributes(169)[:].any()


@weighting
def test_joined_files_keep_their_own_weights(tmp_path):
    plain = write_segy(tmp_path / "a.sgy", ramp(4), code=3)
    weighted = write_segy(tmp_path / "b.sgy", ramp(4), {169: EXPONENTS}, code=3)
    sd.save(sd.open([plain, weighted]), tmp_path / "c.sgy")
    np.testing.assert_array_equal(
        sd.open(tmp_path / "c.sgy")["amplitude"], np.r_[ramp(4), WEIGHTED]
    )


def test_one_factor_on_floats_is_left_until_asked_for(tmp_path):
    path = write_segy(tmp_path / "a.sgy", ramp(4), {169: 2})
    assert "weighting=True" in sd.open(path).attrs["segy"]["guesses"][-1]
    np.testing.assert_array_equal(sd.open(path)["amplitude"], ramp(4))
    np.testing.assert_array_equal(sd.open(path, weighting=True)["amplitude"], ramp(4) / 4)


def test_factor_that_the_sample_of_headers_missed_is_caught(tmp_path, monkeypatch):
    monkeypatch.setattr(scan, "CHEAP_ON_DISK", 0)
    monkeypatch.setattr(scan, "_SAMPLE_HEADERS", 8)
    path = write_segy(tmp_path / "a.sgy", ramp(200), {169: np.arange(200) == 77}, code=3)
    with pytest.raises(GuessError, match=r"trace 78 .* weighting factor"):
        sd.open(path).load()


def test_auxiliary_traces_are_not_live_and_keep_their_codes(tmp_path):
    kinds = [4, 6, 1, 11, 2, 3, 18, 0]
    ds = sd.open(path := write_segy(tmp_path / "a.sgy", ramp(8), {29: kinds}))
    assert np.flatnonzero(ds["live"]).tolist() == [2, 3, 7]
    assert sd.open(path, auxiliary=True)["live"].sum() == 7
    sd.save(ds.assign(amplitude=2 * ds["amplitude"]), tmp_path / "b.sgy")
    with segyio.open(tmp_path / "b.sgy", ignore_geometry=True) as file:
        assert file.attributes(29)[:].tolist() == kinds


def test_file_of_sweeps_is_live(tmp_path):
    assert sd.open(write_segy(tmp_path / "a.sgy", ramp(3), {29: 6}))["live"].all()


def test_each_trace_may_have_its_own_number_of_extra_headers(tmp_path):
    whole, records = segy_bytes(ramp(5), extras=2), []
    for at, count in enumerate([2, 1, 1, 2, 1]):
        record = bytearray(whole[3600 + at * 768 :][:768])
        struct.pack_into(">H", record, 240 + 156, count)
        record[472:480] = b"SEG00001"
        records.append(record[: 240 * (1 + count)] + record[720:])
    (tmp_path / "a.sgy").write_bytes(whole[:3600] + b"".join(records))
    ds = sd.open(tmp_path / "a.sgy")
    sd.save(ds, tmp_path / "same.sgy")
    assert (tmp_path / "same.sgy").read_bytes() == (tmp_path / "a.sgy").read_bytes()
    sd.save(ds.assign(amplitude=1 * ds["amplitude"]), tmp_path / "b.sgy")
    for found in (ds, sd.open(tmp_path / "b.sgy")):
        np.testing.assert_array_equal(found["amplitude"], ramp(5))


@pytest.mark.parametrize("samples", [100, 250, 462])
@pytest.mark.parametrize("mute", [0.3, 0.6, 0.9])
def test_mute_is_not_taken_for_headers(tmp_path, samples, mute):
    traces = ramp(8, samples) * (np.arange(samples) >= mute * samples)
    path = write_segy(tmp_path / "a.sgy", traces, {115: 0, 117: 0})
    np.testing.assert_array_equal(sd.open(path)["amplitude"], traces)


@pytest.mark.parametrize("samples", [50, 101, 333])
@pytest.mark.parametrize("junk", [1, 2, 3])
def test_junk_count_of_text_headers_loses_no_trace(tmp_path, samples, junk):
    path = write_segy(tmp_path / "a.sgy", ramp(30, samples), binary={3505: ("h", junk)})
    with pytest.warns(SeisdaskWarning, match="byte 3505"):
        np.testing.assert_array_equal(sd.open(path)["amplitude"], ramp(30, samples))


def test_su_in_depth_keeps_its_axis_through_both_containers(tmp_path):
    step, first = np.array([2.5, 100], np.float32).view(np.int32)
    path = write_segy(tmp_path / "a.su", ramp(4), {29: 130, 181: step, 185: first}, su=True)
    ds = sd.open(path)
    np.testing.assert_array_equal(ds["depth"], 100 + 2.5 * np.arange(12))
    part = ds.isel(depth=slice(2, None, 2))
    for name in ("b.su", "b.sgy"):
        sd.save(part, tmp_path / name)
        np.testing.assert_array_equal(sd.open(tmp_path / name)["depth"], part["depth"])


def test_depth_that_only_a_name_tells_of_is_warned_of(tmp_path):
    path = write_segy(tmp_path / "line_depth.sgy", ramp(4))
    with pytest.warns(SeisdaskWarning, match="domain='depth'"):
        assert "time" in sd.open(path).dims
    assert "depth" in sd.open(path, domain="depth").dims


@pytest.mark.filterwarnings("ignore:.*byte 89")
def test_offsets_are_in_feet_although_coordinates_are_angles(tmp_path):
    headers = {189: 1, 193: [1, 1, 2, 2], 37: [100, 200] * 2, 89: 2, 181: 36_000, 185: 72_000}
    path = write_segy(tmp_path / "a.sgy", ramp(4), headers, binary={3255: ("h", 2)})
    ds = sd.open(path, layout="grid")
    np.testing.assert_allclose(ds["offset"], [30.48, 60.96])
    sd.save(ds.assign(amplitude=2 * ds["amplitude"]), tmp_path / "b.sgy")
    np.testing.assert_allclose(sd.open(tmp_path / "b.sgy", layout="grid")["offset"], ds["offset"])
