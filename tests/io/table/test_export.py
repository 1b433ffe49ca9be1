import numpy as np
import pandas as pd
import pytest
import xarray as xr

import seisdask as sd
from seisdask.io.table import export

SUFFIXES = [".csv", ".xyz", ".dat"]


@pytest.fixture(scope="module", params=[False, True], ids=["fixed", "free"])
def section(request):
    ds = sd.synthetic.aem_survey(soundings=6, lines=3, only="coils").compute()
    ds["height"].values[4] = np.nan
    ds["crew note"] = (
        "sounding",
        np.array(['a, "b"', "", "=1+1", "banana", "17", "Å"] * 3, object),
    )
    ds["gain"] = ("sounding", np.linspace(-1, 1, 18, dtype=np.float32))
    return sd.aem.invert(ds, layers=4, free_thicknesses=request.param).compute()


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [*SUFFIXES, ".zarr"])
def test_section_comes_back_exactly(section, tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(export, "_BLOCK_VALUES", 400)
    sd.save(section, tmp_path / f"a{suffix}")
    found = sd.open(tmp_path / f"a{suffix}").load()
    xr.testing.assert_identical(found, section)
    assert found.dtypes == section.dtypes
    assert sd.plot(found, line=1010).axes


def test_other_programs_can_read_the_rows(section, tmp_path):
    for suffix in SUFFIXES:
        sd.save(section.drop_vars("crew note"), tmp_path / f"a{suffix}")
    table = pd.read_csv(tmp_path / "a.csv", float_precision="round_trip").iloc[:, :-1]
    np.testing.assert_array_equal(table["resistivity[2]"], section["resistivity"][:, 2])
    np.testing.assert_array_equal(table["depth[1]"], section["depth"].isel(layer=1))

    lines = (tmp_path / "a.xyz").read_text().splitlines()
    assert [line for line in lines if line[0] == "L"] == ["Line 1000", "Line 1010", "Line 1020"]
    np.testing.assert_array_equal(
        np.genfromtxt([line for line in lines if line[0] not in "/L"]), table
    )

    widths = []
    for line in (tmp_path / "a.dfn").read_text().splitlines()[1:-1]:
        form = line.split(":")[1].replace("I", "E").partition(".")[0].partition("E")
        widths += [int(form[2])] * int(form[0] or 1)
    records = np.genfromtxt(tmp_path / "a.dat", delimiter=widths)
    np.testing.assert_array_equal(np.where(records == -9e29, np.nan, records), table)


def test_definition_beside_the_target_is_not_replaced(section, tmp_path):
    (tmp_path / "a.dfn").write_text("the contractor's")
    with pytest.raises(sd.errors.TargetExistsError, match=r"a\.dfn"):
        sd.save(section, tmp_path / "a.dat")
    assert [path.name for path in tmp_path.iterdir()] == ["a.dfn"]


def test_seismic_is_no_table_of_soundings(tmp_path):
    with pytest.raises(sd.errors.DatasetError, match="has no soundings"):
        sd.save(sd.synthetic.line(sources=2), tmp_path / "a.xyz")
