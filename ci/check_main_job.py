"""Checks the files that installed.sh has left in the working folder."""

import sys
from pathlib import Path

import numpy as np
import segyio

import seisdask as sd


def scatter(terms):
    values = terms["receiver_term"].to_numpy()
    return np.nanmedian(np.abs(values - np.nanmedian(values)))


shots = sys.argv[1]
assert "site-packages" in sd.__file__, "the checkout is being tested, and not the installed package"
terms = sd.open("terms.zarr")
explained = terms.attrs["variance_explained"]
if "soda_lakes" in shots:
    assert abs(explained - 0.9335) <= 0.001, explained

with (
    segyio.open(shots, ignore_geometry=True) as original,
    segyio.open("balanced.sgy", ignore_geometry=True) as balanced,
):
    np.testing.assert_array_equal(balanced.trace.raw[:], sd.open("balanced.zarr")["amplitude"])
    assert [bytes(h.buf) for h in balanced.header] == [bytes(h.buf) for h in original.header]
assert Path("balanced.sgy").read_bytes()[:3600] == Path(shots).read_bytes()[:3600]

left = scatter(sd.surface.estimate(sd.open("balanced.sgy"), offset_bin=4)) / scatter(terms)
assert left < 0.1, left
assert Path("terms.png").read_bytes().startswith(b"\x89PNG")
print(f"Main job: variance explained {explained:.4f}, share of scatter left {left:.1e}.")
