"""Predicts rock types and logs from impedance."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seisdask.core.arrays import Fields, Floats, row_batches
from seisdask.core.methods import method
from seisdask.core.schema import origin, vertical_axis
from seisdask.core.status import status_attrs
from seisdask.core.units import PLAIN
from seisdask.engine.blocks import Output, aligned, map_blocks, whole_traces
from seisdask.errors import DatasetError, ParameterError
from seisdask.inversion.geology.fitting import posterior
from seisdask.inversion.geology.layering import aligned_boundaries, group_of, impedance_of, kind_of
from seisdask.inversion.layers.models import in_place_of_layers
from seisdask.inversion.status import facies_output

_BATCH = 256
STATUS_ATTRS = status_attrs(
    ["good", "dead", "out_of_range"],
    warn_of=["out_of_range"],
    advice="give absolute impedance in (m/s)(g/cm3), as the wells have it.",
)


class Classifier(NamedTuple):
    names: list[str]
    levels: Floats  # These are evenly spaced values of ln impedance.
    table: Floats  # This holds the probabilities, over group, level and facies.

    def __call__(self, impedance: Floats, group: Any) -> Floats:
        """Return the probabilities on a new last axis. They are 0 where there is no impedance."""
        valid = (impedance > 0) & (impedance < np.inf)
        logs = np.log(np.where(valid, impedance, 1), dtype=float)
        place = (logs - self.levels[0]) / (self.levels[1] - self.levels[0])
        place = np.clip(place, 0, len(self.levels) - 1.000001)
        below = place.astype(int)
        share = (place - below)[..., None]
        found = self.table[group, below] * (1 - share) + self.table[group, below + 1] * share
        return found * valid[..., None]


def classifier_of(rocks: xr.Dataset) -> Classifier:
    if "ln_likelihood" not in rocks:
        raise DatasetError(
            f"{origin(rocks)} has no classes: make it with fit_rocks and `facies_log=NAME`."
        )
    names = list(map(str, rocks["facies"].to_numpy()))
    return Classifier(names, np.log(rocks["level"].to_numpy()), posterior(rocks).swapaxes(1, 2))


def aligned_dividers(
    ds: xr.Dataset,
    rocks: xr.Dataset,
    layering: xr.Dataset,
    traces: xr.Variable,
    option: str = "layering",
) -> dict[str, Any]:
    if not (chosen := rocks.attrs["group_boundaries"]):
        return {}
    has_layers = "horizons" in layering.attrs or "boundary_time" in layering
    if not has_layers or kind_of(layering) != rocks.attrs["grouped_by"]:
        raise ParameterError(
            f"the groups of {origin(rocks)} are by {rocks.attrs['grouped_by']}: "
            f"give the same as `{option}=FILE`."
        )
    return {"dividers": aligned_boundaries(ds, layering, traces, chosen)}


def range_of(rocks: xr.Dataset) -> tuple[float, float]:
    """Return the limits beyond which a value is in other units, or is no impedance at all."""
    return float(rocks["sample_impedance"].min()) / 4, float(rocks["sample_impedance"].max()) * 4


def usable(values: Floats, live: Floats, limits: tuple[float, float]) -> tuple[Floats, Floats]:
    """Return the values with NaN where they are no impedance, and each trace's status."""
    known = (values != 0) & np.isfinite(values)
    dead = ~live.astype(bool) | ~known.any(axis=1)
    inside = (values > limits[0]) & (values < limits[1])
    wrong = (known & ~inside).sum(axis=1) > 0.25 * known.sum(axis=1)
    return np.where(inside & ~(dead | wrong)[:, None], values, np.nan), np.where(dead, 1, 2 * wrong)


def _inverted(
    samples: Floats, fields: Fields, rows: slice, times: Floats, limits: tuple[float, float]
) -> tuple[Floats, Floats]:
    values, status = usable(samples[rows], fields["live"][rows], limits)
    if "frame" in fields:
        values[(times < fields["frame"][rows, :1]) | (times > fields["frame"][rows, 1:])] = np.nan
    return values, status


def _mapped(
    function: Callable[..., Fields],
    ds: xr.Dataset,
    rocks: xr.Dataset,
    layering: xr.Dataset | None,
    outputs: dict[str, Output],
    **options: Any,
) -> xr.Dataset:
    stack = impedance_of(ds)
    traces = whole_traces(stack)
    arrays = aligned_dividers(stack, rocks, ds if layering is None else layering, traces)
    if "boundary_time" in ds:
        arrays["frame"] = aligned_boundaries(stack, ds, traces, [0, ds.sizes["boundary"] - 1])
    found = map_blocks(
        function,
        traces,
        outputs=outputs,
        status=STATUS_ATTRS,
        arrays=arrays | {"live": aligned(stack, "live", traces)},
        times=vertical_axis(stack),
        limits=range_of(rocks),
        **options,
    )
    kept = stack.drop_vars(["correlation", "prior_correlation"], errors="ignore")
    return in_place_of_layers(kept, found)


def groups(fields: Fields, rows: slice, times: Floats) -> Any:
    return group_of(fields["dividers"][rows], times) if "dividers" in fields else 0


@method("lazy")
def classify(
    ds: xr.Dataset, *, rocks: xr.Dataset, layering: xr.Dataset | None = None
) -> xr.Dataset:
    """Give each sample of an impedance its likeliest facies and the probability of each, lazily.

    The impedance must be absolute, in (m/s)(g/cm3). Dead traces, NaN, zeros, values far outside
    those of the wells, and samples beyond a layered result's frame get no facies.

    Parameters
    ----------
    ds
        The result of any inversion, or impedance from SEG-Y.
    rocks
        A result of fit_rocks, with facies.
    layering
        The layered model or horizons by whose groups the rocks were fitted, if any. By default it
        is the result's own layers.

    Returns
    -------
    xarray.Dataset
        ``facies``, numbered from 0, a volume such as ``probability_sand`` for each, and a
        ``status`` for each trace. Where there is no impedance the probabilities are 0, and
        ``facies`` has one more number, which is named none.

    Notes
    -----
    By Bayes' rule, with the proportions and likelihoods that fit_rocks found,

        P(facies | Z) ∝ proportion(facies) p(ln Z | facies)

    Examples
    --------
    >>> import seisdask as sd
    >>> stack = sd.synthetic.carbonate(reservoir=True)
    >>> well = sd.synthetic.carbonate(part="well", reservoir=True, trace=50)
    >>> tie = sd.wells.tie(stack, well=well, wavelet=sd.synthetic.carbonate(part="wavelet"))
    >>> rocks = sd.inversion.fit_rocks(ties=[tie], facies_log="FACIES")
    >>> impedance = stack[["true_impedance"]].rename(true_impedance="impedance")
    >>> facies = sd.inversion.classify(impedance, rocks=rocks)["facies"]
    >>> facies.sel(trace=50, time=[100, 130, 142]).values.tolist()  # Salt, tight and porous.
    [0, 1, 2]
    """
    along, classifier = {"time": impedance_of(ds).sizes["time"]}, classifier_of(rocks)
    outputs = {"facies": facies_output([*classifier.names, "none"], along)}
    outputs |= {f"probability_{name}": Output(along, attrs=PLAIN) for name in classifier.names}
    return _mapped(_classify_block, ds, rocks, layering, outputs, classifier=classifier)


def _classify_block(
    samples: Floats,
    fields: Fields,
    *,
    classifier: Classifier,
    times: Floats,
    limits: tuple[float, float],
) -> Fields:
    facies, status = np.empty(samples.shape, np.uint8), np.empty(len(samples), np.uint8)
    probabilities = np.empty((len(classifier.names), *samples.shape), samples.dtype)
    for rows in row_batches(len(samples), _BATCH):
        values, status[rows] = _inverted(samples, fields, rows, times, limits)
        found = classifier(values, groups(fields, rows, times))
        facies[rows] = np.where(found.any(axis=-1), found.argmax(axis=-1), len(probabilities))
        probabilities[:, rows] = np.moveaxis(found, -1, 0)
    named = {f"probability_{name}": probabilities[k] for k, name in enumerate(classifier.names)}
    return {"facies": facies, "status": status, **named}


@method("lazy")
def regress(ds: xr.Dataset, *, rocks: xr.Dataset, layering: xr.Dataset | None = None) -> xr.Dataset:
    """Turn impedance into a log such as porosity, lazily.

    The impedance must be absolute, in (m/s)(g/cm3). The result stays within the range of that log
    at the wells. It is NaN on dead traces, and wherever there is no usable impedance.

    Parameters
    ----------
    ds
        The result of any inversion, or impedance from SEG-Y.
    rocks
        A result of fit_rocks, with a log.
    layering
        The layered model or horizons by whose groups the rocks were fitted, if any. By default it
        is the result's own layers.

    Returns
    -------
    xarray.Dataset
        A volume under the log's name and in its units, and a ``status`` for each trace.

    Notes
    -----
    With the coefficients c that fit_rocks found for the sample's group, and the impedance Z,

        log = c[0] + c[1] Z + c[2] Z² + ...

    Examples
    --------
    >>> import seisdask as sd
    >>> stack = sd.synthetic.stack(inlines=1, crosslines=3).compute()
    >>> tie = sd.wells.tie(stack, well=sd.synthetic.well(inline=1, crossline=2))
    >>> rocks = sd.inversion.fit_rocks(ties=[tie], log="PHIE")
    >>> impedance = stack[["true_impedance"]].rename(true_impedance="impedance")
    >>> porosity = sd.inversion.regress(impedance, rocks=rocks)["PHIE"].sel(crossline=2)
    >>> [round(float(each.sel(time=slice(300, 900)).mean()), 2) for each in (porosity, tie["PHIE"])]
    [0.27, 0.27]
    """
    along = {"time": impedance_of(ds).sizes["time"]}
    if "coefficient" not in rocks:
        raise DatasetError(
            f"{origin(rocks)} has no regression: make it with fit_rocks and `log=NAME`."
        )
    logged, name = rocks["sample_log"], rocks.attrs["log"]
    return _mapped(
        _regress_block,
        ds,
        rocks,
        layering,
        {name: Output(along, attrs=logged.attrs)},
        name=name,
        coefficients=rocks["coefficient"].transpose("power", "group").to_numpy(),
        logged=(float(logged.min()), float(logged.max())),
    )


def _regress_block(
    samples: Floats,
    fields: Fields,
    *,
    name: str,
    coefficients: Floats,
    logged: tuple[float, float],
    times: Floats,
    limits: tuple[float, float],
) -> Fields:
    out, status = np.empty_like(samples), np.empty(len(samples), np.uint8)
    for rows in row_batches(len(samples), _BATCH):
        values, status[rows] = _inverted(samples, fields, rows, times, limits)
        own = coefficients[:, groups(fields, rows, times)]
        predicted = np.polynomial.polynomial.polyval(values.astype(float), own, tensor=False)
        out[rows] = np.clip(predicted, *logged)
    return {name: out, "status": status}
