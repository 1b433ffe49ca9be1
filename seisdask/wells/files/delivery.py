"""Reads the files of one well, in the order in which they depend on each other."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from seisdask.core.arrays import Floats
from seisdask.errors import SeisdaskError
from seisdask.io.storage import locate
from seisdask.io.table.in_memory import Decimal, SmallTable
from seisdask.wells.files.checkshots import (
    CheckshotOptions,
    Checkshots,
    has_times,
    parse_checkshots,
)
from seisdask.wells.files.context import WellContext
from seisdask.wells.files.deviation import is_survey, parse_survey, read_path
from seisdask.wells.files.logs import LogFile, Logs
from seisdask.wells.files.tables import Parse, from_las, is_about, read_table
from seisdask.wells.files.tops import Tops, has_tops, parse_tops


class _Kind(NamedTuple):
    what: str
    subjects: str  # This matches the names of its section in LAS 3.0.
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
        well: WellContext,
        file: LogFile,
        paths: Mapping[str, str | Path | None],
        options: CheckshotOptions,
        depth_unit: str | None,
        table_unit: str | None,
        decimal: Decimal | None,
    ) -> None:
        self.well, self.file, self.options = well, file, options
        self.logs = Logs(well, file, depth_unit)
        self.checkshots: Checkshots | None = None
        if not paths["deviation"]:
            self._own_section("deviation", read_path)
        self._waiting = {
            key: read_table(locate(path), kind.what, decimal, kind.subjects, kind.suits, kind.parse)
            for key, kind in _KINDS.items()
            if (path := paths[key])
        }
        well.table_unit = table_unit
        well.keeps_stated_units = not all(map(well.states_unit, self._waiting.values()))
        if "deviation" in self._waiting:
            read_path(well, self._waiting.pop("deviation"))
        if self.logs.is_along_hole:
            self.logs.add_path()
        self.tops = None if paths["tops"] else self._own_section("tops", Tops)
        # Any table may hold the path that vertical depths need, so none can wait for the sonic.
        if not self.logs.is_along_hole:
            self.take_tables(np.array(well.span), np.full(2, np.nan))

    def take_tables(self, md: Floats, velocity: Floats) -> None:
        """The sonic tells the unit of checkshots that state none."""
        if "time_depth" in self._waiting:
            table = self._waiting.pop("time_depth")
            self.checkshots = Checkshots(self.well, table, self.options, (md, velocity))
        if "tops" in self._waiting:
            self.tops = Tops(self.well, self._waiting.pop("tops"))

    def _own_section(
        self, key: str, use: Callable[[WellContext, SmallTable], Tops | None]
    ) -> Tops | None:
        """Use a table in the logs' own file. Nobody asked for it, so a fault only leaves it out."""
        las, runs, kind = self.file.las, self.file.runs, _KINDS[key]
        if las is None:
            return None
        others = [table for table in las.tables if table.well == runs[0].well and table not in runs]
        for table in (table for table in others if is_about(table, kind.subjects)):
            try:
                if kind.suits(own := from_las(las, table)):
                    found = use(self.well, own)
                    self.well.findings.add(f"{own.source}: its section {table.label} is used too.")
                    return found
            except SeisdaskError as error:
                self.well.findings.add(f"A section is left out, since {error}", doubtful=True)
        return None
