"""What can become of a window, and so of a trace."""

from enum import IntEnum

import numpy as np

from seisdask.core.arrays import Array
from seisdask.core.status import status_attrs
from seisdask.engine.blocks import Output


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
TRACE_STATUS = Output(dtype=np.uint8, attrs=STATUS_ATTRS)


def is_fitted(status: Array) -> Array:
    return np.isin(status, _FITTED)


def of_traces(status: Array) -> Array:
    """From those of its windows. A mute, or a horizon that pinches out, does not spoil a trace."""

    def has(wanted: Status) -> Array:
        return np.asarray((status == wanted).any(axis=1))

    telling = [Status.NOT_FINITE, Status.CLIPPED, Status.CANCELLING, Status.GOOD]
    ranked = [*telling, Status.NO_COMPONENTS, Status.CONSTANT, Status.DEAD]
    return np.select([has(one) for one in ranked], ranked, Status.TOO_SHORT)


def of_samples(rows: Array) -> Array:
    """Whether each row is dead, not finite, constant or good."""
    low, high = rows.min(axis=1), rows.max(axis=1)
    return np.select(
        [~(np.isfinite(low) & np.isfinite(high)), low < high, high == 0],
        [Status.NOT_FINITE, Status.GOOD, Status.DEAD],
        Status.CONSTANT,
    )
