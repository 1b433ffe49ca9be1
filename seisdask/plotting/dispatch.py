"""``seisdask.plot``: chooses the picture that suits a Dataset."""

import inspect
import io
import pkgutil
from collections.abc import Collection
from importlib import import_module
from typing import Annotated, Any

import matplotlib as mpl
import xarray as xr
from annotated_types import Interval
from matplotlib.figure import Figure

from seisdask import plotting
from seisdask.core.arguments import checked_arguments
from seisdask.core.messages import suggest
from seisdask.core.schema import origin, require_dataset
from seisdask.errors import DatasetError, ParameterError
from seisdask.io.commit.files import drafted
from seisdask.io.commit.targets import check_file_target, check_writable
from seisdask.io.storage import Location, PathLike, locate
from seisdask.plotting.picture import Picture
from seisdask.wells.tie_inputs import Ties

_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
# Names come from users' files: a dollar sign in one is no formula.
_STYLE: Any = {"text.parse_math": False, "text.usetex": False, "axes.titlesize": "medium"}


class _ShownInNotebooks(Figure):
    """A notebook draws a plain Figure only once pyplot has been started."""

    def _repr_png_(self) -> bytes:
        with mpl.rc_context(_STYLE), io.BytesIO() as file:
            self.savefig(file, format="png", dpi=90)
            return file.getvalue()


def plot(
    ds: xr.Dataset,
    target: PathLike | None = None,
    *,
    kind: str | None = None,
    variable: str | None = None,
    inline: int | None = None,
    crossline: int | None = None,
    trace: int | None = None,
    time_ms: float | None = None,
    depth: float | None = None,
    gather: int | None = None,
    frequency: float | None = None,
    line: int | float | str | None = None,
    sounding: int | None = None,
    min_estimability: Annotated[float, Interval(ge=0, le=1)] | None = None,
    limits: tuple[float, float] | None = None,
    ties: Ties | None = None,
    horizons: xr.Dataset | None = None,
    window_ms: tuple[float, float] | None = None,
    compare: xr.Dataset | None = None,
    beside: list[xr.Dataset] | None = None,
    normalise: bool = False,
    clip: Annotated[float, Interval(gt=50, le=100)] | None = None,
    title: str | None = None,
    overwrite: bool = False,
) -> Figure:
    """Draw the picture that suits a survey or a result, reading only what it shows.

    A cube gives its middle inline, field records give their first gathers, a line gives a
    section, and terms give maps. Airborne EM gives its first line, as data or as a resistivity
    section. The options choose another picture.

    Parameters
    ----------
    ds
        A survey or a result.
    target
        Where to save the picture, if anywhere: a .png, .pdf, .svg or .jpg.
    kind
        Which picture, such as section, gathers, slice, profile or map. A wrong name lists the
        choices.
    variable
        What to show, if not amplitude or resistivity.
    inline
        Show this inline. With a crossline as well, show the gather where they meet.
    crossline
        Show this crossline.
    trace
        For a Prony decomposition of flat traces: show this one, counted from 0.
    time_ms
        Show the time slice nearest to this, or the Prony window.
    depth
        Show the depth slice nearest to this, in m.
    gather
        Show the field record with this number, or that gather of a sorted survey.
    frequency
        For terms per frequency: map those nearest to this, in Hz.
    line
        For airborne EM: show this flight line.
    sounding
        Show this sounding with its fit, counted from 0 along the survey or along the line given.
    min_estimability
        Fade resistivities whose estimability is under this; 0.3 by default.
    limits
        For resistivity, impedance and velocity: the lowest and highest value of the colours.
    ties
        Draw these wells' logs on the section, which then runs through the first.
    horizons
        Draw these on the section.
    window_ms
        The times of such a section. By default those of the ties.
    compare
        A second survey to show beside the first, or the synthetic survey that holds true terms.
    beside
        More depth images, to show beside this one or to measure against it.
    normalise
        Scale each trace to the same RMS.
    clip
        Percentile at which the colours saturate; 98 by default.
    title
        Heading, in place of the file's name.
    overwrite
        Replace the picture if it exists.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook shows it. It can be changed and saved like any other figure.

    Examples
    --------
    >>> import seisdask as sd
    >>> figure = sd.plot(sd.synthetic.cube(inlines=3, crosslines=20), "inline.png", inline=2)
    >>> figure.axes[0].get_title()
    'Inline 2'
    """
    given = {name: value for name, value in locals().items() if name not in ("ds", "target")}
    options = checked_arguments(plot, given, "plot")
    options = {k: v for k, v in options.items() if v is not None and v is not False}
    for name in ("kind", "title", "overwrite"):
        options.pop(name, None)
    require_dataset(ds, "plot")
    location = None if target is None else locate(target)
    if location:
        check_plot(location, overwrite, kind)
    picture = _choose(ds, kind, options)
    with mpl.rc_context(_STYLE):
        figure = _ShownInNotebooks(figsize=(11, 6.5), dpi=120, layout="constrained")
        picture.draw(figure, ds, **options)
        if heading := title or str(ds.encoding.get("source", "")).rstrip("/").rpartition("/")[2]:
            figure.suptitle(heading)
    if location:
        save_figure(figure, location)
    return figure


def check_plot(
    target: Location, overwrite: bool, kind: str | None = None, *, create_folders: bool = False
) -> None:
    kinds = dict.fromkeys(picture.kind for picture in _pictures())
    if kind is not None and kind not in kinds:
        raise ParameterError(f"there is no picture {kind!r}: {suggest(kind, kinds)}")
    if target.suffix not in _SUFFIXES:
        raise ParameterError(f"{target} is no picture's name: end it in {', '.join(_SUFFIXES)}.")
    check_writable(target, create_folders=create_folders)
    check_file_target(target, overwrite)


def save_figure(figure: Figure, target: Location) -> None:
    with drafted(target) as draft, draft.explained("write"), mpl.rc_context(_STYLE):
        figure.savefig(draft.path, format=target.suffix[1:])


def _pictures() -> list[Picture]:
    names = sorted(found.name for found in pkgutil.iter_modules(plotting.__path__))
    modules = [import_module(f"{plotting.__name__}.{name}") for name in names]
    found = [picture for module in modules for picture in getattr(module, "PICTURES", ())]
    return sorted(found, key=lambda picture: picture.rank)


def _choose(ds: xr.Dataset, kind: str | None, options: Collection[str]) -> Picture:
    if "amplitude" in ds and not ds["amplitude"].size:
        raise DatasetError(f"the selection from {origin(ds)} is empty: widen it.")
    suited = [picture for picture in _pictures() if picture.suits(ds)]
    if not suited:
        raise DatasetError(
            f"no picture suits {origin(ds)}, which holds "
            f"{', '.join(map(str, ds.data_vars)) or 'nothing'}: give a survey or a method's result."
        )
    named = [picture for picture in suited if kind in (None, picture.kind)]
    if not named:
        kinds = ", ".join(dict.fromkeys(picture.kind for picture in suited))
        raise ParameterError(f"`kind={kind!r}` does not suit {origin(ds)}: choose from {kinds}.")

    def unused(picture: Picture) -> list[str]:
        return [name for name in options if name not in inspect.signature(picture.draw).parameters]

    best = min(named, key=lambda picture: len(unused(picture)))
    if left := unused(best):
        raise ParameterError(
            f"{' and '.join(left)} cannot be used with the {best.kind} picture of {origin(ds)}: "
            "leave that out."
        )
    return best
