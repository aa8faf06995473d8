"""The Dask cluster that a sweep runs on."""

import logging
import signal
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker

import dask
from dask.system import CPU_COUNT
from distributed import Client, Future, LocalCluster
from distributed.utils import silence_logging_cmgr
from distributed.versions import VersionMismatchWarning

from cses.errors import InputError
from storage.market.locations import redact
from sweeps.cluster.workers import check_workers, guarded

Scheduler = str | Client  # an address, or the user's own client
_CONNECT_SECONDS = 10
_SILENT = logging.CRITICAL + 1
_LOCAL_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.limit": "1h",  # compiling holds the GIL
    # Idle polling would take a tenth of a core from the solves.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.worker.memory.monitor-interval": "10s",
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.allowed-failures": 1,  # `fan_out` looks for the culprit itself
}


def check_choice(workers: int | None, scheduler: Scheduler | None) -> None:
    """Refuse options that name no usable cluster."""
    if workers is not None and (scheduler is not None or type(workers) is not int or workers < 1):
        raise InputError("--workers sizes the local cluster: it is at least 1, and cannot go with --scheduler.")
    if not isinstance(scheduler, str | Client | None) or scheduler == "":
        raise InputError("The scheduler is an address such as tcp://HOST:8786, or a distributed.Client.")
    if isinstance(scheduler, Client) and (scheduler.status != "running" or scheduler._asynchronous):
        raise InputError("The Dask Client must be running, and not asynchronous.")


class Cluster(ExitStack):
    """The user's client or scheduler, or else a cluster on loopback. It closes only what it has opened."""

    def __init__(self, workers: int | None, scheduler: Scheduler | None, processes: bool) -> None:
        super().__init__()
        self._workers, self._scheduler, self._processes = workers or CPU_COUNT, scheduler, processes
        self._client: Client | None = None
        self.warming: Future | None = None

    def start(self, methods: Sequence[str]) -> None:
        """Connect. Local workers start, and one compiles these methods for all, while the caller goes on."""
        client = self.client()
        if self._scheduler is None and self.warming is None:
            self.warming = client.submit(guarded("warm_up"), tuple(methods), pure=False)

    def client(self) -> Client:
        """A running client; a new one, if a scheduler was lost."""
        if self._client is None or self._client.status != "running":
            self.close()
            self.warming = None
            if self._scheduler is None:
                cluster = self.enter_context(_local_cluster(self._workers, self._processes))
                client = self.enter_context(Client(cluster, set_as_default=False))
            else:
                check_choice(None, given := self._scheduler)
                client = given if isinstance(given, Client) else self.enter_context(_connected(given))
                check_workers(client)
            self._client = client
        return self._client


@contextmanager
def _connected(address: str) -> Iterator[Client]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", VersionMismatchWarning)  # `check_workers` refuses what matters
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            cause = str(error.__cause__ or error).rpartition(">: ")[2] if redact(address) == address else "no answer"
            hint = " Check Dask's distributed.comm.tls settings." if address.startswith("tls") else ""
            raise InputError(f"Cannot reach a Dask scheduler at {redact(address)}: {cause}.{hint}") from None
    with silence_logging_cmgr(_SILENT), client:  # `fan_out` reports a lost scheduler, without a traceback
        yield client


@contextmanager
def _local_cluster(workers: int, processes: bool) -> Iterator[LocalCluster]:
    encrypted = dask.config.get("distributed.comm.require-encryption", False)
    with dask.config.set(_LOCAL_SETTINGS), ExitStack() as stack:
        with _deaf_to_ctrl_c(processes):
            cluster = LocalCluster(
                n_workers=0,
                threads_per_worker=1 if processes else workers,
                processes=processes,
                host="127.0.0.1",
                protocol="tls://" if encrypted else "tcp://",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,
                silence_logs=_SILENT,
            )
            stack.enter_context(cluster)
        cluster.scale(workers if processes else 1)
        yield cluster


@contextmanager
def _deaf_to_ctrl_c(processes: bool) -> Iterator[None]:
    """Threads started here, and the workers that they spawn, leave Ctrl-C to the driver."""
    if not (processes and hasattr(signal, "pthread_sigmask")):
        yield
        return
    resource_tracker.ensure_running()  # starting it later would unblock the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
