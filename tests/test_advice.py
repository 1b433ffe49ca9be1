"""An option that a message advises exists, and cures what the message tells of.

That it exists on the very call is checked for every message of every test: see conftest.py.
"""

import ast
import inspect
import re
import warnings
from pathlib import Path

import pytest

import seisdask as sd
from seisdask.app.cluster import running
from tests.support import advice, horizon_files
from tests.support import well_files as files
from tests.support.segy_files import ramp, segy_bytes

PACKAGE = Path(sd.__file__).parent
TEXT_READERS = ("io/las", "io/horizons", "io/table", "wells/files", "wells/curves.py")
WELL = files.Well()
LAS, BARE = files.las(WELL), files.las(WELL, height="")
NO_SONIC = LAS.replace("DT.US/M : sonic", "GR.API :")
SHOTS = "MD (m),TWT (ms)\n1000,900\n1200,1060\n"
OTHER = LAS.replace("HERON-1", "EGRET-2")
POINTS = files.rows(*horizon_files.Surface().points[2:])


def advised_in(paths):
    """The names before each = in backticks, in all strings but docstrings."""
    found = set()
    for path in paths:
        tree = ast.parse(path.read_text("utf-8"))
        alone = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        for node in ast.walk(tree):
            if isinstance(node, ast.Constant) and id(node) not in alone:
                found.update(re.findall(r"`(\w+)=", str(node.value)))
    return found


@pytest.mark.slow
def test_every_advised_option_exists():
    known = set(inspect.signature(running).parameters).union(*advice.options_by_function().values())
    assert advised_in(PACKAGE.rglob("*.py")) - known == set()


def logs(text=LAS, **tables):
    return sd.wells.read, text, tables


# A call with its files, and what its message advises, with any placeholder filled in.
CURES = [
    (logs(LAS.replace("DEPT.M", "DEPT.CUBIT")), {"depth_unit": "m"}),
    (logs(LAS.replace("DEPT.M", "DEPT.").replace("STRT.M", "STRT.")), {"depth_unit": "m"}),
    (logs(LAS.replace("DT.US/M", "DT.US/F")), {"sonic_unit": "us/m"}),
    (logs(LAS.replace("RHOB.G/CC", "RHOB.KG/M3")), {"density_unit": "g/cm3"}),
    (logs(LAS + OTHER), {"section": 2}),
    (logs(LAS + LAS), {"section": 2}),
    (logs(files.las(WELL, height="EKB.M 5 :\nEGL.M 300 :")), {"kelly_bushing": 305}),
    (logs(tops="Name,MD (yd)\nA,1100\n"), {"table_unit": "m"}),
    (logs(tops="Name,MD\nA,3400\nB,3700\n"), {"table_unit": "ft"}),
    (logs(tops="Well,Name,MD\nA-1,A,1100\nB-2,A,1150\n"), {"name": "A-1"}),
    (logs(tops="Well,Name,MD\nA-1,A,1100\n"), {"name": "A-1"}),
    (logs(tops="Name;MD\nA;1,100\nB;950\n"), {"decimal": "point"}),
    (logs(tops="# KB: 31 m\nName,MD\nA,1100\n"), {"kelly_bushing": 31.0}),
    (logs(tops="Name,MD,TVD,TVDSS\nA,1100,1100,1069\nB,1150,1150,1119\n"), {"kelly_bushing": 31.0}),
    (logs(tops="Name,TVD (m) below GL\nA,1100\n"), {"ground_level": 20}),
    (logs(BARE, time_depth=SHOTS.replace("MD", "TVDSS")), {"kelly_bushing": 25}),
    (logs(time_depth="1 1000 900\n2 1200 1060\n"), {"time_depth_columns": (2, 3)}),
    (logs(time_depth=SHOTS.replace("(ms)", "(ticks)")), {"time_unit": "ms"}),
    (logs(time_depth=SHOTS.replace("1060", "1500")), {"travel": "two_way"}),
    (logs(NO_SONIC, time_depth=SHOTS.replace("TWT", "Time")), {"travel": "two_way"}),
    (logs(time_depth="Depth,TWT\n0,0\n1200,960\n"), {"time_depth_reference": "tvdsd"}),
    ((sd.wells.read_horizons, f"# Domain: depth\n{POINTS}", {}), {"time_unit": "ms"}),
    ((sd.wells.read_horizons, f"# Top in depth, as of May\n{POINTS}", {}), {"time_unit": "ms"}),
    (
        (sd.wells.read_horizons, "X,B,C\n1,2,700\n", {}),
        {"columns": ("inline", "crossline", "time")},
    ),
    ((sd.wells.read_horizons, "IL;XL;T\n1;1;1,200\n", {}), {"decimal": "point"}),
    ((sd.wells.read_wavelet, "0 0.1\n4 1\n8 0.2\n", {}), {"centre_ms": 0}),
    ((sd.wells.read_wavelet, "# Time zero at 4\n#\n0.1\n1\n0.2\n", {}), {"interval_ms": 4}),
    ((sd.open, LAS + OTHER, {}), {"section": 2}),
    ((sd.open, segy_bytes(ramp(3), {169: 2}, code=3), {}), {"weighting": False}),
    ((sd.open, segy_bytes(ramp(3), binary={3505: ("h", 1)}), {}), {"extended_text_headers": 0}),
    ((sd.open, segy_bytes(ramp(3))[:-9], {}), {"salvage": True}),
    ((sd.open, segy_bytes(ramp(3), interval=0), {}), {"interval_ms": 2}),
]
# The first is advised only in `assumed`, and the others by methods that take horizons.
NO_MESSAGE = {"deviation", "horizons", "crossing"}


def messages_of(function, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            function(*arguments, **options)
        except sd.errors.SeisdaskError as error:
            return [str(error)]
    return [str(each.message) for each in caught]


@pytest.mark.parametrize(("case", "cure"), CURES, ids=[next(iter(cure)) for _, cure in CURES])
def test_advice_cures(tmp_path, case, cure):
    function, content, tables = case
    paths = {}
    for name, text in {"source": content, **tables}.items():
        paths[name] = tmp_path / f"{name[:3]}.dat"
        paths[name].write_bytes(text if isinstance(text, bytes) else text.encode())
    (message,) = messages_of(function, **paths)
    assert f"`{next(iter(cure))}=" in message
    assert ".dat" in message
    assert "\n" not in message
    left = messages_of(function, **paths, **cure)
    assert all("`salvage=True` leaves out" in each for each in left)


def test_every_option_that_a_text_reader_advises_is_tried():
    paths = [
        path for path in PACKAGE.rglob("*.py") if any(r in path.as_posix() for r in TEXT_READERS)
    ]
    assert advised_in(paths) - NO_MESSAGE <= {name for _, cure in CURES for name in cure}


def test_file_that_was_only_opened_is_sent_to_its_reader(tmp_path):
    (tmp_path / "a.csv").write_text("X,B,C\n1,2,700\n")
    with pytest.raises(
        sd.errors.FormatError, match=r"`columns=.* an option of wells.read_horizons"
    ):
        sd.wells.place_horizons(sd.synthetic.cube(), horizons=sd.open(tmp_path / "a.csv"))


def test_the_watch_catches_advice_for_another_call(tmp_path, monkeypatch):
    def refuse(*_):
        raise sd.errors.FormatError("pass `salvage=True`.")

    monkeypatch.setattr("seisdask.wells.reading.open_logs", refuse)
    with (
        pytest.raises(pytest.fail.Exception, match="takes no salvage"),
        pytest.raises(sd.errors.FormatError),
    ):
        sd.wells.read(tmp_path / "a.las")
