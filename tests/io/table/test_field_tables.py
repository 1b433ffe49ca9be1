import numpy as np
import pandas as pd
import pytest

import seisdask as sd

pytestmark = pytest.mark.filterwarnings("ignore:.*(names two columns|mark a missing value)")

# Rows and values in a row.
FILES = {
    "bookpurnong/SK655CS_Bookpurnong_ZX_HM_TxInc_newDTM.txt": (5611, 65),
    "bookpurnong/resolve.csv": (1021, 17),
    "bookpurnong/resolve_geosoft.xyz": (1021, 17),
    "bookpurnong/resolve_published_models.csv": (1021, 31),
    "resolve_usgs/Resolve_small.txt": (99, 18),
    "tellus/StGormans_FL11379-0.asc": (470, 17),
    "tempest_ausaem/Tempest-AusAEM-2020.dat": (1277, 114),
    "skytem_bhmar_synthetic/bhmar-skytem_synthetic_5_layer.dat": (101, 143),
    "skytem_wisconsin/skytem_processed_data.csv": (2000, 115),
    "aarhus/prod_726_729raw_RAW_export.xyz": (338, 149),
    "aarhus/MOD_dat.xyz": (5, 121),
    "aarhus/MOD_inv.xyz": (5, 256),
    "aarhus/MOD_syn.xyz": (5, 69),
    "reference/synthetic_line.csv": (300, 98),
}


@pytest.fixture
def read(field_data):
    return lambda name: sd.open(field_data(f"aem/{name}"))


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
def test_every_file_has_its_rows_and_columns(read, field_data, cli, name):
    ds, (rows, values) = read(name), FILES[name]
    assert ds.sizes["sounding"] == rows
    assert sum(variable.size for variable in ds.variables.values()) == rows * values
    code, out, _ = cli("info", field_data(f"aem/{name}"))
    assert code == 0
    assert f"{rows:,} soundings" in out
    assert "[columns]" in out


def test_empty_tab_separated_cells_shift_nothing(read, field_data):
    name = next(iter(FILES))
    ds = read(name).load()
    table = pd.read_csv(field_data(f"aem/{name}"), sep="\t", float_precision="round_trip")
    for ours, theirs in zip(ds, table, strict=True):
        np.testing.assert_array_equal(ds[ours], table[theirs])
    assert (int(ds["DTMLEV"].isnull().sum()), len(np.unique(ds["LINE"]))) == (1660, 35)


def test_geosoft_layout_holds_the_same_as_the_table(read):
    table, geosoft = (
        read(f"bookpurnong/{name}") for name in ("resolve.csv", "resolve_geosoft.xyz")
    )
    for name in table.variables:
        np.testing.assert_array_equal(geosoft[name], table[name])
    assert len(np.unique(geosoft["line"])) == 24


def test_gdf2_has_its_arrays_and_units(read, field_data):
    ds = read("tempest_ausaem/Tempest-AusAEM-2020.dat").load()
    assert (len(ds), ds["EMZ_HPRG"].shape, ds["EMZ_HPRG"].attrs["units"]) == (58, (1277, 15), "fT")
    columns = np.column_stack([ds[name] for name in ds])
    np.testing.assert_array_equal(
        columns, np.loadtxt(field_data("aem/tempest_ausaem/Tempest-AusAEM-2020.dat"))
    )


def test_nulls_are_missing(read):
    assert read("skytem_wisconsin/skytem_processed_data.csv")["TX_ALTITUDE"].isnull().sum() == 10
    ds = read("aarhus/prod_726_729raw_RAW_export.xyz")
    assert np.bincount(ds["CHANNEL_NO"]).tolist() == [0, 169, 169]
    assert ds["DBDT_Ch1GT1"].isnull().all()
    assert list(map(len, ds.attrs["table"]["workbench"]["gate_times"])) == [28, 37]
