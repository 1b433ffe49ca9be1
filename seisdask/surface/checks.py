"""Refuses a survey whose terms would mean nothing, and warns of one that looks wrong."""

import numpy as np

from seisdask.core.messages import counted, warn
from seisdask.errors import DatasetError
from seisdask.surface.factors import STATIONS
from seisdask.surface.stations import Survey

_LEAST_MEASURED_SHARE = 0.8
# Surveying error may put the traces of one numbered station this far from its place, in m.
_MOST_SCATTER = 10.0


def check_survey(survey: Survey, name: str) -> None:
    _check_stations(survey, name)
    _check_origin(survey, name)
    _, live, unplaced = survey.counts.tolist()
    if unplaced:
        warn(
            f"{name} has {counted(unplaced, 'live trace')} without a position, left out of the fit."
        )
    if survey.used_traces < _LEAST_MEASURED_SHARE * (live - unplaced):
        warn(
            f"only {survey.used_traces:,} of the {live - unplaced:,} live traces of {name} could "
            "be measured. The rest are zero or NaN in their window, or have none in the record."
        )
    for stations, scatter in zip(survey.stations, survey.scatters, strict=True):
        factor = stations.factor
        if factor.header is not None and scatter > max(_MOST_SCATTER, factor.size):
            warn(
                f"traces of {name} that share a {factor.header} have their {factor.name} up to "
                f"{scatter:.0f} m from its mean place, so that field numbers no stations: use the "
                "coordinates, or make it a factor of its own."
            )


def _check_origin(survey: Survey, name: str) -> None:
    for stations, fold in zip(survey.stations, survey.folds, strict=True):
        zero = stations.keys == 0
        if stations.factor.is_located and fold[zero].any() and np.count_nonzero(~zero) > 1:
            others = stations.keys[~zero]
            if np.abs(others).min() > max(20 * np.abs(others - others.mean()).max(), 10_000):
                raise DatasetError(
                    f"{counted(int(fold[zero].sum()), 'trace')} of {name} have their "
                    f"{stations.factor.name} at (0, 0), far from all others: correct the "
                    "coordinates, or leave those traces out with traces.select."
                )


def _check_stations(survey: Survey, name: str) -> None:
    by_name = {stations.factor.name: stations for stations in survey.stations}
    for role, stations in by_name.items():
        if len(stations.keys) > 1 or stations.factor.is_binned:
            continue
        key = stations.keys[0]
        if stations.factor.is_located:
            raise DatasetError(
                f"every trace of {name} has its {role} at ({key.real:.10g}, {key.imag:.10g}): "
                f"correct the coordinates, pass `{role}_header=FIELD`, or leave that factor out."
            )
        raise DatasetError(
            f"{stations.factor.header} is {key.real:g} on every trace of {name}, so it tells no "
            f"{role}s apart: choose a field that 'seisdask info' shows to vary."
        )
    located = [
        by_name[role] for role in STATIONS if role in by_name and by_name[role].factor.is_located
    ]
    coincide = len(located) == 2 and np.array_equal(located[0].keys, located[1].keys)
    if coincide and max(fold.max() for fold in survey.folds[:2]) == 1:
        raise DatasetError(
            f"{name} is stacked, with one trace for each source and receiver: "
            "give the traces before stack."
        )
