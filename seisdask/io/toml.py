"""Reads the TOML files that users write: recipes and systems."""

import tomllib
from typing import Any

from seisdask.errors import FormatError
from seisdask.io.storage import Location
from seisdask.io.table.decoding import read_lines


def read_toml(location: Location, what: str) -> dict[str, Any]:
    text = "\n".join(read_lines(location, f"{what}, which is a TOML file"))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = " Put a Windows path in 'single quotes'." * ("\\" in text)
        raise FormatError(f"{location} is not valid TOML ({error}): correct it.{hint}") from None


def typed_value(text: str) -> Any:
    """Read what was typed on a command line as a TOML value, or else as text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()
