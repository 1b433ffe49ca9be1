"""Selects lines, soundings and channels of an airborne survey."""

from fnmatch import fnmatchcase
from typing import Literal

import numpy as np
import xarray as xr

from seisdask.core.aem_systems import system_of
from seisdask.core.arguments import Count
from seisdask.core.messages import suggest
from seisdask.core.methods import method
from seisdask.core.schema import origin
from seisdask.core.soundings import CHANNEL, SOUNDING, as_soundings, on_lines
from seisdask.errors import DatasetError, ParameterError


@method("lazy")
def subset(
    ds: xr.Dataset,
    *,
    lines: tuple[int | float | str, ...] | None = None,
    every: Count = 1,
    only: Literal["coils", "moments"] | None = None,
    without: tuple[str, ...] = (),
) -> xr.Dataset:
    """Keep some lines, soundings or channels of a survey or a result, lazily.

    The system that the survey carries loses the same channels, so the result can be inverted.
    If channels are left out, any misfit is dropped, because it was measured over all of them.

    Parameters
    ----------
    ds
        An airborne EM survey.
    lines
        The lines to keep.
    every
        Keep one sounding in this many.
    only
        Keep the frequency-domain channels, which are those of coils, or the time-domain ones.
    without
        Channels to leave out, by name or by a pattern such as LM_*.

    Returns
    -------
    xarray.Dataset
        The same variables in the same units, over fewer soundings or channels.

    Examples
    --------
    >>> import seisdask as sd
    >>> survey = sd.synthetic.aem_survey(soundings=10, lines=3, only="coils")
    >>> part = sd.aem.subset(survey, lines=[int(survey["line"][0])], every=2, without=["Q_*"])
    >>> part.sizes["sounding"], part["channel"].values.tolist()
    (5, ['I_400', 'I_1800', 'I_3300', 'I_8200', 'I_40000', 'I_140000'])
    """
    ds = as_soundings(ds, "response", CHANNEL)
    system = system_of(ds)
    if lines is not None:
        if "line" not in ds.variables or ds["line"].chunks:
            raise DatasetError(
                f"the lines of {origin(ds)} are not in memory: open it with seisdask.open."
            )
        wanted = on_lines(ds, ds["line"].to_numpy(), lines, "lines")
        ds = ds.isel({SOUNDING: np.flatnonzero(wanted)})
    names = [name for each in getattr(system, only or "instruments") for name in each.channels]
    for pattern in without:
        if not any(fnmatchcase(name, pattern) for name in system.channels):
            raise ParameterError(
                f"{origin(ds)} has no channel {pattern!r}: {suggest(pattern, system.channels)}"
            )
        names = [name for name in names if not fnmatchcase(name, pattern)]
    if not names or not ds.sizes[SOUNDING]:
        raise ParameterError(f"nothing of {origin(ds)} would be left: ask for more of it.")
    if names != system.channels:
        ds = ds.drop_vars("misfit", errors="ignore")  # It was measured over all the channels.
    ds = ds.isel({SOUNDING: slice(None, None, every)}).sel({CHANNEL: names})
    ds = ds.assign(response=ds["response"].variable.chunk())
    return ds.assign_attrs(system=system.only(names).as_attribute())
