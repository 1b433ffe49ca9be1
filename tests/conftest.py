import gc
import os
import uuid
from contextlib import closing

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from seisdask.app.cli import main
from tests.support import advice, services
from tests.support.field import FIELD_DATA
from tests.support.proxy import Proxy

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("SEISDASK_EXAMPLES", 60)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Graphs are many small objects, and each full collection walks every imported library.
gc.set_threshold(50_000, 20, 50)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A server takes seconds to start, so a test that needs one is slow."""
    for item in items:
        if {"cluster", "moto"} & {*item.fixturenames}:
            item.add_marker("slow")


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """The tests run side by side, where BLAS threads would spend their time waiting."""
    import scipy.linalg  # noqa: F401  It brings a BLAS of its own.

    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session", autouse=True)
def advice_is_for_the_call():
    """Whatever any test provokes, no message may advise an option that its call lacks."""
    with pytest.MonkeyPatch.context() as patch:
        advice.watch(patch)
        yield


@pytest.fixture(scope="session")
def field_data():
    """Finds a file among the public field data, or skips the test."""

    def find(name):
        if not (FIELD_DATA / name).exists():
            pytest.skip(f"no field data at {FIELD_DATA / name}: set SEISDASK_DATA to its folder")
        return FIELD_DATA / name

    return find


@pytest.fixture(scope="session")
def cluster():
    from distributed import LocalCluster

    address = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **address) as running:
        yield running


@pytest.fixture
def client(cluster):
    from distributed import Client

    with Client(cluster) as connected:
        yield connected


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder, and returns its exit code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        capsys.readouterr()
        code = main([str(word) for word in words])
        return code, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def moto(tmp_path_factory):
    with closing(services.Moto(tmp_path_factory.mktemp("moto"))) as server:
        yield server


@pytest.fixture(scope="session")
def shared_proxy(moto):
    with closing(Proxy(moto.port)) as server:
        yield server


@pytest.fixture
def proxy(shared_proxy, monkeypatch):
    """Sends all that goes to s3:// through the proxy."""
    for name in filter(services.is_cloud_setting, list(os.environ)):
        monkeypatch.delenv(name)
    for name, value in services.s3_settings(shared_proxy.endpoint).items():
        monkeypatch.setenv(name, value)
    yield shared_proxy
    shared_proxy.reset()


@pytest.fixture
def bucket(moto, proxy):
    name = uuid.uuid4().hex
    moto.request("PUT", f"/{name}")
    return f"s3://{name}"


@pytest.fixture(scope="session")
def shared_processes(shared_proxy, tmp_path_factory):
    settings = services.s3_settings(shared_proxy.endpoint)
    with closing(services.Cluster(tmp_path_factory.mktemp("cluster"), settings)) as running:
        yield running


@pytest.fixture
def processes(shared_processes, proxy):
    """A scheduler and two workers that reach the mock bucket. A test may kill them."""
    shared_processes.revive()
    return shared_processes
