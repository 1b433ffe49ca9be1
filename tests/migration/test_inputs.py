"""Sections and velocities as users have them, and as they should not be."""

import numpy as np
import pytest
import segyio
import xarray as xr

import seisdask as sd
from seisdask.errors import DatasetError, ParameterError, SeisdaskWarning
from seisdask.migration import memory
from tests.support import migration as truth
from tests.support.migration import line, misfit

X, DEPTH = 10.0 * np.arange(41), 10.0 * np.arange(21)
STACK = sd.synthetic.impulse(traces=41, samples=80, time_ms=160, width=25).compute()


def speed(x, depth):
    """Its slowness is linear, so that any grid holds it exactly."""
    return 1 / (1 / 2100 - 2e-7 * np.asarray(x)[..., None] - 3e-7 * depth)


MODEL = line("velocity", speed(X, DEPTH), 10, depth=10.0)


def migrated(ds=STACK, velocity=MODEL, **options):
    return sd.migration.laguerre(
        ds, velocity=velocity, **{"max_frequency": 36, **options}
    ).compute()


def turned(ds, along, across=0):
    """On a rotated map, far from its origin."""
    points = 6e5 + 6e6j + np.exp(0.6j) * (along + 1j * across)
    dims = ds[next(iter(ds.data_vars))].dims[:-1]
    return ds.assign(x=(dims, points.real), y=(dims, points.imag))


def numbered(ds, crosslines):
    return (
        ds.drop_vars(["x", "y"], errors="ignore")
        .rename_dims(trace="crossline")
        .assign_coords(crossline=crosslines)
    )


def forms():
    x, z = np.array([-30.0, 100, 170, 450]), np.array([-20.0, 35, 90, 260])
    coarse = xr.Dataset(
        {"velocity": (("trace", "depth"), speed(x, z)), "x": ("trace", x)}, {"depth": z}
    )
    along, across = np.meshgrid(150.0 * np.arange(-1, 5), 200.0 * np.arange(-1, 2))
    cube = xr.Dataset(
        {"velocity": (("inline", "crossline", "depth"), speed(along, z))},
        {"inline": [10, 20, 30], "crossline": 5 * np.arange(6), "depth": z},
    )
    return {
        "an array over x": (STACK, xr.DataArray(speed(x, z), {"x": x, "depth": z})),
        "depth first": (STACK, coarse.transpose().chunk(2)),
        "the other way round": (STACK, coarse.isel(trace=slice(None, None, -1))),
        "a line on a map": (turned(STACK, X), turned(coarse, x)),
        "a line through a cube": (turned(STACK, X, 70), turned(cube, along, across)),
        "line numbers": (numbered(STACK, 100 + np.arange(41)), numbered(coarse, 100 + x / 10)),
        "a bare array": (STACK, MODEL["velocity"].to_numpy()),
        "trace for trace": (STACK, MODEL.drop_vars("x")),
        "a dead trace": (STACK, MODEL.assign(live=("trace", np.arange(41) != 40))),
    }


@pytest.mark.parametrize("form", forms())
def test_velocity_may_lie_on_any_grid(form):
    ds, velocity = forms()[form]
    found = migrated(ds, velocity, depth_step=10, max_depth=200, trace_spacing=10)
    np.testing.assert_allclose(found["velocity"][:-1], MODEL["velocity"][:-1], rtol=1e-5)
    assert misfit(found["amplitude"], migrated()["amplitude"]) < 2e-3


def test_positions_rounded_to_metres_or_unset_still_give_the_spacing():
    ds = turned(STACK, X)
    ds = ds.assign({name: ds[name].round().where(ds["trace"] != 7, 0) for name in "xy"})
    assert misfit(migrated(ds, MODEL.drop_vars("x"))["amplitude"], migrated()["amplitude"]) < 5e-3


@pytest.mark.parametrize("method", ["laguerre", "pspi"])
@pytest.mark.parametrize("delay", ["late", "early", "by trace"])
def test_recording_delay_is_honoured(method, delay):
    starts = {"late": np.full(41, 22.0), "early": np.full(41, -300.0), "by trace": X % 30}[delay]
    time = 4.0 * np.arange(160)
    wavelets = truth.ricker((time + starts[:, None] - 160) / 1000, 12)
    ds = line(
        "amplitude", np.float32(wavelets * STACK["amplitude"][:, 40:41].to_numpy()), 10, time=4.0
    )
    if delay == "by trace":
        ds["delay_ms"] = ("trace", starts)
    else:
        ds["time"] = time + starts[0]
    migrate = getattr(sd.migration, method)
    found, expected = (migrate(d, velocity=MODEL, max_frequency=36) for d in (ds, STACK))
    assert "delay_ms" not in found
    assert misfit(found["amplitude"], expected["amplitude"]) < 0.01


def test_silence_gives_silence_and_tiny_samples_an_image():
    assert not migrated(STACK.assign(amplitude=STACK["amplitude"] * 0))["amplitude"].any()
    for gain in (1e-25, 1e25):
        scaled = migrated(STACK.assign(amplitude=STACK["amplitude"] * gain))
        assert misfit(scaled["amplitude"] / gain, migrated()["amplitude"]) < 1e-4


def spoilt(value):
    model = MODEL.copy(deep=True)
    model["velocity"][5, 3] = value
    return model


def scaled(factor):
    return MODEL.assign(velocity=MODEL["velocity"] * factor)


REFUSED = {
    "is 0 at trace 5, depth 30 m": {"velocity": spoilt(0)},
    "is -2000 at trace 5": {"velocity": spoilt(-2000)},
    "is nan at trace 5": {"velocity": spoilt(np.nan)},
    "is inf at trace 5": {"velocity": spoilt(np.inf)},
    "looks like km/s.*velocity_unit='km/s'": {"velocity": scaled(1e-3)},
    "looks like ft/s.*velocity_unit='ft/s'": {"velocity": scaled(1 / 0.3048)},
    "is in ft/s": {"velocity": MODEL["velocity"].assign_attrs(units="ft/s")},
    "does not cover 15 traces.*first at trace 26": {"velocity": MODEL.isel(trace=slice(25))},
    "does not cover 41 traces": {"velocity": MODEL.assign(y=MODEL["x"] * 0 + 500)},
    "runs from 50 to 200 m": {"velocity": MODEL.isel(depth=slice(5, None))},
    "from 0 to 900 m": {"max_depth": 900},
    "dead or absent under": {"velocity": MODEL.assign(live=MODEL["x"] < 150)},
    "nothing to match them by": {"velocity": MODEL.drop_vars("x").isel(trace=slice(9))},
    "over time.*depth_velocity": {"velocity": MODEL.rename(depth="time")},
    "20 m apart after trace 11": {"ds": STACK.drop_isel(trace=12)},
    "on the whole": {"ds": STACK.assign(x=STACK["x"] * (0.9 + STACK["x"] / 4000))},
    "steps from 11 to 13": {"ds": numbered(STACK, np.arange(41)).drop_sel(crossline=12)},
    "no distinct x and y.*trace_spacing": {"ds": STACK.drop_vars(["x", "y"])},
    "looks like seconds": {"ds": STACK.assign_coords(time=0.004 * np.arange(80))},
    "has dimensions.*'z'": {"velocity": MODEL.rename(depth="z")},
    "has no depths.*depth_step": {"velocity": MODEL["velocity"].to_numpy()},
    "above the Nyquist.*125 Hz": {"max_frequency": 130},
    "constant velocity has no depths": {"velocity": 2000},
    "needs even depths": {"velocity": MODEL.drop_isel(depth=4), "scheme": "adams"},
    "migrates lines only": {"ds": sd.synthetic.impulse(traces=5, lines=5), "scheme": "pade22"},
}


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize("message", REFUSED)
def test_bad_input_is_refused_before_any_migrating(message, chunked, monkeypatch):
    monkeypatch.setattr("seisdask.migration.kernels.recording.prepare", pytest.fail)
    options = {"ds": STACK, "velocity": MODEL, **REFUSED[message]}
    if chunked:
        options = {k: v.chunk() if hasattr(v, "chunk") else v for k, v in options.items()}
    with pytest.raises((DatasetError, ParameterError), match=message) as refusal:
        migrated(**options)
    assert "\n" not in str(refusal.value)


def test_one_bad_line_of_velocity_stops_every_line(monkeypatch):
    monkeypatch.setattr("seisdask.migration.kernels.recording.prepare", pytest.fail)
    model = sd.synthetic.velocity_model(traces=5, lines=4, depths=9)
    model["velocity"] = model["velocity"].where(model["inline"] != 4)
    with pytest.raises(DatasetError, match="is nan at inline 4, crossline 1, depth 0 m"):
        migrated(sd.synthetic.impulse(traces=5, lines=4), model, mode="inline_by_inline")


def test_job_that_cannot_fit_says_what_it_needs(monkeypatch):
    huge = sd.synthetic.impulse(traces=5000, lines=5000, samples=2000)
    with pytest.raises(ParameterError, match=r"needs about [\d.]+ [GT]B.*inline_by_inline"):
        sd.migration.laguerre(huge, velocity=3000, depth_step=5, max_depth=9000)
    # Only the velocity tells how many inner steps there will be.
    monkeypatch.setattr(memory, "available", lambda: 6e6)
    lazy = sd.migration.laguerre(STACK, velocity=MODEL, max_frequency=36, scheme="richardson")
    with pytest.raises(ParameterError, match=r"needs about [\d.]+ MB.*has 6 MB"):
        lazy.compute()


def test_coarse_grids_get_a_warning(client):
    with pytest.warns(SeisdaskWarning, match="traces 25 m apart are too coarse for dips above 25"):
        sd.migration.laguerre(STACK, velocity=MODEL, max_frequency=36, trace_spacing=25)
    with pytest.warns(SeisdaskWarning, match="depth steps of 40 m are too coarse"):  # from a worker
        migrated(max_frequency=None, depth_step=40)


def test_velocity_that_may_be_in_feet_gets_a_warning():
    with pytest.warns(SeisdaskWarning, match="nowhere under 6000 m/s: if it is in ft/s"):
        migrated(velocity=6000, depth_step=10, max_depth=100)


def test_command_takes_seg_y_to_depth_seg_y(cli, tmp_path):
    sd.save(STACK, tmp_path / "stack.sgy")
    segyio.tools.from_array2D(
        str(tmp_path / "velocity.sgy"),
        MODEL["velocity"].to_numpy().astype("f4"),
        format=5,
        dt=10000,
    )
    sd.save(MODEL, tmp_path / "marked.sgy")
    command = "migration", "laguerre", "stack.sgy", "image.sgy", "--max-frequency", 36
    code, _, err = cli(*command, "--velocity", "velocity.sgy")
    assert (code, err.count("\n")) == (1, 1)
    assert "velocity.sgy is over time" in err
    assert "--velocity-domain depth" in err
    assert cli(*command, "--velocity", "velocity.sgy", "--velocity-domain", "depth")[0] == 0
    with segyio.open(tmp_path / "image.sgy", ignore_geometry=True) as file:
        np.testing.assert_allclose(file.samples, DEPTH)
        assert misfit(file.trace.raw[:], migrated()["amplitude"]) < 1e-4
    assert cli(*command, "--velocity", "marked.sgy", "--overwrite")[0] == 0
    constant = "--velocity", 2000, "--depth-step", 10, "--max-depth", 200, "--overwrite"
    assert cli(*command, *constant)[0] == 0
    assert cli("plot", "image.sgy", "image.png", "--domain", "depth")[0] == 0


@pytest.mark.slow
def test_penobscot_horizons_land_at_their_depths_in_the_well(field_data, tmp_path):
    with pytest.warns(SeisdaskWarning, match="too coarse"):
        errors, quarters = truth.penobscot_depth_errors(sd, field_data("wells/penobscot"), tmp_path)
    assert len(errors) == 4
    assert (abs(errors) < quarters).all()


def velocity_under(ds=STACK, velocity=MODEL, **options):
    found = sd.migration.laguerre(ds, velocity=velocity, max_frequency=36, **options)
    return found["velocity"].to_numpy()


def test_one_crossline_of_a_cube_is_spaced_by_line_spacing():
    crossline = STACK.drop_vars(["x", "y"], errors="ignore").rename(trace="inline")
    found = migrated(crossline, line_spacing=10, trace_spacing=5)
    assert misfit(found["amplitude"], migrated()["amplitude"].to_numpy()) < 1e-5


def test_positions_outrank_a_count_of_traces():
    counted = {"trace": np.arange(41)}
    backwards = MODEL.isel(trace=slice(None, None, -1)).assign_coords(counted)
    found = velocity_under(STACK.assign_coords(counted), backwards)
    np.testing.assert_allclose(found, velocity_under(), rtol=1e-5)


@pytest.mark.parametrize(("units", "metres"), [("ft", 0.3048), ("km", 1000)])
def test_positions_in_other_lengths_are_converted(units, metres):
    backwards = MODEL.isel(trace=slice(None, None, -1))
    backwards["x"] = (backwards["x"] / metres).assign_attrs(units=units)
    np.testing.assert_allclose(velocity_under(velocity=backwards), velocity_under(), rtol=1e-5)


def test_velocity_out_of_order_is_refused():
    with pytest.raises(DatasetError, match=r"turn back at trace 1: sort it"):
        velocity_under(
            velocity=MODEL.isel(trace=[0, 40, 10, 30]).drop_vars("trace", errors="ignore")
        )


def test_positions_in_unmarked_kilometres_are_refused():
    with pytest.raises(DatasetError, match=r"they lie 0.01 apart: pass `trace_spacing"):
        velocity_under(STACK.assign(x=("trace", X / 1000)))


def test_any_spelling_of_feet_is_known():
    feet = MODEL.assign(velocity=MODEL["velocity"].assign_attrs(units="Feet/Sec"))
    with pytest.raises(DatasetError, match="is in ft/s"):
        velocity_under(velocity=feet)


def test_picks_over_seconds_are_refused():
    picks = xr.Dataset({"velocity": ("time", [1500.0, 2000, 2400])}, {"time": [0, 1, 2.5]})
    with pytest.raises(DatasetError, match=r"ends at 2.5, which looks like seconds"):
        sd.migration.depth_velocity(picks, velocity_kind="rms", max_depth=2000)
