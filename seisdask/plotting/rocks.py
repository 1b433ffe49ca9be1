"""Pictures of a result of fit_rocks: facies and a log against impedance, at the wells."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seisdask.engine.execution import loaded
from seisdask.plotting import picture
from seisdask.plotting.picture import Picture


def _rocks(figure: Figure, ds: xr.Dataset) -> None:
    rocks = loaded(ds, "Reading")
    groups = rocks["group"].to_numpy()[:6]
    rows = ("sample_log" in rocks) + ("ln_likelihood" in rocks)
    figure.set_size_inches(max(4.5 * len(groups), 8), 3.3 * rows + 1)
    grid = figure.subplots(rows, len(groups), sharex=True, sharey="row", squeeze=False)
    for group, column in zip(groups, grid.T, strict=True):
        own = rocks.isel(sample=rocks["sample_group"].to_numpy() == group).sel(group=group)
        column[0].set_title(f"Group {group}" * (len(groups) > 1))
        column[-1].set_xlabel(picture.label(own["sample_impedance"].rename("impedance")))
        if "sample_log" in own:
            _crossplot(column[0], own)
        for k, name in enumerate(own["facies"].to_numpy() if "facies" in own.coords else ()):
            density = np.exp(own["ln_likelihood"][k]) * own["proportion"][k]
            colour, label = picture.flag_colour(k), picture.in_legend(name)
            column[-1].fill_between(own["level"], density, alpha=0.5, color=colour, label=label)
    if "facies" in rocks.coords:
        grid[-1, 0].set_ylabel("Density times proportion")
        grid[-1, -1].legend(title=f"Accuracy {rocks.attrs['accuracy']:.2f}")


def _crossplot(axes: Axes, own: xr.Dataset) -> None:
    impedance, log = own["sample_impedance"].to_numpy(), own["sample_log"]
    colours: Any = "0.5"
    if "sample_facies" in own:
        colours = [picture.flag_colour(k) for k in own["sample_facies"].to_numpy()]
    axes.scatter(impedance, log, s=picture.dot_size(len(log)), c=colours, linewidths=0)
    axes.set_ylabel(picture.label(log.rename(own.attrs["log"])))
    if len(impedance):
        span = np.linspace(impedance.min(), impedance.max(), 50)
        axes.plot(span, np.polynomial.polynomial.polyval(span, own["coefficient"].to_numpy()), "k")


PICTURES = [Picture("rocks", lambda ds: "sample_impedance" in ds, _rocks, rank=-3)]
