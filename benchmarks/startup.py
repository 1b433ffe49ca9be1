"""How long ``seisdask --help`` takes, beside importing the libraries that it could have needed."""

import sys
from pathlib import Path

from benchmarks.timing import medians, process_cost, show

if __name__ == "__main__":
    command = Path(sys.executable).with_name("seisdask")
    imports = "import xarray, dask, zarr, numba"
    rivals = {
        "seisdask --help": lambda: process_cost([command, "--help"]),
        imports: lambda: process_cost([sys.executable, "-c", imports]),
    }
    show("Start-up", medians(rivals, 9))
