import numpy as np
import pytest
import xarray as xr

import seisdask as sd
from tests.support import wells_field
from tests.support.reservoir import small


@pytest.fixture(scope="module")
def five_wells():
    size = {"inlines": 24, "crosslines": 30}
    stack = sd.synthetic.stack(**size).compute()
    places = [(3, 4), (4, 27), (12, 15), (21, 3), (22, 26)]
    ties = [sd.wells.tie(stack, well=sd.synthetic.well(inline=i, crossline=j)) for i, j in places]
    return stack, {"ties": ties, "horizons": sd.synthetic.horizons(**size)}


@pytest.mark.slow
@pytest.mark.parametrize("inversion", ["model_based", "recursive", "coloured", "sparse_spike"])
def test_each_left_out_well_is_predicted_better_than_by_the_background(five_wells, inversion):
    stack, given = five_wells
    table = sd.inversion.cross_validate(stack, inversion=inversion, **given)
    ours, background = table.isel(model=0), table.isel(model=1)
    assert table.sizes["well"] == 5
    assert (ours["mean_error"] < 0.8 * background["mean_error"]).all()
    assert (ours["band_correlation"] > 0.85).all()


def test_scores_of_a_known_error():
    tie = small().tie
    high = xr.ones_like(small().truth) * 1.05 * tie["impedance"]
    table = sd.inversion.judge(
        high.to_dataset(name="impedance"), ties=[tie], background=small().background
    )
    row = table.isel(well=0, model=0)
    names = ["correlation", "mean_error", "largest_error", "band_correlation", "band_mean_error"]
    assert [float(row[name]) for name in names] == pytest.approx([1, 5, 5, 1, 0], abs=1e-4)
    assert table["model"].values[-1] == "background"


def test_network_predicts_porosity_at_a_well_that_it_has_not_seen():
    made = small()
    known, blind = made.ties
    network = sd.inversion.train(ties=[known], log="PHIE")
    background = sd.wells.background(made.stack, ties=[known], horizons=made.horizons, log="PHIE")
    result = sd.inversion.genetic(made.stack, network=network, background=background)
    errors = sd.inversion.judge(result, ties=[blind], background=background)["mean_error"].values[0]
    assert errors[0] < 0.7 * errors[1]


@pytest.mark.slow
@pytest.mark.parametrize(("site", "least"), [("penobscot", 0.70), ("boreas", 0.65)])
@pytest.mark.parametrize("name", ["recursive", "coloured", "model_based", "sparse_spike"])
def test_field_wells_in_the_seismic_band(field_data, site, least, name):
    made = getattr(wells_field, site)(field_data("wells"))
    background = sd.wells.background(made.at_well, ties=[made.tie])
    options = {"ties": [made.tie]} if name == "coloured" else {}
    result = getattr(sd.inversion, name)(
        made.at_well, wavelet=made.tie, background=background, **options
    )
    table = sd.inversion.judge(result, ties=[made.tie], background=background).isel(well=0)
    assert table["band_correlation"][0] >= least
    assert table["band_correlation"][1] < 0.25
    assert np.diff(table["correlation"]) < 0


def test_network_on_held_out_field_samples(field_data):
    table = sd.inversion.train(ties=[wells_field.penobscot(field_data("wells")).tie])
    assert table["band_correlation"][0, 0] >= 0.70


@pytest.mark.slow
def test_from_files_to_impedance_by_commands(cli):
    commands = [
        "synthetic stack stack.sgy --inlines 5 --crosslines 6",
        "synthetic well well.las --inline 3 --crossline 2 --shift-ms 8",
        "wells read well.las well.zarr",
        "wells tie stack.sgy tie.zarr --well well.zarr",
        "wells background stack.sgy trend.zarr --ties tie.zarr",
        "inversion model-based stack.sgy result.sgy --wavelet tie.zarr --background trend.zarr",
        "inversion judge result.sgy scores.csv --ties tie.zarr --background trend.zarr",
        "plot result.sgy section.png --ties tie.zarr",
    ]
    for command in commands:
        code, _, err = cli(*command.split())
        assert (code, err) == (0, ""), command
    truth = sd.synthetic.stack(inlines=5, crosslines=6)["true_impedance"].values
    models = sd.open("result.sgy")["amplitude"], sd.open("trend.zarr")["impedance"]
    ours, background = (np.abs(each.values / truth - 1)[..., 40:270].mean() for each in models)
    assert ours < 0.8 * background
