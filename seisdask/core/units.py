"""Constants and units that several packages share."""

import math
import re
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import xarray as xr

FOOT = 0.3048
# This is the defined value from before 2019, which other EM codes use. SciPy has another.
MU0 = 4e-7 * math.pi

# This has the metres in each unit that `known_unit` may give for a length.
LENGTHS = {"m": 1.0, "km": 1000.0, "cm": 0.01, "mm": 0.001}
LENGTHS |= {"ft": FOOT, "in": FOOT / 12, "0.1in": FOOT / 120}
# These spellings mean a length in any column, where "f" or "in" may mean something else.
METRES = {
    **{unit: LENGTHS[unit] for unit in ("m", "ft", "km", "cm")},
    **dict.fromkeys(("metres", "meters", "metre", "meter"), LENGTHS["m"]),
    **dict.fromkeys(("feet", "foot"), LENGTHS["ft"]),
}

VelocityUnits = Literal["m/s", "km/s", "ft/s"]
METRES_PER_SECOND = {"m/s": 1.0, "km/s": 1000.0, "ft/s": FOOT}
_VELOCITY_STARTS = {"km/s": r"km|kilomet|m/ms", "ft/s": r"ft|feet|foot|f/s|fps"}

_SPELLINGS = {
    "m": "m|mt|mtrs?|meters?|metres?|metros?|м|метер|метры?|米",
    "ft": "f|ft|feet|foot|fts|ftus|usft|us_?feet|'|футы?",
    "0.1in": "0?1in",
    "in": "in|inch(es)?",
    "cm": "cm|см",
    "mm": "mm|мм",
    "km": "km|км",
    "us/ft": "(us|usec|mks|microsec(onds?)?)(/|per|_)(f|ft|foot|feet)|usp?ft?",
    "us/m": "(us|usec|мкс|мксек|mks|microsec(onds?)?)(/|per|_)(m|м|meter|metre)|uspm",
    "m/s": "(m|м)[/_](s|sec|с)|mps",
    "km/s": "(km|км)/(s|sec|с)",
    "ft/s": "(f|ft|feet)/(s|sec)|fps",
    "kft/s": "kft?/(s|sec)",
    "g/cm3": "(g|gm|gr|grams?|г|гр)[/_](cc|c3|cm3?|см3|кубсм)|gm?cc|gcm-?3",
    "kg/m3": "(k|kg|кг)/(m|м)3?|kgm-?3",
    "ms": "ms|msecs?|milliseconds?|millisecs?|мс",
    "us": "us|usecs?|microseconds?",
    "s": "s|secs?|seconds?|с|сек",
}
_PLAIN_LETTERS = str.maketrans("µμ³", "uu3")


def known_unit(text: str) -> str | None:
    """Return the one spelling of a unit of length, time, slowness, velocity or density."""
    plain = re.sub(r"[\s^*.()\[\]]", "", text).lower().translate(_PLAIN_LETTERS)
    return next((unit for unit, forms in _SPELLINGS.items() if re.fullmatch(forms, plain)), None)


def velocity_units(velocity: "xr.DataArray") -> str:
    """Return the unit that a velocity's attributes state, or m/s if they state none."""
    units = str(velocity.attrs.get("units", "")).lower().strip()
    return next((name for name, start in _VELOCITY_STARTS.items() if re.match(start, units)), "m/s")


# These are the attributes of a variable in each unit.
PLAIN = {"units": "1"}
DEGREES = {"units": "degrees"}
MILLISECONDS = {"units": "ms"}
IMPEDANCE = {"units": "(m/s)(g/cm3)"}
