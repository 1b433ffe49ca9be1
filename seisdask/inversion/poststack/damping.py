"""Chooses the damping of model-based inversion, by a scan at the wells or by the L-curve."""

import numpy as np
import xarray as xr
from scipy import linalg

from seisdask.core.arrays import Floats
from seisdask.core.methods import method
from seisdask.core.schema import lateral_dims, origin
from seisdask.core.subsampling import sampled
from seisdask.engine.blocks import whole_traces
from seisdask.engine.execution import gather
from seisdask.errors import DatasetError
from seisdask.inversion.inputs import aligned_background
from seisdask.inversion.judging import at_well
from seisdask.inversion.poststack.kernels.operators import Source
from seisdask.io.horizons.surfaces import window_on
from seisdask.wells import positions
from seisdask.wells.tie_inputs import Ties, Wavelet, checked_ties, in_window, sampled_wavelet

_DAMPINGS = np.geomspace(1e-6, 10, 71)


@method("reduce")
def choose_damping(
    ds: xr.Dataset,
    *,
    wavelet: Wavelet,
    background: xr.Dataset,
    ties: Ties | None = None,
    window_ms: tuple[float, float] | None = None,
) -> xr.Dataset:
    """Choose the damping for model_based: by the error at wells, or without wells by the L-curve.

    Prefer wells. The L-curve sees only noise outside the wavelet's band, so on field data it damps
    far too little. Dead traces, and those without a background, are left out.

    Parameters
    ----------
    ds
        A stack over time.
    wavelet
        The wavelet that the inversion will use.
    background
        The background that the inversion will use.
    ties
        Results of wells.tie. Each well is scored over its own window.
    window_ms
        The first and last time for the L-curve, which is drawn from up to 100 traces. By default
        all times are used.

    Returns
    -------
    xarray.Dataset
        The attribute ``damping`` is the choice. For each ``trial_damping`` from 1e-6 to 10 there is
        the RMS of the ``residual`` in the data's units and of the ``update`` in ln Z. With ties
        there is also the RMS ``error`` at the wells, in per cent.

    Examples
    --------
    >>> import seisdask as sd
    >>> stack = sd.synthetic.stack(inlines=1, crosslines=3).compute()
    >>> tie = sd.wells.tie(stack, well=sd.synthetic.well(inline=1, crossline=2))
    >>> background = sd.wells.background(stack, ties=[tie])
    >>> scan = sd.inversion.choose_damping(stack, wavelet=tie, background=background, ties=[tie])
    >>> chosen = scan.sel(trial_damping=scan.attrs["damping"])
    >>> round(float(chosen["error"])), round(float(scan["error"].min()))  # It is the least error.
    (4, 4)
    """
    times = positions.stack_times(ds)[0]
    first, last = (float(end.flat[0]) for end in window_on(ds, None, None, None, window_ms))
    inside = (times >= first) & (times <= last)
    dims, traces = lateral_dims(ds), whole_traces(ds)
    in_blocks = aligned_background(ds, background, traces, "impedance")[0]
    both = ds.assign(trend=(traces.dims, in_blocks))
    part = sampled(both, dims, 100)
    data = positions.traces_of(part)
    [trend] = gather([part["trend"].data], "Reading the background")
    data, trend = (each.reshape(-1, len(times))[:, inside] for each in (data, trend))
    valid = data.any(axis=1) & (trend > 0).all(axis=1)
    if not valid.any() or inside.sum() < 8:
        raise DatasetError(
            f"{origin(ds)} has too few live samples with a background in the window: "
            "choose other times."
        )
    logs = np.log(trend[valid].astype(float))
    sizes, _, modes, gain = _modes(wavelet, times[inside], data[valid], logs)
    power, dampings = (modes**2).sum(axis=0), _DAMPINGS[:, None]
    unfitted = dampings / (sizes**2 + dampings)
    residual = np.sqrt((power * unfitted**2).sum(axis=1) / modes.size) * gain
    update = np.sqrt((power * (sizes / (sizes**2 + dampings)) ** 2).sum(axis=1) / modes.size)
    units = ds["amplitude"].attrs.get("units", "1")
    curves = {"residual": (residual, units), "update": (update, "1")}
    best = _corner(np.log(residual), np.log(update))
    if ties is not None:
        resampled = both[["trend"]].rename(trend="impedance")
        errors = np.hstack([_errors(ds, wavelet, resampled, tie) for tie in checked_ties(ties)])
        curves["error"] = (100 * np.sqrt((errors**2).mean(axis=1)), "%")
        best = int(curves["error"][0].argmin())
    variables = {name: ("trial_damping", v, {"units": unit}) for name, (v, unit) in curves.items()}
    coords = {"trial_damping": ("trial_damping", _DAMPINGS, {"units": "1"})}
    return xr.Dataset(variables, coords, {"damping": float(_DAMPINGS[best])})


def _modes(
    wavelet: Wavelet, times: Floats, data: Floats, trend: Floats
) -> tuple[Floats, Floats, Floats, float]:
    """Take the SVD of G, scaled to a peak gain of 1.

    Return its singular values, its model vectors, the data that the trend leaves unexplained in the
    basis of its data vectors, and the gain.
    """
    shapes, centres = sampled_wavelet(wavelet, times)
    source = Source(shapes.tobytes(), tuple(centres), len(times), float(times[1] - times[0]))
    model, gain = source.modelling(), np.sqrt(source.peak_gain)
    left, sizes, right = linalg.svd(model / gain)
    return sizes, right, (data - trend @ model.T) @ left / gain, float(gain)


def _errors(ds: xr.Dataset, wavelet: Wavelet, background: xr.Dataset, tie: xr.Dataset) -> Floats:
    """Return the error in ln Z for each trial damping and each sample of the tie's window."""
    data, trend = positions.along_well(ds, tie), at_well(background, tie, "impedance")
    known = np.isfinite(data + trend)
    if not (known & in_window(tie)).any():
        raise DatasetError(
            f"{origin(ds)} does not reach the window of {tie.attrs['name']}: leave that well out."
        )
    times = tie["time"].to_numpy()[known]
    sizes, right, modes, _ = _modes(wavelet, times, data[known], trend[known])
    found = trend[known] + (modes * sizes / (sizes**2 + _DAMPINGS[:, None])) @ right
    return (found - np.log(tie["impedance"].to_numpy())[known])[:, in_window(tie)[known]]


def _corner(x: Floats, y: Floats) -> int:
    """Return the index at which the L-curve bends most."""
    dx, dy = np.gradient(x), np.gradient(y)
    speed = np.maximum(np.hypot(dx, dy), 1e-12)
    curvature = (dx * np.gradient(dy) - np.gradient(dx) * dy) / speed**3
    return int(curvature[2:-2].argmax()) + 2
