"""Where the public field data is looked for."""

import os
from pathlib import Path

FIELD_DATA = Path(os.environ.get("SEISDASK_DATA", Path(__file__).parents[3] / "shared" / "data"))
