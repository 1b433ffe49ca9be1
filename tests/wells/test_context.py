"""A well's files are checked against each other, and what was assumed is kept."""

import numpy as np
import pytest
import segyio

import seisdask as sd
from seisdask.errors import SeisdaskWarning
from seisdask.wells.files.well_names import matches
from tests.support import well_files as files

WELL = files.Well()


@pytest.fixture
def read(tmp_path):
    def well(logs=None, **tables):
        for name, text in {"source": logs or files.las(WELL), **tables}.items():
            tables[name] = tmp_path / f"{name}.txt"
            tables[name].write_text(text)
        return sd.wells.read(**tables)

    return well


@pytest.mark.parametrize(
    ("ours", "theirs", "found"),
    [
        ("15/9-19 A", ["15_9-19", "15_9-19A"], ["15_9-19A"]),
        ("PENOBSCOT L-30", ["L-30", "L-3"], ["L-30"]),
        ("F02-1", ["F2-01", "F02-11"], ["F2-01"]),
        ("A-1-11", ["A-11-1", "a 1 11"], ["a 1 11"]),
        ("05-121-11100", ["5121111000000", "5121111000100"], ["5121111000000"]),
        ("HERON-1", ["1", "HERON-10", "HERON-1 ST2"], []),
    ],
)
def test_one_well_under_several_spellings(ours, theirs, found):
    assert matches([ours], theirs) == found


@pytest.mark.parametrize(
    ("tables", "told"),
    [
        ({"tops": "# Well: EGRET-2\nName,MD\nA,1100\n"}, "is of the well EGRET-2"),
        ({"tops": "Name,MD (m)\nA,3400\n"}, "all its tops below the logs"),
        (
            {"deviation": files.PATHS["Petrel"](files.Well(height=31))},
            "put depth zero 31.00 m|kelly_bushing 31",
        ),
        (
            {"deviation": "MD INC AZI TVD\n0 0 0 0\n1200 40 0 1200\n"},
            "differ from those of its angles",
        ),
        ({"deviation": "MD(m) INC AZI\n0 0 0\n400 5 0\n"}, "taken to run straight on"),
        ({"deviation": "MD INC AZI\n900 30 0\n1200 30 0\n"}, "begins at 900 m and 30.0 degrees"),
        (
            {
                "deviation": files.PATHS["angles"](WELL),
                "time_depth": "MD TVD TWT\n1000 1000 760\n1200 1200 897\n",
            },
            "differ from those of the well's path",
        ),
    ],
)
def test_files_that_disagree_are_warned_of(read, tables, told):
    with pytest.warns(SeisdaskWarning, match=told) as caught:
        well = read(**tables)
    assert str(caught[0].message) in well.attrs["assumed"]


def test_checkshots_give_the_height_and_path_that_the_logs_lack(read):
    md = np.r_[100, 200, WELL.md]
    shots = "MD TVDSS TWT\n" + files.rows(md, -WELL.tvdss(md), WELL.twt(md))
    well = read(files.las(WELL, height=""), time_depth=shots)
    assert well.attrs["kelly_bushing"] == pytest.approx(WELL.height)
    np.testing.assert_allclose(well["tvdss"], WELL.tvdss(WELL.md), atol=1e-3)


def test_elevations_may_cross_sea_level(read):
    land = files.Well(height=1080)
    md = np.array([500, 1000, 1100, 1200.0])
    well = read(
        files.las(land), time_depth="Z (m),TWT\n" + files.rows(1080 - md, 0.8 * md, separator=",")
    )
    np.testing.assert_allclose(well["twt"], 0.8 * land.md, atol=1e-3)


def test_checkshots_without_a_unit_take_the_one_that_fits_the_sonic(read):
    md = np.array([800, 1000, 1200, 1400.0])
    shots = files.rows(md / files.FOOT, 0.8 * md)
    well = read(files.las(WELL, unit="F"), time_depth=shots)
    np.testing.assert_allclose(well["twt"], 0.8 * WELL.md, atol=1e-3)


def test_logs_against_depth_below_the_sea_meet_their_tops(read):
    logs = files.las(WELL).replace("DEPT.M : depth", "TVDSS.M :")
    np.testing.assert_allclose(read(logs)["md"], WELL.md + WELL.height)


def test_logs_against_vertical_depth_take_their_path_from_the_checkshots(read):
    logs = files.table_as_las("TVD.M :\nGR.API :", WELL.tvd(WELL.md), WELL.md)
    shots = "MD TVD TWT\n" + files.rows(WELL.md, WELL.tvd(WELL.md), WELL.twt(WELL.md))
    well = read(logs, time_depth=shots)
    np.testing.assert_allclose(well["md"], well["GR"], atol=1e-3)


def test_departure_beside_both_offsets_is_no_offset(read):
    east, north = WELL.offsets(WELL.md)
    bearing = np.degrees(np.arctan2(east[-1], north[-1])) + 0 * east
    columns = np.degrees(WELL.angle(WELL.md)), bearing, north, east, np.hypot(east, north)
    heading = "MD (m),Incl,Azimuth,North,East,Departure,TVD\n"
    rows = files.rows(WELL.md, *columns, WELL.tvd(WELL.md), separator=",")
    well = read(deviation=heading + rows)
    np.testing.assert_allclose([well["east"], well["north"]], [east, north], atol=0.01)


def test_report_in_a_sheet_with_a_margin_and_a_footer(read):
    rows = files.rows(WELL.md, WELL.tvd(WELL.md), separator=",").splitlines()
    lines = ["Path report,", "MD[m],TVD[m]", *rows, ",", '"All is in metres\nfrom the rig",']
    with pytest.warns(SeisdaskWarning, match=f"line {len(lines)} holds no numbers"):
        well = read(deviation="".join(f",{line}\n" for line in lines))
    np.testing.assert_allclose(well["tvdss"], WELL.tvdss(WELL.md), atol=1e-3)


@pytest.mark.parametrize("said", ["KB-MSL: 31.5", "RKB to MSL (m) 31.5", "RT above MSL = 31.5 m"])
def test_height_said_as_a_distance_to_the_sea(read, said):
    well = read(files.las(WELL, height=""), tops=f"# {said}\nName,MD (m)\nA,1100\n")
    assert well.attrs["kelly_bushing"] == 31.5


def test_thinned_survey_keeps_its_own_offsets(read):
    md, tilt, bearing, east = [0, 400, 1200], [0, 0, 0], [0, 0, 0], [0, 12, 30]
    rows = files.rows(*map(np.array, (md, tilt, bearing, east, [0, 0, 0])))
    well = read(deviation=f"MD(m) Incl Azim DX DY\n{rows}")
    np.testing.assert_allclose(well["east"], np.interp(WELL.md, md, east), atol=1e-3)


def test_other_curves_do_not_pass_for_a_path(read):
    curves = "DEPT.M :\nELEV.M :\nSS.CPS :\nGR_TVD.API :"
    well = read(files.table_as_las(curves, WELL.md, 0 * WELL.md + 25, WELL.md / 2, WELL.md / 3))
    assert "tvdss" not in well
    assert any("taken to be vertical" in each for each in well.attrs["assumed"])


@pytest.mark.parametrize("name", ["well.zarr", "well.las"])
def test_info_shows_what_was_assumed(cli, tmp_path, name):
    (tmp_path / "a.las").write_text(files.las(WELL))
    (tmp_path / "t.txt").write_text("1000 900\n1200 1060\n")
    assert cli("wells", "read", "a.las", name, "--time-depth", "t.txt")[0] == 0
    shown = cli("info", name)[1]
    assert "taken to hold measured depths" in shown
    assert "by the sonic its times are two-way" in shown


def test_tops_are_found_by_uwi_and_in_the_unit_of_the_logs(field_data):
    well = sd.wells.read(
        field_data("rocks/wolfcamp.las"), tops=field_data("rocks/wolfcamp_tops.csv")
    )
    np.testing.assert_allclose(well["top_md"] / 0.3048, [6993.5, 7294, 7690.5, 8028])


def test_height_comes_from_the_depths_of_checkshots(field_data):
    folder = field_data("wells/volve")
    with pytest.warns(SeisdaskWarning, match="-999"):
        well = sd.wells.read(
            folder / "15_9-19.csv",
            time_depth=folder / "volve_checkshot_15_9_19A.txt",
            deviation=folder / "volve_path_15_9-19_A.txt",
        )
    assert well.attrs["kelly_bushing"] == 25
    levels = np.loadtxt(folder / "volve_checkshot_15_9_19A.txt", skiprows=1, usecols=(1, 4))
    inside = well.where(well["tvdss"] < levels[-1, 0], drop=True)
    np.testing.assert_allclose(inside["twt"], np.interp(inside["tvdss"], *levels.T), atol=2)


def test_delivered_files_give_a_tie_and_impedance_with_no_option(cli, field_data):
    folder = field_data("wells/poseidon")
    seismic = folder / "Boreas1_seismic_alongwell_0_0.sgy"
    tables = ("--time-depth", folder / "Boreas1_vel.txt", "--deviation", folder / "Boreas1_dev.txt")
    for words in (
        ("wells", "read", folder / "Boreas1Decim.las", "well.zarr", *tables),
        ("wells", "tie", seismic, "tie.zarr", "--well", "well.zarr"),
        ("wells", "background", seismic, "trend.zarr", "--ties", "tie.zarr"),
        (
            "inversion",
            "model-based",
            seismic,
            "z.sgy",
            "--wavelet",
            "tie.zarr",
            "--background",
            "trend.zarr",
        ),
    ):
        assert cli(*words)[0] == 0
    tie, trend = sd.open("tie.zarr").load(), sd.open("trend.zarr")["impedance"].squeeze()
    assert (sd.open("well.zarr").attrs["kelly_bushing"], tie.attrs["verdict"]) == (21.8, "good")
    with segyio.open("z.sgy", ignore_geometry=True) as file:
        inverted = trend.copy(data=file.trace[0])
    errors = [float(abs(each / tie["impedance"] - 1).mean()) for each in (inverted, trend)]
    assert errors[0] < errors[1]
