"""A wavelet's samples and their times, from a table or from an interpretation program's format."""

import re
from dataclasses import replace

import numpy as np

from seisdask.core.arrays import Floats
from seisdask.core.units import known_unit
from seisdask.errors import FormatError
from seisdask.io import formats
from seisdask.io.findings import Findings
from seisdask.io.las.values import as_number
from seisdask.io.storage import Location
from seisdask.io.table.in_memory import Decimal, SmallTable, small_table, text_lines

_NUMBER = r"[\s:=,;]+([+-]?\d*[.,]?\d+(?:e[+-]?\d+)?)[\s,;(]*(ms|s)?\b"
_FIRST = re.compile(rf"(?:WAVELET-TFS|time of first sample|start time|first time){_NUMBER}", re.I)
_INTERVAL = re.compile(rf"(?:sampl\w*[- _](?:rate|interval)|\bdt|~SR){_NUMBER}", re.IGNORECASE)
_ZERO = re.compile(rf"(?:time zero|zero time)(?: is)?(?: at)?{_NUMBER}", re.IGNORECASE)
_FIRST_INDEX = re.compile(rf"Index First Sample{_NUMBER}")  # OpendTect writes this.
_ZERO_NUMBER = re.compile(rf"~TZ{_NUMBER}")  # Hampson-Russell writes this, and counts from 1.
_KEYED = re.compile(r'\s*"?(WAVELET-|SAMPLE-RATE|EO[HD]\b|~)')
_FINEST_MS = 0.05


def read_samples(
    location: Location,
    interval: float | None,
    centre: float | None,
    decimal: Decimal | None,
    findings: Findings,
) -> tuple[Floats, Floats]:
    """Return a wavelet's lags in ms, and its amplitudes."""
    text, _ = formats.expect_text(location, "a wavelet as a table", (formats.TABLE,))
    lines = _without_landmark_header(text_lines(text, findings))
    end = next((at for at, line in enumerate(lines) if re.match(r'\s*"?EOH\b', line)), 0)
    if lines[0].startswith("dTect"):
        end = max((at for at, line in enumerate(lines) if line.strip() == "!"), default=0)
    rows = [
        "" if (end and at <= end) or _KEYED.match(line) else line for at, line in enumerate(lines)
    ]
    table = small_table(str(location), rows, decimal)
    comments = [(n, line) for n, line in enumerate(lines, 1) if not line.lstrip()[:1].isdigit()]
    # Above a single column, a comment passes for its name, so all lines of text count as remarks.
    table = replace(table, remarks=comments)
    findings.extend(table.findings)
    time, amplitude = _columns(table, bool(interval or _said(table, _INTERVAL)))
    values = table.numbers(amplitude)
    if interval or time is None:
        times = (interval or _said(table, _INTERVAL) or 0) * np.arange(len(values))
    else:
        times = table.numbers(time)
    if times[0] > times[-1]:
        table, times, values = table.rows(np.arange(len(times))[::-1]), times[::-1], values[::-1]
    steps = np.diff(times)
    uneven = ~(np.abs(steps - steps[:1]) <= 0.01 * steps[:1]) | (steps <= 0)
    wrong = np.isnan(values) | np.r_[False, uneven]
    if len(times) < 3 or wrong.any():
        raise FormatError(
            f"{location}, line {table.lines[wrong.argmax()]}: it is no wavelet: give three or more "
            "amplitudes at evenly rising times."
        )
    unit = "ms" if interval else known_unit(table.unit(time)) if time is not None else None
    if unit not in ("s", "ms"):
        unit = "s" if steps[0] < _FINEST_MS else "ms"
        findings.add(f"{location} gives no unit, so its times are taken as {unit}.")
    scale = 1000 if unit == "s" else 1
    times = np.linspace(times[0], times[-1], len(times)) * scale
    if centre is not None or times[0] < 0:
        return times - (centre or 0), values
    if (first := _said(table, _FIRST)) is not None:
        return times - times[0] + first * (scale if abs(first) < 1 else 1), values
    if (zero := _said(table, _ZERO)) is not None:
        return times - zero, values
    first, number = _said(table, _FIRST_INDEX), _said(table, _ZERO_NUMBER)
    if first is not None or number is not None:
        return times - times[0] + (first or 1 - (number or 1)) * (times[1] - times[0]), values
    findings.add(
        f"{location} has no negative times, so its middle is taken as lag zero: if its start is, "
        f"pass `centre_ms=0`, or if its peak is, `centre_ms={times[np.abs(values).argmax()]:g}`.",
        doubtful=True,
    )
    return times - times[len(times) // 2], values


def _without_landmark_header(lines: list[str]) -> list[str]:
    """Landmark's header has a line each for the count, the sample at time zero and the interval."""
    said = [as_number(line.strip(' \t,;"')) for line in lines[1:4]]
    if "Landmark ASCII Wavelet" not in lines[0] or len(said) < 3 or None in said:
        return lines
    _, zero, interval = (number or 0 for number in said)
    header = [f"# WAVELET-TFS: {(1 - zero) * interval} ms", f"# SAMPLE-RATE: {interval} ms"]
    return ["", "", *header, *lines[4:]]


def _said(table: SmallTable, pattern: re.Pattern[str]) -> float | None:
    found = next(filter(None, (pattern.search(line[:300]) for _, line in table.remarks)), None)
    if found is None or not abs(value := float(found[1].replace(",", "."))) < 1e6:
        return None
    return value * (1000 if (found[2] or "").lower() == "s" else 1)


def _columns(table: SmallTable, has_interval: bool) -> tuple[int | None, int]:
    time, amplitude = table.find("time.*|lag|twt|t|ms"), table.find("amp.*|wavelet.*|value")
    if time is not None and amplitude is not None:
        return time, amplitude
    if len(table.names) == 2:
        return (1, 0) if time == 1 or amplitude == 0 else (0, 1)
    if len(table.names) == 1 and has_interval:
        return None, 0
    cure = "pass `interval_ms=NUMBER`" if len(table.names) == 1 else "head two Time and Amplitude"
    raise FormatError(f"{table.listed}, which do not give times and amplitudes: {cure}.")
