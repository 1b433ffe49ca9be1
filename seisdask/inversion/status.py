"""The status codes of an inverted trace, and the attributes of a volume of facies codes."""

import numpy as np

from seisdask.core.status import status_attrs
from seisdask.core.units import PLAIN
from seisdask.engine.blocks import Output

GOOD, DEAD, NO_BACKGROUND, OUT_OF_RANGE, UNSOLVED = range(5)
STATUS_ATTRS = status_attrs(
    ["good", "dead", "no_background", "out_of_range", "unsolved"],
    warn_of=["no_background", "out_of_range", "unsolved"],
    advice="check the background, and that the wavelet has the seismic's size, as a tie's has.",
)
# No rock departs from its background by more than this, in ln Z.
LARGEST_UPDATE = 2.0


def facies_output(names: list[str], sizes: dict[str, int]) -> Output:
    flags = {"flag_values": list(range(len(names))), "flag_meanings": " ".join(names)}
    return Output(sizes, np.uint8, PLAIN | flags)
