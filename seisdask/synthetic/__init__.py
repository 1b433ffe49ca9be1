"""Make surveys whose answers are known."""

from seisdask.synthetic.airborne import aem_survey
from seisdask.synthetic.cosines import damped_cosines
from seisdask.synthetic.cubes import cube
from seisdask.synthetic.elastic import elastic_well, gathers
from seisdask.synthetic.land import line, shots
from seisdask.synthetic.migration_models import impulse, velocity_model
from seisdask.synthetic.reservoir import horizons, stack, well
from seisdask.synthetic.wedge_and_carbonate import carbonate, wedge

__all__ = [
    "aem_survey",
    "carbonate",
    "cube",
    "damped_cosines",
    "elastic_well",
    "gathers",
    "horizons",
    "impulse",
    "line",
    "shots",
    "stack",
    "velocity_model",
    "wedge",
    "well",
]
