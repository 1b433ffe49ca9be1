import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import seisdask as sd
from seisdask.errors import FormatError, SeisdaskWarning
from seisdask.io.table import decoding

NAMES = ["Line", "Easting", "Höhe", "EM1"]
ROWS = [[10, 458000.8, 42.5, 1.2e-9], [10, 458111.9, 40.25, -3e-10], [20, 458222.5, 38.0, 4.5e-12]]


def table(separator=",", number=repr, names=NAMES, end="\n"):
    rows = [[str(row[0]), *map(number, row[1:])] for row in ROWS]
    return "".join(separator.join(row) + end for row in [names] * bool(names) + rows)


def comma(value):
    return repr(value).replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def opened(content, name="a.txt", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return sd.open(tmp_path / name, **options).load()

    return opened


FORMS = {
    "commas": table(),
    "commas and blanks": table(" , "),
    "tabs": table("\t"),
    "blanks": table("   "),
    "bars": table("|"),
    "semicolons with decimal commas": table(";", comma),
    "blanks with decimal commas": table(" ", comma),
    "quoted decimal commas": table(",", lambda v: f'"{comma(v)}"'),
    "thousands": table(";", lambda v: f"{v:,}"),
    "German thousands": table(";", lambda v: f"{v:,}".translate({44: 46, 46: 44})),
    "French thousands": table(";", lambda v: f"{v:,}".translate({44: 0x202F, 46: 44})),
    "Fortran": table(" ", lambda v: f"{v:.10E}".replace("E", "D")),
    "typeset minus": table().replace(",-", ",\N{MINUS SIGN}"),
    "Windows": table(end="\r\n") + "\x1a",
    "old Mac": table(end="\r"),
    "no last newline": table().rstrip(),
    "trailing separators": table(end=",\n"),
    "byte order mark": table().encode("utf-8-sig"),
    "UTF-16": table("\t").encode("utf-16"),
    "UTF-16 unmarked": table("\t").encode("utf-16-be"),
    "title": "Survey 7 of 2024, north block\n\n2024\n" + table(),
    "title in a sheet": "Survey 7;;;\n;;;\n" + table(";") + ";;;\n",
    "title as long as a row": "flown in May 2024\n" + table(" "),
    "hint": "sep=;\n" + table(";"),
    "commented names": "# by us, 2024\n# Line, Easting, Höhe, EM1\n#\n" + table(" ", names=None),
    "units": table().replace("EM1\n", "EM1\n-,m,m,ppm\n"),
    "ruler": table(" ").replace("EM1\n", "EM1\n---- ---- ---- ----\n"),
    "joined files": table().replace("\n20", "\n" + ",".join(NAMES) + "\n\n# more\n20"),
}


@pytest.mark.parametrize("form", FORMS)
def test_table_is_read_however_it_was_saved(read, form):
    ds = read(FORMS[form])
    assert list(ds) == NAMES
    assert ds["Line"].dtype == np.int64
    np.testing.assert_array_equal(ds.to_dataarray().T, ROWS)


def test_suffix_does_not_choose_the_format(read):
    first, *others = (read(table(), name).drop_attrs() for name in ("a.csv", "a.xyz", "a.dat", "a"))
    for other in others:
        xr.testing.assert_identical(other, first)


def test_columns_without_names_are_numbered(read):
    ds = read("A survey\n" + table(" ", names=None))
    assert list(ds) == ["column_1", "column_2", "column_3", "column_4"]
    np.testing.assert_array_equal(ds.to_dataarray().T, ROWS)


def test_names_may_hold_blanks_before_their_units(read):
    assert list(read("X (m) Height (m)\n1.5 2.5\n")) == ["X (m)", "Height (m)"]


@pytest.mark.parametrize(
    ("content", "note", "name", "values"),
    [
        (table().encode("cp1252"), "Windows-1252", "Höhe", [42.5, 40.25, 38]),
        (table() + "End of data\n", "Line 5 holds no numbers", "Line", [10, 10, 20]),
        (table().replace("40.25", "-9999.99"), "-9999.99 is taken", "Höhe", [42.5, np.nan, 38]),
        (table().replace("40.25", "-1e32"), "beyond 1e30", "Höhe", [42.5, np.nan, 38]),
        (
            table().replace("EM1", "Line"),
            "Line names two columns",
            "Line_2",
            [1.2e-9, -3e-10, 4.5e-12],
        ),
        (
            table().replace("40.25", "4O.2"),
            "Line 3: Höhe is '4O.2'",
            "Höhe",
            ["42.5", "4O.2", "38.0"],
        ),
    ],
)
def test_departure_is_read_and_told(read, content, note, name, values):
    with pytest.warns(SeisdaskWarning, match=note):
        np.testing.assert_array_equal(read(content)[name], values)


def test_value_like_a_null_among_its_like_is_kept(read):
    assert read("x,y\n-999,1\n-990,2\n")["x"].values.tolist() == [-999, -990]


@pytest.mark.parametrize("missing", ["", "*", "NaN", "#N/A", "********", "-1.#IND"])
def test_missing_values_keep_their_column(read, missing):
    ds = read(table("\t").replace("458111.9", missing))
    np.testing.assert_array_equal(ds.to_dataarray()[1:3, 1], [np.nan, 40.25])


def test_labels_are_not_numbers(read):
    ds = read(
        'name,date,v\n2010_1,02.11.2006,1\n"a, ""b""\nc",03.11.2006,2\n#3,04.11.2006,3\nd,,4\n'
    )
    assert ds["name"].values.tolist() == ["2010_1", 'a, "b"\nc', "#3", "d"]
    assert ds["date"].values[0] == "02.11.2006"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table().replace(",40.25", ""), "line 3: 3 values where the table has 4 columns"),
        (table(" ").replace(" 42.5", ""), "line 2: 3 values"),
        (table()[:-14], "line 4: 2 values"),
        (table().replace("40.25", "40,25"), "line 3: 5 values"),
        ("a;b\n1,200;7\n3,400;8\n", "line 2: the number format is ambiguous"),
        ("a;b\n1.200;7,5\n", "ambiguous, as a is '1.200', which may be 1.200 or 1200"),
        ("Dear reader,\nthis is a letter.\n", "no rows of numbers"),
        ("a,b\n", "no rows of numbers"),
    ],
)
def test_fault_is_named_with_its_line(read, content, message):
    with pytest.raises(FormatError, match=message):
        read(content)


@pytest.mark.parametrize(("decimal", "values"), [("comma", [1.2, 3.4]), ("point", [1200, 3400])])
def test_ambiguous_numbers_can_be_settled(read, decimal, values):
    assert read("a;b\n1,200;7\n3,400;8\n", decimal=decimal)["a"].values.tolist() == values


def test_geosoft_lines_arrays_and_dummies(read):
    ds = read(
        "/ survey\n/ X EM[0] EM[1]\n/=== === ===\n//Flight 2\nLine 10\n1 2 *\n3 4 5\nTie 900\n6 "
        "7 8\n"
    )
    assert ds["line"].values.tolist() == [10, 10, 900]
    np.testing.assert_array_equal(ds["EM"], [[2, np.nan], [4, 5], [7, 8]])


@pytest.mark.slow
@given(
    st.integers(8, 300), st.sampled_from(["utf-8", "utf-16"]), st.sampled_from(["\n", "\r\n", "\r"])
)
def test_block_size_changes_nothing(tmp_path_factory, size, encoding, end):
    rows = [f"{i};{i if i < 35 else '0,5'};{'Ċ' * (i > 30)};{i + 1},250" for i in range(40)]
    path = tmp_path_factory.mktemp("blocks") / "a.csv"
    path.write_bytes(end.join(["i;late;note;v", *rows]).encode(encoding))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(decoding, "BLOCK_BYTES", size // 4 * 4)
        ds = sd.open(path)
    assert ds["late"].values.tolist() == [*range(35), *[0.5] * 5]
    assert ds["note"].values.tolist() == [""] * 31 + ["Ċ"] * 9
    assert ds["v"][[39, 3]].values.tolist() == [40.25, 4.25]


def test_file_that_changes_after_opening_is_not_misread(tmp_path):
    (tmp_path / "a.csv").write_text(table(), "utf-8")
    ds = sd.open(tmp_path / "a.csv")
    (tmp_path / "a.csv").write_text(table(" , "), "utf-8")
    with pytest.raises(sd.errors.StorageError, match="has changed"):
        ds.load()


MORE = "".join(f"{n},{n}.5,7.5\n" for n in range(3, 9))


@pytest.mark.parametrize(
    ("content", "names", "first"),
    [
        ("a,b,c\n1,n.a.,#REF!\n" + MORE, "abc", [1, np.nan, np.nan]),
        ("a,b,c\n#VALUE!,1,2\n" + MORE, "abc", [np.nan, 1, 2]),
        ("a b c\n* * *\n" + MORE.replace(",", " "), "abc", [np.nan] * 3),
        ("a b c\n# flown in May\n" + MORE.replace(",", " "), "abc", [3, 3.5, 7.5]),
        ("0,1,2\n" + MORE, "012", [3, 3.5, 7.5]),
        ("a,b,c\n,,0.01\n" + MORE, "abc", [3, 3.5, 7.5]),
        ("a,b,c\nmetres,nT/s,nT/s\n" + MORE, "abc", [3, 3.5, 7.5]),
        ('"b","c"\n' + MORE, ["label", "b", "c"], [3, 3.5, 7.5]),
        ("a b c\n1 2 3 # turn\n" + MORE.replace(",", " "), "abc", [1, 2, 3]),
    ],
)
def test_first_rows_are_told_from_the_header(read, content, names, first):
    ds = read(content)
    assert list(ds) == list(names)
    np.testing.assert_array_equal(ds.to_dataarray()[:, 0], first)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("/ a b c d e f\nLine 1\n1 2\n" + "1 2 3 4 5 6\n" * 3, "line 3: 2 values"),
        ("/ X I Q\nLine 1\n1 2 3\n/ X Q I\nLine 2\n1 3 2\n", "line 4: .* in another order"),
        ("a;b\n1;1.200\n2;950\n", "ambiguous"),
        ("System Begin\n1 2\nSystem End", "describes a system"),
    ],
)
def test_what_would_be_misread_is_refused(read, content, message):
    with pytest.raises(FormatError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("second", "labels"),
    [
        ("Tie 10.1", ["L10.1", "T10.1"]),
        ("Line 10.10", ["10.1", "10.10"]),
        ("Line 20 Flight 3", [10.1, 20]),
    ],
)
def test_lines_stay_distinct(read, second, labels):
    assert read(f"/ a b c\nLine 10.1\n1 2 3\n{second}\n4 5 6\n")["line"].values.tolist() == labels


def test_no_line_above_the_first_row_is_dropped_in_silence(read):
    ds = read("Flown in May\n\n" + table())
    assert ds.attrs["table"]["titles"] == ["Flown in May"]
    with pytest.warns(SeisdaskWarning, match="Line 1, above the table, is left out"):
        assert list(read("17 4\n" + table(" "))) == NAMES
    with pytest.warns(SeisdaskWarning, match="Line 2: b is 'c. 2.5'"):
        assert read("a,b\nx,c. 2.5\n" + "y,3.5\n" * 4).sizes["sounding"] == 5


def test_column_of_words_and_then_numbers_keeps_its_first_rows(read):
    content = "well,top,md,tvd\n" + "DP1,A,1.5,2.5\n" * 3 + "17,A,1.5,2.5\n" * 40
    with pytest.warns(SeisdaskWarning, match="that column is text"):
        assert read(content).sizes["sounding"] == 43


@pytest.mark.parametrize("names", ["%'Line' 'Easting' 'Höhe' 'EM1'", "Line Easting Höhe EM1"])
def test_names_may_be_parted_otherwise_than_values(read, names):
    assert list(read(f"{names}\n" + table("\t", names=None))) == NAMES
