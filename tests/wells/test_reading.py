import lasio
import numpy as np
import pytest

import seisdask as sd
from seisdask.errors import DatasetError, FormatError, ParameterError, SeisdaskWarning

DEPTH = np.arange(1000, 1500.1, 0.5)
USUAL = {"DT.US/M": 400, "RHOB.G/CC": 2.3}


@pytest.fixture
def write(tmp_path):
    def file(name, text):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return file


@pytest.fixture
def las(write):
    def file(curves=USUAL, unit="M", header=""):
        names = "\n".join(name if ":" in name else f"{name} :" for name in curves)
        rows = np.column_stack(np.broadcast_arrays(DEPTH, *curves.values()))
        data = "\n".join(
            " ".join(f"{v:.8g}" for v in row) for row in np.nan_to_num(rows, nan=-999.25)
        )
        top = "~V\nVERS. 2.0 :\nWRAP. NO :\n~W\nNULL. -999.25 :\n"
        return write("well.las", f"{top}{header}\n~C\nDEPT.{unit} :\n{names}\n~A\n{data}\n")

    return file


@pytest.mark.parametrize(
    "curves",
    [
        USUAL,
        {"DTCO.us/ft": 121.92, "RHOZ.K/M3": 2300},
        {"VP.km/s": 2.5, "DEN.": 2300},
        {
            "DRHO.G/CC : Density correction": 0.01,
            "A1.US/F : Sonic log": 121.92,
            "B2.G/C3 : Bulk density": 2.3,
        },
        {"DT.US/F": np.nan, "DTP.US/M": 400, "RHOB.G/CC": 2.3},
    ],
)
def test_curves_are_found_and_converted(las, curves):
    well = sd.wells.read(las(curves))
    np.testing.assert_allclose(well["vp"], 2500)
    np.testing.assert_allclose(well["impedance"], 5750)


def test_feet_become_metres_and_a_named_curve_wins(las):
    well = sd.wells.read(las(USUAL | {"EDITED.US/M": 500}, "FT"), sonic="edited")
    np.testing.assert_allclose(well["md"], DEPTH * 0.3048)
    np.testing.assert_allclose(well["vp"], 2000)


def test_spikes_are_clipped_and_only_short_gaps_bridged(las):
    sonic = np.full(len(DEPTH), 400.0)
    sonic[100], sonic[200:220], sonic[400:600] = 100, np.nan, np.nan
    vp = sd.wells.read(las(USUAL | {"DT.US/M": sonic}))["vp"].values
    np.testing.assert_allclose(vp[[100, 210, 500]], [2750, 2500, np.nan])


def test_time_from_the_sonic_passes_through_water_and_overburden(las):
    well = sd.wells.read(las(header="EKB.M 30 :\nEGL.M -148 :"))
    above = 2000 * (148 / 1480 + (1000 - 30 - 148) / 1600)
    np.testing.assert_allclose(well["twt"], above + 0.8 * (DEPTH - 1000))


@pytest.mark.parametrize(
    "table",
    [
        "MD TWT\n1000 900\n1250 1110\n1500 1310\n",
        "1000 0.45\n1250 0.555\n1500 0.655\n",
        "Depth (ft);OWT (ms)\n3280,84;450\n4101,05;555\n4921,26;655\n",
        "TVDSS,TWT_s\n-970,-0.9\n-1220,-1.11\n-1470,-1.31\n",
    ],
)
def test_checkshots_in_any_unit_are_honoured(las, write, table):
    well = sd.wells.read(las(header="EKB.M 30 :"), time_depth=write("shots.txt", table))
    np.testing.assert_allclose(
        well["twt"].sel(md=[1000, 1125, 1250, 1500]), [900, 1005, 1110, 1310], atol=0.01
    )


def test_time_curve_is_used(las):
    well = sd.wells.read(las(USUAL | {"OWT.S": 0.5 + 0.00041 * (DEPTH - 1000)}))
    np.testing.assert_allclose(well["twt"], 1000 + 0.82 * (DEPTH - 1000), atol=1e-3)


def test_steady_build_is_a_circular_arc(las, write):
    path = write("path.txt", "MD INC AZI\n1000 0 90\n1500 60 90\n")
    well = sd.wells.read(las(header="EKB.M 30 :"), deviation=path)
    radius = 500 / np.radians(60)
    angle = (DEPTH - 1000) / radius
    np.testing.assert_allclose(well["tvdss"], 970 + radius * np.sin(angle), atol=0.01)
    np.testing.assert_allclose(well["east"], radius * (1 - np.cos(angle)), atol=0.01)
    np.testing.assert_allclose(
        np.ptp(well["twt"].values), 0.8 * radius * np.sin(angle[-1]), atol=0.01
    )


@pytest.mark.parametrize(
    "table", ["1200 Top Chalk\n1100.5 Sand 2b\n", "Name,MD\nSand 2b,1100.5\nTop Chalk,1200\n"]
)
def test_tops_may_have_several_words(las, write, table):
    well = sd.wells.read(las(), tops=write("tops.txt", table))
    assert well["top_md"].to_series().to_dict() == {"Sand 2b": 1100.5, "Top Chalk": 1200}


def test_saved_well_is_read_by_lasio_and_by_us(tmp_path):
    well = sd.synthetic.well()
    sd.save(well, tmp_path / "well.las")
    np.testing.assert_allclose(lasio.read(tmp_path / "well.las")["VP"], well["vp"])
    again = sd.wells.read(tmp_path / "well.las", despike=0)
    np.testing.assert_allclose(again["impedance"], well["impedance"])
    np.testing.assert_allclose(again["twt"], well["twt"], atol=1e-4)


def test_missing_curve_lists_those_present(las):
    with pytest.raises(DatasetError, match=r"well\.las has no curve 'AC': choose from DT, RHOB"):
        sd.wells.read(las(), sonic="AC")
    with pytest.raises(DatasetError, match=r"no density among its curves, .*DT, GR"):
        sd.wells.backus(sd.wells.read(las({"DT.US/M": 400, "GR.API": 50})))


@pytest.mark.parametrize(
    ("curve", "words"), [("DT.FURLONG", "unknown unit 'FURLONG'"), ("DT.", "us/ft or us/m")]
)
def test_doubtful_unit_is_refused_until_named(las, curve, words):
    with pytest.raises(ParameterError, match=words):
        sd.wells.read(las({curve: 200}))
    assert sd.wells.read(las({curve: 200}), sonic_unit="us/m")["vp"][0] == 5000


def test_unlikely_unit_is_warned_of(las):
    with pytest.warns(SeisdaskWarning, match="sonic_unit='us/m'"):
        sd.wells.read(las({"DT.US/F": 400}))


def test_checkshots_that_run_backwards_name_the_line(las, write):
    with pytest.raises(FormatError, match=r"shots\.txt, line 4: time runs backwards"):
        sd.wells.read(
            las(),
            time_depth=write("shots.txt", "MD TWT\n1000 900\n1200 1060\n1300 1050\n1500 1300\n"),
        )


@pytest.mark.parametrize(
    ("name", "rows", "curves", "first_depth"),
    [
        ("1001178549", 5, 27, 1783.5 * 0.3048),
        ("comma_decimal_mark", 3, 8, 1669.75),
        ("encodings_utf16lebom", 3, 8, 1669.75),
        ("missing_null", 3, 8, 1669.75),
        ("mnemonic_duplicate", 3, 8, 1669.75),
        ("null_policy_runon", 5, 7, None),
        ("sample_2.0_wrapped", 2, 36, 909.875),
        ("sample_2.0_wrong_stop_value", 3, 8, 1669.75),
        ("sample_cyrillic_depth_unit", 3, 8, 1669.75),
        ("sample_wrapped", 5, 36, 909.5),
    ],
)
@pytest.mark.filterwarnings("ignore:.*unlikely median", "ignore:.*STRT (and STOP give|in m)")
def test_quirky_las_files(field_data, name, rows, curves, first_depth):
    path = field_data(f"wells/las_quirks/{name}.las")
    raw = sd.open(path)
    assert (raw.sizes["sample"], len(raw.data_vars)) == (rows, curves)
    assert {variable.dtype.kind for variable in raw.data_vars.values()} == {"f"}
    well = sd.wells.read(path)
    assert well.sizes["md"] == rows
    assert first_depth is None or well["md"][0] == pytest.approx(first_depth)


def test_table_of_logs(field_data):
    path = field_data("wells/qsi/qsiwell2.csv")
    with pytest.warns(SeisdaskWarning, match="taken as m"):
        well = sd.wells.read(path, despike=0)
    table = np.genfromtxt(path, delimiter=",", names=True)
    np.testing.assert_allclose(well["shear_impedance"], table["VS"] * table["RHO"])


@pytest.mark.parametrize(
    "table",
    [
        "VERSION 2\nBEGIN HEADER\nX\nY\nZ\nMD\nSurface\nWell\nEND HEADER\n"
        '5000.0 6000.0 -970.0 1100.0 "A" "well"\n5000.0 6000.0 -990.0 1200.0 "B" "well"\n',
        "Well,Pick,MD,Interpreter\nWELL,A,1100,JS\nother,A,1150,JS\nWELL,B,1200,JS\n",
        "Formation Name,Top MD (ft),Quality\nA,3608.924,good\nB,3937.008,poor\n",
        "1100\tA\t#ff0000\n1200\tB\t#00ff00\n",
        "Name MD TVD\nA 1100 990\nB 1200 1090\n",
    ],
)
def test_tops_among_other_columns_and_wells(las, write, table):
    well = sd.wells.read(las(), tops=write("tops.txt", table))
    assert well["top_md"].to_series().to_dict() == pytest.approx({"A": 1100, "B": 1200})


@pytest.mark.parametrize(
    ("heading", "zero"),
    [
        ("TVD_SRD,TWT", 20),
        ("SSTVD,TWT", 30),
        ("Depth (TVDSS),Time (ms TWT)", 30),
        ("TVD(Seismic),TWT", 20),
        ("Depth (mMD),TWT", 0),
    ],
)
def test_heading_tells_what_depths_are(las, write, heading, zero):
    shots = write("shots.csv", f"{heading}\n{1000 - zero},900\n{1500 - zero},1310\n")
    well = sd.wells.read(las(header="EKB. 30 m :"), time_depth=shots, datum=10)
    np.testing.assert_allclose(well["twt"][[0, -1]], [900, 1310])


def test_table_of_several_wells_is_never_mixed(las, write):
    shots = write(
        "shots.csv", "Well,MD,TWT\nA-1,1000,900\nB-2,1000,700\nA-1,1500,1310\nB-2,1500,1100\n"
    )
    assert sd.wells.read(las(), time_depth=shots, name="b2")["twt"][0] == 700
    with pytest.raises(ParameterError, match="holds the wells A-1, B-2, and not well"):
        sd.wells.read(las(), time_depth=shots)
    with pytest.raises(FormatError, match="line 2: the depth 1000 m has times far apart"):
        sd.wells.read(las(), time_depth=write("two.csv", "MD,TWT\n1000,900\n1000,700\n1500,1300\n"))
    logs = write("logs.csv", "Well,MD (m),DT (us/m)\nA,10,400\nA,11,400\nB,10,500\nB,12,500\n")
    assert sd.wells.read(logs, name="B")["vp"].to_series().to_dict() == {10: 2000, 12: 2000}


@pytest.mark.parametrize("name", ["again.las", "again.csv", "again.zarr"])
def test_deviated_well_in_feet_survives_saving(las, write, tmp_path, name):
    text = "# DEPTH (Z, tvd_z) GIVEN IN ft-UNITS\nMD INCL AZIM\n3280.84 0 90\n4921.26 60 90\n"
    well = sd.wells.read(las(header="EKB.M 30 :"), deviation=write("path.dev", text))
    assert well["east"][-1] == pytest.approx(250 / np.radians(60), abs=0.01)
    sd.save(well, tmp_path / name)
    again = sd.wells.read(tmp_path / name)
    for log in ("tvdss", "east", "twt", "impedance"):
        np.testing.assert_allclose(again[log], well[log], atol=1e-4)


def test_longer_run_is_taken_and_positive_nulls_are_gaps(las):
    short, long = np.where(DEPTH < 1010, 500, np.nan), np.where(abs(DEPTH - 1200) < 17, 9999, 400)
    np.testing.assert_allclose(
        sd.wells.read(las({"DT.US/M : 1": short, "DT.US/M : 2": long}))["vp"], 2500
    )
