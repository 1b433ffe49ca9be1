"""Finds which station or bin of each factor a trace belongs to.

A trace's key for a factor is one complex number: x + iy for a place, and real for a number.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from seisdask.core.arrays import Array, Fields
from seisdask.core.messages import suggest
from seisdask.core.schema import origin, require_variables
from seisdask.core.subsampling import sampled
from seisdask.engine.execution import loaded
from seisdask.errors import DatasetError, ParameterError
from seisdask.io.segy.fields import find_field
from seisdask.io.segy.header_variables import metres_per_unit, per_trace

Keys = NDArray[np.complex128]

STATIONS = ("source", "receiver")
COORDINATES = ("source_x", "source_y", "receiver_x", "receiver_y")
_NAMED = (*STATIONS, "offset", "midpoint", "channel")
# A distance that is a whole number of bins must not fall short of it by rounding.
_NUDGE = 1e-6
_DEFAULT_OFFSET_BINS = 20
_LONGEST_OFFSET = 50_000


@dataclass(frozen=True)
class Factor:
    name: str
    header: str | int | None = None  # This variable or field numbers it, if any does.
    size: float = 0.0  # This is a bin's size, or a station's tolerance, in m.

    @property
    def is_binned(self) -> bool:
        return self.name in ("offset", "midpoint")

    @property
    def is_located(self) -> bool:
        """Whether its stations are told apart by their coordinates."""
        return self.name in STATIONS and self.header is None

    @property
    def fields(self) -> tuple[str, ...]:
        if self.header is not None:
            return (f"{self.name}_key",)
        return COORDINATES if self.is_binned else (f"{self.name}_x", f"{self.name}_y")

    def keys(self, fields: Fields) -> Keys:
        """Return each trace's key, which is not finite if the trace has no position."""
        if self.name == "midpoint":
            middle = (place(fields, "source") + place(fields, "receiver")) / 2
            return _pair(self._bin(middle.real), self._bin(middle.imag))
        if self.name == "offset":
            return _pair(self._bin(offsets(fields)), 0)
        return place(fields, self.name) if self.is_located else _pair(fields[self.fields[0]], 0)

    def _bin(self, metres: Array) -> Array:
        return np.floor(metres / self.size + _NUDGE)


def place(fields: Fields, role: str) -> Keys:
    return _pair(fields[f"{role}_x"], fields[f"{role}_y"])


def has_unset_place(fields: Fields) -> Any:
    """Find the traces with one end at (0, 0), and the other further off than any spread reaches."""
    if not all(name in fields for name in COORDINATES):
        return np.False_
    zero = [(fields[f"{role}_x"] == 0) & (fields[f"{role}_y"] == 0) for role in STATIONS]
    unset = zero[0] | zero[1]
    ends = {name: fields[name][unset] for name in COORDINATES}
    unset[unset] = offsets(ends) > _LONGEST_OFFSET
    return unset


def offsets(fields: Fields) -> NDArray[np.float64]:
    if "offset_key" in fields:
        return np.abs(fields["offset_key"].astype(np.float64))
    dx, dy = (
        np.subtract(fields[f"source_{axis}"], fields[f"receiver_{axis}"], dtype=np.float64)
        for axis in "xy"
    )
    return np.sqrt(dx * dx + dy * dy)


def _pair(real: Any, imaginary: Any) -> Keys:
    keys = np.empty(len(real), np.complex128)
    keys.real, keys.imag = real, imaginary
    keys += 0  # -0.0 and 0.0 are one place.
    return keys


def choose_factors(
    ds: xr.Dataset,
    traces: xr.Variable,
    names: Sequence[str | int],
    headers: Mapping[str, str | int | None],
    sizes: Mapping[str, float | None],
) -> list[Factor]:
    _refuse_stack(ds, traces, names)
    for role in STATIONS:
        if role in names:  # Report missing station coordinates before any other fault.
            with_keys(ds, [Factor(role, headers[role])])
    factors = [_factor(ds, name, headers, sizes) for name in names]
    chosen = [factor.name for factor in factors]
    if twice := [name for i, name in enumerate(chosen) if name in chosen[:i]]:
        raise ParameterError(f"the factor {twice[0]} is named twice: name each once.")
    return factors


def _factor(
    ds: xr.Dataset,
    name: str | int,
    headers: Mapping[str, str | int | None],
    sizes: Mapping[str, float | None],
) -> Factor:
    if name in STATIONS:
        return Factor(str(name), headers[str(name)], sizes["station"] or 0.0)
    if name == "offset":
        factor = offset_factor(ds)
        return Factor("offset", factor.header, sizes["offset"] or _default_bin(ds, factor))
    if name == "midpoint":
        if not sizes["midpoint"]:
            raise ParameterError(
                "the midpoint factor needs the side of its bins: pass `midpoint_bin=METRES`, "
                "usually half the receiver spacing or more."
            )
        return Factor("midpoint", None, sizes["midpoint"])
    if name == "channel":
        return Factor("channel", "channel" if "channel" in ds.variables else "TraceNumber")
    if name in (*COORDINATES, "time", "depth", "level", "frequency", "amplitude"):
        raise ParameterError(
            f"{name} cannot be a factor: choose from {', '.join(_NAMED)}, or a header."
        )
    if name in ds.variables:
        return Factor(str(name), name)
    try:
        return Factor(find_field(name, ds.sizes.get("header_byte", 240))[0], name)
    except ParameterError as error:
        cure = suggest(str(name), _NAMED)
        if not cure.endswith("?") and str(error).endswith("?"):
            raise
        raise ParameterError(
            f"there is no factor {name!r}, nor a variable or header field of that name: {cure}"
        ) from None


def offset_factor(ds: xr.Dataset) -> Factor:
    """Take offsets from coordinates if there are any, since the header has only whole metres."""
    located = all(name in ds and ds[name].attrs.get("units") != "degrees" for name in COORDINATES)
    numbered = "offset" in ds.variables or "trace_header" in ds.variables
    return Factor("offset", "offset" if numbered and not located else None, 1.0)


def with_keys(ds: xr.Dataset, factors: Sequence[Factor]) -> tuple[xr.Dataset, list[str]]:
    """Return ``ds`` with every field that the factors need, and the names of those fields."""
    for factor in factors:
        if factor.header is not None:
            values = per_trace(ds, factor.header)
            if values.dtype.kind not in "biuf":
                raise DatasetError(f"{factor.header} is not numeric: number the {factor.name}s.")
            if factor.name == "offset":
                values = values * metres_per_unit(ds, factor.header)
            ds = ds.assign({factor.fields[0]: values.variable.to_base_variable()})
            continue
        require_variables(ds, factor.fields, _cure(factor))
        if factor.size and ds[factor.fields[0]].attrs.get("units") == "degrees":
            raise DatasetError(
                f"{origin(ds)} has coordinates in degrees, and the {factor.name} factor needs "
                "metres: project them first."
            )
    return ds, list(dict.fromkeys(name for factor in factors for name in factor.fields))


def _cure(factor: Factor) -> str:
    if factor.is_binned:
        return f"the {factor.name} factor needs coordinates, so add them or leave it out"
    return (
        "put coordinates in header bytes 73 to 88, or number the stations by headers, as in "
        "`source_header='FieldRecord'` and `receiver_header='TraceNumber'` for a fixed spread"
    )


def _refuse_stack(ds: xr.Dataset, traces: xr.Variable, names: Sequence[str | int]) -> None:
    stacked = set(traces.dims[:-1]) <= {"inline", "crossline"} and traces.ndim > 1
    if stacked and "receiver_x" not in ds and not set(names).isdisjoint(_NAMED):
        raise DatasetError(
            f"{origin(ds)} is a stacked cube, which has no sources or receivers: "
            "give the traces before stack."
        )


def _default_bin(ds: xr.Dataset, factor: Factor) -> float:
    """Choose a round width that gives 20 to 60 bins, from a sample of the traces."""
    keyed, names = with_keys(ds, [factor])
    columns = xr.Dataset({name: keyed[name].variable for name in names})
    part = loaded(sampled(columns, list(columns.dims), 2048), "Sampling offsets")
    spread = xr.broadcast(*(part[name] for name in names))
    found = offsets({n: values.to_numpy().ravel() for n, values in zip(names, spread, strict=True)})
    found = found[(found > 0) & (found < _LONGEST_OFFSET)]
    # The very longest offsets may come from wrong coordinates.
    longest = float(np.quantile(found, 0.95)) if found.size else _DEFAULT_OFFSET_BINS
    decade = 10 ** math.floor(math.log10(longest / _DEFAULT_OFFSET_BINS))
    return float(max(n for n in (1, 2, 5) if n * decade <= longest / _DEFAULT_OFFSET_BINS) * decade)
