"""Prior equations, which choose among the solutions that fit the data equally well."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator

from seisdask.core.arrays import Floats
from seisdask.core.messages import suggest
from seisdask.errors import ParameterError
from seisdask.surface.factors import STATIONS
from seisdask.surface.kernels.completion import Completion
from seisdask.surface.model import labels_of
from seisdask.surface.stations import Survey

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_SYNTAX = re.compile(
    rf"(?:(?P<pinned>\w+)\[(?P<at>{_NUMBER}(?:,{_NUMBER})?)\]"
    rf"|(?P<rule>mean|trend|trend_x|trend_y)\((?P<factor>\w+)\))(?:=(?P<value>{_NUMBER}))?"
)
# A prior that the data already settle may miss by this much, which float32 rounding explains.
_AGREEMENT = 1e-5
_PIN_REACH = 1.0  # m


def _check_syntax(text: str) -> str:
    parts = _SYNTAX.fullmatch("".join(text.split()))
    if not parts or abs(float(parts["value"] or 0)) > 700:  # exp() would overflow.
        raise ValueError(
            "write a prior as 'source[100] = 0', 'receiver[X, Y] = 0', 'mean(source) = 0' or "
            "'trend(receiver) = 0'"
        )
    return text


Prior = Annotated[str, AfterValidator(_check_syntax)]


@dataclass(frozen=True)
class Equations:
    text: str
    rows: Floats  # Each row runs over all unknowns.
    value: float


def equations_of(text: str, survey: Survey) -> Equations:
    parts = _SYNTAX.fullmatch("".join(text.split()))
    assert parts
    names = [stations.factor.name for stations in survey.stations]
    name = parts["pinned"] or parts["factor"]
    if name not in names:
        raise ParameterError(f"the prior {text!r} names no factor in use: {suggest(name, names)}")
    i = names.index(name)
    if parts["pinned"]:
        own = _pin(text, survey, i, [float(number) for number in parts["at"].split(",")])
    elif parts["rule"] == "mean":
        count = len(survey.normal.diagonals[i])
        own = np.full((1, count), 1 / count)
    else:
        own = _slopes(text, survey, i, parts["rule"])
    rows = np.zeros((len(own), survey.normal.size))
    rows[:, survey.normal.spans[i]] = own
    return Equations(text, rows, float(parts["value"] or 0))


def _pin(text: str, survey: Survey, i: int, at: list[float]) -> Floats:
    stations, places = survey.stations[i], survey.places[i]
    name, labels = stations.factor.name, labels_of(stations)
    if len(at) == 2 and places is None:
        raise ParameterError(
            f"the prior {text!r} gives a place, and a {name} has none: give its number."
        )
    if len(at) == 2 and places is not None:
        distance, reach = np.abs(places - complex(*at)), max(stations.factor.size, _PIN_REACH)
    else:
        distance = np.abs(labels - at[0])
        reach = stations.factor.size / 2 if name == "offset" else 0
    nearest = int(distance.argmin())
    if distance[nearest] > reach or not survey.solved[i][nearest]:
        usable = int(np.where(survey.solved[i], distance, np.inf).argmin())
        raise ParameterError(
            f"the prior {text!r} names no {name} that has data: the nearest is "
            f"{describe(survey, i, usable)}."
        )
    return (np.flatnonzero(survey.solved[i]) == nearest)[None].astype(np.float64)


def _slopes(text: str, survey: Survey, i: int, rule: str) -> Floats:
    """Return rows that give the least-squares change of the terms across the survey, in x or y."""
    places, labels = survey.places[i], labels_of(survey.stations[i]).astype(np.float64)
    axes = {"x": labels} if places is None else {"x": places.real, "y": places.imag}
    rows = []
    for name, axis in axes.items():
        along = axis[survey.solved[i]]
        if rule in ("trend", f"trend_{name}") and np.ptp(along) > 0:
            centred = along - along.mean()
            rows.append(np.ptp(along) * centred / (centred @ centred))
    if not rows:
        raise ParameterError(f"the prior {text!r} is along no line of stations: leave it out.")
    return np.array(rows)


def describe(survey: Survey, i: int, station: int) -> str:
    stations, places = survey.stations[i], survey.places[i]
    place = (
        "" if places is None else f" at ({places[station].real:.10g}, {places[station].imag:.10g})"
    )
    return f"{stations.factor.name} {labels_of(stations)[station]:.10g}{place}"


def complete(
    survey: Survey,
    x: Floats,
    free: Floats,
    priors: Sequence[Equations],
    reliable: NDArray[np.bool_],
    data_columns: int,
    undamped: Sequence[int],
) -> tuple[Floats, list[str]]:
    """Apply the user's priors, then zero means, then the smallest correction.

    Return the unknowns with the level as a last row, and what each step fixed. Columns beyond
    ``data_columns`` probe the errors, and so meet each prior with a value of zero.
    """
    spans, names = survey.normal.spans, [stations.factor.name for stations in survey.stations]
    completion = Completion(x, free, [spans[i] for i in undamped])
    is_data = np.arange(x.shape[1]) < data_columns
    report = []

    def note(step: str, before: int) -> None:
        report.append(f"{step}: fixed {before - completion.remaining}, {completion.remaining} left")

    for prior in priors:
        before = completion.remaining
        spent = completion.impose(
            prior.rows, np.outer(np.ones(len(prior.rows)), prior.value * is_data)
        )
        found = prior.rows @ completion.x[:-1, is_data]
        if np.abs(found - prior.value).max() > _AGREEMENT:
            worst = found.flat[np.abs(found - prior.value).argmax()]
            raise ParameterError(
                f"the prior {prior.text!r} contradicts the data and the priors before it, which "
                f"make that {worst:.4g}: leave it out, or put it earlier."
            )
        note(prior.text, before)
        if spent > before - completion.remaining:
            report[-1] += ", and set the level"
        elif not spent:
            report[-1] += ", as it held already"
    before = completion.remaining
    for span in (spans[i] for i in undamped):
        row = np.zeros((1, len(x)))
        row[0, span] = reliable[span]
        completion.impose(row, np.zeros((1, x.shape[1])))
    note("zero means", before)
    applied = np.concatenate(
        [np.full(s.stop - s.start, n in STATIONS) for n, s in zip(names, spans, strict=True)]
    )
    for step, chosen in (
        ("smallest correction", applied & reliable),
        ("smallest terms", np.ones_like(applied)),
    ):
        before = completion.remaining
        if completion.minimise(np.flatnonzero(chosen)):
            note(step, before)
    return completion.x, report
