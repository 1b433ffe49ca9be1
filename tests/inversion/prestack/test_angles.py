"""From files and offsets to angles, and ties at each of them."""

import numpy as np
import pytest
import segyio
import xarray as xr

import seisdask as sd
from seisdask.errors import DatasetError, ParameterError, SeisdaskWarning
from tests.support import elastic
from tests.support.traces import correlation, ricker


def offset_gathers(sines, offsets, times):
    coords = {"offset": offsets, "time": times}
    return xr.Dataset({"amplitude": (("offset", "time"), 1 - 2 * sines**2)}, coords)


@pytest.mark.parametrize("kind", ["interval", "rms"])
def test_offsets_reach_the_angles_of_traced_rays(kind):
    """In v = v0 + kz rays are arcs, so the angle at each offset has a closed form."""
    v0, k, times, offsets = 2000, 0.5, np.arange(0, 2001, 8.0), np.arange(50, 2001, 50.0)
    local = v0 * np.exp(k * times / 2000)
    x, z = offsets[:, None] / 2, (local - v0) / k
    centre = (x**2 + (z + v0 / k) ** 2 - (v0 / k) ** 2) / (2 * x)
    gathers = offset_gathers((z + v0 / k) / np.hypot(centre, v0 / k), offsets, times)
    gathers["amplitude"][5] = 0
    rms = v0 * np.sqrt(np.expm1(k * (times + 1e-6) / 1000) / (k * (times + 1e-6) / 1000))
    velocity = xr.Dataset({"velocity": ("time", rms if kind == "rms" else local)}, {"time": times})
    found = sd.inversion.angle_gathers(gathers, velocity=velocity, velocity_kind=kind).compute()
    heard = found["amplitude"].where(found["amplitude"] != 0).sel(time=slice(300, None))
    assert abs(np.degrees(np.arccos(heard)) / 2 - found["angle"]).max() < 0.5
    assert heard.sel(time=800).notnull().all()
    assert heard.sel(time=2000, angle=40).isnull()


def test_stacks_and_two_terms_leave_out_what_is_muted():
    angles, (a, b) = np.arange(4.0, 33, 4), np.random.default_rng(0).normal(size=(2, 30))
    samples = a + b * np.sin(np.radians(angles))[:, None] ** 2
    muted = samples.copy()
    muted[6:, :10], muted[1, 20] = 0, np.nan
    gathers = elastic.survey(muted, angles)
    fit = sd.inversion.intercept_gradient(gathers, chi=30)
    np.testing.assert_allclose([fit["intercept"], fit["gradient"]], [a, b])
    np.testing.assert_allclose(fit["amplitude"], a * 3**0.5 / 2 + b / 2)
    far = sd.inversion.angle_stacks(gathers, edges=(0, 16, 40))["amplitude"][1].values
    np.testing.assert_allclose(far, np.r_[samples[4:6, :10].mean(0), samples[4:, 10:].mean(0)])


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, gathers = tmp_path_factory.mktemp("stacks"), elastic.small().gathers
    for name, angle in (("near", 5), ("mid", 15), ("far", 35)):
        sd.save(gathers.sel(angle=angle, drop=True), folder / f"{name}.sgy")
    sd.save(gathers.isel(angle=0, inline=slice(1, None), drop=True), folder / "cut.sgy")
    sd.save(gathers, folder / "gathers.sgy")
    return folder


def test_partial_stacks_open_as_gathers_and_results_go_back_to_segy(files, cli):
    made = elastic.small()
    opened = sd.open([files / f"{n}.sgy" for n in ("far", "near", "mid")], angles=(35, 5, 15))
    np.testing.assert_array_equal(opened["amplitude"], made.gathers["amplitude"][:, :, [0, 1, 3]])
    sd.save(opened, "joined.sgy")
    np.testing.assert_array_equal(
        sd.open("joined.sgy", angle_byte=37)["amplitude"], opened["amplitude"]
    )
    sd.save(made.ties[0], "tie.zarr")
    sd.save(made.background, "trend.zarr")
    options = [
        "--wavelet",
        "tie.zarr",
        "--background",
        "trend.zarr",
        "--variable",
        "shear_impedance",
    ]
    code, _, err = cli(
        "inversion", "simultaneous", files / "gathers.sgy", "zs.sgy", "--angle-byte", 37, *options
    )
    assert code == 0, err
    expected = sd.inversion.simultaneous(
        made.gathers, wavelet=made.ties[0], background=made.background
    )
    np.testing.assert_allclose(segyio.tools.cube("zs.sgy"), expected["shear_impedance"], rtol=1e-4)


def test_stacks_that_do_not_fit_are_named(files):
    with pytest.raises(DatasetError, match=r"cut.sgy has inline 2 to 24.*one grid"):
        sd.open([files / "near.sgy", files / "cut.sgy"], angles=(5, 15))
    with pytest.raises(ParameterError, match="contradicts the names"):
        sd.open(files / "[fmn]*.sgy", angles=(5, 15, 35))
    with pytest.raises(ParameterError, match="does not fit 3 files"):
        sd.open(files / "[fmn]*.sgy", angles=(5, 15))


@pytest.mark.slow
def test_tie_finds_the_shift_and_a_wavelet_for_each_angle():
    well, frequencies = elastic.small().well, np.array([36, 32, 27, 22])
    fine = np.arange(0, 1200, 0.5)
    logs = np.log([np.interp(fine, well["twt"] + 6, well[name]) for name in elastic.NAMES])
    samples = elastic.noisy(
        elastic.modelled(logs, interval=0.5, frequencies=frequencies)[:, ::8], 0.05
    )
    samples[3, :100] = 0
    gathers = elastic.survey(500 * samples, interval=4)
    tie = sd.wells.tie(gathers, well=well, max_shift_ms=12, max_stretch=0, phase=0)
    assert tie.attrs["shift_ms"] == pytest.approx(6, abs=0.6)
    assert tie["angle_correlation"].min() > 0.9
    fitted = sd.wells.well_wavelet(ties=[tie])["wavelet"]
    for found in (tie["wavelet"], fitted, sd.wells.statistical_wavelet(gathers)["wavelet"]):
        for shape, frequency in zip(found, frequencies, strict=True):
            assert correlation(shape, ricker(found["lag"], frequency)) > 0.95
    np.testing.assert_allclose(fitted.max("lag"), 500, rtol=0.15)
    with pytest.raises(DatasetError, match="varies with angle"):
        sd.inversion.recursive(gathers.isel(angle=0), wavelet=tie)
    with pytest.raises(DatasetError, match="has no shear"):
        sd.wells.tie(gathers, well=well.drop_vars(["vs", "shear_impedance"]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda ds: ds.assign_coords(angle=[100, 600, 1100, 1600]), "as offsets would"),
        (lambda ds: ds.assign_coords(angle=np.radians(ds["angle"].values)), "as radians would"),
        (lambda ds: ds.rename(angle="offset"), "over offset"),
        (lambda ds: ds.isel(angle=[1]), "too few"),
        (lambda ds: ds.isel(angle=1), "has no angles"),
    ],
)
def test_what_is_no_angle_gather_is_refused(change, message):
    made = elastic.small()
    with pytest.raises(DatasetError, match=message):
        sd.inversion.simultaneous(
            change(made.gathers), wavelet=made.ties[0], background=made.background
        )


@pytest.mark.parametrize(("units", "metres"), [("m/s", 1), ("ft/s", 0.3048)])
def test_gathers_that_start_late_keep_their_overburden(units, metres):
    times, offsets = np.arange(0, 1400, 4.0), np.arange(50, 2501, 50.0)
    own_offset = ("offset", "time"), np.outer(offsets, np.ones(len(times)))
    gathers = xr.Dataset({"amplitude": own_offset}, {"offset": offsets, "time": times})
    speed = ("time", np.where(times < 1000, 1800, 3000) / metres, {"units": units})
    velocity, late = xr.Dataset({"velocity": speed}, {"time": times}), {"time": slice(1000, None)}
    found = sd.inversion.angle_gathers(gathers.sel(late), velocity=velocity, angles=(19, 20, 21))
    square, sine = (1800**2 + 0.2 * 3000**2) / 1.2, np.sin(np.radians(20))
    offset = 1.2 * sine * square / np.sqrt(3000**2 - sine**2 * square)
    assert float(found["amplitude"].sel(angle=20, time=1200)) == pytest.approx(offset, rel=0.01)
    with pytest.warns(SeisdaskWarning, match="starts at 1000 ms"):
        sd.inversion.angle_gathers(gathers.sel(late), velocity=velocity.sel(late))


def test_a_hole_in_the_near_stack_keeps_its_position(files, tmp_path):
    record, whole = (
        240 + 4 * elastic.small().gathers.sizes["time"],
        (files / "near.sgy").read_bytes(),
    )
    (tmp_path / "holed.sgy").write_bytes(whole[: 3600 + 4 * record] + whole[3600 + 5 * record :])
    opened = sd.open([tmp_path / "holed.sgy", files / "mid.sgy"], angles=np.array([5, 15]))
    assert int((~opened["live"]).sum()) == 1
    sd.save(sd.inversion.angle_stacks(opened, edges=(0, 20)), tmp_path / "stack.sgy")
    with (
        segyio.open(tmp_path / "stack.sgy", ignore_geometry=True) as ours,
        segyio.open(files / "mid.sgy", ignore_geometry=True) as given,
    ):
        for byte in (181, 185, 189, 193):
            np.testing.assert_array_equal(ours.attributes(byte)[:], given.attributes(byte)[:])


def test_stacks_of_different_places_are_refused(files, tmp_path):
    stack = elastic.small().gathers.sel(angle=35, drop=True)
    sd.save(stack.assign(x=stack["x"] + 5000), tmp_path / "moved.sgy")
    with pytest.raises(DatasetError, match=r"moved.sgy lie 5000 m from"):
        sd.open([files / "near.sgy", tmp_path / "moved.sgy"], angles=(5, 35))


def test_angles_are_fitted_only_where_shear_is_logged():
    made = elastic.small()
    deep = made.well["twt"] > 600
    well = made.well.assign(
        {name: made.well[name].where(deep) for name in ("vs", "shear_impedance")}
    )
    whole, part = (
        sd.wells.tie(made.gathers, well=each, max_shift_ms=8, max_stretch=0)
        for each in (made.well, well)
    )
    assert part["angle_correlation"].min() > 0.85
    np.testing.assert_allclose(part["wavelet"].max("lag"), whole["wavelet"].max("lag"), rtol=0.2)


def test_an_angle_that_does_not_tie_is_named():
    made = elastic.small()
    flipped = made.gathers["amplitude"] * xr.DataArray([1, 1, 1, -1], dims="angle")
    with pytest.warns(SeisdaskWarning, match="ties poorly at 35 degrees"):
        sd.wells.tie(made.gathers.assign(amplitude=flipped), well=made.well, max_shift_ms=8)
