"""A newcomer's usual mistakes are refused or named, and never pass for a result."""

import numpy as np
import pytest
import xarray as xr

import seisdask as sd
from seisdask.errors import DatasetError, ParameterError, SeisdaskWarning


@pytest.fixture(scope="module")
def stack():
    return sd.synthetic.stack(inlines=1, crosslines=12).compute()


@pytest.fixture(scope="module")
def tie(stack):
    return sd.wells.tie(stack, well=sd.synthetic.well(inline=1, crossline=5))


def test_window_in_seconds_is_not_inverted(stack, tie):
    background = sd.wells.background(stack, ties=[tie])
    with pytest.raises(ParameterError, match="nowhere as long as a sample") as caught:
        sd.inversion.model_based(stack, wavelet=tie, background=background, window_ms=(0.3, 0.9))
    assert caught.value.__notes__ == ["`window_ms=(0.3, 0.9)` looks like seconds: give it in ms."]


@pytest.mark.parametrize(
    "call",
    [
        lambda ds: sd.wells.ricker(length_ms=0.128),
        lambda ds: sd.surface.measure(ds, quantity="spectrum", smoothing_ms=0.1),
        lambda ds: sd.migration.exploding_reflectors(
            sd.synthetic.velocity_model(traces=8, depths=8), record_length_ms=1.2
        ),
    ],
)
def test_seconds_that_a_method_could_work_with_get_a_warning(stack, call):
    with pytest.warns(SeisdaskWarning, match="looks like seconds"):
        call(stack)


def test_short_window_round_a_horizon_is_in_ms(stack):
    horizons = sd.synthetic.horizons(inlines=1, crosslines=12)
    found = sd.wells.extract(stack, horizons=horizons, top="Middle", window_ms=(-1, 1))
    assert all(np.isfinite(values).all() for values in found.data_vars.values())


def test_results_of_the_wrong_step_are_named(stack, tie):
    with pytest.raises(DatasetError, match="is a tie: make one from it"):
        sd.inversion.model_based(stack, wavelet=tie, background=tie)
    background = sd.wells.background(stack, ties=[tie])
    with pytest.raises(DatasetError, match=r"the result of wells\.background has no layer_imp"):
        sd.inversion.layered(stack, prior=background)
    with pytest.raises(DatasetError, match=r"background holds none.*read_wavelet"):
        sd.inversion.model_based(stack, wavelet=background, background=background)


def test_slips_of_python(stack, tie):
    with pytest.raises(ParameterError, match=r"velocity='v\.zarr'.*seisdask\.open"):
        sd.migration.laguerre(stack, velocity="v.zarr")
    with pytest.raises(TypeError, match="unexpected keyword argument 'backgroud'"):
        sd.inversion.model_based(stack, wavelet=tie, backgroud=tie)
    with pytest.raises(ParameterError, match="swap the two"):
        sd.save("stack.sgy", stack)
    survey = sd.synthetic.aem_survey(lines=2, soundings=3, only="coils")
    assert sd.aem.subset(survey, lines=int(survey["line"][0])).sizes["sounding"] == 3


def test_slips_of_the_command_line(cli, stack):
    sd.save(stack, "raw.sgy")
    depths = "--depth-step 10 --max-depth 100"
    for words, cure in {
        "prony decompose new.zarr raw.sgy": "new.zarr does not exist",
        "prony decompose raw.sgy modes.png": "draw that with plot",
        "migration pspi raw.sgy a.zarr": "--velocity is required",
        "migration pspi raw.sgy a.zarr --velocity": "requires an argument",
        "migration pspi raw.sgy a.zarr --velocity 2000,5": "decimal comma",
        f"migration pspi raw.sgy a.zarr --velocity 2 {depths}": "give it in m/s",
        f"migration pspi raw.sgy a.zarr --velocity 2000 {depths} --max-frequency 0.03": "in Hz",
        "prony spectral-ratio raw.sgy a.zarr --intervals-ms 20 400": "lower --window-length-ms.",
    }.items():
        code, _, err = cli(*words.split())
        assert (bool(code), cure in err, err.count("\n")) == (True, True, 1), err


def test_picks_that_cover_little_of_the_survey_get_a_warning(stack, tmp_path):
    def place(last):
        path = tmp_path / f"{last}.csv"
        path.write_text(f"name,inline,crossline,time\nTop,1,1,400\nTop,1,{last},420\n")
        return sd.wells.place_horizons(stack, horizons=sd.wells.read_horizons(path))

    place(12)
    with pytest.warns(SeisdaskWarning, match="75% of the traces"):
        assert place(3)["Top"].values[0, -1] == 420


def test_one_offset_bin_gets_a_warning():
    with pytest.warns(SeisdaskWarning, match="one bin of 100000 m"):
        sd.surface.estimate(sd.synthetic.line(sources=6, channels=8), offset_bin=1e5)


def test_times_from_the_sonic_stay_so_in_las(tmp_path):
    sd.save(sd.synthetic.well().drop_vars("twt"), tmp_path / "a.las")
    sd.save(first := sd.wells.read(tmp_path / "a.las"), tmp_path / "b.las")
    again = sd.wells.read(tmp_path / "b.las")
    assert first.attrs["time_from"] == again.attrs["time_from"] == "sonic"
    np.testing.assert_allclose(again["twt"], first["twt"], atol=1e-3)


@pytest.mark.parametrize("option", [{"angle_byte": 37}, {"angles": (10, 20, 30)}])
def test_gathers_of_a_line_go_by_cdp(tmp_path, option):
    import segyio

    spec, values = segyio.spec(), np.arange(96, dtype="f4").reshape(12, 8)
    spec.format, spec.samples, spec.tracecount = 5, 4 * np.arange(8), 12
    with segyio.create(tmp_path / "line.sgy", spec) as file:
        for i in range(12):
            file.header[i], file.trace[i] = {21: 100 + i // 3, 37: 10 + 10 * (i % 3)}, values[i]
    ds = sd.open(tmp_path / "line.sgy", **option)
    assert ds["angle"].values.tolist() == [10, 20, 30]
    np.testing.assert_array_equal(ds["amplitude"].squeeze(), values.reshape(4, 3, 8))


def test_depth_step_of_whole_metres_in_a_header_is_noticed(tmp_path):
    coords = {"depth": 0.01 * np.arange(20)}
    model = xr.Dataset({"amplitude": (("trace", "depth"), np.full((3, 20), 2000.0))}, coords)
    sd.save(model, path := tmp_path / "v.sgy")
    with pytest.raises(DatasetError, match="may mean 10"):
        sd.migration.smooth_velocity(sd.open(path, domain="depth"))
    for step in (10, 0.01):
        found = sd.migration.smooth_velocity(sd.open(path, domain="depth", depth_step=step))
        assert found["depth"][-1] == pytest.approx(19 * step)


def test_velocity_from_segy_may_be_cut_to_uneven_depths(tmp_path):
    coords = {"depth": 10.0 * np.arange(20)}
    model = xr.Dataset({"amplitude": (("trace", "depth"), np.full((3, 20), 2000.0))}, coords)
    sd.save(model, tmp_path / "v.sgy")
    uneven = sd.open(tmp_path / "v.sgy", domain="depth").isel(depth=[0, 1, 5, 19])
    np.testing.assert_allclose(sd.migration.depth_velocity(uneven)["velocity"], 2000, rtol=1e-5)


def test_legend_of_many_gates_names_only_gates():
    figure = sd.plot(sd.synthetic.aem_survey(soundings=4, only="moments"), kind="profile")
    names = [t.get_text() for a in figure.axes if a.get_legend() for t in a.get_legend().texts]
    assert names
    assert "None" not in names
