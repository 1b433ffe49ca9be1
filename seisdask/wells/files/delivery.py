"""The files of one well, taken into its frame in the order in which they depend on each other."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from seisdask.core.arrays import Floats
from seisdask.errors import SeisdaskError
from seisdask.io.storage import locate
from seisdask.io.table.small import Decimal, SmallTable
from seisdask.wells.files.checkshots import Checkshots, Told, has_times, parse_checkshots
from seisdask.wells.files.frame import Frame
from seisdask.wells.files.logs import LogFile, Logs
from seisdask.wells.files.paths import is_survey, parse_survey, read_path
from seisdask.wells.files.tables import Parse, from_las, is_about, read_table
from seisdask.wells.files.tops import Tops, has_tops, parse_tops


class _Kind(NamedTuple):
    what: str
    subjects: str  # what LAS 3.0 calls it
    suits: Callable[[SmallTable], bool]
    parse: Parse


_KINDS = {
    "deviation": _Kind(
        "a deviation survey", "inclin|deviat|direction|survey|traj", is_survey, parse_survey
    ),
    "time_depth": _Kind(
        "a table of depth and time", "check|shot|time", has_times, parse_checkshots
    ),
    "tops": _Kind("a table of tops", "top|marker", has_tops, parse_tops),
}


class Delivery:
    def __init__(
        self,
        frame: Frame,
        file: LogFile,
        paths: Mapping[str, str | Path | None],
        told: Told,
        depth_unit: str | None,
        table_unit: str | None,
        decimal: Decimal | None,
    ) -> None:
        self.frame, self.file, self.told = frame, file, told
        self.logs = Logs(frame, file, depth_unit)
        self.checkshots: Checkshots | None = None
        if not paths["deviation"]:
            self._own_section("deviation", read_path)
        self._waiting = {
            key: read_table(locate(path), kind.what, decimal, kind.subjects, kind.suits, kind.parse)
            for key, kind in _KINDS.items()
            if (path := paths[key])
        }
        frame.table_unit = table_unit
        frame.keeps_stated_units = not all(map(frame.states_unit, self._waiting.values()))
        if "deviation" in self._waiting:
            read_path(frame, self._waiting.pop("deviation"))
        if self.logs.is_along_hole:
            self.logs.add_path()
        self.tops = None if paths["tops"] else self._own_section("tops", Tops)
        # Any table may hold the path that vertical depths need, so none can wait for the sonic.
        if not self.logs.is_along_hole:
            self.take_tables(np.array(frame.span), np.full(2, np.nan))

    def take_tables(self, md: Floats, velocity: Floats) -> None:
        """The sonic tells the unit of checkshots that state none."""
        if "time_depth" in self._waiting:
            table = self._waiting.pop("time_depth")
            self.checkshots = Checkshots(self.frame, table, self.told, (md, velocity))
        if "tops" in self._waiting:
            self.tops = Tops(self.frame, self._waiting.pop("tops"))

    def _own_section(
        self, key: str, use: Callable[[Frame, SmallTable], Tops | None]
    ) -> Tops | None:
        """A table in the file of the logs. Nobody asked for it, so a fault costs only itself."""
        las, runs, kind = self.file.las, self.file.runs, _KINDS[key]
        if las is None:
            return None
        others = [table for table in las.tables if table.well == runs[0].well and table not in runs]
        for table in (table for table in others if is_about(table, kind.subjects)):
            try:
                if kind.suits(own := from_las(las, table)):
                    found = use(self.frame, own)
                    self.frame.findings.add(f"{own.source}: its section {table.label} is used too.")
                    return found
            except SeisdaskError as error:
                self.frame.findings.add(f"A section is left out, since {error}", doubtful=True)
        return None
