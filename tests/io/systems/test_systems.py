import tomllib

import numpy as np
import pytest
import xarray as xr

import seisdask as sd
from seisdask.errors import FormatError, ParameterError, SeisdaskError, SeisdaskWarning
from tests.support.aem_field import system_file, toml
from tests.support.aem_models import gate_values, modelled, models
from tests.support.surveys import no_computing

TABLE = """Flt,East,North,Alt,dx,I_900,Q_900,Z1,Z10,Z2,S1,S2,S3,status
7,0,5,30,-13,100,200,9e-9,1e-9,4e-9,0.1,0.2,0.3,ok
8,10,5,-1,-14,110,210,8e-9,2e-9,3e-9,0.1,0.2,0.3,ok
"""
COLUMNS = {"line": "flt", "height": 4}
PAIR = {
    "frequency": 912,
    "orientation": "vcp",
    "separation": 21,
    "in_phase": "I_900",
    "quadrature": 7,
}
PAIR |= {"noise": {"relative": 0.03, "floor": [4, 8]}}
LOOP = {
    "columns": "Z*",
    "base_frequency": 25,
    "waveform": [[-0.01, 0], [0, 1], [3e-5, 0]],
    "gates": [[1e-4, 2e-4], [2e-4, 4e-4], [4e-4, 8e-4]],
    "receiver_behind": {"column": "dx", "scale": -1},
    "receiver_above": 2,
    "noise": {"relative_columns": "S1..S3"},
}
STM = """System Begin
  Type = Time Domain
  Transmitter Begin
    NumberOfTurns = 4
    PeakCurrent = 100  // amperes
    LoopArea = 300
    BaseFrequency = 25
    WaveFormCurrent Begin
      File = pulse.cfm
    WaveFormCurrent End
  Transmitter End
  Receiver Begin
    NumberOfWindows = 2
    WindowWeightingScheme = LinearTaper
    WindowTimes Begin
      2e-4 2.5e-4
      4e-4 5e-4
    WindowTimes End
    LowPassFilter Begin
      CutOffFrequency = 30000
      Order = 2
    LowPassFilter End
  Receiver End
  ForwardModelling Begin
    OutputType = B
    ZOutputScaling = 1e9
    SecondaryFieldNormalisation = none
  ForwardModelling End
  ReferenceGeometry Begin
    TXRX_DX = -120
    TXRX_DZ = -35
  ReferenceGeometry End
System End
"""


@pytest.fixture
def survey(tmp_path):
    def opened(source="a.csv", **tables):
        (tmp_path / "a.csv").write_text(TABLE)
        tables = {"columns": COLUMNS, "coils": [PAIR], "moments": [LOOP]} | tables
        return sd.open(tmp_path / source, system=system_file(tmp_path, **tables))

    return opened


def test_system_places_every_column(survey):
    with no_computing():
        ds = survey(null=-1)
    assert ds["channel"].values.tolist() == ["I_912", "Q_912", "gate_1", "gate_2", "gate_3"]
    assert ds["response"].values[0].tolist() == [100, 200, 9e-9, 4e-9, 1e-9]
    np.testing.assert_allclose(ds["noise"][0], [5, 10, 9e-10, 8e-10, 3e-10])
    np.testing.assert_array_equal(ds["height"], [30, np.nan])
    assert ds.sel(line=8)["receiver_behind"] == 14
    assert set(ds) == {"x", "y", "height", "receiver_behind", "response", "noise", "status_2"}


def test_store_is_all_that_an_inversion_needs(survey, tmp_path):
    sd.save(survey(), tmp_path / "a.zarr")
    expected = survey().load()
    (tmp_path / "system.toml").unlink()
    xr.testing.assert_identical(sd.open(tmp_path / "a.zarr").load(), expected)
    assert xr.open_zarr(tmp_path / "a.zarr").attrs["system"] == expected.attrs["system"]


def test_system_can_be_given_to_a_converted_table(survey, tmp_path):
    expected = survey().load()
    sd.save(sd.open(tmp_path / "a.csv"), tmp_path / "raw.zarr")
    xr.testing.assert_equal(survey("raw.zarr").load(), expected)


def test_files_are_joined(survey, tmp_path):
    (tmp_path / "b.csv").write_text(TABLE.replace("\n7", "\n9").replace("\n8", "\n9"))
    assert survey("?.csv")["line"].values.tolist() == [7, 8, 9, 9]


@pytest.mark.parametrize(
    ("keys", "channels", "first"),
    [
        ({"use_gates": [2, 3]}, ["gate_2", "gate_3"], [4e-9, 1e-9]),
        ({"use_gates": [2, 3], "columns": ["Z2", 9]}, ["gate_2", "gate_3"], [4e-9, 1e-9]),
        ({"skip_gates": [2], "name": "HM"}, ["HM_1", "HM_3"], [9e-9, 1e-9]),
        ({"subtract_last_gate": True}, ["gate_1", "gate_2"], [8e-9, 3e-9]),
    ],
)
def test_gates_may_be_left_out(survey, keys, channels, first):
    ds = survey(coils=[], moments=[LOOP | keys])
    assert ds["channel"].values.tolist() == channels
    np.testing.assert_allclose(ds["response"][0], first)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"columns": {"height": "Altitude"}},
            "'Altitude' is not a column .* Flt, East, North, Alt,",
        ),
        ({"columns": {"height": 40}}, "40 is not a column .* which has 14"),
        ({"columns": {}}, 'add height = "Alt"'),
        ({"columns": {"hieght": 4}}, "did you mean 'height'"),
        ({"columns": {"height": "status"}}, "line 2: status is 'ok', which is not a number"),
        ({"coils": [PAIR | {"orientation": "XCP"}]}, r"\[\[coils\]\] 1: orientation = 'XCP'"),
        ({"coils": [PAIR | {"noise": {"relative": 5}}]}, "5 % as 0.05"),
        ({"coils": [PAIR | {"noise": {"flor": 5}}]}, "did you mean 'floor'"),
        ({"coils": [{"in_phase": 6}]}, "lacks frequency and orientation and separation"),
        ({"coils": [PAIR | {"quadrature": 6}]}, "column I_900 to two channels"),
        ({"coils": [PAIR | {"frequency": 0.912}]}, "frequency = 0.912 is not valid"),
        ({"moments": [LOOP | {"time_shift": -1.8}]}, "time_shift in seconds"),
        ({"moments": [LOOP | {"filters": [210e3, 0.99]}]}, "cuts off below 100 Hz"),
        ({"coils": PAIR}, r"write \[\[coils\]\]"),
        ({"coils": [], "moments": []}, r"no \[\[coils\]\] or"),
        ({"moments": [LOOP | {"columns": "Z1*"}]}, "gives 2 gates, and the system has 3"),
        ({"moments": [LOOP | {"use_gates": [2, 9]}]}, "number them from 1 to 3"),
        ({"moments": [LOOP | {"gates": [[0.1, 0.2], [0.2, 0.4], [0.4, 0.8]]}]}, "in seconds"),
        ({"moments": [LOOP | {"waveform": [[-10, 0], [0, 1], [0.03, 0]]}]}, "in seconds"),
        ({"moments": [LOOP | {"waveform": [[-0.01, 1], [0, 1], [3e-5, 0]]}]}, "at zero"),
        ({"moments": [LOOP | {"file": "none.stm"}]}, r"none\.stm does not exist"),
        ({"moments": [LOOP | {"ppm": True}]}, "add reference_behind"),
    ],
)
def test_fault_in_a_system_names_its_place_and_cure(survey, tables, message):
    with pytest.raises(SeisdaskError, match=message) as caught:
        survey(**tables)
    assert "system.toml" in str(caught.value)
    assert "\n" not in str(caught.value)


def test_assumed_noise_is_told(survey):
    with pytest.warns(SeisdaskWarning, match="5 % is assumed"):
        survey(coils=[{key: value for key, value in PAIR.items() if key != "noise"}])


@pytest.mark.parametrize("normalisation", ["none", "PPM", "PPMPEAKTOPEAK"])
def test_stm_is_modelled_as_it_says(tmp_path, normalisation):
    """Its waveform, in a file of its own, lists a whole period."""
    pulse = np.array([[-0.005, 0], [-0.002, 1], [0, 1], [5e-5, 0]])
    np.savetxt(tmp_path / "pulse.cfm", np.r_[pulse, [0.02, 0] + pulse * [1, -1], [[0.035, 0]]])
    (tmp_path / "a.stm").write_text(STM.replace("none", normalisation))
    place = {"receiver_behind": 110, "receiver_above": -40}
    found = modelled(tmp_path, models([20], height=120), moments=[{"file": "a.stm", **place}])
    written = {"base_frequency": 25, "waveform": pulse, "gates": [[2e-4, 2.5e-4], [4e-4, 5e-4]]}
    written |= {"tapered_gates": True, "filters": [3e4, 3e4], "quantity": "B", **place}
    primary = 1e-7 * (3 * 35**2 / 125**2 - 1) / 125**3
    scale = {"none": 4 * 100 * 300 * 1e9, "PPM": 1e6 / primary, "PPMPEAKTOPEAK": 5e5 / primary}
    expected = scale[normalisation] * gate_values([20], [], 120, written)
    np.testing.assert_allclose(found["response"][0], expected, rtol=2e-3)


def test_stm_may_list_coil_pairs(survey, tmp_path):
    text = "System Begin\nType = Frequency Domain\nFrequencies = 400 3300\nSeparations = 7.9 9\n"
    (tmp_path / "a.stm").write_text(text + "Orientations = HCP VCX\nSystem End")
    block = {"file": "a.stm", "in_phase": [6, 8], "quadrature": [7, 9], "noise": {"floor": 5}}
    ds = survey(coils=[block], moments=[])
    assert ds["response"].values[0].tolist() == [100, 200, 9e-9, 1e-9]
    assert [pair["orientation"] for pair in ds.attrs["system"]["coils"]] == ["HCP", "VCX"]
    with pytest.raises(FormatError, match=r"name it in a \[\[coils\]\] block"):
        survey(moments=[LOOP | {"file": "a.stm"}])


def test_gex_is_modelled_as_it_says(tmp_path, field_data):
    gex = field_data("aem/aarhus/test.gex")
    found = modelled(
        tmp_path, models([20]), moments=[{"file": gex, "channel": "HM", "loop_area": 0}]
    )
    lines = gex.read_text().splitlines()
    pulse = np.array([line.split()[1:] for line in lines if line.startswith("WaveformHM")], float)
    gates = np.array(
        [line.split()[1:] for line in lines if line[:8] == "GateTime" and line[8].isdigit()], float
    )
    written = {"base_frequency": 30, "waveform": pulse[14:], "gates": gates[10:] + 3.5e-4 - 1.8e-6}
    written |= {"filters": [[210e3, 0.99], 3e5], "receiver_behind": 13.25, "receiver_above": 2}
    np.testing.assert_allclose(
        found["response"][0] * 0.94, gate_values([20], [], 30, written), rtol=3e-3
    )
    with pytest.raises(ParameterError, match=r"1 \(LM, 28 gates\), 2 \(HM, 37 gates\): choose one"):
        modelled(tmp_path, models([20]), moments=[{"file": gex}])


def test_workbench_export_needs_only_its_gex(field_data):
    export = field_data("aem/aarhus/prod_726_729raw_RAW_export.xyz")
    with pytest.warns(SeisdaskWarning, match="HM_11 is at 8.641e-05 s, not 0.0003764"):
        ds, table = sd.open(export, system=field_data("aem/aarhus/test.gex")), sd.open(export)
    assert dict(ds["response"].sizes) == {"sounding": 338, "channel": 26 + 27}
    expected = abs(table["DBDT_Ch2GT20"] * table["DBDT_STD_Ch2GT20"])
    np.testing.assert_allclose(ds["noise"].sel(channel="HM_20"), expected)
    np.testing.assert_array_equal(ds["height"], table["TX_ALTITUDE"])


def test_workbench_rows_at_one_position_are_one_sounding(tmp_path):
    rows = ["1 0 0 30 1 5 9999", "1 0 0 30 2 9999 6", "1 9 0 31 2 9999 7", "1 20 0 32 1 8 9999"]
    head = "/DUMMY\n/9999\n/ LINE_NO UTMX UTMY ALT SEGMENT DATA_1 DATA_2\n"
    (tmp_path / "a.xyz").write_text(head + "\n".join(rows))
    keys = {"gates": [1e-4], "receiver_behind": 13, "noise": {"relative": 0.1}}
    moments = [LOOP | keys | {"columns": f"DATA_{n}"} for n in (1, 2)]
    ds = sd.open(
        tmp_path / "a.xyz", system=system_file(tmp_path, columns={"height": "ALT"}, moments=moments)
    )
    np.testing.assert_array_equal(ds["response"], [[5, 6], [np.nan, 7], [8, np.nan]])
    assert ds["height"].values.tolist() == [30, 31, 32]


def test_draft_needs_only_what_names_cannot_tell(cli, field_data, tmp_path):
    source = field_data("aem/bookpurnong/resolve_geosoft.xyz")
    draft = tomllib.loads(cli("info", source, "--draft")[1])
    assert [pair["orientation"] for pair in draft["coils"]] == [
        "HCP",
        "HCP",
        "VCX",
        "HCP",
        "HCP",
        "HCP",
    ]
    for pair in draft["coils"]:
        pair["separation"] = 9 if pair["orientation"] == "VCX" else 7.9
    (tmp_path / "system.toml").write_text(toml(**draft))
    assert (
        cli("aem", "subset", source, "a.zarr", "--system", "system.toml", "--lines", 30010)[0] == 0
    )
    code, out, _ = cli("aem", "invert", "a.zarr", "b.csv", "--intervals", 0, 10, 30)
    assert (code, "good" in out) == (0, True)
    assert sd.open(tmp_path / "b.csv")["misfit"].compute().median() < 1.5
    assert cli("plot", "b.csv", "b.png", "--line", 30010, "--min-estimability", 0.2)[0] == 0


def test_elements_keep_the_numbers_that_the_file_gives_them(tmp_path):
    (tmp_path / "a.csv").write_text(
        "X,E_MGA54,N_MGA54,H (ft),I[2],Q[2],I[1],Q[1]\n1,5,6,100,1.5,2.5,3.5,4.5\n"
    )
    pairs = [
        PAIR | {"in_phase": "I[1]", "quadrature": 8},
        PAIR | {"in_phase": 5, "quadrature": "Q[2]"},
    ]
    ds = sd.open(
        tmp_path / "a.csv", system=system_file(tmp_path, columns={"height": 4}, coils=pairs)
    )
    assert ds["response"].values.tolist() == [[3.5, 4.5, 1.5, 2.5]]
    assert [float(ds[name][0]) for name in ("x", "y", "height")] == [5, 6, 30.48]


def test_stm_with_an_open_block_is_refused(tmp_path):
    (tmp_path / "a.stm").write_text(STM.replace("LowPassFilter End", ""))
    with pytest.raises(FormatError, match="line 23: Receiver End closes no open block"):
        modelled(tmp_path, models([20]), moments=[{"file": "a.stm"}])


def test_joined_files_may_mix_numbers_and_text_as_lines(survey, tmp_path):
    (tmp_path / "b.csv").write_text(TABLE.replace("\n7", "\nT9").replace("\n8", "\nT9"))
    assert survey("?.csv")["line"].values.tolist() == ["7", "8", "T9", "T9"]


def test_column_may_have_the_name_of_a_field_of_the_engine(survey, tmp_path):
    (tmp_path / "b.csv").write_text(TABLE.replace("Q_900", "own"))
    assert survey("b.csv")["response"].sel(channel="Q_912").values.tolist() == [200, 210]
