"""Inversion of soundings to layered earths."""

import itertools
import math
from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any

import numpy as np
import xarray as xr
from annotated_types import Interval

from seisdask.aem import layering
from seisdask.aem.layering import Prior
from seisdask.aem.lines import Piece, map_lines
from seisdask.aem.packing import (
    measurements,
    pack,
    per_sounding,
    survey_and_system,
    without_results,
)
from seisdask.aem.settings import Settings, SolverName
from seisdask.aem.status import MISFIT_ATTRS, STATUS_ATTRS, SurveyName
from seisdask.core.arguments import Count, NonNegative, Positive
from seisdask.core.arrays import Fields, Floats, float_type
from seisdask.core.messages import warn
from seisdask.core.methods import method
from seisdask.core.schema import origin
from seisdask.core.soundings import CHANNEL, LAYER, SOUNDING, line_starts
from seisdask.core.units import PLAIN
from seisdask.engine.blocks import Output
from seisdask.errors import ParameterError

_SUM = "sum"
_MOST_LAYERS = 200
_OVERLAP_LENGTHS = 6
_DEPTH_ATTRS = {"units": "m", "long_name": "depth of top"}


@method("lazy")
def invert(
    ds: xr.Dataset,
    *,
    solver: SolverName = "anchored",
    layers: Annotated[int, Interval(ge=1, le=_MOST_LAYERS)] | None = None,
    first_thickness: Positive | None = None,
    max_depth: Annotated[float, Interval(ge=1)] | None = None,
    thicknesses: tuple[Positive, ...] | None = None,
    free_thicknesses: bool = False,
    prior_resistivity: Annotated[float, Interval(ge=0.05, le=1e5)] | None = None,
    prior_sd: Annotated[float, Interval(ge=1e-3, le=5)] = 0.65,
    vertical_correlation: Annotated[float, Interval(ge=0, le=1000)] | None = None,
    lateral_correlation: Annotated[float, Interval(ge=0, le=1e6)] = 500,
    noise_correlation: NonNegative = 50,
    altimeter_error: Annotated[float, Interval(ge=0, le=100)] = 2,
    outlier_threshold: NonNegative = 3,
    passes: Count = 4,
    min_estimability: Annotated[float, Interval(ge=0, lt=1)] = 0.3,
    intervals: tuple[NonNegative, ...] | None = None,
    weights: tuple[float, ...] | None = None,
    block_soundings: Count = 10_000,
    overlap: NonNegative | None = None,
) -> xr.Dataset:
    """Invert soundings to resistivity by iterated Kalman filtering, lazily.

    All channels are fitted together, in frequency and in time. Soundings are coupled along their
    line and never across lines. Depths are below the ground. A sounding that has no data or no
    usable height, or that no model fits, gets a status and NaN, and does not affect its neighbours.

    Parameters
    ----------
    ds
        An airborne EM survey.
    solver
        anchored fits each sounding alone and then smooths along the line. sequential is one quick
        pass, which lags behind changes. independent couples nothing. published is Karshakov's
        recursion, a random walk that never forgets an error.
    layers
        The number of layers, including the half-space. By default 30, or 4 with free thicknesses.
    first_thickness
        The thickness of the top layer, in m. The others grow by a constant factor. By default it is
        chosen to suit the system.
    max_depth
        The depth at which the half-space begins, in m. By default it is chosen to suit the system.
    thicknesses
        The thicknesses of all layers but the half-space, in m, in place of layers, first_thickness
        and max_depth.
    free_thicknesses
        Solve for the thicknesses too. The layers given are then the prior.
    prior_resistivity
        The resistivity expected before the data are seen, in ohm m. By default the median of each
        line's best half-spaces.
    prior_sd
        The standard deviation of log10 resistivity before the data are seen.
    vertical_correlation
        The vertical correlation length of resistivity, in layers. By default a sixth of the layers,
        or 0 with free thicknesses.
    lateral_correlation
        The correlation length of resistivity along a line, in m.
    noise_correlation
        Coupled soundings within this many metres share their noise, and together count as one.
    altimeter_error
        The standard deviation of the height, in m. With 0 the height is not corrected.
    outlier_threshold
        A datum loses weight beyond this many standard deviations. 0 keeps plain least squares.
    passes
        The number of passes that the anchored solver makes along each line.
    min_estimability
        The depth of investigation is the base of the deepest layer whose estimability exceeds
        this, times the misfit where that is above 1.
    intervals
        Depths in m. The mean of log resistivity between each two is reported with its own
        uncertainty and estimability, which are often good where those of thin layers are not.
    weights
        Weighted sums of log resistivity to report as the intervals are: one weight per layer for
        the first sum, then for the next, and so on.
    block_soundings
        A longer line is solved in blocks of at most this many soundings.
    overlap
        The halo that each block shares with its neighbours, in m. By default six lateral
        correlation lengths.

    Returns
    -------
    xarray.Dataset
        The survey with ``resistivity`` in ohm m, ``uncertainty`` (the standard deviation of its
        log10) and ``estimability`` (0 where nothing was learned, up to 1) over sounding and layer.
        The ``depth`` of each layer's top, ``depth_of_investigation`` and ``height_correction`` are
        in m, and ``predicted`` is in the units of the data. ``misfit`` is the RMS of the residuals,
        each divided by its noise, so 1 is a fit to the noise. ``status`` says what became of each
        sounding. Free thicknesses add ``thickness`` in m and ``thickness_uncertainty`` in decades.
        Intervals and weights add ``sum_resistivity``, ``sum_uncertainty`` and ``sum_estimability``.

    Notes
    -----
    The state x of a sounding holds ln resistivity of each layer, any free ln thicknesses, and the
    height correction. A sounding that is fitted alone minimises

        Σ L(rᵢ) + (x - m)ᵀ P⁻¹ (x - m)

    where m and P are the mean and covariance of the prior, and rᵢ is the residual of channel i in
    standard deviations, taken on an asinh scale. L(r) is r² up to outlier_threshold and grows as a
    logarithm beyond it. Soundings s metres apart have a prior correlation of
    exp(-s / lateral_correlation). From the standard deviations before and after the fit,

        estimability = 1 - σ_after / σ_before

    References
    ----------
    Karshakov (2020), Iterated extended Kalman filter for airborne electromagnetic data inversion,
    Exploration Geophysics 51.

    Examples
    --------
    >>> import seisdask as sd
    >>> survey = sd.synthetic.aem_survey(soundings=5, only="coils")
    >>> earth = survey.assign(resistivity=(("sounding", "layer"), [[100.0, 10.0]] * 5))
    >>> data = sd.aem.forward(earth.assign_coords(depth=("layer", [0, 20])))
    >>> result = sd.aem.invert(data, thicknesses=[20]).compute()
    >>> result["resistivity"][2].round().values.tolist()
    [100.0, 10.0]
    """
    ds, system = survey_and_system(ds)
    if thicknesses is not None and (layers or first_thickness or max_depth):
        raise ParameterError(
            "thicknesses sets all the layers: leave out layers, first_thickness and max_depth."
        )
    if thicknesses is None:
        thicknesses = layering.choose_thicknesses(
            system, free_thicknesses, layers, first_thickness, max_depth
        )
    if vertical_correlation is None:
        vertical_correlation = 0 if free_thicknesses else (len(thicknesses) + 1) / 6
    spread = prior_sd * math.log(10)
    prior = Prior(
        thicknesses=thicknesses,
        free=free_thicknesses,
        resistivity=prior_resistivity,
        spread=spread,
        vertical=vertical_correlation,
        altimeter=altimeter_error,
    )
    usual = layering.choose_thicknesses(system, False, None, None, None)
    sums, names = _sums(prior, intervals, weights)

    positions = [name for name in ("x", "y") if name in ds.variables]
    is_coupled = solver != "independent" and lateral_correlation and ds.sizes[SOUNDING] > 1
    if is_coupled and "x" not in positions:
        warn(
            f"{origin(ds)} has no x, so each sounding is inverted alone: "
            "name x and y in the system file."
        )
    packed, packing = pack(measurements(ds, system) | per_sounding(ds, positions))
    settings = Settings(
        system=system,
        prior=prior,
        fine=prior._replace(thicknesses=usual, free=False, vertical=layering.FIXED_LAYERS / 6),
        solver=solver,
        lateral=float(lateral_correlation),
        shared_noise=float(noise_correlation),
        threshold=float(outlier_threshold or math.inf),
        passes=passes,
        overlap=_OVERLAP_LENGTHS * lateral_correlation if overlap is None else overlap,
        least_estimability=min_estimability,
        sums=tuple(map(tuple, sums.tolist())),
        packing=packing,
        source=SurveyName(origin(ds)),
    )
    # A random walk remembers all of its line, so no overlap would be enough.
    block = None if solver == "published" else block_soundings
    outputs = _outputs(ds, prior, len(sums))
    variables = map_lines(partial(_solve, settings), packed, _line_starts(ds), block, outputs)
    return _with_layers(without_results(ds), variables, prior, sums, names)


def _solve(settings: Settings, rows: Floats, pieces: Sequence[Piece]) -> Fields:
    from seisdask.aem.solving import solve_pieces

    return solve_pieces(settings, rows, pieces)


def _line_starts(ds: xr.Dataset) -> Any:
    line = ds.variables.get("line")
    if line is None or line.dims != (SOUNDING,):
        return np.arange(ds.sizes[SOUNDING]) == 0
    return line_starts(line.data if line.chunks else line.to_numpy())


def _sums(
    prior: Prior, intervals: Sequence[float] | None, weights: Sequence[float] | None
) -> tuple[Floats, list[str]]:
    sums, names = np.empty((0, prior.layers)), []
    if intervals is not None:
        if prior.free:
            raise ParameterError(
                "intervals need fixed layers: leave out free_thicknesses, or give weights."
            )
        sums = layering.interval_weights(prior.tops, intervals)
        names = [f"{top:g}-{base:g} m" for top, base in itertools.pairwise(intervals)]
    if weights is not None:
        if (
            not weights
            or len(weights) % prior.layers
            or not np.reshape(weights, (-1, prior.layers)).any(axis=1).all()
        ):
            raise ParameterError(
                f"weights has {len(weights)} values for {prior.layers} layers: give one per layer "
                "for each sum, and not all zero."
            )
        sums = np.vstack([sums, np.reshape(weights, (-1, prior.layers))])
        names += [f"weights {number + 1}" for number in range(len(weights) // prior.layers)]
    return sums, names


def _outputs(ds: xr.Dataset, prior: Prior, sums: int) -> dict[str, Output]:
    dtype = float_type(ds["response"].dtype)
    graded = {
        "resistivity": {"units": "ohm m"},
        "uncertainty": {"units": "decades", "long_name": "standard deviation of log10 resistivity"},
        "estimability": PLAIN,
    }
    moving = {
        "depth": _DEPTH_ATTRS,
        "thickness": {"units": "m"},
        "thickness_uncertainty": {"units": "decades"},
    }
    by_layer = graded | (moving if prior.free else {})
    by_sum = {f"sum_{name}": attrs for name, attrs in graded.items() if sums}
    data_units = {"units": ds["response"].attrs.get("units", "1")}
    return {
        **{name: Output({LAYER: prior.layers}, dtype, attrs) for name, attrs in by_layer.items()},
        **{name: Output({_SUM: sums}, dtype, attrs) for name, attrs in by_sum.items()},
        "depth_of_investigation": Output({}, dtype, {"units": "m"}),
        "height_correction": Output({}, dtype, {"units": "m"}),
        "predicted": Output({CHANNEL: ds.sizes[CHANNEL]}, dtype, data_units),
        "misfit": Output({}, dtype, MISFIT_ATTRS),
        "status": Output({}, np.uint8, STATUS_ATTRS),
    }


def _with_layers(
    ds: xr.Dataset, variables: dict[str, xr.Variable], prior: Prior, sums: Floats, names: list[str]
) -> xr.Dataset:
    coordinates: dict[str, Any] = {LAYER: (LAYER, np.arange(1, prior.layers + 1), PLAIN)}
    coordinates["depth"] = variables.pop("depth", xr.Variable(LAYER, prior.tops, _DEPTH_ATTRS))
    if names:
        coordinates |= {_SUM: (_SUM, names, PLAIN), "sum_weights": ((_SUM, LAYER), sums, PLAIN)}
    return ds.assign(variables).assign_coords(coordinates)
