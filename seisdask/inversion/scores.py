"""Measures how well an estimate matches a log, and makes the table that reports it."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from seisdask.core.arrays import Floats
from seisdask.errors import ParameterError
from seisdask.wells.kernels import signals

BAND = (10.0, 45.0)
_NAMES = ("correlation", "mean_error", "largest_error")


def scores(
    estimate: Floats, log: Floats, band: tuple[float, float], interval: float, logarithmic: bool
) -> list[float]:
    """Return the correlation, mean error and largest error in full band, and then in ``band``.

    If the inputs are logarithms, the errors are in per cent.
    """
    if not band[0] < min(band[1], 500 / interval):
        raise ParameterError(
            f"`band={band}` is no band below {500 / interval:g} Hz: "
            "give a low and a high frequency."
        )

    def errors(difference: Floats) -> list[float]:
        sizes = np.abs(100 * np.expm1(difference) if logarithmic else difference)
        return [sizes.mean(), sizes.max()]

    plain = [np.exp(each) if logarithmic else each for each in (estimate, log)]
    ours, theirs = (signals.band_pass(each, band, interval) for each in (estimate, log))
    return [
        signals.correlation(*plain),
        *errors(estimate - log),
        signals.correlation(ours, theirs),
        *errors(ours - theirs),
    ]


def score_table(
    ties: Sequence[xr.Dataset],
    models: Sequence[str],
    rows: Sequence[Sequence[Sequence[float]]],
    band: tuple[float, float],
    logarithmic: bool,
) -> xr.Dataset:
    """Tabulate ``rows[well][model][score]``. The attribute ``scores`` says the same in words."""
    values = np.array(rows)
    wells, models = distinct([tie.attrs["name"] for tie in ties]), distinct(models)
    names = [*_NAMES, *(f"band_{name}" for name in _NAMES)]
    unit = "%" if logarithmic else "1"
    variables = {
        name: (("well", "model"), values[..., i], {"units": "1" if "correlation" in name else unit})
        for i, name in enumerate(names)
    }
    sign = " %" * logarithmic
    lines = [
        f"{well}, {model}: correlation {v[0]:.2f}, error {v[1]:.3g}{sign} (largest {v[2]:.3g}); "
        f"in band {v[3]:.2f}, {v[4]:.3g}{sign} ({v[5]:.3g})"
        for well, row in zip(wells, values, strict=True)
        for model, v in zip(models, row, strict=True)
    ]
    coords = {"well": ("well", wells, {"units": "1"}), "model": ("model", models, {"units": "1"})}
    return xr.Dataset(variables, coords, {"band": list(band), "scores": lines})


def distinct(names: Sequence[str]) -> list[str]:
    """Number the names that occur more than once."""
    return [
        f"{name} {names[: i + 1].count(name)}" if names.count(name) > 1 else name
        for i, name in enumerate(names)
    ]
