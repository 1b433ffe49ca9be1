"""The vertical axis of a file: its interval and its start."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from seisdask.core.schema import VERTICAL_UNITS
from seisdask.core.units import FOOT
from seisdask.errors import ParameterError
from seisdask.io.findings import Findings
from seisdask.io.segy import fields
from seisdask.io.segy.fields import Bytes, Endianness
from seisdask.io.segy.options import Options
from seisdask.io.segy.structure import Structure
from seisdask.io.segy.text import depth_card, names_depth, says_depth, speaks_of_time

FEET = 2  # This is the code for feet at byte 3255.


@dataclass(frozen=True)
class Vertical:
    dim: str
    interval: float | None  # This is None if the file does not say.
    first: float
    varies: bool  # Each trace has its own start, to be added to the axis.
    unit: float  # One unit of the headers is this many ms or m.

    def coordinate(self, samples: int) -> dict[str, xr.Variable]:
        if self.interval is None:
            return {}
        # Rounding lets sel(time=0.3) find the fourth sample at 0.1 ms.
        values = np.round(self.first + self.interval * np.arange(samples), 9)
        return {self.dim: xr.Variable(self.dim, values, {"units": VERTICAL_UNITS[self.dim]})}


class Claims(NamedTuple):
    """What all the trace headers that were looked at say."""

    delay_range: tuple[float, float]
    intervals: list[int]


def delays(headers: Bytes, endianness: Endianness, container: str) -> NDArray[np.float64]:
    """Read the delays. SU has no time scalar, and uses byte 215 for something else."""
    scalar = fields.time_scalars(headers, endianness) if container == "segy" else 0
    return fields.scaled(fields.DELAY.read(headers, endianness), scalar)


def find_vertical(
    name: str,
    structure: Structure,
    file_header: bytes,
    headers: Bytes,
    claims: Claims,
    options: Options,
    findings: Findings,
) -> Vertical:
    own = _su_axis(structure, headers)
    dim = options.domain or _domain(name, structure, file_header, headers, own, options, findings)
    in_time = {"interval_ms": options.interval_ms, "delay_ms": options.delay_ms}
    in_depth = {"depth_step": options.depth_step, "first_depth": options.first_depth}
    stated, other = (in_time, in_depth) if dim == "time" else (in_depth, in_time)
    (interval_option, interval), (first_option, first) = stated.items()
    if misplaced := [name for name, value in other.items() if value is not None]:
        raise ParameterError(
            f"{misplaced[0]} does not apply to data in {dim}: use {' and '.join(stated)}, or pass "
            f"`domain='{'depth' if dim == 'time' else 'time'}'`."
        )
    unit = FOOT if dim == "depth" and in_feet(structure.endianness, file_header, options) else 1.0
    if own and dim == "depth":
        interval, first = interval or own[0], own[1] if first is None else first
    if interval is None:
        claimed = _interval(structure, file_header, headers, interval_option, findings)
        interval = claimed and claimed / 1000 * unit
        if len(claims.intervals) > 1 and claimed:
            findings.discrepancies.append(
                f"its traces claim different intervals at byte 117, from {claims.intervals[0]} to "
                f"{claims.intervals[-1]}, and all are put on an axis of {claimed:g}. Tell them "
                f"apart with traces.select by byte 117, and state each `{interval_option}=NUMBER`."
            )
    delay_range = claims.delay_range
    varies = first is None and delay_range[0] != delay_range[1]
    if varies:
        findings.discrepancies.append(
            f"traces start at different {dim}s, from {delay_range[0]:g} to {delay_range[1]:g}: "
            f"add the variable {delay_name(dim)} to {dim}, which starts at 0. "
            f"Override with `{first_option}=NUMBER`."
        )
    if first is None:
        first = 0.0 if varies else delay_range[0] * unit
        delayed = headers[fields.DELAY.read(headers, structure.endianness) != 0]
        scalars = fields.TIME_SCALAR.read(delayed, structure.endianness)
        # The byte was unassigned before revision 1, and few delays are long enough to need a
        # multiplier.
        doubtful = fields.odd_scalars(scalars) or scalars[scalars > 1].tolist()
        if structure.container == "segy" and doubtful:
            findings.discrepancies.append(
                f"the time scalar at byte 215 is {doubtful[0]}, which is unusual, and was "
                f"{'not ' * bool(fields.odd_scalars(scalars))}applied to the delay. Override with "
                f"`{first_option}=NUMBER`."
            )
    return Vertical(dim, interval, first, varies, unit)


def _su_axis(structure: Structure, headers: Bytes) -> tuple[float, float] | None:
    """Read SU's d1 and f1. In a file that was made from SEG-Y these bytes may hold anything."""
    if structure.container != "su":
        return None
    steps, firsts = (
        f.read(headers, structure.endianness) for f in (fields.SU_STEP, fields.SU_FIRST)
    )
    # This restores the decimals.
    step, first = (float(str(values[0])) for values in (steps, firsts))
    is_sound = 1e-6 < step < 1e5 and (first == 0 or 1e-6 < abs(first) < 1e7)
    return (step, first) if is_sound and (steps == steps[0]).all() else None


def _domain(
    name: str,
    structure: Structure,
    file_header: bytes,
    headers: Bytes,
    own: tuple[float, float] | None,
    options: Options,
    findings: Findings,
) -> str:
    order, text = structure.endianness, file_header[: fields.TEXT_BYTES]
    kinds = fields.TRACE_KIND.read(headers, order)
    mark = fields.DEPTH_KINDS[structure.container]
    if says_depth(text):
        return "depth"
    if options.interval_ms is not None or options.delay_ms is not None:
        return "time"
    if (kinds == mark).any() and np.isin(kinds, (mark, fields.DEAD, fields.DUMMY)).all():
        findings.guesses.append(f"Byte 29 is {mark}, so the samples are in depth.")
        return "depth"
    if own and own[0] >= 1 and not fields.TRACE_INTERVAL.read(headers, order).any():
        findings.discrepancies.append(
            f"it has no time interval, and d1 is {own[0]:g}, so it is taken to be in depth, in m. "
            "Override with `domain='time'`."
        )
        return "depth"
    card = depth_card(text)
    if card and not speaks_of_time(text):
        findings.discrepancies.append(
            f"its text header has {card!r}, so it is read in depth. Override with `domain='time'`."
        )
        return "depth"
    hint = f"its text header has {card!r}" if card else None
    if hint is None and names_depth(name, text):
        hint = "its name speaks of depth"
    interval = _commonest(fields.TRACE_INTERVAL.read(headers, order))
    if own and interval and not np.isclose(own[0], interval * 1e-6, rtol=0.01):
        hint = f"d1 is {own[0]:g} where dt is {interval}"
    if hint:
        findings.discrepancies.append(
            f"it is read in time, but {hint}. If it is in depth pass "
            "`domain='depth'`, or confirm time with `domain='time'`."
        )
    return "time"


def delay_name(dim: str) -> str:
    return "delay_ms" if dim == "time" else "first_depth"


def in_feet(order: Endianness, file_header: bytes, options: Options) -> bool:
    if options.coordinate_unit in ("m", "ft") or not file_header:
        return options.coordinate_unit == "ft"
    return int(fields.MEASUREMENT_SYSTEM.read(file_header, order)) == FEET


def _interval(
    structure: Structure, file_header: bytes, headers: Bytes, option: str, findings: Findings
) -> float | None:
    """Find the sample interval, in microseconds or millimetres."""
    order = structure.endianness
    if fields.declares_revision_2(file_header):
        fine = float(fields.FINE_INTERVAL.read(file_header, order))
        coarse = int(fields.INTERVAL.read(file_header, order))
        if 1e-6 < fine < 1e9 and (abs(fine - coarse) < 1 or not coarse or fine >= 2**15):
            return fine
    in_file = int(fields.INTERVAL.read(file_header, order)) if file_header else 0
    in_traces = _commonest(fields.TRACE_INTERVAL.read(headers, order))
    claims = [claim for claim in dict.fromkeys([in_file, in_traces]) if claim]
    if len(claims) == 1:
        if file_header and not in_file:
            findings.guesses.append("Byte 3217 is zero, so the interval is that of trace byte 117.")
        return claims[0]
    credible = [claim for claim in claims if claim < 2**15]
    conflict = f"byte 3217 gives an interval of {in_file} and trace byte 117 gives {in_traces}"
    if credible:
        findings.discrepancies.append(
            f"{conflict}; {credible[0]} is used. Override with `{option}=NUMBER`."
        )
        return credible[0]
    findings.discrepancies.append(
        f"the sample interval is unknown ({conflict if claims else 'the headers give 0'}), "
        f"so samples are only counted. State it with `{option}=NUMBER`."
    )
    return None


def _commonest(values: NDArray[Any]) -> int:
    distinct, counts = np.unique(values[values != 0], return_counts=True)
    return int(distinct[counts.argmax()]) if distinct.size else 0
