"""Surface-consistent amplitudes and deconvolution."""

from seisdask.surface.correction import compensate, deconvolve
from seisdask.surface.diagnosis import diagnose, residuals, suspects
from seisdask.surface.estimation import estimate
from seisdask.surface.measurement import measure

__all__ = ["compensate", "deconvolve", "diagnose", "estimate", "measure", "residuals", "suspects"]
