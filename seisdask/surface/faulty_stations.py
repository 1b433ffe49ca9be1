"""Decides which stations' terms are safe to apply."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seisdask.core.arrays import Floats
from seisdask.core.messages import warn
from seisdask.surface.factors import STATIONS
from seisdask.surface.stations import Survey

# A robust fit that leaves a station less than this share of its weight has not measured it.
_LEAST_WEIGHT = 0.2
_MOST_SUSPECT_SHARE = 0.15


def broadband(x: Floats) -> Floats:
    """Return what each term does to the log RMS of a trace with the mean spectrum, x[-1].

    A plain mean over frequencies would be ruled by the empty band, where dead stations are normal.
    """
    return 0.5 * (
        np.logaddexp.reduce(2 * (x[:-1] + x[-1]), axis=1) - np.logaddexp.reduce(2 * x[-1])
    )


def station_pair(survey: Survey) -> list[int]:
    """Return the factors whose shared traces connect the survey, ideally source and receiver."""
    factors = [stations.factor for stations in survey.stations]
    unbinned = [i for i, factor in enumerate(factors) if not factor.is_binned]
    return sorted(
        unbinned, key=lambda i: (factors[i].name not in STATIONS, factors[i].name != "source")
    )[:2]


def reliable_stations(
    survey: Survey, terms: Floats, max_term: float, name: str
) -> NDArray[np.bool_]:
    """Say which terms are reliable. Offset and midpoint terms are the earth's, so any size is."""
    normal, pair = survey.normal, station_pair(survey)
    parts = dict(zip(pair, normal.parts(*pair), strict=True)) if len(pair) == 2 else {}
    reliable = np.ones(len(terms), bool)
    for i, (stations, span) in enumerate(zip(survey.stations, normal.spans, strict=True)):
        fold = survey.folds[i][survey.solved[i]]
        reliable[span] = normal.diagonals[i] >= _LEAST_WEIGHT * fold
        if stations.factor.is_binned:
            continue
        own = pd.Series(terms[span])
        median = own.groupby(parts.get(i, np.zeros(len(own)))).transform("median")
        reliable[span] &= (own - median).abs().to_numpy() <= max_term
        if (share := fold[~reliable[span]].sum() / fold.sum()) > _MOST_SUSPECT_SHARE:
            with_midpoints = any(other.factor.name == "midpoint" for other in survey.stations)
            warn(
                f"{share:.0%} of the traces of {name} have a suspect {stations.factor.name}, whose "
                "term will not be applied. If those stations are sound, raise `max_term=NUMBER`"
                + ", or steady the long wavelengths with `midpoint_damping=1`" * with_midpoints
                + "."
            )
    return reliable
