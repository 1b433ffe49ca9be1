"""What a user may state about a file."""

from dataclasses import dataclass
from typing import Literal

from seisdask.io.segy.fields import Endianness

CoordinateUnit = Literal["m", "ft", "arcsec", "degrees"]


@dataclass(frozen=True)
class Options:
    """``seisdask.open`` documents each. None leaves the matter to the file."""

    layout: Literal["grid", "traces"] | None = None
    inline_byte: int | str | None = None
    crossline_byte: int | str | None = None
    offset_byte: int | str | None = None
    x_byte: int | str | None = None
    y_byte: int | str | None = None
    coordinate_scalar: int | None = None
    coordinate_unit: CoordinateUnit | None = None
    domain: Literal["time", "depth"] | None = None
    interval_ms: float | None = None
    delay_ms: float | None = None
    depth_step: float | None = None
    first_depth: float | None = None
    format: int | str | None = None
    endianness: Endianness | None = None
    samples: int | None = None
    extended_text_headers: int | None = None
    extra_trace_headers: int | None = None
    weighting: bool | None = None
    auxiliary: bool = False
    salvage: bool = False
    scan: bool = False
