"""Airborne EM surveys over a known earth."""

import itertools
from typing import Any, Literal

import dask.array as da
import numpy as np
import xarray as xr

from seisdask.aem.forward import forward
from seisdask.aem.layering import layer_thicknesses
from seisdask.core.aem_systems import Coils, Moment, System
from seisdask.core.arguments import Count, Positive, Seed
from seisdask.core.methods import method
from seisdask.core.soundings import LAYER, SOUNDING, with_line_index
from seisdask.synthetic.datasets import IN_METRES

_COIL_HZ = {400: "HCP", 1800: "HCP", 3300: "VCX", 8200: "HCP", 40_000: "HCP", 140_000: "HCP"}
_LINE_SPACING = 100.0


@method("lazy")
def aem_survey(
    *,
    soundings: Count = 300,
    lines: Count = 1,
    spacing: Positive = 10,
    only: Literal["coils", "moments"] | None = None,
    add_noise: bool = True,
    seed: Seed = 0,
) -> xr.Dataset:
    """Fly six coil pairs and a time-domain loop over a buried conductor, lazily.

    Under dry sand and a clay of varying depth lies a 300 ohm m host. A 5 ohm m body is 60 to 100 m
    down in the middle of the survey, and a conductive basement begins at 170 m.

    Parameters
    ----------
    soundings
        The number of soundings on each line.
    lines
        The number of lines. They run east, 100 m apart.
    spacing
        The distance between soundings, in m.
    only
        Fly only the frequency-domain coils, or only the time-domain loop.
    add_noise
        Add noise of 3 % and a floor to the data.
    seed
        The seed of that noise.

    Returns
    -------
    xarray.Dataset
        An airborne survey, with the coils' data in ppm and the loop's in V/(A m4), and ``x``,
        ``y``, ``elevation`` and ``height`` in m. The earth is ``true_resistivity`` in ohm m, over
        layers whose tops are ``true_depth`` in m.

    Examples
    --------
    >>> import seisdask as sd
    >>> survey = sd.synthetic.aem_survey(soundings=20, only="coils")
    >>> at_80_m = survey["true_resistivity"].isel(true_layer=int((survey["true_depth"] < 80).sum()))
    >>> at_80_m.values[[0, 10, 19]].tolist()
    [300.0, 5.0, 300.0]
    """
    line, along = da.divmod(da.arange(lines * soundings, chunks=2**14), soundings)
    x, y = along * float(spacing), line * _LINE_SPACING
    tops = np.r_[0, np.cumsum(layer_thicknesses(30, 1, 250))]
    across = (line - (lines - 1) / 2) / max(lines, 1)
    resistivity = _earth(x, along / soundings - 0.5, across, tops)
    models = xr.Dataset(
        {
            "x": (SOUNDING, x, IN_METRES),
            "y": (SOUNDING, y, IN_METRES),
            "elevation": (SOUNDING, 120 + 8 * np.sin(x / 420 + y / 900), IN_METRES),
            "height": (SOUNDING, 35 + 4 * np.sin(x / 130 + line), IN_METRES),
            "resistivity": ((SOUNDING, LAYER), resistivity, {"units": "ohm m"}),
        },
        {
            "line": (SOUNDING, np.repeat(10 * np.arange(lines) + 1000, soundings), {"units": "1"}),
            "depth": (LAYER, tops, IN_METRES),
        },
        {"system": _system(only).as_attribute()},
    )
    survey = forward(with_line_index(models), add_noise=add_noise, seed=seed).drop_vars("status")
    return survey.rename({name: f"true_{name}" for name in ("resistivity", "depth", LAYER)})


def _earth(x: Any, along: Any, across: Any, tops: Any) -> Any:
    depth = tops + np.diff(tops, append=tops[-1]) / 2
    clay = (9 + 3 * np.sin(x / 300))[:, None]
    body = (np.hypot(along / 0.17, across / 0.35) < 1)[:, None] & (depth > 60) & (depth < 100)
    deep = np.where(body, 5.0, np.where(depth > 170, 20.0, 300.0))
    return np.where(depth < clay / 2, 150.0, np.where(depth < 1.4 * clay, 30.0, deep))


def _system(only: str | None) -> System:
    coils = tuple(
        Coils(
            channels=(f"I_{frequency}", f"Q_{frequency}"),
            units="ppm",
            scale=1,
            relative=(0.03, 0.03),
            floor=(5, 5),
            frequency=frequency,
            orientation=orientation,  # type: ignore[arg-type]
            separation=8,
            parts=("in_phase", "quadrature"),
        )
        for frequency, orientation in _COIL_HZ.items()
    )
    edges = np.geomspace(75e-6, 9.5e-3, 22)
    loop = Moment(
        name="gate",
        channels=tuple(f"gate_{number}" for number in range(1, len(edges))),
        units="V/(A m4)",
        scale=1,
        relative=(0.03,) * (len(edges) - 1),
        floor=tuple(2e-14 * np.sqrt(1e-3 / edges[1:])),
        waveform=((-0.01, 0), (-0.006, 0.8), (0, 1), (4e-5, 0), (0.01, 0)),
        gates=tuple(itertools.pairwise(edges)),
        subtracted_gate=None,
        tapered=False,
        filters=((300e3, 0),),
        component="z",
        quantity="dB/dt",
        loop_radius=10,
        behind=12.5,
        above=2,
        beside=0,
    )
    return System(
        coils=() if only == "moments" else coils, moments=() if only == "coils" else (loop,)
    )
