"""The Dask cluster that a sweep runs on."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from cses.errors import InputError

_CONNECT_SECONDS = 10


@contextmanager
def connect(workers: int | None, scheduler: "str | Client | None", processes: bool) -> Iterator[Client]:
    """The user's client or scheduler, or else a cluster on loopback whose workers are still starting."""
    if workers is not None and (scheduler is not None or workers < 1):
        raise InputError("--workers sizes the local cluster: it is at least 1, and cannot go with --scheduler.")
    if isinstance(scheduler, Client):
        yield scheduler
    elif scheduler is not None:
        try:
            client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot reach a Dask scheduler at {scheduler}: {error}") from None
        with client:
            yield client
    else:
        with (
            _local_cluster(workers or CPU_COUNT, processes) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            yield client


@contextmanager
def _local_cluster(workers: int, processes: bool) -> Iterator[LocalCluster]:
    quiet = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.limit": "1h"}
    with (
        dask.config.set(quiet),
        LocalCluster(
            n_workers=0,
            threads_per_worker=1 if processes else workers,
            processes=processes,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        cluster.scale(workers if processes else 1)
        yield cluster
