"""Holds solved terms in the form that blocks apply them, and reads that from a Dataset."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from dask.tokenize import tokenize
from numpy.typing import NDArray

from seisdask.core.arrays import Array, Fields, Floats
from seisdask.core.messages import suggest
from seisdask.core.schema import origin, require_variables, result_name
from seisdask.errors import DatasetError, ParameterError
from seisdask.surface.factors import Factor
from seisdask.surface.stations import Stations
from seisdask.surface.status import GOOD, NO_DATA, UNKNOWN

_TERMS_CURE = "give the result of surface.estimate as terms"


@dataclass(frozen=True, eq=False)
class Model:
    stations: Sequence[Stations]
    terms: Sequence[Floats]  # Each factor has a row per station and a column per frequency.
    level: Floats
    statuses: Sequence[NDArray[np.uint8]] = ()

    def __dask_tokenize__(self) -> str:
        return tokenize(list(self.stations), list(self.terms), self.level, list(self.statuses))

    @property
    def factors(self) -> list[Factor]:
        return [stations.factor for stations in self.stations]

    def residuals(self, levels: Array, fields: Fields) -> Floats:
        """Return what the terms leave, or NaN where a trace has no measurement or no term."""
        left = np.where(fields["live"].astype(bool)[:, None], levels - self.level, np.nan)
        for stations, terms in zip(self.stations, self.terms, strict=True):
            numbers = stations.find(fields)
            left -= terms[numbers]
            left[numbers < 0] = np.nan
        return left

    def correction(self, fields: Fields) -> tuple[Floats, NDArray[np.uint8]]:
        """Return the sum of each trace's good terms, and the worst status among its stations."""
        total = np.zeros((len(fields["live"]), len(self.level)))
        worst = np.zeros(len(total), np.uint8)
        for stations, terms, status in zip(self.stations, self.terms, self.statuses, strict=True):
            numbers = stations.find(fields)
            own = np.where(numbers < 0, np.uint8(UNKNOWN), status[numbers])
            total += np.where((own == GOOD)[:, None], terms[numbers], 0)
            worst = np.maximum(worst, own)
        return total, np.where(fields["live"].astype(bool), worst, np.uint8(GOOD))


def model_of(terms: xr.Dataset, names: Sequence[str] | None = None) -> Model:
    """Return the model of all the factors in ``terms``, or of those named."""
    described = {about["name"]: about for about in description_of(terms)["factors"]}
    if unknown := [name for name in names or () if name not in described]:
        raise ParameterError(
            f"{origin(terms)} has no terms for {unknown[0]!r}: {suggest(unknown[0], described)}"
        )
    stations, values, statuses = [], [], []
    for name in dict.fromkeys(names or described):
        about = described[name]
        factor = Factor(name, about["header"], about["size"])
        require_variables(terms, [f"{name}_term", f"{name}_status"], _TERMS_CURE)
        if name not in terms[f"{name}_term"].dims or not terms.sizes[name]:
            raise DatasetError(f"{origin(terms)} has no list of {name}s: {_TERMS_CURE}.")
        table = terms[f"{name}_term"].transpose(name, ...).to_numpy().astype(np.float64)
        table = table.reshape(len(table), -1)
        status = terms[f"{name}_status"].to_numpy().astype(np.uint8)
        keys = _keys(terms, factor)
        if len(np.unique(keys)) < len(keys):
            raise DatasetError(f"{origin(terms)} lists a {name} twice: remove one of its rows.")
        stations.append(Stations(factor, keys, about["reach"]))
        values.append(table)
        statuses.append(np.where(np.isfinite(table).all(axis=1), status, np.uint8(NO_DATA)))
    require_variables(terms, ["level"], _TERMS_CURE)
    return Model(stations, values, np.atleast_1d(terms["level"].to_numpy()), statuses)


def description_of(terms: xr.Dataset) -> dict[str, Any]:
    if "model" not in terms.attrs:
        held = ", ".join(map(str, list(terms.data_vars)[:4]))
        raise DatasetError(f"{result_name(terms)} holds {held}, and no model: {_TERMS_CURE}.")
    return dict(terms.attrs["model"])


def _keys(terms: xr.Dataset, factor: Factor) -> NDArray[np.complex128]:
    name = factor.name
    if name == "offset":
        return np.floor(terms[name].to_numpy() / factor.size).astype(np.complex128)
    if not factor.is_located and name != "midpoint":
        return terms[name].to_numpy().astype(np.complex128)
    require_variables(terms, [f"{name}_x", f"{name}_y"], _TERMS_CURE)
    x, y = (terms[f"{name}_{axis}"].to_numpy() for axis in "xy")
    if not np.isfinite(x + y).all():
        raise DatasetError(f"a {name} in {origin(terms)} has no position: remove its row.")
    if name == "midpoint":
        x, y = np.floor(x / factor.size), np.floor(y / factor.size)
    return x + 1j * y


def labels_of(stations: Stations) -> Array:
    """Return the coordinate of a factor: bin centres, header numbers, or a count from 1."""
    factor, keys = stations.factor, stations.keys.real
    if factor.name == "offset":
        return (keys + 0.5) * factor.size
    if factor.header is None:
        return np.arange(1, len(keys) + 1)
    return keys.astype(np.int64) if (keys == np.round(keys)).all() else keys
