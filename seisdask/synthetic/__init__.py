"""Make surveys whose answers are known."""

from seisdask.synthetic.cubes import cube
from seisdask.synthetic.land import line, shots

__all__ = ["cube", "line", "shots"]
