"""What commands print on standard output."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import xarray as xr

from seisdask.app.wording import as_flags, printable
from seisdask.core.messages import counted, readable_size
from seisdask.io.storage import Location

_LONGEST_VALUE = 100


def line(text: str = "") -> None:
    print(printable(text).rstrip(), flush=True)


def saved(ds: xr.Dataset, target: Location, counts: Mapping[str, int]) -> None:
    line(f"Wrote {target}")
    _attributes({key: value for key, value in ds.attrs.items() if key not in ("history", "segy")})
    if counts:
        line("  status: " + ", ".join(f"{count:,} {name}" for name, count in counts.items()))


def described(summary: Mapping[str, Any]) -> None:
    """Show the result of ``summarise``."""
    line(str(summary["source"]))
    segy = summary.get("segy")
    if segy:
        kind = "Seismic Unix" if segy["container"] == "su" else f"SEG-Y {segy.get('revision', '')}"
        line(
            f"  Origin: {kind}, {segy['format_name']} samples (format {segy['format']}), "
            f"{segy['endianness']}-endian, {segy['traces']:,} traces"
        )
    sample = summary.get("sample")
    if sample:
        scope = "All" if sample["cells"] == sample["of"] else f"A sample of {sample['cells']:,} of"
        live = f", {sample['live']:,} of them live" if "live" in sample else ""
        line(f"  {scope} {sample['of']:,} cells read: {sample['traces']:,} traces{live}")
    table, soundings = summary["attributes"].get("table"), summary.get("soundings")
    if soundings:
        lines = f" on {counted(soundings['lines'], 'line')}" if "lines" in soundings else ""
        scope = f"; ranges from {soundings['read']:,}" * (soundings["read"] < soundings["count"])
        kind = f"Origin: {table['format']}, " if table else ""
        line(f"  {kind}{counted(soundings['count'], 'sounding')}{lines}{scope}")
    _table(
        ("Dimension", "Size", "First", "Last", "Step", "Units"),
        (
            (name, f"{about['size']:,}", *map(about.get, ("first", "last", "step", "units")))
            for name, about in summary["dimensions"].items()
        ),
    )
    numbered = any("column" in about for about in summary["variables"].values())
    _table(
        ("Variable", "Over", "Type", "Size", "Min", "Max", "Units", *["Column"] * numbered),
        (
            (name, " ".join(about["dims"]), about["dtype"], readable_size(about["bytes"]),
             *map(about.get, ("min", "max", "units", *["column"] * numbered)))
            for name, about in summary["variables"].items()
        ),
    )  # fmt: skip
    if any(not isinstance(value, Mapping) for value in summary["attributes"].values()):
        _heading("Attributes")
        _attributes(summary["attributes"])
    _table(
        ("Varying header", "Byte", "Type", "Min", "Max", "Distinct"),
        (tuple(row.values()) for row in summary.get("header_fields", ())),
    )
    if segy:
        _list("Departures from the headers", (as_flags(text) for text in segy["departures"]))
        _list("Guesses", segy["guesses"])
        _list("Text header", (text for text in segy.get("text_header", ()) if text[3:].strip()))
    _list("Lines above the table", table.get("titles", ()) if table else ())
    _list("Departures from the format", table["notes"] if table else ())
    _list("System", _instruments(summary["attributes"].get("system")))
    _list("History", _steps(summary["history"]))
    draft = summary.get("system_draft", "").splitlines()
    _list("Draft of a system file (--draft prints it alone)", draft)


def _instruments(system: Any) -> Iterator[str]:
    if not isinstance(system, Mapping):
        return
    for pair in system.get("coils", ()):
        yield f"{pair['orientation']} at {pair['frequency']:g} Hz, {pair['separation']:g} m apart"
    for moment in system.get("moments", ()):
        first, last = moment["gates"][0][0], moment["gates"][-1][1]
        yield (
            f"{moment['name']}: {moment['quantity']} along {moment['component']} in "
            f"{moment['units']}, {counted(len(moment['gates']), 'gate')} from {first:.3g} to "
            f"{last:.3g} s"
        )


def strict_json(value: Any) -> Any:
    """Replace NaN and infinity, which JSON lacks."""
    if isinstance(value, Mapping):
        return {key: strict_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return [strict_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _attributes(attrs: Mapping[Any, Any]) -> None:
    """Print the numbers and sentences. Nested settings are left to ``info --json``."""
    for key, value in attrs.items():
        if isinstance(value, list) and any(isinstance(item, str) and " " in item for item in value):
            for item in value:
                line(f"  {key}: {item}")
        elif not isinstance(value, Mapping) and (text := _text(value)):
            line(f"  {key}: {text}")


def _steps(history: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    """Yield a line for each step, followed by the steps that made the data it was given."""
    for entry in history:
        yield _step(entry)
        for name, value in entry.get("parameters", {}).items():
            if isinstance(value, Mapping) and value.get("history"):
                yield from (f"  {name}: {text}" for text in _steps(value["history"]))


def _step(entry: Mapping[str, Any]) -> str:
    parameters = entry.get("parameters", {})
    given = (f"{key}={text}" for key, value in parameters.items() if (text := _text(value)))
    return str(entry.get("note") or f"{entry['method']} ({entry['version']}): {', '.join(given)}")


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}" if abs(value) >= 1e4 else f"{value:.5g}"
    if isinstance(value, Mapping):
        return "(data)" if "digest" in value else "..."
    if isinstance(value, list | tuple):
        text = " ".join(map(_text, value))
        return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}..."
    return "" if value is None else str(value)


def _heading(title: str) -> None:
    line()
    line(title)


def _list(title: str, items: Iterable[str]) -> None:
    for number, item in enumerate(items):
        if not number:
            _heading(title)
        line(f"  {item}")


def _table(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    cells = [[f"  {_text(row[0])}", *map(_text, row[1:])] for row in rows]
    if not cells:
        return
    widths = [max(map(len, column)) for column in zip(names, *cells, strict=True)]
    line()
    for row in (names, *cells):
        line("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)))
