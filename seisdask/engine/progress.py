"""Progress bars for the work that ``execution`` runs."""

import html
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from datetime import timedelta

from seisdask.core.messages import readable_size

_LOG_SECONDS = 30
_SHOWN: ContextVar[bool] = ContextVar("progress_shown", default=False)


@contextmanager
def progress(show: bool = True) -> Iterator[None]:
    """Show a bar with rate and time left for each pass over a survey inside the block.

    Bars go to standard error. Where that is neither a terminal nor a notebook, as in the log of a
    batch job, a line is written every 30 seconds instead.

    Parameters
    ----------
    show
        False hides the bars again, inside a block that shows them.

    Yields
    ------
    None

    Examples
    --------
    >>> import seisdask as sd
    >>> with sd.progress():
    ...     sd.save(sd.synthetic.cube(inlines=3, crosslines=4), "cube.zarr")
    >>> sd.open("cube.zarr").sizes["inline"]
    3
    """
    token = _SHOWN.set(show)
    try:
        yield
    finally:
        _SHOWN.reset(token)


@contextmanager
def track(
    label: str, total_bytes: int | None, done_bytes: int = 0
) -> Iterator[Callable[[int], None]]:
    """Yield a function that moves the bar on by a number of bytes."""
    if not _SHOWN.get():
        yield lambda _: None
        return
    if _in_notebook():
        with _notebook_bar(label, total_bytes or 0, done_bytes) as advance:
            yield advance
        return
    if not sys.stderr.isatty():

        def log(_: float, text: str) -> None:
            print(f"{label}: {text}", file=sys.stderr, flush=True)

        yield _reporter(log, _LOG_SECONDS, total_bytes or 0, done_bytes)
        return

    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    measured = [
        bars.DownloadColumn(),
        bars.TransferSpeedColumn(),
        bars.TimeRemainingColumn(),
        bars.TextColumn("left"),
    ]
    display = bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        *(measured if total_bytes is not None else [bars.TimeElapsedColumn()]),
        console=console,
        transient=True,
        redirect_stdout=False,
        # Blocks of a heavy method can end minutes apart.
        speed_estimate_period=600,
        disable=not console.is_terminal,
    )
    with display:
        task = display.add_task(label, total=total_bytes, completed=done_bytes)
        yield lambda size: display.advance(task, size)


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


@contextmanager
def _notebook_bar(label: str, total: int, done: int) -> Iterator[Callable[[int], None]]:
    """Show a bar in plain HTML, which needs no widgets."""
    display = sys.modules["IPython"].display

    def bar(share: float, text: str) -> object:
        return display.HTML(f'{html.escape(label)} <progress value="{share}"></progress> {text}')

    handle = display.display(bar(0, ""), display_id=True)
    try:
        yield _reporter(lambda *state: handle.update(bar(*state)), 0.2, total, done)
    finally:
        handle.update(display.HTML(""))


def _reporter(
    show: Callable[[float, str], None], seconds: float, total: int, done_before: int
) -> Callable[[int], None]:
    start = last = time.monotonic()
    done = 0

    def advance(size: int) -> None:
        nonlocal done, last
        done += size
        left = total - done_before - done
        if time.monotonic() - last >= seconds and done and left > 0:
            last = time.monotonic()
            rate, share = done / (last - start), 1 - left / total
            wait = timedelta(seconds=math.ceil(left / rate))
            speed = f"{readable_size(rate)}/s, {wait} left"
            show(share, f"{share:.0%} of {readable_size(total)}, {speed}")

    return advance


def working(label: str) -> AbstractContextManager[object]:
    """Show a bar for a step whose length is not known beforehand."""
    return track(label, None)
