"""Turns the arguments of layered inversion, and its XML file, into the solver's terms."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from seisdask.inversion.layers.kernels.terms import Terms, interleaved
from seisdask.inversion.layers.models import check_indices
from seisdask.inversion.layers.xml_settings import read_settings

USUAL_SWEEPS, USUAL_IMPEDANCE_SD = 4, 0.05
_DEFAULTS: dict[str, Any] = {
    "thickness_ratio_sd": 0.5,
    "shape_sd_ms": 1.0,
    "lateral_ln_impedance_sd": 0.05,
    "shift_sd_ms": 8.0,
    "reference_layers": (),
    "reference_boundaries": (),
    "reference_layer_weight": 100.0,
    "reference_boundary_weight": 10.0,
    "pinch_outs": (),
    "max_shift_ms": 8.0,
    "stacking_base": 1,
    "sweeps": USUAL_SWEEPS,
}
# These three have defaults that depend on the prior, the wavelet or another setting.
SETTING_NAMES = {*_DEFAULTS, "ln_impedance_sd", "min_thickness_ms", "max_reference_shift_ms"}
# Plain GLI has no prior to speak of, so one layer at least must fix the level.
_GLI = {
    "ln_impedance_sd": 1.0,
    "thickness_ratio_sd": np.inf,
    "shift_sd_ms": 100.0,
    "reference_layers": (0,),
    "reference_layer_weight": 1e12,
    "sweeps": 0,
}
_WIDEST = 1e3  # This standard deviation constrains nothing, yet keeps the equations solvable.
_MOVES_PER_LAYER = 1000


def chosen_settings(
    layers: int, given: Mapping[str, Any], file: str | Path | None = None, *, gli: bool = False
) -> dict[str, Any]:
    """Merge the settings. Arguments override the file, and the file overrides the defaults."""
    given = {name: value for name, value in given.items() if value is not None}
    filed = read_settings(file) if file else {}
    chosen: dict[str, Any] = _DEFAULTS | (_GLI if gli else {}) | filed | given
    counts = {"reference_layers": layers, "pinch_outs": layers, "reference_boundaries": layers + 1}
    for name, count in counts.items():
        check_indices(chosen[name], count, name, "" if name in given else f"{file}: ")
    return chosen


def terms_of(
    chosen: Mapping[str, Any], layers: int, usual_thickness: float, seed: int | None
) -> Terms:
    """Turn the settings into weights and limits. With a ``seed``, the solver also anneals."""
    is_layer = np.isin(np.arange(layers), chosen["reference_layers"])
    is_boundary = np.isin(np.arange(layers + 1), chosen["reference_boundaries"])
    limit = chosen["max_shift_ms"]
    shift = np.where(is_boundary, chosen.get("max_reference_shift_ms", min(4, limit)), limit) * 1.0
    shift[[0, -1]] = 0
    least = np.full(layers, float(chosen.get("min_thickness_ms", usual_thickness)))
    least[list(chosen["pinch_outs"])] = 0
    held = np.where(is_layer, max(chosen["reference_layer_weight"], 1e-6), 1)
    shape_weight = np.where(is_boundary, chosen["reference_boundary_weight"], 1)
    moves = 0 if seed is None else _MOVES_PER_LAYER * layers
    return Terms(
        pull=interleaved(
            np.full(layers + 1, min(chosen["shift_sd_ms"], _WIDEST) ** -2),
            held * min(chosen.get("ln_impedance_sd", USUAL_IMPEDANCE_SD), _WIDEST) ** -2,
        ),
        lateral=interleaved(
            shape_weight * chosen["shape_sd_ms"] ** -2,
            np.full(layers, chosen["lateral_ln_impedance_sd"] ** -2),
        ),
        ratio_weight=float(chosen["thickness_ratio_sd"] ** -2),
        least=least,
        strict="min_thickness_ms" in chosen,
        shift=shift,
        sweeps=int(chosen["sweeps"]),
        moves=np.random.default_rng(seed or 0).random((moves, 4)),
    )
