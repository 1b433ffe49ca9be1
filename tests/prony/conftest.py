import dask
import pytest

from seisdask.prony import components


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="sync"):
        yield


@pytest.fixture
def compiled(monkeypatch):
    """Small jobs take the path of large ones."""
    monkeypatch.setattr(components, "_FEW_WINDOWS", 0)


@pytest.fixture(params=["numpy", "compiled"])
def either_path(request):
    if request.param == "compiled":
        request.getfixturevalue("compiled")
