"""Small surveys built by hand, and helpers that several tests use."""

from contextlib import contextmanager

import dask
import numpy as np
import pytest
import xarray as xr

from seisdask.io.storage import DiskLocation


@contextmanager
def no_computing():
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("something was computed")):
        yield


def snapshot(folder):
    """Everything on disk below a folder, to show that nothing has changed."""
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def survey(sources, receivers, levels, samples=8, dtype=np.float64, **variables):
    """Traces whose log RMS is exactly ``levels``, at complex positions x + iy."""
    signs = np.resize([1.0, -1.0, -1.0], samples)
    positions = {
        f"{role}_{axis}": ("trace", part(np.asarray(places, complex)))
        for role, places in (("source", sources), ("receiver", receivers))
        for axis, part in (("x", np.real), ("y", np.imag))
    }
    return xr.Dataset(
        {
            "amplitude": (("trace", "time"), np.outer(np.exp(levels), signs).astype(dtype)),
            **positions,
            **{name: ("trace", values) for name, values in variables.items()},
        },
        {"time": 4.0 * np.arange(samples)},
    )


def fixed_spread(sources=6, receivers=10, seed=0, **options):
    """Every shot into every receiver. Returns the survey and its two sets of true terms."""
    random = np.random.default_rng(seed)
    s, r = random.normal(0, 0.3, sources), random.normal(0, 0.3, receivers)
    i, j = np.divmod(np.arange(sources * receivers), receivers)
    return survey(30.0 * i + 5 + 40j, 20.0 * j, s[i] + r[j], **options), s, r


def centred(values):
    return np.asarray(values) - np.nanmean(values)


class Killed(BaseException):
    pass


def mortal_disk(monkeypatch):
    """Returns a list whose one item, if set, is how many changes the disk takes before a kill."""
    budget = [None]

    def mortal(action):
        def act(*args, **kwargs):
            if budget[0] == 0:
                raise Killed
            budget[0] = budget[0] and budget[0] - 1
            return action(*args, **kwargs)

        return act

    for action in ("write", "delete", "rename"):
        monkeypatch.setattr(DiskLocation, action, mortal(getattr(DiskLocation, action)))
    return budget
