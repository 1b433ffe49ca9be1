"""The ``status`` variable, which says what became of each trace, and the counts of its codes."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from seisdask.core.arrays import Array

# How often each code occurs. The codes are text, so that the counts survive JSON.
StatusCounts = dict[str, int]


def status_attrs(
    meanings: Sequence[str], *, warn_of: Sequence[str] = (), advice: str | None = None
) -> Mapping[str, object]:
    """Make the CF attributes of a ``status``. Code 0 is good, and ``save`` warns of ``warn_of``."""
    return {
        "units": "1",
        "flag_values": list(range(len(meanings))),
        "flag_meanings": " ".join(meanings),
        "flag_warnings": " ".join(warn_of),
        **({"flag_advice": advice} if advice else {}),
    }


def has_status(ds: xr.Dataset) -> bool:
    return "status" in ds.variables and "flag_meanings" in ds["status"].attrs


def count_status(status: Array) -> StatusCounts:
    """Writers count each block as they write it, so the counts cost no second pass."""
    codes, counts = np.unique(status, return_counts=True)
    return {str(code): int(count) for code, count in zip(codes, counts, strict=True)}


def named_counts(ds: xr.Dataset, total: StatusCounts) -> dict[str, int]:
    """Return the counts under the meaning of each code."""
    if not has_status(ds):
        return {}
    attrs = ds["status"].attrs
    meanings = attrs["flag_meanings"].split()
    codes = map(str, attrs.get("flag_values", range(len(meanings))))
    return {
        name: total[code] for code, name in zip(codes, meanings, strict=False) if total.get(code)
    }
