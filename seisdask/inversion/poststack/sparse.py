"""Sparse-spike inversion."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
import xarray as xr
from annotated_types import Interval

from seisdask.core.arguments import Count, NonNegative, Positive
from seisdask.core.arrays import Floats
from seisdask.core.methods import method
from seisdask.errors import ParameterError
from seisdask.inversion.inputs import Window, cutoff_of
from seisdask.inversion.options import window_over_background
from seisdask.inversion.poststack.kernels import operators, quadratic, spikes
from seisdask.inversion.poststack.kernels.operators import Source
from seisdask.inversion.poststack.solving import invert
from seisdask.wells.ties import Wavelet, wavelet_array

SolverName = Literal["fista", "linear_programming", "maximum_likelihood", "constrained"]
Share = Annotated[float, Interval(gt=0, lt=1)]

_DEFAULTS: dict[str, dict[str, float]] = {
    "fista": {"sparsity": 0.1, "iterations": 200, "cutoff": 0},
    "linear_programming": {"noise": 0, "cutoff": 0},
    "maximum_likelihood": {"noise": 0, "spike_rate": 0.05, "spike_size": 0.1, "cutoff": 0},
    "constrained": {"sparsity": 0.02, "iterations": 50, "damping": 0.03, "lateral_smoothing": 0},
}
_USUAL_NOISE = 0.1
# Only this share of a tie's residual is noise in the seismic. The rest is the error of the log.
_NOISE_IN_TIE_RESIDUAL = 0.5


@method("lazy")
@window_over_background
def sparse_spike(
    ds: xr.Dataset,
    *,
    wavelet: Wavelet,
    background: xr.Dataset | None = None,
    window_ms: tuple[float, float] | None = None,
    horizons: xr.Dataset | None = None,
    top: str | None = None,
    base: str | None = None,
    solver: SolverName = "fista",
    sparsity: Share | None = None,
    iterations: Count | None = None,
    noise: Share | None = None,
    spike_rate: Share | None = None,
    spike_size: Share | None = None,
    damping: Positive | None = None,
    lateral_smoothing: NonNegative | None = None,
    max_departure: Positive | None = None,
    cutoff: Positive | None = None,
) -> xr.Dataset:
    """Explain the traces by few reflections, and turn those into impedance, lazily.

    Parameters
    ----------
    ds
        A stack.
    wavelet
        Of the seismic's size, as a tie's is. It may vary with time.
    background
        Without one, the result is relative.
    WINDOW
    solver
        fista weighs the misfit against the sum of the reflections. linear_programming finds their
        least sum within the noise, and is slow. maximum_likelihood adds, drops and moves them one
        at a time. constrained solves for the impedance itself, held to the background's trend.
    sparsity
        For fista and constrained: the threshold, as a share of the strongest match to the wavelet
        at the well, or with no tie in each trace. By default 0.1 and 0.02.
    iterations
        For those two. By default 200 and 50.
    noise
        For linear_programming and maximum_likelihood: as a share of each trace's RMS. By default
        half of what the wavelet's tie left unexplained, or else 0.1.
    spike_rate
        For maximum_likelihood: the share of samples that reflect. By default 0.05.
    spike_size
        For maximum_likelihood: their standard deviation. By default 0.1.
    damping
        For constrained: the pull to the background, as in model_based. By default 0.03.
    lateral_smoothing
        For constrained: as in model_based. By default 0.
    max_departure
        Keep the impedance within a factor of 1 plus this of the background.
    cutoff
        Except for constrained: below this many Hz the background is used. By default its own
        cutoff, or 6.

    Returns
    -------
    xarray.Dataset
        As for recursive, with the sparse ``reflectivity``.

    References
    ----------
    Beck and Teboulle (2009); Oldenburg, Scheuer and Levy (1983); Chi, Mendel and Hampson (1984).
    """
    names = set().union(*_DEFAULTS.values())
    given = {name: value for name, value in locals().items() if name in names and value is not None}
    if unused := [name for name in given if name not in _DEFAULTS[solver]]:
        raise ParameterError(f"{unused[0]} does not apply to `solver={solver!r}`: leave it out.")
    at_well = wavelet_array(wavelet).attrs
    usual = (
        max(_NOISE_IN_TIE_RESIDUAL * at_well["noise"], 0.02) if "noise" in at_well else _USUAL_NOISE
    )
    options = _DEFAULTS[solver] | given
    options |= {"noise": noise or usual, "cutoff": cutoff_of(background, cutoff)}
    solve = _SpikeSolver(solver, options, at_well.get("strongest_reflection"), max_departure)
    depth = quadratic.halo_depth(options.get("damping", 1), options.get("lateral_smoothing", 0))
    window = Window(window_ms, horizons, top, base)
    return invert(ds, solve, wavelet, background, window, halo_depth=depth, with_reflectivity=True)


@dataclass(frozen=True)
class _SpikeSolver:
    solver: SolverName
    options: dict[str, float]
    strongest: float | None
    max_departure: float | None

    def __call__(
        self, source: Source, data: Floats, trend: Floats, shape: tuple[int, ...]
    ) -> tuple[Floats, Floats]:
        options = self.options
        if self.solver == "constrained":
            update, reflectivity = quadratic.blocky_update(
                source,
                data - operators.synthetic(source, trend),
                trend,
                spikes.weights(source, data, options["sparsity"], self.strongest),
                options["damping"],
                options["lateral_smoothing"] if np.prod(shape) > 1 else 0,
                shape,
                int(options["iterations"]),
            )
        else:
            reflectivity = self._reflectivity(source, data)
            logs = operators.integrate(reflectivity)
            update = operators.above(options["cutoff"], logs, source.interval)
        if self.max_departure:
            update = np.clip(update, -np.log1p(self.max_departure), np.log1p(self.max_departure))
        return update, reflectivity

    def _reflectivity(self, source: Source, data: Floats) -> Floats:
        options = self.options
        if self.solver == "fista":
            weights = spikes.weights(source, data, options["sparsity"], self.strongest)
            return spikes.fista(source, data, weights, int(options["iterations"]))
        data = data.astype(np.float64)
        noise = options["noise"] * np.sqrt((data**2).sum(axis=1) / np.count_nonzero(data, axis=1))
        if self.solver == "linear_programming":
            return spikes.linear_programming(source, data, noise)
        rate, size = options["spike_rate"], options["spike_size"]
        return spikes.maximum_likelihood(source, data, noise, rate, size)
