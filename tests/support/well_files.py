"""One known well, written in each dialect. Nothing here shares code with the readers."""

from dataclasses import dataclass

import numpy as np

FOOT = 0.3048
NAME, UWI = "HERON-1", "42303347740000"
KICK_OFF, RADIUS = 300.0, 1500.0  # m
VELOCITY = 2500.0


@dataclass(frozen=True)
class Well:
    """It is vertical down to its kick-off, and then follows a circle."""

    height: float = 25.0
    azimuth: float = 60.0
    x: float = 431_200.0
    y: float = 6_512_300.0

    md = np.arange(1000, 1200.1, 12.5)
    stations = np.arange(0, 1301, 100.0)
    tops = (("Top Reed", 1020.5), ("Sedge", 1088.0), ("Lower Willow Sand", 1163.5))

    def angle(self, md):
        return np.maximum(np.asarray(md) - KICK_OFF, 0) / RADIUS

    def tvd(self, md):
        return np.minimum(md, KICK_OFF) + RADIUS * np.sin(self.angle(md))

    def tvdss(self, md):
        return self.tvd(md) - self.height

    def offsets(self, md):
        reach, bearing = RADIUS * (1 - np.cos(self.angle(md))), np.radians(self.azimuth)
        return reach * np.sin(bearing), reach * np.cos(bearing)

    def twt(self, md):
        return 2000 * self.tvdss(md) / VELOCITY

    def density(self, md):
        return 2.2 + (md - 1000) / 1000


def rows(*columns, separator=" ", form="{:.4f}"):
    cells = (
        [c if isinstance(c, str) else form.format(c) for c in row]
        for row in zip(*columns, strict=True)
    )
    return "".join(separator.join(row) + "\n" for row in cells)


def las(well, *, unit="M", version="2.0", separator=" ", wrap=False, height=None, extra=""):
    scale = {"M": 1, "F": FOOT}[unit]
    depth = well.md / scale
    columns = depth, 0 * depth + 1e6 * scale / VELOCITY, well.density(well.md)
    data = rows(*columns, separator=separator, form="{:12.5f}")
    if wrap:
        data = "".join(f"{a:.5f}\n {b:.5f} {c:.5f}\n" for a, b, c in zip(*columns, strict=True))
    named = {"WELL": ("WELL", NAME), "UWI ": ("UNIQUE WELL ID", UWI)}
    order = 1 if version == "1.2" else -1
    titles = ("~Log_Definition", "~Log_Data | Log_Definition") if version == "3.0" else ("~C", "~A")
    return (
        f"~Version\nVERS. {version} : version\nWRAP. {'YES' if wrap else 'NO'} :\n~Well\n"
        f"STRT.{unit} {depth[0]:.5f} :\nSTOP.{unit} {depth[-1]:.5f} :\n"
        f"STEP.{unit} {depth[1] - depth[0]:.5f} :\nNULL. -999.25 :\n"
        + "".join(f"{key}. {' : '.join(pair[::order])}\n" for key, pair in named.items())
        + f"~Parameter\n{f'EKB.{unit} {well.height / scale:.4f} :' if height is None else height}\n"
        f"{titles[0]}\nDEPT.{unit} : depth\nDT.US/{unit} : sonic\nRHOB.G/CC : density\n"
        f"{titles[1]}\n{data}{extra}"
    )


def table_as_las(curves, *columns):
    return f"~V\nVERS. 2.0 :\n~W\nWELL. {NAME} :\n~C\n{curves}\n~A\n{rows(*columns)}"


def petrel(title, unit, names, *columns):
    listed = "\n".join(names)
    head = f"# Petrel {title}\n# Unit in depth: {unit}\nVERSION 1\n"
    return f"{head}BEGIN HEADER\n{listed}\nEND HEADER\n" + rows(*columns)


LOGS = {
    "LAS 2.0": las,
    "LAS 1.2 in feet": lambda w: las(w, version="1.2", unit="F"),
    "wrapped": lambda w: las(w, wrap=True),
    "LAS 3.0 with commas": lambda w: las(w, version="3.0", separator=","),
    "LAS 3.0 with tabs": lambda w: las(w, version="3.0", separator="\t"),
    "above the ground": lambda w: las(
        w, height=f"PDAT. GL :\nEPD.M {w.height - 4.5} :\nAPD.M 4.5 :\nLMF. KB :"
    ),
    "from the drill floor": lambda w: las(
        w, height=f"LMF. D.F. :\nEKB.M {w.height + 0.4} :\nEDF.M {w.height} :"
    ),
    "height in a comment": lambda w: las(w, height=f"# KB elevation: {w.height / FOOT:.3f} ft"),
    "table": lambda w: (
        f"Well: {NAME}\nKB: {w.height} m\n\nDepth_ft,DT_us/ft,RHOB (kg/m3)\n"
        + rows(w.md / FOOT, 0 * w.md + 1e6 * FOOT / VELOCITY, 1000 * w.density(w.md), separator=",")
    ),
}


def _angles(w):
    return np.degrees(w.angle(w.stations)), 0 * w.stations + w.azimuth


def _on_map(w):
    east, north = w.offsets(w.stations)
    return w.x + east, w.y + north


def _petrel_path(w):
    tilt, azimuth = _angles(w)
    return (
        f"# WELL TRACE FROM PETREL\n# WELL NAME: {NAME}\n"
        f"# WELL HEAD X-COORDINATE: {w.x} (m)\n# WELL HEAD Y-COORDINATE: {w.y} (m)\n"
        f"# WELL DATUM (KB, Kelly bushing, from MSL): {w.height} (m)\n"
        "# DEPTH (Z, tvd_z) GIVEN IN m-UNITS\nMD X Y Z TVD AZIM_TN INCL AZIM_GN\n"
    ) + rows(
        w.stations, *_on_map(w), -w.tvdss(w.stations), w.tvd(w.stations), azimuth + 2, tilt, azimuth
    )


def _report(w):
    """Its headings take three lines, and it begins at a tie-in point."""
    md, (tilt, azimuth) = w.stations[5:], (each[5:] for each in _angles(w))
    east, north = w.offsets(md)
    heads = [
        ("Measured", "", "", "Vertical", "", ""),
        ("Depth", "Inclination", "Azimuth", "Depth", "+N/-S", "+E/-W"),
        ("(ft)", "(deg)", "(deg)", "(ft)", "(ft)", "(ft)"),
    ]
    columns = md / FOOT, tilt, azimuth, w.tvd(md) / FOOT, north / FOOT, east / FOOT
    head = "".join(" ".join(f"{word:>13}" for word in line) + "\n" for line in heads)
    return f"Survey report\nWell: {NAME}\n\n{head}{rows(*columns, form='{:13.3f}')}"


PATHS = {
    "angles": lambda w: "MD (m),Inc,Azi\n" + rows(w.stations, *_angles(w), separator=","),
    "no names": lambda w: rows(w.stations, *_angles(w)),
    "feet in a title": lambda w: (
        "# Depths in feet\nAzimuth Drift Depth\n" + rows(*_angles(w)[::-1], w.stations / FOOT)
    ),
    "LAS": lambda w: table_as_las("MD.M :\nAZIM.DEG :\nDEVI.DEG :", w.stations, *_angles(w)[::-1]),
    "Petrel": _petrel_path,
    "report": _report,
    "OpendTect": lambda w: rows(
        *(w.x + w.offsets(fine := np.arange(0, 1301, 5.0))[0], w.y + w.offsets(fine)[1]),
        w.tvdss(fine),
        fine,
    ),
}


def _levels(w):
    return np.r_[800, w.md[::4], 1300]


CHECKSHOTS = {
    "MD and two-way ms": lambda w: (
        "MD (m)\tTWT (ms)\n" + rows(_levels(w), w.twt(_levels(w)), separator="\t")
    ),
    "no names, one-way seconds": lambda w: rows(
        _levels(w), w.twt(_levels(w)) / 2000, form="{:.7f}"
    ),
    "TVD in feet": lambda w: (
        "OWT_ms;TVD_ft\n"
        + rows(w.twt(_levels(w)) / 2, w.tvd(_levels(w)) / FOOT, separator=";").replace(".", ",")
    ),
    "TVDSS in a comment": lambda w: (
        "# Depths are in m below mean sea level\nDepth TWT\n"
        + rows(w.tvdss(_levels(w)), w.twt(_levels(w)))
    ),
    "LAS from sea level": lambda w: table_as_las(
        "TVD.M : vertical depth from MSL\nTIME.MS : two-way time",
        w.tvdss(_levels(w)),
        w.twt(_levels(w)),
    ),
    "average velocity": lambda w: (
        "TVDSS (m),Vavg (m/s)\n"
        + rows(w.tvdss(_levels(w)), 0 * _levels(w) + VELOCITY, separator=",")
    ),
    "Petrel": lambda w: petrel(
        "checkshots format",
        "m",
        ["Z", "TWT picked", "Well"],
        -w.tvdss(_levels(w)),
        -w.twt(_levels(w)),
        [f'"{NAME}"'] * len(_levels(w)),
    ),
    "OpenWorks": lambda w: (
        f"TDP1 {NAME}\nTDP2 shots\n"
        + rows(["TDP5"] * len(_levels(w)), w.twt(_levels(w)), w.tvdss(_levels(w)))
    ),
}


def _tops(w):
    names, md = zip(*w.tops, strict=True)
    return list(names), np.array(md)


def _among_wells(w, heading, ours, other):
    names, md = _tops(w)
    wells = [other] * 3 + [ours] * 3
    return f"{heading},Formation,MD (m)\n" + rows(
        wells, names * 2, np.r_[md + 31, md], separator=","
    )


TOPS = {
    "blanks": lambda w: rows(*_tops(w)[::-1]),
    "by name": lambda w: _among_wells(w, "Hole", "Heron 01", "Heron 11"),
    "by API number": lambda w: _among_wells(w, "API", "42-303-34774", "42-303-34775"),
    "a column per well": lambda w: (
        f"Top,EGRET-2,{NAME}\n" + rows(_tops(w)[0], _tops(w)[1] + 31, _tops(w)[1], separator=",")
    ),
    "a row per well": lambda w: (
        f"UWI,KB,{','.join(_tops(w)[0])}\n"
        + rows(["17", UWI], [3.0, w.height], *((md + 31, md) for md in _tops(w)[1]), separator=",")
    ),
    "a block per well": lambda w: (
        "Name,MD\n# Well: EGRET-2\nSedge,900.5\n"
        + f"# Well: {NAME}\n"
        + rows(*_tops(w), separator=",")
    ),
    "elevations": lambda w: (
        "Marker\tZ (m)\n" + rows(_tops(w)[0], -w.tvdss(_tops(w)[1]), separator="\t")
    ),
    "units in the cells": lambda w: (
        "Name,Depth\n" + rows(_tops(w)[0], _tops(w)[1] / FOOT, separator=",", form="{:.3f} ft")
    ),
    "Petrel in feet": lambda w: petrel(
        "well tops",
        "ft",
        ["MD", "Surface", "Well"],
        _tops(w)[1] / FOOT,
        [f'"{name}"' for name in _tops(w)[0]],
        [f'"{NAME}"'] * 3,
    ),
}

WAVELET = np.array([-0.1, -0.4, 0.5, 1.0, 0.4, -0.3, -0.2, -0.05, 0.01])
LAGS = 4.0 * np.arange(-3, 6)
WAVELETS = {
    "ms": rows(LAGS, WAVELET),
    "seconds, named": "Amplitude,Time (s)\n" + rows(WAVELET, LAGS / 1000, separator=","),
    "Petrel": "WAVELET-NAME w 2\nWAVELET-TFS -12.0\nSAMPLE-RATE 4.0\nWAVELET-DESC\n1 2\nEOH\n"
    + rows(LAGS + 12, WAVELET)
    + "EOD\n",
    "Landmark": "Landmark ASCII Wavelet\n9\n4\n4.00\n" + rows(WAVELET),
}

# As people, Windows and spreadsheets save a text.
SAVED = {
    "as it is": lambda text: text.encode(),
    "Windows": lambda text: text.replace("\n", "\r\n").encode() + b"\x1a",
    "old Mac": lambda text: text.replace("\n", "\r").encode(),
    "byte order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "no last line end": lambda text: text.rstrip("\n").encode(),
    "blanks at the ends": lambda text: (text.replace("\n", "  \n") + "\n \n").encode(),
}
