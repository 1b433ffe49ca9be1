"""Each parser as a function of a file's bytes, with the files that its fuzzing starts from."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import dask

import seisdask as sd
from seisdask.inversion.layers.xml_settings import read_settings
from tests.support import horizon_files as horizons
from tests.support import well_files as files
from tests.support.segy_files import cube_keys, ramp, segy_bytes

RECIPES = Path(__file__).parents[2] / "recipes"
WELL, SURFACE = files.Well(), horizons.Surface()
# It parts the two files of a format that has two.
NEXT_FILE = b"\n=====\n"


class Target(NamedTuple):
    read: Callable[[Path, bytes], object]
    seeds: list[str | bytes]


def _file(folder, name, content):
    (folder / name).write_bytes(content)
    return folder / name


def _opened(path):
    ds = sd.open(path)
    return ds.load() if ds.nbytes < 2**24 else ds


def _logs(folder, content):
    path = _file(folder, "a.las", content)
    with suppress(sd.errors.SeisdaskError):
        _opened(path)
    return sd.wells.read(path)


def _well_table(folder, content):
    """The first byte chooses what the file is given as."""
    role = ("deviation", "time_depth", "tops", "wavelet")[sum(content[:1]) % 4]
    path = _file(folder, "table.txt", content[1:])
    if role == "wavelet":
        return sd.wells.read_wavelet(path)
    return sd.wells.read(_file(folder, "a.las", files.las(WELL).encode()), **{role: path})


def _gdf2(folder, content):
    definition, _, records = content.partition(NEXT_FILE)
    _file(folder, "a.dfn", definition)
    return _opened(_file(folder, "a.dat", records))


def _settings(folder, content):
    """The first byte chooses the kind of file."""
    path = _file(folder, "a." + ("toml", "stm", "gex", "xml")[sum(content[:1]) % 4], content[1:])
    if path.suffix == ".xml":
        return read_settings(path)
    if path.suffix != ".toml":
        keys = f'[columns]\nheight = "h"\n[[moments]]\nfile = "{path.name}"\ncolumns = ["a", "b"]\n'
        keys += (
            "channel = 1\n"
            if path.suffix == ".gex"
            else "receiver_behind = 13\nreceiver_above = 2\n"
        )
        path = _file(folder, "system.toml", keys.encode())
    return sd.open(_file(folder, "a.csv", b"h,a,b\n30,2.5,1.5\n"), system=path)


_DEFINITION = (
    "DEFN ST=RECD,RT=COMM;RT:A4;COMMENTS:A76\nDEFN 1 ST=RECD,RT=DATA;RT:A4;LINE:I6\n"
    "DEFN 2 ST=RECD,RT=;EM:2F8.3:UNIT=ppm,NULL=-99.9\nDEFN 3 ST=RECD,RT=;END DEFN"
)
_SYSTEM = """[columns]
height = "h"
[[coils]]
frequency = 900
separation = 8
orientation = "HCP"
in_phase = "a"
quadrature = "b"
"""
_STM = """System Begin
Type = Time Domain
Transmitter Begin
NumberOfTurns = 1
PeakCurrent = 1
LoopArea = 300
BaseFrequency = 25
WaveFormCurrent Begin
-0.01 0
-0.009 1
0 1
0.00005 0
0.01 0
WaveFormCurrent End
Transmitter End
Receiver Begin
NumberOfWindows = 2
WindowTimes Begin
0.0001 0.0002
0.0002 0.0004
WindowTimes End
LowPassFilter Begin
CutOffFrequency = 300000
Order = 1
LowPassFilter End
Receiver End
ForwardModelling Begin
OutputType = dB/dt
ForwardModelling End
System End
"""
_GEX = """[General]
TxLoopArea=300
NumberOfTurnsLM=1
RxCoilPosition1=-13 0 -2
WaveformLMPoint01=-1e-3 0
WaveformLMPoint02=0 1
WaveformLMPoint03=1e-5 0
GateTime01=2e-5 1.5e-5 2.5e-5
GateTime02=4e-5 3e-5 5e-5
[Channel1]
RxCoilNumber=1
NoGates=2
RepFreq=210
TransmitterMoment=LM
ReceiverPolarizationXYZ=Z
"""
_ROLES = (files.PATHS, files.CHECKSHOTS, files.TOPS)
_OWN_TOPS = "~Tops_Definition\nTOPT.M :\nTOPN. : {S}\n~Tops_Data | Tops_Definition\n1020.5 Reed\n"

TARGETS = {
    "las": Target(
        _logs,
        [
            *(write(WELL) for write in files.LOGS.values()),
            files.las(WELL) * 2,
            files.las(WELL, version="3.0", extra=_OWN_TOPS),
        ],
    ),
    "table": Target(
        lambda folder, content: _opened(_file(folder, "a.csv", content)),
        [
            "Survey 7\nLine;X;Höhe\n-;m;m\n10;1,5;2.000,5\n11;2,5;*\n",
            "/ X EM[0] EM[1]\nLine 10\n1 2 *\nTie 900\n6 7 8\n",
            "/DUMMY\n/9999\n/GATE TIMES\n/1.0e-5 2.0e-5\n/ A B\n1 9999\n",
            'k,v,"seisdask {""format"":1,""attrs"":{},""variables"":{""v"":{""dims"":[""k""],'
            '""dtype"":""float64"",""coordinate"":false,""attrs"":{}}}}"\n0,1.5,\n1,2.5,\n',
        ],
    ),
    "gdf2": Target(
        _gdf2,
        [
            _DEFINITION.encode() + NEXT_FILE + records
            for records in (b"DATA100101-123.456-100.250\n" * 2, b"1\t2.5\t3.5 *\n")
        ],
    ),
    "well_tables": Target(
        _well_table,
        [chr(n) + write(WELL) for n, role in enumerate(_ROLES) for write in role.values()]
        + [f"\3{text}" for text in files.WAVELETS.values()],
    ),
    "horizons": Target(
        lambda folder, content: sd.wells.read_horizons(_file(folder, "a.txt", content)),
        [write(SURFACE) for write in (*horizons.TEXTS.values(), *horizons.BINARIES.values())],
    ),
    "segy": Target(
        lambda folder, content: _opened(_file(folder, "a.sgy", content)),
        [
            segy_bytes(ramp(6, 4), cube_keys([1, 2], [5, 6, 7]), code=1),
            segy_bytes(ramp(3, 4), {169: [0, 1, 2], 29: [1, 6, 1], 73: 5}, code=3, order="<"),
            segy_bytes([[1, 2], [3, 4, 5]], extras=2, texts=1),
            segy_bytes(ramp(3, 4), {29: 130}, su=True, order="<"),
        ],
    ),
    "settings": Target(
        _settings,
        [
            f"\0{_SYSTEM}",
            f"\1{_STM}",
            f"\2{_GEX}",
            b"\3" + (RECIPES / "settings/wedge.xml").read_bytes(),
        ],
    ),
}


def seeds_of(name):
    return [seed if isinstance(seed, bytes) else seed.encode() for seed in TARGETS[name].seeds]


def run(name, folder, content):
    """Any exception but one of our own is a fault. Returns whether the file was read."""
    with warnings.catch_warnings(action="ignore"), dask.config.set(scheduler="synchronous"):
        try:
            TARGETS[name].read(folder, content)
        except sd.errors.SeisdaskError:
            return False
    return True
