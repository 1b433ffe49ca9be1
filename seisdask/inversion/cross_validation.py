"""Cross-validation: predicts each well from the others."""

import warnings
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import xarray as xr

from seisdask.core.arguments import NonNegative, Positive
from seisdask.core.methods import method
from seisdask.core.schema import lateral_dims
from seisdask.errors import ParameterError, SeisdaskWarning
from seisdask.inversion.judging import label_of, score_at_well
from seisdask.inversion.layers.inversion import layered
from seisdask.inversion.layers.prior import layered_prior
from seisdask.inversion.layers.settings import USUAL_SWEEPS
from seisdask.inversion.poststack.kernels.quadratic import halo_depth
from seisdask.inversion.poststack.linear import coloured, model_based, recursive
from seisdask.inversion.poststack.neural import genetic, train
from seisdask.inversion.poststack.sparse import SolverName, sparse_spike
from seisdask.inversion.scores import BAND, score_table
from seisdask.wells import background as make_background
from seisdask.wells import positions
from seisdask.wells.tie_inputs import Ties, checked_ties, is_logarithmic, log_of, mean_wavelet


@method("reduce")
def cross_validate(
    ds: xr.Dataset,
    *,
    ties: Ties,
    horizons: xr.Dataset | None = None,
    inversion: Literal[
        "model_based", "recursive", "coloured", "sparse_spike", "genetic", "layered"
    ] = "model_based",
    solver: SolverName | None = None,
    damping: Positive | None = None,
    sparsity: Positive | None = None,
    lateral_smoothing: NonNegative | None = None,
    log: str = "impedance",
    cutoff: Positive = 6,
    band: tuple[Positive, Positive] = BAND,
) -> xr.Dataset:
    """Leave each well out in turn, and score its prediction from the others.

    The background, the wavelet and any network or prior are made without the well. Only the traces
    round it are inverted.

    Parameters
    ----------
    ds
        The stack that the wells were tied to.
    ties
        Two or more results of wells.tie.
    horizons
        The horizons along which the background or the prior is spread.
    inversion
        The method to test.
    solver
        The solver of sparse_spike.
    damping
        The damping of model_based or sparse_spike. By default it is the method's own.
    sparsity
        The sparsity of sparse_spike. By default it is the solver's own.
    lateral_smoothing
        The lateral smoothing of model_based or sparse_spike. By default there is none.
    log
        The log that genetic predicts. The other methods give only impedance.
    cutoff
        The cutoff of the background, in Hz.
    band
        The seismic band, in Hz.

    Returns
    -------
    xarray.Dataset
        For each ``well``, and for the inversion and the background as ``model``: ``correlation``,
        ``mean_error`` and ``largest_error``, and the same three with ``band_`` in front for the
        seismic band. Errors of impedance are in per cent.

    Examples
    --------
    >>> import seisdask as sd
    >>> stack = sd.synthetic.stack(inlines=1, crosslines=4).compute()
    >>> wells = [sd.synthetic.well(inline=1, crossline=line) for line in (1, 4)]
    >>> ties = [sd.wells.tie(stack, well=well, max_stretch=0) for well in wells]
    >>> table = sd.inversion.cross_validate(stack, ties=ties)
    >>> errors = table["mean_error"].mean("well").to_series()
    >>> {model: round(error) for model, error in errors.items()}
    {'model_based, left out': 4, 'background, left out': 7}
    """
    times = positions.stack_times(ds)[0]
    ties = checked_ties(ties)
    name = log_of(ties[0], log)[0]
    if len(ties) < 2:
        raise ParameterError(
            "one well cannot be left out of itself: give two or more ties, or use judge."
        )
    given: dict[str, Any] = {
        "solver": solver,
        "damping": damping,
        "sparsity": sparsity,
        "lateral_smoothing": lateral_smoothing,
    }
    options: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    known = {"model_based": ("damping", "lateral_smoothing"), "sparse_spike": tuple(given)}
    unused = [key for key in options if key not in known.get(inversion, ())]
    if name != "impedance" and inversion != "genetic":
        unused.append("log")
    if unused:
        raise ParameterError(
            f"{unused[0]} does not apply to `inversion={inversion!r}`: leave it out."
        )
    methods: dict[str, Callable[..., xr.Dataset]] = {
        f.__name__: f for f in (model_based, recursive, coloured, sparse_spike, genetic, layered)
    }
    rows, depth = [], halo_depth(damping or 0.03, lateral_smoothing or 0)
    reach = USUAL_SWEEPS if inversion == "layered" else depth
    for tie in ties:
        rest = [other for other in ties if other is not tie]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*does not tie", SeisdaskWarning)
            trend = make_background(ds, ties=rest, horizons=horizons, cutoff=cutoff, log=log)
            if inversion == "coloured":
                options["ties"] = rest
            elif inversion == "genetic":
                options["network"] = train(ties=rest, log=log, cutoff=cutoff)
            part, own = near_well(ds, trend, tie, reach)
            given = {
                "wavelet": mean_wavelet(rest, times),
                "background": own,
                "window_ms": tuple(tie.attrs["window_ms"]),
            }
            if inversion == "layered":
                prior = layered_prior(ds, ties=rest, horizons=horizons)
                given = {"prior": near_well(ds, prior, tie, 0)[1]}
            result = methods[inversion](part, **given, **options)
        rows.append([score_at_well(each, own, tie, name, band) for each in (result, own)])
    labels = [f"{label_of(result)}, left out", "background, left out"]
    return score_table(ties, labels, rows, band, is_logarithmic(name))


def near_well(
    ds: xr.Dataset, background: xr.Dataset, tie: xr.Dataset, reach: int
) -> tuple[xr.Dataset, xr.Dataset]:
    """Return the traces round a well, and the background with line numbers that match theirs."""
    path = positions.path_of(ds, tie)
    unlabelled = {dim: np.arange(ds.sizes[dim]) for dim in lateral_dims(ds) if dim not in ds.coords}
    shared = {dim: v for dim, v in unlabelled.items() if background.sizes.get(dim) == len(v)}
    part = positions.traces_around(ds.assign_coords(unlabelled), path, reach)[0]
    return part, background.assign_coords(shared)
