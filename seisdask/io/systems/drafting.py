"""Drafts a system file from a table's column names. What they cannot tell is left to fill in."""

import json
import re
from collections.abc import Iterator

import xarray as xr

from seisdask.io.systems.columns import USUAL_NAMES, Catalogue, Pick
from seisdask.io.systems.workbench import gate_columns

_COIL = re.compile(
    r"(?P<before>.*?)(?P<part>in_?phase|quad(?:rature)?|real|imag|ip|[ipq])_?"
    r"(?P<frequency>\d+(?:\.\d+)?)(?P<kilo>k?)(?:hz)?(?P<after>_\w*|lev\w*)?",
    re.IGNORECASE,
)
_NOT_DATA = re.compile(r"std|noise|err|rho|res|cond|sigma|thick|thk|dep|elev|^sd|column_", re.I)
_FEWEST_GATES = 6


def draft_system(table: xr.Dataset) -> str:
    catalogue = Catalogue(table)
    lines = ["# A draft, from the names of the columns alone: check every line.", "[columns]"]
    for role in USUAL_NAMES:
        pick = catalogue.usual(role)
        line = f"{role} = {_named(catalogue, pick)}" if pick else f'# {role} = "NAME"'
        lines.append(line + "  # of the transmitter above ground, in m" * (role == "height"))
    blocks = [*_coils(catalogue), *_moments(catalogue)]
    if not blocks:
        blocks = [_commented(_coil_block(1000, "HCP", 7, 8)), _commented(_moment_block("NAME*"))]
    return "\n\n".join(["\n".join(lines), *blocks]) + "\n"


def _named(catalogue: Catalogue, pick: Pick) -> str | int:
    twins = [other for other in catalogue.picks if other.label == pick.label]
    return pick.number if len(twins) > 1 else json.dumps(pick.label, ensure_ascii=False)


def _commented(block: str) -> str:
    return "\n".join(line if line.startswith("#") else f"# {line}" for line in block.splitlines())


def _coils(catalogue: Catalogue) -> Iterator[str]:
    pairs: dict[tuple[str, float, str], dict[bool, Pick]] = {}
    for pick in catalogue.picks:
        if (found := _COIL.fullmatch(pick.label)) and not _NOT_DATA.search(pick.label):
            frequency = float(found["frequency"]) * (1000 if found["kilo"] else 1)
            key = (found["before"].lower(), frequency, found["after"] or "")
            pairs.setdefault(key, {})[found["part"].lower().startswith(("q", "im"))] = pick
    drafted = set()
    for (before, frequency, _), parts in pairs.items():
        if len(parts) == 2:
            orientation = "VCX" if "cx" in before else "VCP" if "vcp" in before else "HCP"
            columns = (_named(catalogue, parts[quadrature]) for quadrature in (False, True))
            block = _coil_block(frequency if frequency >= 50 else None, orientation, *columns)
            # A second version of a pair, such as a filtered one, must not count twice.
            yield _commented(block) if (frequency, orientation) in drafted else block
            drafted.add((frequency, orientation))


def _coil_block(
    frequency: float | None, orientation: str, in_phase: object, quadrature: object
) -> str:
    stated = "# frequency =  # Hz"
    if frequency:
        stated = f"frequency = {frequency:g}  # Hz; a name may round it"
    return (
        f'[[coils]]\n{stated}\norientation = "{orientation}"  # HCP, VCP or VCX\n'
        f"# separation =  # m\nin_phase = {in_phase}\nquadrature = {quadrature}\n"
        "noise = { relative = 0.05, floor = 10 }"
    )


def _moments(catalogue: Catalogue) -> Iterator[str]:
    if channels := gate_columns(catalogue):
        for number, (data, noise) in channels.items():
            block = f'[[moments]]\n# file = "system.gex"\nchannel = {number}\ncolumns = "{data}"'
            yield block + f'\nnoise = {{ relative_columns = "{noise}" }}' * bool(noise)
        return
    families: dict[str, int] = {}
    for pick in catalogue.picks:
        numeric = catalogue.table[pick.variable].dtype.kind == "f"
        if numeric and (pick.element is not None or re.search(r"\d", pick.name)):
            name = pick.name if pick.element is not None else re.sub(r"\d+(?=\D*$)", "*", pick.name)
            families[name] = families.get(name, 0) + 1
    coils = any(_coils(catalogue))
    for name, count in families.items():
        is_coil = coils and _COIL.fullmatch(name.replace("*", "1"))
        across = re.search(r"(?:^|[_\W]|em|[lh]m|sf|bf)y(?![a-z])", name, re.IGNORECASE)
        if count >= _FEWEST_GATES and not (_NOT_DATA.search(name) or is_coil or across):
            yield _moment_block(name, count)


def _moment_block(columns: str, count: int | None = None) -> str:
    in_line = re.search(r"(?:^|[_\W]|em|[lh]m|sf|bf)x(?![a-z])", columns, re.IGNORECASE)
    return (
        '[[moments]]\n# file = "system.stm"  # or a .gex, or base_frequency, waveform and gates\n'
        f"columns = {json.dumps(columns, ensure_ascii=False)}{f'  # {count} gates' * bool(count)}\n"
        f'component = "{"x" if in_line else "z"}"\n'
        "# receiver_behind =  # m from the transmitter, or a column\n"
        "# receiver_above =  # negative for a towed bird\n"
        "noise = { relative = 0.05, floor = 0 }  # floor in the units of the file"
    )
