"""The status codes of a window, and of a trace."""

from enum import IntEnum

import numpy as np

from seisdask.core.arrays import Array
from seisdask.core.status import status_attrs


class Status(IntEnum):
    GOOD = 0
    DEAD = 1
    NOT_FINITE = 2
    TOO_SHORT = 3
    CONSTANT = 4
    CLIPPED = 5
    CANCELLING = 6
    NO_COMPONENTS = 7
    NO_LOSS = 8


STATUS_ATTRS = status_attrs([status.name.lower() for status in Status], warn_of=["not_finite"])
_FITTED = (Status.GOOD, Status.CONSTANT, Status.CLIPPED, Status.CANCELLING, Status.NO_COMPONENTS)


def is_fitted(status: Array) -> Array:
    return np.isin(status, _FITTED)


def trace_status(status: Array) -> Array:
    """Give each trace one status from its windows. A mute or a pinch-out does not spoil it."""
    first = [Status.NOT_FINITE, Status.CLIPPED, Status.CANCELLING, Status.GOOD]
    ranked = [*first, Status.NO_COMPONENTS, Status.CONSTANT, Status.DEAD]
    return np.select([(status == code).any(axis=1) for code in ranked], ranked, Status.TOO_SHORT)


def row_status(rows: Array) -> Array:
    """Say whether each row is dead, not finite, constant or good."""
    low, high = rows.min(axis=1), rows.max(axis=1)
    return np.select(
        [~(np.isfinite(low) & np.isfinite(high)), low < high, high == 0],
        [Status.NOT_FINITE, Status.GOOD, Status.DEAD],
        Status.CONSTANT,
    )
