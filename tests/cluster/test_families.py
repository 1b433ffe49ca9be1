"""Each family's recipe, read from a bucket and run there on two worker processes."""

import os
import shutil

import numpy as np
import pytest

import seisdask as sd
from seisdask.io.storage import locate
from tests.support.services import ROOT, SECRET

RECIPES = ROOT / "recipes"
ONE_PER_FAMILY = ["demo", "prony_line", "layered_line", "migration_syncline", "aem_delivered"]
ALL = sorted(path.stem for path in RECIPES.glob("*.toml"))


@pytest.mark.filterwarnings("ignore::seisdask.errors.SeisdaskWarning")
@pytest.mark.parametrize("name", ALL if os.environ.get("SEISDASK_THOROUGH") else ONE_PER_FAMILY)
def test_recipe_runs_bucket_to_bucket_and_equals_its_local_result(
    cli, tmp_path, bucket, processes, name
):
    here = shutil.copytree(RECIPES, tmp_path / "recipes", ignore=shutil.ignore_patterns("output"))
    for file in locate(here).files():
        locate(f"{bucket}/{file}").write([(here / file).read_bytes()])
    code, out, err = cli("run", f"{bucket}/{name}.toml", "--scheduler", processes.address)
    assert code == 0, err
    assert SECRET not in out + err + processes.logs()
    assert not (here / "output").exists()
    assert cli("run", here / f"{name}.toml")[0] == 0

    local = locate(here / "output")
    assert set(locate(f"{bucket}/output").files()) == set(local.files())
    results = [f for f in (here / "output").glob("*/*") if f.suffix not in (".dfn", ".des")]
    assert results
    for file in results:
        remote = f"{bucket}/{file.relative_to(here)}"
        if file.suffix == ".png":
            assert locate(remote).read(0, 4) == b"\x89PNG"
            continue
        found, expected = (sd.open(place).compute() for place in (remote, file))
        # The text header of an export names its source.
        for variable in expected.variables.keys() - {"file_header"}:
            values = found[variable].to_numpy(), expected[variable].to_numpy()
            if values[1].dtype.kind == "f":
                np.testing.assert_allclose(
                    *values, rtol=1e-8, atol=1e-9, err_msg=f"{file} {variable}"
                )
            else:
                np.testing.assert_array_equal(*values, err_msg=f"{file} {variable}")
