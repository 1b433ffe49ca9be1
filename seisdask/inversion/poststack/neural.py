"""A small network that is trained at wells by a genetic algorithm, and predicts any log."""

from functools import partial
from typing import Annotated

import numpy as np
import xarray as xr
from annotated_types import Ge

from seisdask.core.arguments import Count, Positive, Seed
from seisdask.core.arrays import Floats
from seisdask.core.methods import method
from seisdask.core.schema import origin
from seisdask.engine.execution import loaded
from seisdask.errors import DatasetError, ParameterError
from seisdask.inversion.inputs import Window
from seisdask.inversion.options import window_over_background
from seisdask.inversion.poststack.kernels import network as net
from seisdask.inversion.poststack.kernels.operators import Source
from seisdask.inversion.poststack.solving import invert
from seisdask.inversion.scores import BAND, score_table, scores
from seisdask.wells.kernels import signals
from seisdask.wells.positions import stack_times
from seisdask.wells.tie_inputs import (
    Ties,
    Wavelet,
    checked_ties,
    in_window,
    interval_of,
    is_logarithmic,
    log_of,
)

_FOLDS = 5


@method("reduce")
def train(
    *,
    ties: Ties,
    log: str = "impedance",
    cutoff: Positive = 6,
    length_ms: Positive = 40,
    hidden_units: Count = 4,
    population: Annotated[int, Ge(4)] = 50,
    generations: Count = 400,
    band: tuple[Positive, Positive] = BAND,
    seed: Seed = 0,
) -> xr.Dataset:
    """Train a network to predict a log, above the background's frequencies, from the seismic.

    It is scored on held-out samples only: each fifth of every well is predicted by a network that
    was trained without it. Impedance is predicted as its logarithm. Samples that a log lacks are
    left out.

    Parameters
    ----------
    ties
        Results of wells.tie, all at one sample interval.
    log
        The name of the log to predict, such as a porosity curve.
    cutoff
        The cutoff in Hz of the background that the prediction will be added to.
    length_ms
        The length of seismic round each sample that the network sees.
    hidden_units
        The number of logistic units.
    population
        The number of networks in each generation, of which the best fifth survive.
    generations
        The number of generations of the genetic algorithm.
    band
        The seismic band for the scores, in Hz.
    seed
        The same seed gives the same network.

    Returns
    -------
    xarray.Dataset
        The ``weights`` and the ``wavelet`` that genetic needs. For each ``well`` and ``model`` it
        also has ``correlation``, ``mean_error`` and ``largest_error``, and the same three with
        ``band_`` in front. Errors of impedance are in per cent.

    Notes
    -----
    The network's prediction at sample t of the trace d is

        y[t] = Σₖ v[k] tanh((b[k] + Σⱼ w[k, j] d[t + j]) / 2)

    where k counts the hidden units and j the neighbouring samples. Training lowers the mean squared
    error, with a small penalty on the squares of the weights w, b and v.

    Examples
    --------
    >>> import seisdask as sd
    >>> stack = sd.synthetic.stack(inlines=1, crosslines=3).compute()
    >>> tie = sd.wells.tie(stack, well=sd.synthetic.well(inline=1, crossline=2))
    >>> network = sd.inversion.train(ties=[tie], population=20, generations=60)
    >>> network["model"].values.tolist()
    ['genetic, held out', 'background']
    >>> (network["band_correlation"][0] > 0.7).values.tolist()
    [True, False]
    """
    ties = checked_ties(ties)
    interval = interval_of(ties[0])
    if not np.allclose([interval_of(tie) for tie in ties], interval):
        raise DatasetError("the ties differ in sample interval: tie all wells to one survey.")
    taps, name = 2 * round(length_ms / interval / 2) + 1, log_of(ties[0], log)[0]
    inputs, logs, trends = [], [], []
    for tie in ties:
        values = log_of(tie, log)[1]
        known = np.isfinite(values)
        used = in_window(tie)[known]
        inputs.append(net.neighbours(tie["seismic"].to_numpy(), taps)[known][used])
        logs.append(values[known][used])
        trends.append(signals.low_pass(values[known], cutoff, interval)[used])
    if min(map(len, logs)) < _FOLDS * 4:
        raise ParameterError(
            f"{name} covers too little of a tie's window: choose another log, or tie again."
        )
    given, wanted = np.concatenate(inputs), np.concatenate(logs) - np.concatenate(trends)
    input_scale, output_scale = given.std(), wanted.std() or 1.0
    given, wanted = given / input_scale, wanted / output_scale
    training = net.Training(hidden_units, population, generations)

    def trained(rows: Floats, number: int) -> Floats:
        random = np.random.default_rng([seed, number])
        weights = net.evolve(given[rows], wanted[rows], training, random)
        return weights * np.r_[np.ones(taps + 1), output_scale]

    fold = np.concatenate([np.arange(len(each)) * _FOLDS // len(each) for each in logs])
    held_out = np.choose(fold, [net.predict(trained(fold != k, k), given) for k in range(_FOLDS)])
    parts = np.split(held_out, np.cumsum([len(each) for each in logs])[:-1])
    logarithmic = is_logarithmic(name)
    rows = [
        [scores(each, truth, band, interval, logarithmic) for each in (trend + part, trend)]
        for truth, trend, part in zip(logs, trends, parts, strict=True)
    ]
    weights = trained(fold >= 0, _FOLDS) / np.r_[np.full(taps, input_scale), 1, 1]
    table = score_table(ties, ["genetic, held out", "background"], rows, band, logarithmic)
    table["weights"] = (("unit", "weight"), weights, {"units": "1"})
    table["wavelet"] = ties[0]["wavelet"]
    return table.assign_attrs(log=name, interval_ms=interval)


@method("lazy")
@window_over_background
def genetic(
    ds: xr.Dataset,
    *,
    network: xr.Dataset,
    wavelet: Wavelet | None = None,
    background: xr.Dataset | None = None,
    window_ms: tuple[float, float] | None = None,
    horizons: xr.Dataset | None = None,
    top: str | None = None,
    base: str | None = None,
) -> xr.Dataset:
    """Predict impedance or another log with a network from train, lazily.

    At the training wells the result looks better than it is, so judge it by the held-out scores of
    train. Gaps of one or two NaN are bridged. A trace that is dead or has a longer gap keeps the
    background, and its status says so.

    Parameters
    ----------
    ds
        The stack that the network's wells were tied to.
    network
        The result of train.
    wavelet
        The wavelet of the synthetic. By default it is that of the first training well.
    background
        A background of the same log. Without one, the result is relative.
    WINDOW

    Returns
    -------
    xarray.Dataset
        The log under its own name and in the background's units, or without a background with
        ``relative_`` in front. Also a ``status`` for each trace and the survey's headers, and for
        impedance ``synthetic`` and ``residual`` in the data's units.

    Examples
    --------
    >>> import seisdask as sd
    >>> stack = sd.synthetic.stack(inlines=1, crosslines=3).compute()
    >>> tie = sd.wells.tie(stack, well=sd.synthetic.well(inline=1, crossline=2))
    >>> background = sd.wells.background(stack, ties=[tie])
    >>> network = sd.inversion.train(ties=[tie], population=20, generations=60)
    >>> result = sd.inversion.genetic(stack, network=network, background=background)
    >>> truth = stack["true_impedance"].sel(time=slice(200, 1000))
    >>> errors = [abs(each["impedance"] / truth - 1).mean() for each in (background, result)]
    >>> bool(errors[1] < 0.9 * errors[0])
    True
    """
    interval = stack_times(ds)[1]
    if "weights" not in network or "log" not in network.attrs:
        raise DatasetError(f"{origin(network)} is no network: give the result of inversion.train.")
    if not np.isclose(interval, network.attrs["interval_ms"]):
        raise DatasetError(
            f"the network was trained at {network.attrs['interval_ms']:g} ms, and {origin(ds)} is "
            f"at {interval:g} ms: train it on ties to this survey."
        )
    network = loaded(network, "Reading the network")
    solve = partial(_predicted, network["weights"].transpose("unit", "weight").to_numpy())
    window = Window(window_ms, horizons, top, base)
    wavelet = network["wavelet"] if wavelet is None else wavelet
    return invert(ds, solve, wavelet, background, window, log=network.attrs["log"])


def _predicted(weights: Floats, _: Source, data: Floats, *__: object) -> tuple[Floats, None]:
    return net.predict(weights.astype(data.dtype), net.neighbours(data, weights.shape[1] - 2)), None
