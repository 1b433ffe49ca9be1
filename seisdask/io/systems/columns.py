"""Finds the columns that a system file names."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import xarray as xr

from seisdask.core.messages import suggest
from seisdask.core.schema import origin
from seisdask.core.soundings import SOUNDING
from seisdask.errors import FormatError, ParameterError
from seisdask.io.combine.joining import natural_order
from seisdask.io.systems.keys import Columns

# The names are in order of preference, and are spelt as `plain_name` returns them.
USUAL_NAMES = {
    "line": (
        *("line", "lineno", "linenumber", "linenum", "lineid", "linename"),
        *("flightline", "fltline"),
    ),
    "fiducial": ("fiducial", "fid", "record"),
    "x": ("x", "easting", "east", "utmx", "e", "utme", "longitude", "lon", "long"),
    "y": ("y", "northing", "north", "utmy", "n", "utmn", "latitude", "lat"),
    "elevation": ("elevation", "dtm", "dem", "ground", "dtmlev", "topo", "topography", "elev"),
    "height": (
        *("height", "txheight", "txaltitude", "txalt", "clearance", "birdheight", "lasalt"),
        *("laseralt", "laser", "altimeter", "radalt", "radar", "alt", "altitude"),
    ),
}


# A name may end in a datum or a unit, as X_NAD83, E_MGA54 and Easting_m do.
_DATUM = re.compile(r"(?<=.)((nad|wgs|gda|mga|utm|etrs|itm|n83|z\d)\w*|m)$")


class Pick(NamedTuple):
    """One column of a table, which is a variable or one element of an array variable.

    ``name`` is spelt as in the file, and ``label`` adds the file's own number for the element.
    ``number`` counts the columns from 1, with every element of an array counted.
    """

    variable: str
    element: int | None
    name: str
    label: str
    number: int


def plain_name(name: str) -> str:
    return re.sub(r"[(\[].*[)\]]|[\W_]", "", name).lower()


class Catalogue:
    """All the columns of a table, which can be looked up by name, number, range or pattern."""

    def __init__(self, table: xr.Dataset) -> None:
        self.table = table
        self.picks: list[Pick] = []
        for key, variable in table.variables.items():
            if variable.dims[:1] != (SOUNDING,) or variable.ndim > 2:
                continue
            attrs, count = variable.attrs, variable.shape[-1]
            name, first = attrs.get("column", str(key)), attrs.get("column_number", 0)
            if variable.ndim == 1:
                self.picks.append(Pick(str(key), None, name, name, first))
                continue
            labels = attrs.get("elements", range(count))
            in_turn = range(first, first + count) if first else [0] * count
            numbers = attrs.get("column_numbers", in_turn)
            self.picks += [
                Pick(str(key), i, name, f"{name}[{labels[i]}]", numbers[i]) for i in range(count)
            ]
        self.picks.sort(key=lambda pick: pick.number)

    def usual(self, role: str) -> Pick | None:
        """Find a role's column by its usual names. x and y are found as a pair, if there is one."""
        found = self._by_usual_names(role)
        if role in ("x", "y"):
            partners = self._by_usual_names("y" if role == "x" else "x")
            found = {rank: pick for rank, pick in found.items() if rank in partners} or found
        return found[min(found)] if found else None

    def _by_usual_names(self, role: str) -> dict[tuple[bool, int], Pick]:
        found: dict[tuple[bool, int], Pick] = {}
        for pick in self.picks:
            whole = plain_name(pick.name)
            for name in (whole, _DATUM.sub("", whole)):
                if pick.element is None and name in USUAL_NAMES[role]:
                    found.setdefault((name != whole, USUAL_NAMES[role].index(name)), pick)
        return found

    def one(self, wanted: Columns, place: str, *, numeric: bool = True) -> Pick:
        found = self.many(wanted, place, numeric=numeric)
        if len(found) > 1:
            raise ParameterError(
                f"{place} = {wanted!r} is {len(found)} columns of {origin(self.table)}: name one, "
                f"such as {found[0].label!r}."
            )
        return found[0]

    def many(self, wanted: Columns, place: str, *, numeric: bool = True) -> list[Pick]:
        items = wanted if isinstance(wanted, list) else [wanted]
        found = [pick for item in items for pick in self._find(item, place)]
        for pick in found if numeric else ():
            self.require_numbers(pick, place)
        return found

    def require_numbers(self, pick: Pick, place: str) -> None:
        variable = self.table.variables[pick.variable]
        if variable.dtype.kind not in "fiub":
            usual = f"{pick.label} in {origin(self.table)} is text"
            problem = variable.attrs.get("not_numeric", usual)
            raise FormatError(f"{problem}: correct it, or give another column for {place}.")

    def _find(self, wanted: int | str, place: str) -> list[Pick]:
        if isinstance(wanted, int):
            found = [pick for pick in self.picks if pick.number == wanted]
        else:
            found = (
                self._named(wanted, place) or self._range(wanted, place) or self._matching(wanted)
            )
        if not found:
            names = list(dict.fromkeys(pick.name for pick in self.picks))
            close = suggest(str(wanted), names)
            raise ParameterError(
                f"{place} = {wanted!r} is not a column of {origin(self.table)}, which has "
                f"{max(pick.number for pick in self.picks)}: "
                f"{f'{close} They are' if close.endswith('?') else 'choose from'} {self._listed()}."
            )
        return found

    def _listed(self) -> str:
        """List the columns for a message, with a long run of numbered names as FIRST..LAST."""
        runs: list[list[str]] = []
        for pick in self.picks:
            stem = re.sub(r"\d+\]?$", "", pick.label)
            if runs and stem != pick.label and re.sub(r"\d+\]?$", "", runs[-1][0]) == stem:
                runs[-1].append(pick.label)
            else:
                runs.append([pick.label])
        return ", ".join(f"{r[0]}..{r[-1]}" if len(r) > 6 else ", ".join(r) for r in runs)

    def _named(self, wanted: str, place: str) -> list[Pick]:
        for fold in (str, str.casefold):
            name = fold(wanted.strip())
            found = [
                p for p in self.picks if name in (fold(p.name), fold(p.label), fold(p.variable))
            ]
            if len({pick.variable for pick in found}) > 1:
                numbers = " and ".join(str(pick.number) for pick in found if not pick.element)
                raise ParameterError(
                    f"{place} = {wanted!r} names columns {numbers} of {origin(self.table)}: give "
                    "the number of the one that you mean."
                )
            if found:
                return _by_number(found)
        return []

    def _range(self, wanted: str, place: str) -> list[Pick]:
        """Find the columns that FIRST..LAST stands for, in the order of the file."""
        ends = [end.strip() for end in wanted.split("..")]
        if len(ends) != 2:
            return []
        first, last = (self._find(int(end) if end.isdigit() else end, place) for end in ends)
        start, stop = self.picks.index(first[0]), self.picks.index(last[-1])
        if stop < start:
            raise ParameterError(
                f"{place} = {wanted!r} runs backwards: write the earlier column first."
            )
        return self.picks[start : stop + 1]

    def _matching(self, wanted: str) -> list[Pick]:
        pattern = re.escape(wanted).replace(r"\*", ".*").replace(r"\?", ".")
        for flags in (re.NOFLAG, re.IGNORECASE):
            if found := [p for p in self.picks if re.fullmatch(pattern, p.label, flags)]:
                return _by_number(found)
        return []


def _by_number(picks: Sequence[Pick]) -> list[Pick]:
    """Sort gate 2 before gate 10, even in a file whose columns were sorted as text."""
    if len({re.sub(r"\d+", "", pick.label) for pick in picks}) > 1:
        return list(picks)
    return sorted(picks, key=lambda pick: natural_order(pick.label))
