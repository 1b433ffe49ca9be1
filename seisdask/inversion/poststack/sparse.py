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
from seisdask.wells.tie_inputs import Wavelet, wavelet_array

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

    A positive reflection means that impedance rises downward. Gaps of one or two NaN are bridged. A
    trace that is dead or has a longer gap keeps the background, and its status says so. An option
    that the chosen solver does not use is refused.

    Parameters
    ----------
    ds
        A stack over time.
    wavelet
        A wavelet in the seismic's units, as a tie's is. It may vary with time.
    background
        The impedance that supplies the low frequencies. Without one, the result is relative.
    WINDOW
    solver
        fista weighs the squared residual against the sum of the reflections' sizes.
        linear_programming finds their least sum within the noise, and is slow. maximum_likelihood
        adds, drops and moves them one at a time. constrained solves for the impedance itself, held
        to the background's trend.
    sparsity
        The threshold of fista and constrained, as a share of the strongest match to the wavelet at
        the well, or with no tie in each trace. By default it is 0.1 and 0.02.
    iterations
        The number of iterations of fista and constrained. By default it is 200 and 50.
    noise
        The noise for linear_programming and maximum_likelihood, as a share of each trace's RMS. By
        default it is half of what the wavelet's tie left unexplained, or else 0.1.
    spike_rate
        The share of samples that reflect, for maximum_likelihood. By default it is 0.05.
    spike_size
        The standard deviation of the reflections, for maximum_likelihood. By default it is 0.1.
    damping
        The pull towards the background for constrained, as in model_based. By default it is 0.03.
    lateral_smoothing
        The weight of curvature between traces for constrained, as in model_based. By default it is
        0.
    max_departure
        Keep the impedance within a factor of 1 plus this of the background.
    cutoff
        The frequency in Hz below which the background is used, except by constrained. By default it
        is the background's own cutoff, or 6.

    Returns
    -------
    xarray.Dataset
        ``impedance`` in (m/s)(g/cm3), or without a background ``relative_impedance``, which is a
        change in ln Z. Also the sparse ``reflectivity``, ``synthetic`` and ``residual`` in the
        data's units, a ``status`` for each trace, and the survey's headers.

    Notes
    -----
    fista finds the reflectivity r that minimises

        ½ |d - W r|² + λ Σ |r|

    where d is the trace, W convolves with the wavelet, and λ is sparsity times the largest |Wᵀd|.
    It is then integrated as in recursive.

    References
    ----------
    Beck and Teboulle (2009); Oldenburg, Scheuer and Levy (1983); Chi, Mendel and Hampson (1984).

    Examples
    --------
    >>> import seisdask as sd
    >>> stack, wavelet = sd.synthetic.wedge(noise=0), sd.synthetic.wedge(part="wavelet")
    >>> result = sd.inversion.sparse_spike(stack.isel(trace=100), wavelet=wavelet)
    >>> spikes = result["reflectivity"].compute()
    >>> float(spikes.idxmax("time")), float(spikes.idxmin("time"))
    (120.0, 170.0)
    >>> stack["true_boundary_time"][100, 1:3].values.tolist()
    [120.0, 170.0]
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
