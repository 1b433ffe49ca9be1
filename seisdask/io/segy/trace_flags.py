"""What trace headers say of the samples: which traces are not seismic, and their weights."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from seisdask.io.findings import Findings
from seisdask.io.segy import fields
from seisdask.io.segy.fields import Bytes, Endianness
from seisdask.io.segy.options import Options
from seisdask.io.segy.structure import Structure

# These mark dummies, time breaks, upholes, sweeps, timing and water breaks. SU uses fewer.
AUXILIARY = {"su": range(3, 9), "segy": (*range(3, 11), *range(18, 22))}
_LARGEST_EXPONENT = 64
_MOST_AUXILIARY_KINDS = 6


def auxiliary_kinds(
    structure: Structure, headers: Bytes, options: Options, findings: Findings
) -> tuple[int, ...]:
    """List the codes at byte 29, other than "dead", that make a trace not live."""
    known = tuple(AUXILIARY[structure.container])
    kinds = fields.TRACE_KIND.read(headers, structure.endianness)
    found = np.unique(kinds[np.isin(kinds, known)]).tolist()
    if options.auxiliary:
        return ()
    if not found:
        return known
    codes = ", ".join(map(str, found))
    # If every trace is auxiliary, the user wants them. Many different codes mean that byte 29 is a
    # counter.
    if np.isin(kinds, (*known, fields.DEAD)).all() or len(found) > _MOST_AUXILIARY_KINDS:
        findings.guesses.append(
            f"Byte 29 has the auxiliary codes {codes} on so many traces that they are live."
        )
        return ()
    findings.guesses.append(
        f"Traces with the auxiliary codes {codes} at byte 29 are not live. Override with "
        "`auxiliary=True`."
    )
    return known


def is_weighted(
    structure: Structure, exponents: list[int], options: Options, findings: Findings
) -> bool:
    """Say whether to apply byte 169, whose distinct values are ``exponents``.

    SU has already applied them.
    """
    if options.weighting is not None or not any(exponents) or structure.container == "su":
        return bool(options.weighting)
    span = f"{exponents[0]}" + f" to {exponents[-1]}" * (len(exponents) > 1)
    if max(map(abs, exponents)) > _LARGEST_EXPONENT:
        findings.guesses.append(
            f"Byte 169 holds {span}, which is no weighting factor, and is ignored."
        )
        return False
    # The factor scales integers. Programs that write floats often just copy it.
    if len(exponents) == 1 and np.dtype(structure.form.dtype).kind == "f":
        findings.guesses.append(
            f"The samples are floats with one weighting factor, {span}, at byte 169, and are left "
            "as they are. Override with `weighting=True`."
        )
        return False
    findings.discrepancies.append(
        f"its samples are multiplied by 2 to the power of -N, where N is the weighting factor at "
        f"byte 169: {span}. Override with `weighting=False`."
    )
    return True


def weighted_type(dtype: str) -> np.dtype[Any]:
    """Return a float type that holds every value, so that an export can restore the bytes."""
    return np.result_type(dtype, np.float32)


def weighted(
    samples: NDArray[Any], headers: Bytes, order: Endianness, sign: int = -1
) -> NDArray[Any]:
    """Apply the weighting factors, or with a sign of 1 undo them."""
    exponents = fields.WEIGHTING.read(headers, order).clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT)
    with np.errstate(all="ignore"):
        return np.ldexp(
            samples.astype(weighted_type(samples.dtype.name)), sign * exponents[..., None]
        )
