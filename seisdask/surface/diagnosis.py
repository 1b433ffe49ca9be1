"""Measures how well terms fit each trace, and how well a survey determines them."""

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from seisdask.core.arguments import Positive
from seisdask.core.arrays import Array, Fields, Floats, float_type
from seisdask.core.methods import method
from seisdask.core.schema import POSITIONS, RAW_VARIABLES, VERTICAL_UNITS, origin
from seisdask.core.units import PLAIN
from seisdask.engine.blocks import Output, aligned, map_blocks, reduce_blocks
from seisdask.errors import DatasetError
from seisdask.io.segy.header_variables import per_trace
from seisdask.surface.fitting import Measurements
from seisdask.surface.kernels import robust
from seisdask.surface.kernels.solvers import Direct, orthonormal
from seisdask.surface.measurement import measured_traces
from seisdask.surface.model import Model, description_of, model_of
from seisdask.surface.priors import equations_of
from seisdask.surface.status import GOOD, NO_DATA, RESIDUAL_STATUS, SUSPECT

_MOST_UNKNOWNS, _MOST_DESIGN_ROWS = 5000, 2000


@method("lazy")
def residuals(ds: xr.Dataset, *, terms: xr.Dataset, threshold: Positive = 4.685) -> xr.Dataset:
    """Find what the terms leave unexplained in each trace, lazily.

    Traces are measured as they were for the terms. A residual is a natural logarithm, so 0.1 means
    that a trace is about 10 % stronger than the terms predict.

    Parameters
    ----------
    ds
        Traces before stack, or the result of surface.measure.
    terms
        The result of surface.estimate.
    threshold
        A trace is suspect if its residual exceeds this many standard deviations of the fit.

    Returns
    -------
    xarray.Dataset
        The positions of ``ds``, with a unitless ``residual`` and a ``status`` per trace. For
        spectra the residual is the mean over frequencies. It is NaN where there is no measurement
        or no term.

    Notes
    -----
    For a trace whose measured amplitude is A,

        residual = ln A - level - Σ term,

    where the sum takes the trace's term in each factor.

    Examples
    --------
    >>> import seisdask as sd
    >>> line = sd.synthetic.line(sources=8, channels=12, samples=100, decay=0).compute()
    >>> terms = sd.surface.estimate(line, offset_bin=25)
    >>> line["amplitude"][40] *= 2
    >>> found = sd.surface.residuals(line, terms=terms).compute()
    >>> round(float(found["residual"][40]), 2)  # ln 2
    0.69
    """
    data, model = _measurements(ds, terms, hashed=True)
    scale = max(description_of(terms)["scale"], robust.LEAST_SCALE)
    source = ds["amplitude" if "amplitude" in ds else "ln_amplitude"]
    found = map_blocks(
        _residual_block,
        data.levels,
        outputs={"residual": Output(dtype=float_type(source.dtype), attrs=PLAIN)},
        status=RESIDUAL_STATUS,
        arrays={name: aligned(data.ds, name, data.levels) for name in data.fields},
        model=model,
        limit=threshold * scale,
    )
    dims = set(found["residual"].dims)
    kept = [
        name
        for name, v in ds.data_vars.items()
        if set(v.dims) <= dims and name not in RAW_VARIABLES
    ]
    return ds[kept].drop_vars(VERTICAL_UNITS, errors="ignore").assign(found)


@method("reduce")
def suspects(ds: xr.Dataset, *, terms: xr.Dataset, threshold: Positive = 4.685) -> xr.Dataset:
    """List the traces that the terms do not fit, the worst first. This computes.

    The residuals are those of surface.residuals, in natural log of amplitude. A trace that is dead,
    or has no measurement or no term, is not listed.

    Parameters
    ----------
    ds
        Traces before stack, or the result of surface.measure.
    terms
        The result of surface.estimate, preferably a robust one.
    threshold
        A trace is suspect if its residual exceeds this many standard deviations of the fit.

    Returns
    -------
    xarray.Dataset
        A row per ``suspect``: its ``trace`` in ``ds``, counted from 0, its field record and channel
        where they are known, its positions and its unitless ``residual``.

    Examples
    --------
    >>> import seisdask as sd
    >>> line = sd.synthetic.line(sources=8, channels=12, samples=100, noise=0.02).compute()
    >>> terms = sd.surface.estimate(line, offset_bin=25)
    >>> line["amplitude"][40] *= 10
    >>> sd.surface.suspects(line, terms=terms)["trace"].values.tolist()
    [40]
    """
    found = residuals(ds, terms=terms, threshold=threshold)
    dims = found["residual"].dims
    labels = [n for n in ("FieldRecord", "TraceNumber") if n in ds or "trace_header" in ds]
    found = found.assign({name: per_trace(ds, name).variable for name in labels})
    for dim, lengths in zip(dims, found["residual"].data.chunks, strict=True):
        if dim not in found.coords:
            found[f"{dim}_number"] = (dim, da.arange(sum(lengths), chunks=(lengths,)))
    places = [str(dim) if dim in found.coords else f"{dim}_number" for dim in dims]
    names = [*places, *labels, *(name for name in POSITIONS if name in found), "residual"]
    flags = found["status"].expand_dims("one", -1).variable
    blocks = list(
        reduce_blocks(_flagged, found, label="Finding suspects", fields=names, traces=flags)
    )
    columns = {name: np.concatenate([block[name] for block in blocks]) for name in names}
    order = np.lexsort([*(columns[name] for name in places[::-1]), -np.abs(columns["residual"])])
    table = xr.Dataset(attrs={"suspect_traces": len(order)})
    for name, values in columns.items():
        attrs = {"units": found[name].attrs.get("units", "1")}
        table[name.removesuffix("_number")] = ("suspect", values[order], attrs)
    return table


@method("reduce")
def diagnose(ds: xr.Dataset, *, terms: xr.Dataset) -> xr.Dataset:
    """Find the singular values and the design matrix of a small survey. This computes.

    A zero singular value is a combination of terms that the traces cannot determine, and a small
    one is a combination that noise will sway. The survey may have up to 5,000 terms.

    Parameters
    ----------
    ds
        Traces before stack, or the result of surface.measure.
    terms
        The result of surface.estimate, which gives the factors and the priors.

    Returns
    -------
    xarray.Dataset
        Over ``rank``, the unitless ``singular_value`` of the design matrix;
        ``singular_value_with_priors``, with a row of unit length added for each prior; and
        ``singular_value_completed``, with one more for every freedom that is left.
        ``design_column`` says where each of the first 2,000 usable traces has its ones, and
        ``unknowns`` counts the terms of each factor. The attribute ``null_dimension`` counts the
        zero singular values.

    Notes
    -----
    The design matrix X has a row per trace, with a one in the column of each of its terms. Its
    singular values are

        σ = √λ,

    where λ are the eigenvalues of XᵀX.

    Examples
    --------
    >>> import seisdask as sd
    >>> line = sd.synthetic.line(sources=8, channels=12, samples=100)
    >>> terms = sd.surface.estimate(line, factors=("source", "receiver"))
    >>> found = sd.surface.diagnose(line, terms=terms)
    >>> found.attrs["null_dimension"]  # Sources and receivers can trade one constant.
    1
    """
    data, model = _measurements(ds, terms)
    if (count := sum(map(len, model.terms))) > _MOST_UNKNOWNS:
        raise DatasetError(
            f"{origin(terms)} has {count:,} terms, and singular values are found for at most "
            f"{_MOST_UNKNOWNS:,}: diagnose a subset. The terms' attributes give the null dimension."
        )
    survey = data.survey("Measuring")
    matrix, null_basis = survey.normal.dense(), Direct(survey.normal).null_basis()
    stages = {"singular_value": _singular_values(matrix, null_basis.shape[1])}
    for text in description_of(terms)["priors"]:
        rows = equations_of(text, survey).rows
        rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
        matrix += rows.T @ rows
        _, strengths, right = np.linalg.svd(rows @ null_basis)
        null_basis = orthonormal(null_basis @ right[np.count_nonzero(strengths > 1e-8) :].T)
    stages["singular_value_with_priors"] = _singular_values(matrix, null_basis.shape[1])
    stages["singular_value_completed"] = _singular_values(matrix + null_basis @ null_basis.T, 0)

    unknowns = survey.per_station(np.arange(survey.normal.size, dtype=np.float64)[:, None])
    numbering = Model(survey.stations, unknowns, np.zeros(1))
    rows = np.concatenate(list(data.reduce(_design_rows, "Labelling", model=numbering)))
    variables: dict[str, Any] = {name: ("rank", values, PLAIN) for name, values in stages.items()}
    variables["design_column"] = (("row", "factor"), rows[:_MOST_DESIGN_ROWS], PLAIN)
    variables["unknowns"] = ("factor", list(map(len, survey.normal.diagonals)), PLAIN)
    coords = {
        "rank": ("rank", np.arange(1, len(matrix) + 1), PLAIN),
        "factor": ("factor", [factor.name for factor in model.factors], PLAIN),
    }
    zeros = int(np.count_nonzero(stages["singular_value"] == 0))
    attrs = {"null_dimension": zeros, "traces_used": survey.used_traces}
    return xr.Dataset(variables, coords, attrs)


def _measurements(
    ds: xr.Dataset, terms: xr.Dataset, hashed: bool = False
) -> tuple[Measurements, Model]:
    model = model_of(terms)
    settings = description_of(terms)["measurement"]
    if "ln_amplitude" in ds and "amplitude" not in ds:
        own = ds["ln_amplitude"].attrs.get("settings") or {}
        if differing := [key for key in own if settings and own[key] != settings[key]]:
            key = differing[0]
            raise DatasetError(
                f"{origin(ds)} was measured with {key} {own[key]}, and {origin(terms)} with "
                f"{settings[key]}: measure the traces as they were for the terms."
            )
        settings = {}
    elif not settings or settings["horizon"]:
        raise DatasetError(
            f"{origin(terms)} does not hold all that its window depends on: give the result of "
            "surface.measure in place of the traces."
        )
    else:
        settings = {**settings, "horizon": None}
    measured, levels = measured_traces(ds, settings, hashed)
    if levels.shape[-1] != len(model.level):
        raise DatasetError(
            f"{origin(ds)} gives {levels.shape[-1]} frequencies and {origin(terms)} has "
            f"{len(model.level)}: measure the traces as they were for the terms."
        )
    return Measurements.of(measured, levels, model.factors), model


def _residual_block(levels: Array, fields: Fields, *, model: Model, limit: float) -> Fields:
    residual = model.residuals(levels, fields).mean(axis=1)
    status = np.select([np.isnan(residual), abs(residual) > limit], [NO_DATA, SUSPECT], GOOD)
    return {"residual": residual, "status": status}


def _flagged(status: Array, fields: Fields) -> Fields:
    return {name: values[status[:, 0] == SUSPECT] for name, values in fields.items()}


def _design_rows(levels: Array, fields: Fields, *, model: Model) -> NDArray[np.int64]:
    used = np.isfinite(model.residuals(levels[:, :1], fields)[:, 0])
    pairs = zip(model.stations, model.terms, strict=True)
    columns = [numbers[stations.find(fields)[used], 0] for stations, numbers in pairs]
    return np.stack(columns, axis=1)[:_MOST_DESIGN_ROWS].astype(np.int64)


def _singular_values(matrix: Floats, zeros: int) -> Floats:
    """Find them from the normal matrix. Set the true zeros, which rounding would show as 1e-7."""
    values = np.sqrt(np.maximum(np.linalg.eigvalsh(matrix), 0))
    values[:zeros] = 0
    return values[::-1]
