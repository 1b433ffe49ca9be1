import lasio
import numpy as np
import pytest

import seisdask as sd
from seisdask.errors import FormatError, ParameterError, SeisdaskWarning
from tests.support import well_files as files

TOP = "~V\nVERS. 2.0 :\nWRAP. NO :\n~W\nNULL. -999.25 :\nWELL. A-1 : well\n"
CURVES = "~C\nDEPT.M :\nGR.API :\nSP.MV :\n"
ROWS = "100.0 61.5 -20.0\n100.5 62.5 -21.0\n101.0 63.5 -22.0\n"
VALUES = [[100, 100.5, 101], [61.5, 62.5, 63.5], [-20, -21, -22]]
PLAIN = f"{TOP}{CURVES}~A\n{ROWS}"


@pytest.fixture
def read(tmp_path):
    def opened(content, **options):
        (tmp_path / "a.txt").write_bytes(content.encode() if isinstance(content, str) else content)
        return sd.open(tmp_path / "a.txt", **options)

    return opened


FORMS = {
    "decimal commas": f"{TOP}{CURVES}~A\n{ROWS.replace('.', ',')}",
    "commas": f"{TOP}{CURVES}~A\n{ROWS.replace(' ', ',')}",
    "values that touch": f"{TOP}{CURVES}~A\n{ROWS.replace('5 -21', '5-21')}",
    "names on the next line": f"{TOP}{CURVES}~A\nDEPT GR SP\n{ROWS}",
    "a banner first": "From the archive\n\n" + PLAIN,
    "a section after the data": PLAIN + "~Annotations\nSpliced at 100.5 m\n",
    "comments among the rows": PLAIN.replace("100.5", "# next run\n100.5"),
    "no dot": PLAIN.replace("GR.API :", "GR API gamma ray"),
    "a unit after a blank": PLAIN.replace("DEPT.M", "DEPT . M"),
    "wrapped but not declared": f"{TOP}{CURVES}~A\n" + ROWS.replace(" 6", "\n6"),
    "wrapped, with values that touch": f"{TOP.replace('NO', 'YES')}{CURVES}~A\n"
    + ROWS.replace(" 6", "\n6").replace(" -", "-"),
    "NULs in the header": PLAIN.replace("A-1", "A-1\0\0"),
    "from a spreadsheet": f"{TOP}{CURVES}~A\n".replace("\n", ",,\n") + ROWS.replace(" ", ","),
    "labelled 1.2, laid out as 2.0": PLAIN.replace("2.0 :", "1.2 :"),
    "labelled 2.0, laid out as 1.2": PLAIN.replace("A-1 : well", "WELL : A-1"),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_same_curves_however_they_are_written(read, form):
    ds = read(FORMS[form])
    assert (list(ds), ds["DEPT"].units, ds.attrs["las"]["WELL"][0]) == (
        ["DEPT", "GR", "SP"],
        "M",
        "A-1",
    )
    np.testing.assert_array_equal(ds.to_dataarray(), VALUES)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1251", "Северная-7"),
        ("cp1251", "ЮЖНАЯ 12"),
        ("cp866", "Северная-7"),
        ("koi8-r", "Северная-7"),
        ("gbk", "大庆深12井"),
        ("cp1252", "Åsgård Süd 60°"),
        ("utf-16", "Цапля 井"),
    ],
)
def test_names_come_back_in_the_usual_encodings(read, encoding, name):
    assert read(PLAIN.replace("A-1", name).encode(encoding)).attrs["las"]["WELL"][0] == name


def test_minus_999_is_missing_only_far_from_the_other_values(read):
    near = read(PLAIN.replace("-20.0", "-998").replace("-21.0", "-999"))
    np.testing.assert_array_equal(near["SP"], [-998, -999, -22])
    with pytest.warns(SeisdaskWarning, match="-999 lies far from all other values of SP"):
        assert read(PLAIN.replace("-21.0", "-999"))["SP"].count() == 2


def test_one_decimal_comma_among_points_makes_no_thousands(read):
    ds = read(f"{TOP}{CURVES}~A\n1.0 123.450 1.0\n2.0 123,420 1.0\n")
    np.testing.assert_array_equal(ds["GR"], [123.45, 123.42])


def test_index_may_pass_through_the_null(read):
    ds = read(f"{TOP}{CURVES}~A\n-999 1 2\n-999.25 -999.25 2\n-999.5 1 2\n")
    assert (ds["DEPT"].count(), ds["GR"].count()) == (3, 2)


@pytest.mark.parametrize(
    ("content", "told", "rows"),
    [
        (PLAIN.replace("~C", "STRT.M 100 :\nSTOP.M 250 :\n~C"), "line 8: STRT and STOP give", 3),
        (
            PLAIN.replace("~C", "STRT.M 100 :\nSTOP.M 109 :\nSTEP.M .5 :\n~C") + "109 1 2\n",
            "line 18: DEPT jumps from 101 to 109",
            4,
        ),
        (PLAIN + "101.5 64", "line 15: no whole row", 3),
        (PLAIN + "END OF DATA\n", "line 15: no whole row", 3),
        (PLAIN.replace("62.5", "ERR"), "line 13: GR is 'ERR'", 3),
        (
            PLAIN.replace("SP.MV :", "CALI.IN :\nSP.MV :").replace("~A", "~A DEPT GR SP"),
            "3 columns for 4",
            3,
        ),
    ],
)
def test_departure_is_told_and_kept(read, content, told, rows):
    with pytest.warns(SeisdaskWarning, match=told) as caught:
        ds = read(content)
    assert ds.sizes["sample"] == rows
    assert ds.attrs["assumed"] == [str(caught[0].message)]
    np.testing.assert_array_equal(ds["SP"][:3], VALUES[2])


def test_names_over_the_columns_outrank_the_order_of_definitions(read):
    with pytest.warns(SeisdaskWarning, match="in another order"):
        ds = read(f"{TOP}~C\nGR.API :\nSP.MV :\nDEPT.M :\n~A Depth GR SP\n{ROWS}")
    np.testing.assert_array_equal(ds[["DEPT", "GR", "SP"]].to_dataarray(), VALUES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace(" 62.5", ""), "line 13: the row has 2 values where 3 curves"),
        (PLAIN.replace("SP.MV :\n", ""), "line 11: the row has 3 values where 2 curves"),
        (PLAIN.replace("62.5", "\0" * 9), "line 13: it holds bytes that are not text"),
        (f"{TOP}{CURVES}~A\n".replace("NO", "YES") + "1\n2\n3\n4 5\n6\n", "line 15"),
        (TOP + CURVES, "no rows of data"),
    ],
)
def test_fault_is_named_with_its_line(read, content, message):
    with pytest.raises(FormatError, match=message):
        read(content)


def test_overlapping_runs_are_spliced_and_each_can_be_had(read):
    content = PLAIN + f"{TOP}~C\nDEPT.M :\nGR.API :\n~A\n100.25 1\n100.75 2\n101.25 3\n"
    with pytest.warns(SeisdaskWarning, match="the first one's GR stands"):
        np.testing.assert_array_equal(read(content)["GR"], [*VALUES[1], np.nan, np.nan, 3])
    np.testing.assert_array_equal(read(content, section=2)["GR"], [1, 2, 3])
    with pytest.raises(ParameterError, match="no data section 'core'"):
        read(content, section="core")


def test_path_and_tops_come_from_the_same_file(tmp_path):
    well = files.Well()
    stations = files.rows(well.stations, np.degrees(well.angle(well.stations)), 0 * well.stations)
    extra = (
        f"~Inclinometry_Definition\nMD.M :\nDEVI.DEG :\nAZIM.DEG :\n~Inclinometry_Data\n{stations}"
        '~Tops_Definition\nTOPT.M :\nTOPB.M :\nTOPN. : {S}\n~Tops_Data\n1020.5 1088 "Top Reed"\n'
    )
    (tmp_path / "a.las").write_text(files.las(well, version="3.0", extra=extra))
    found = sd.wells.read(tmp_path / "a.las")
    np.testing.assert_allclose(found["tvdss"], well.tvdss(well.md), atol=0.01)
    assert found["top_md"].to_series().to_dict() == {"Top Reed": 1020.5}
    assert list(sd.open(tmp_path / "a.las", section="tops")) == ["TOPT", "TOPB", "TOPN"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["wells/penobscot/L-30", "wells/poseidon/Boreas1Decim", "rocks/wolfcamp", "rocks/alma3"],
)
def test_regular_field_logs_equal_lasio(field_data, name):
    path = field_data(f"{name}.las")
    ours, theirs = sd.open(path), lasio.read(path)
    assert [(n, v.units) for n, v in ours.items()] == [(c.mnemonic, c.unit) for c in theirs.curves]
    np.testing.assert_array_equal(
        ours.to_dataarray().T, np.where(theirs.data == -999.25, np.nan, theirs.data)
    )
    assert ours.attrs["las"]["WELL"][0] == theirs.well["WELL"].value
