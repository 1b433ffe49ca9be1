"""A name from a user's file is text wherever it is shown, whatever it looks like."""

import csv
import io
from pathlib import Path
from xml.etree import ElementTree

import matplotlib as mpl
import pytest
import xarray as xr

import seisdask as sd

# None has a slash, which is replaced in the name of a variable for the sake of stores.
NAMES = {
    "formula": "=HYPERLINK(A1)",
    "signed formula": "-2+A1",
    "mathtext": "$a_{$",
    "hidden label": "_Top",
    "console markup": "[bold][link=a]Top",
    "xml": "<b>Top&amp;-->",
}
every_name = pytest.mark.parametrize("name", NAMES.values(), ids=NAMES)


def write_rows(path, *rows):
    with Path(path).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return path


def write_picks(path, name):
    rows = [(name, inline, 1, 300 + inline) for inline in (1, 2, 3)]
    return write_rows(path, ("name", "inline", "crossline", "time"), *rows)


def write_well(path, name):
    rows = "".join(f"{1000 + i} {100 + i} 2.3\n" for i in range(5))
    curves = f"DEPT.M :\nDT.US/F :\nRHOB.G/C3 : {name}\n"
    head = f"~Version\nVERS. 2.0 :\nWRAP. NO :\n~Well\nNULL. -999.25 :\nWELL. {name} :\n"
    Path(path).write_text(f"{head}~Curve\n{curves}~A\n{rows}", encoding="utf-8")
    return path


@pytest.fixture
def results(name, tmp_path):
    """The name as a value, as a variable's name, and as a label."""
    picks = sd.wells.read_horizons(write_picks(tmp_path / "picks.csv", name))
    line = sd.synthetic.cube(inlines=3, crosslines=1, samples=100)
    tops = write_rows(tmp_path / "tops.csv", ("name", "md"), (name, 1002))
    well = sd.wells.read(write_well(tmp_path / "well.las", name), tops=tops)
    return {"picks": picks, "horizons": sd.wells.place_horizons(line, horizons=picks), "well": well}


@every_name
def test_csv_holds_no_formula_and_gives_the_name_back(name, results, tmp_path):
    for kind, ds in results.items():
        sd.save(ds, path := tmp_path / f"saved_{kind}.csv")
        with path.open(newline="", encoding="utf-8") as file:
            cells = [cell for row in csv.reader(file) for cell in row if cell.endswith(name)]
        assert cells
        assert not any(cell.startswith(("=", "+", "-", "@")) for cell in cells)
        assert sd.open(path).equals(ds)


@every_name
def test_csv_of_soundings_holds_no_formula(name, tmp_path):
    survey = sd.synthetic.aem_survey(soundings=2, only="coils")[["response", "height"]]
    sd.save(survey.assign({name: ("sounding", [name, "plain"])}), tmp_path / "survey.csv")
    with (tmp_path / "survey.csv").open(newline="", encoding="utf-8") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert not any(cell.startswith("=") or cell == NAMES["signed formula"] for cell in cells)
    assert sd.open(tmp_path / "survey.csv")[name].values.tolist() == [name, "plain"]


def test_horizon_with_slashes_in_its_name_can_be_stored(tmp_path):
    picks = sd.wells.read_horizons(write_picks(tmp_path / "picks.csv", r"A/B\C"))
    line = sd.synthetic.cube(inlines=3, crosslines=1, samples=100)
    sd.save(sd.wells.place_horizons(line, horizons=picks), tmp_path / "horizons.zarr")
    assert sd.open(tmp_path / "horizons.zarr").attrs["horizons"] == ["A_B_C"]


@pytest.mark.slow
@every_name
def test_picture_shows_the_name_as_it_is(name, results, tmp_path):
    for kind, ds in results.items():
        with mpl.rc_context({"svg.fonttype": "none"}):
            figure = sd.plot(ds, tmp_path / f"{kind}.svg")
        texts = ElementTree.parse(tmp_path / f"{kind}.svg").iterfind(".//{*}text")
        assert any(name in text.text for text in texts), kind
        figure.savefig(io.BytesIO(), dpi=30)  # as a notebook does, under its own settings


@pytest.mark.slow
@pytest.mark.parametrize("name", [*NAMES.values(), "A\x1b[2J\x07B"], ids=[*NAMES, "escape"])
def test_terminal_shows_the_name_as_it_is(name, cli, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    shown = name.replace("\x1b", " ").replace("\x07", " ")
    well = sd.wells.read(write_well("well.las", "Plain"), name=name)
    sd.save(well.rename(DT=name), "well.zarr")
    described = cli("info", "well.zarr")[1]
    saved = cli("convert", "well.zarr", "well.csv")[1]
    refused = cli("plot", "well.zarr", "well.png", "--variable", "X")[2]
    for text in (described, saved, refused):
        assert shown in text
        assert "\x1b" not in text


@pytest.mark.parametrize("name", ["two\nlines", "two\r\nlines", " padded ", "a\tb"])
def test_csv_gives_back_a_name_with_line_breaks_or_blanks(name, tmp_path):
    ds = xr.Dataset({name: ("row", [1.5, 2.5], {"units": "1"})})
    sd.save(ds, tmp_path / "a.csv")
    assert sd.open(tmp_path / "a.csv").equals(ds)


def test_earlier_csv_with_a_line_break_in_its_heading_opens(tmp_path):
    ds = xr.Dataset({"two\nlines": ("row", [1.5, 2.5], {"units": "1"})})
    sd.save(ds, path := tmp_path / "a.csv")
    path.write_text(path.read_text().replace("two lines", '"two\nlines"'))
    assert sd.open(path).equals(ds)
