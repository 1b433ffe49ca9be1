"""Starts a cluster from the name of its class, so that no kind of cluster needs code of ours."""

import inspect
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from seisdask.errors import ParameterError, StorageError


def cluster_class(name: str) -> Any:
    module, _, attribute = name.replace(":", ".").rpartition(".")
    try:
        found = getattr(import_module(module or "distributed"), attribute, None)
    except (ImportError, TypeError) as error:
        raise ParameterError(
            f"cannot import the cluster class {name} ({error}): install its package, or correct "
            "the name."
        ) from None
    # Only a cluster class may be named here, so that a typo cannot call just anything.
    if not (inspect.isclass(found) and hasattr(found, "scale") and hasattr(found, "close")):
        raise ParameterError(
            f"{name} is not a Dask cluster class: name one like dask_jobqueue.SLURMCluster."
        )
    return found


@contextmanager
def start_cluster(name: str, options: Mapping[str, Any], workers: int | None) -> Iterator[Any]:
    from distributed import LocalCluster

    kind = cluster_class(name)
    if issubclass(kind, LocalCluster):  # By itself it would serve its dashboard to the network.
        options = {"dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL, **options}
    with _blaming(name):
        cluster = kind(**options)
    try:
        if workers:
            with _blaming(name):
                cluster.scale(workers)
        elif getattr(cluster, "worker_spec", None) == {}:
            raise ParameterError(f"{name} has no workers: ask for some with `workers=NUMBER`.")
        yield cluster
    finally:
        cluster.close()


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        cause = error
        while isinstance(cause.__cause__, Exception):
            cause = cause.__cause__
        reason = str(cause).strip().partition("\n")[0] or type(cause).__name__
        raise StorageError(f"{name} did not start ({reason}): check its options.") from None
