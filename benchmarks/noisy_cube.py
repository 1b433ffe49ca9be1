"""Writes an IBM cube that compresses as badly as field data does."""

from pathlib import Path

import dask.array as da
import numpy as np
from scipy.ndimage import gaussian_filter1d

import seisdask as sd


def write_cube(path: Path, inlines: int, ragged: bool = False) -> None:
    """Each 400 inlines are 1.009 GB. A ragged cube keeps the traces inside an ellipse."""
    cube = sd.synthetic.cube(inlines=inlines, crosslines=500, samples=1201)
    samples = cube["amplitude"].data
    white = da.random.default_rng(0).standard_normal(
        samples.shape, samples.chunks, dtype=np.float32
    )
    noisy = 2000 * (samples + 0.5 * white.map_blocks(gaussian_filter1d, 1.5, dtype=np.float32))
    cube["amplitude"] = cube["amplitude"].copy(data=noisy).where(cube["time"] > 240, 0)
    if ragged:
        u, v = ((2 * cube[dim] - 1) / cube.sizes[dim] - 1 for dim in ("inline", "crossline"))
        cube["trace_index"] = (cube["inline"] * 500 + cube["crossline"]).where(u**2 + v**2 <= 1, -1)
    sd.save(cube, path, format="ibm")
