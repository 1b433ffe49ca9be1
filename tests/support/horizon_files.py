"""One known horizon, written in each dialect. Nothing here shares code with the readers."""

import struct
from dataclasses import dataclass

import numpy as np

from tests.support.well_files import FOOT, petrel, rows


@dataclass(frozen=True)
class Surface:
    """Times by row from the south and column from the west, with one hole."""

    columns: int = 4
    rows: int = 3
    dx: float = 50.0
    dy: float = 25.0
    west: float = 431_000.5
    south: float = 6_512_000.5

    @property
    def times(self):
        row, column = np.indices((self.rows, self.columns))
        times = 1210.25 + 3.5 * column + 11 * row + (row * column) % 3
        times[0, 1] = np.nan
        return times

    @property
    def limits(self):
        east, north = (
            self.west + self.dx * (self.columns - 1),
            self.south + self.dy * (self.rows - 1),
        )
        return self.west, east, self.south, north

    @property
    def points(self):
        """Inline, crossline, x, y and time."""
        row, column = np.nonzero(np.isfinite(self.times))
        places = self.west + self.dx * column, self.south + self.dy * row
        return 120.0 + row, 340.0 + column, *places, self.times[row, column]


def _values(values, null, form="{:15.4f}", per_line=5):
    """Each row of ``values`` begins a line."""
    filled = np.where(np.isnan(values), null, values)
    lines = (row[at : at + per_line] for row in filled for at in range(0, len(row), per_line))
    return "".join("".join(map(form.format, line)) + "\n" for line in lines)


def _zmap(s, width=15):
    return (
        f"! Reed\n@Reed HEADER, GRID, 5\n{width}, -999.0000, , 4, 1\n{s.rows}, {s.columns}, "
        f"{', '.join(map(str, s.limits))}\n0.0, 0.0, 0.0\n@\n"
    ) + _values(s.times[::-1].T, -999, f"{{:{width}.4f}}")


def irap(s, rotation=0.0):
    return (
        f"-996 {s.rows} {s.dx} {s.dy}\n{' '.join(map(str, s.limits))}\n"
        f"{s.columns} {rotation} {s.west} {s.south}\n0 0 0 0 0 0 0\n"
    ) + _values(s.times.reshape(1, -1), 9999900, per_line=6)


def _binary_irap(s):
    records = [
        struct.pack(">2i6f", -996, s.rows, *s.limits, s.dx, s.dy),
        struct.pack(">i3f", s.columns, 0, s.west, s.south),
        bytes(28),
        *(row.astype(">f4").tobytes() for row in np.nan_to_num(s.times, nan=1e30)),
    ]
    return b"".join(struct.pack(f">i{len(r)}si", len(r), r, len(r)) for r in records)


def _surfer_7(s):
    values = np.nan_to_num(s.times, nan=1.70141e38).astype("<f8").tobytes()
    grid = struct.pack("<2i8d", s.rows, s.columns, s.west, s.south, s.dx, s.dy, 0, 0, 0, 1.70141e38)
    return (
        b"DSRB"
        + struct.pack("<2i4si", 4, 1, b"GRID", 72)
        + grid
        + b"DATA"
        + struct.pack("<i", len(values))
        + values
    )


def _iesx(s):
    lines = (
        f"{x:16.8E}{y:16.8E}  0 14{t:9.2f}{j:10.2f}{j:10.2f}{j:5.0f} 1.0000000E+00 I{i:7.0f} XX\n"
        for i, j, x, y, t in zip(*s.points, strict=True)
    )
    head = "PROFILE Reed             TYPE 1  4    3d_ci7m.ifdf     m ms\nSNAPPING PARAMETERS 5\n"
    return f"{head}{''.join(lines)}EOD\n"


def _cps3(s):
    return (
        f"FSASCI 0 1 COMPUTED 0 1E+030\nFSATTR 0 0\nFSLIMI {' '.join(map(str, s.limits))} 0 0\n"
        f"FSNROW {s.rows} {s.columns}\nFSXINC {s.dx} {s.dy}\n->Reed\n"
    ) + _values(s.times[::-1].T, 1e30, " {:.7g}")


def _esri(s):
    return (
        f"ncols {s.columns}\nnrows {s.rows}\nxllcorner {s.west - s.dx / 2}\n"
        f"yllcorner {s.south - s.dy / 2}\ndx {s.dx}\ndy {s.dy}\nNODATA_value -1\n"
    ) + _values(s.times[::-1], -1)


def _gxf(s):
    return (
        f"#POINTS\n{s.columns}\n#ROWS\n{s.rows}\n#PTSEPARATION\n{s.dx}\n#RWSEPARATION\n{s.dy}\n"
        f"#XORIGIN\n{s.west}\n#YORIGIN\n{s.south}\n#DUMMY\n-77\n#GRID\n"
    ) + _values(s.times, -77)


def _xyz(s):
    return s.points[2:]


TEXTS = {
    "ZMAP+": _zmap,
    "ZMAP+ with touching values": lambda s: _zmap(s, 9),
    "ZMAP+ points": lambda s: (
        "@Reed, POINT, 80, 1\nX, 1, 1, 1, 1, 15\nY, 2, 2, 1, 16, 30\n@\n" + rows(*_xyz(s))
    ),
    "IRAP": irap,
    "IRAP points": lambda s: rows(*_xyz(s)) + "999.0 999.0 999.0\n",
    "Surfer": lambda s: (
        f"DSAA\n{s.columns} {s.rows}\n{' '.join(map(str, s.limits))}\n"
        f"{np.nanmin(s.times)} {np.nanmax(s.times)}\n" + _values(s.times, 1.70141e38, " {:.7g}")
    ),
    "CPS-3": _cps3,
    "ESRI": _esri,
    "GXF": _gxf,
    "EarthVision": lambda s: (
        "# Type: scattered data\n# Field: 1 x\n# Field: 2 y\n# Field: 3 z "
        "seconds\n# Field: 4 column\n# Field: 5 row\n# Units: feet\n# End:\n"
        + rows(
            s.points[2] / FOOT, s.points[3] / FOOT, s.points[4] / 1000, *s.points[:2], form="{:.6f}"
        )
    ),
    "Charisma": lambda s: (
        "# Reed\n"
        + "".join(
            f"INLINE :{i:7.0f} XLINE :{j:7.0f} {x} {y} {t}\n"
            for i, j, x, y, t in zip(*s.points, strict=True)
        )
    ),
    "OpenWorks": lambda s: (
        "@File_Version: 4\n@Project_Type_Name: , 3,MARSH,\n#Horizon_name____-> "
        "Reed\n"
        "#Horizon_data_domain_____-> TIME\nA remark of five words\n#End_of_Horizon_ASCII_Header_\n"
        + rows(*s.points)
    ),
    "Petrel": lambda s: petrel(
        "Points with attributes",
        "ms",
        ["X", "Y", "Z", "FLOAT,Amplitude"],
        *s.points[2:4],
        -s.points[4],
        s.points[0],
    ),
    "OpendTect": lambda s: (
        '# "X"\t"Y"\t"Z"\n# - - -\n' + rows(['"Reed"'] * len(s.points[0]), *_xyz(s), separator="\t")
    ),
    "IESX": _iesx,
    "spreadsheet": lambda s: (
        "Picks;;\nEasting;Northing;Reed\n" + rows(*_xyz(s), separator=";").replace(".", ",")
    ),
}
BINARIES = {
    "IRAP": _binary_irap,
    "Surfer 6": lambda s: (
        b"DSBB"
        + struct.pack("<2h6d", s.columns, s.rows, *s.limits, 0, 0)
        + np.nan_to_num(s.times, nan=1.70141e38).astype("<f4").tobytes()
    ),
    "Surfer 7": _surfer_7,
}
