"""Reading ten million picks, beside pandas."""

import os
import subprocess
import time
from pathlib import Path

import numpy as np

from benchmarks import tables
from benchmarks.inputs import FOLDER_VARIABLE
from benchmarks.timing import Cost, medians, python_call

INLINES, CROSSLINES = 4000, 2500
PICKS = INLINES * CROSSLINES
# The heading, a row, and what pandas needs to be told.
FORMATS = {
    "CSV: line numbers and time": ("Inline,Crossline,TWT\n", "{0},{1},{4:.2f}\n", {}),
    "Blanks: with x and y": ("", "{0:6} {1:6} {2:12.2f} {3:12.2f} {4:9.3f}\n", {"sep": r"\s+"}),
    "Tabs: with a name": ("", '"Top of the Upper Reed"\t{0}\t{1}\t{4:.3f}\n', {"sep": "\t"}),
    "Charisma": (
        "",
        "INLINE : {0:6} XLINE : {1:6} {2:12.2f} {3:12.2f} {4:9.3f}\n",
        {"sep": r"\s+", "usecols": [2, 5, 6, 7, 8]},
    ),
}


def write(path: str, name: str) -> None:
    heading, row, _ = FORMATS[name]
    crosslines = np.arange(1, CROSSLINES + 1)
    with Path(path).open("w") as file:
        file.write(heading)
        for inline in range(1, INLINES + 1):
            x, y = 431_000.5 + 12.5 * crosslines, 6_512_000.5 + 25.0 * inline
            times = 1500 + 200 * np.sin(inline / 300) * np.cos(crosslines / 200)
            points = zip(crosslines.tolist(), x.tolist(), times.tolist(), strict=True)
            file.writelines(row.format(inline, at, east, y, t) for at, east, t in points)


def _peak_bytes() -> int:
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])


def read(path: str, name: str, tool: str) -> None:
    """Prints the seconds of the call, and how far it raised the peak of memory."""
    import pandas as pd

    import seisdask as sd

    heading, _, options = FORMATS[name]
    ours, before, start = sd.wells.read_horizons, _peak_bytes(), time.perf_counter()
    if tool == "pandas":
        count = len(pd.read_csv(path, header=0 if heading else None, **options))
    else:
        count = int(ours(path).sizes["pick"])
    assert count == PICKS
    print(time.perf_counter() - start, _peak_bytes() - before)


def speed() -> None:
    rows, path = [], Path(os.environ[FOLDER_VARIABLE], "picks.txt")
    for name in FORMATS:
        subprocess.run(python_call("horizons.write", path, name), check=True)

        def cost(tool: str, name: str = name) -> Cost:
            printed = subprocess.check_output(python_call("horizons.read", path, name, tool))
            seconds, grown = map(float, printed.split())
            return Cost(seconds, seconds, grown / PICKS)

        rivals = {tool: lambda tool=tool: cost(tool) for tool in ("seisdask", "pandas")}
        ours, theirs = medians(rivals, 3).values()
        ratio, size = ours.seconds / theirs.seconds, ours.peak_mib
        rows.append(
            (name, ours.seconds, theirs.seconds, ratio, tables.at_most(ratio, 3),
             round(size), tables.at_most(size, 100), round(theirs.peak_mib))
        )  # fmt: skip
    path.unlink()
    heads = (
        "seisdask s",
        "pandas s",
        "Ours over theirs",
        "Target",
        "Bytes a pick",
        "Target",
        "pandas",
    )
    tables.table(("", *heads), rows)
