"""A run's steps as a Prefect flow. Import this only inside `prefect_server`, which sets Prefect's defaults."""

import hashlib
import json
import re
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context
from datetime import UTC, datetime
from typing import Any, TypeVar

import httpx
import xarray as xr
from prefect import Flow, flow, get_client, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.actions import ArtifactCreate, ArtifactUpdate
from prefect.client.schemas.objects import FlowRun, State
from prefect.context import FlowRunContext
from prefect.events.worker import EventsWorker
from prefect.exceptions import Abort
from prefect.flow_engine import run_flow
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings
from prefect.states import Cancelled, Completed

from cses.errors import InputError
from flows.orchestration.records import close_earlier_runs
from flows.orchestration.server import Server
from flows.output.summary import display_table, summary
from flows.runs.job import Finished
from flows.runs.signals import raise_if_stopped
from flows.runs.steps import Steps, Update, progress_lines
from storage.market.wording import printable
from storage.results.reader import Folder, Location

Result = TypeVar("Result")
FLOW_NAME = "cses-sweep"
_RETRY_SECONDS = [5.0, 30.0]
_REPORT_SECONDS = 3.0
_DRAIN_SECONDS = 10
_ARTIFACT_ROWS = 200


class RunCancelled(OSError):
    """Someone cancelled the run in Prefect."""


class Skipped(Exception):
    """A scheduled run has nothing to do. The message says why."""


class PrefectSteps(Steps):
    """Each step is a task. There are few, because one costs hundreds of solves.

    What is only shown in Prefect never stops a sweep: the server may be down for a while.
    """

    def __init__(self, quiet: bool, context: FlowRunContext, folder_tag: str, scheduled: bool) -> None:
        super().__init__(quiet)
        assert context.flow_run is not None
        self._run, self._client, self._log = context.flow_run, get_client(sync_client=True), get_run_logger()
        self._folder_tag, self._scheduled = folder_tag, scheduled

    def call(self, name: str, step: Callable[[], Result]) -> Result:
        # A closure, so that Prefect neither copies nor stores the arrays that a step takes.
        def run_step() -> Any:
            return step()

        def may_pass(_task: object, _run: object, state: State) -> bool:
            # At a scheduled hour, a file may be half written or a server restarting.
            early = self._scheduled and name in ("read", "load") and isinstance(state.data, InputError)
            if again := early or isinstance(state.data, ConnectionError):
                self.say(f"{name} failed, and will be tried again: {state.data}")
            return again

        delays: Any = get_current_settings().tasks.default_retry_delay_seconds or _RETRY_SECONDS
        result: Result = task(
            name=name,
            task_run_name=name,
            cache_policy=NO_CACHE,
            persist_result=False,
            retries=len(_RETRY_SECONDS),
            retry_delay_seconds=delays,
            retry_condition_fn=may_pass,
        )(run_step)()
        return result

    def say(self, message: str) -> None:
        super().say(message)
        self._log.info("%s", message)

    def warn(self, message: str) -> None:
        super().warn(message)
        self._log.warning("%s", message)

    def claim(self) -> None:
        with suppress(httpx.HTTPError):
            close_earlier_runs(self._client, self._run, self._folder_tag)

    def publish(self, sizing: xr.Dataset) -> None:
        self._log.info("%s", summary(sizing))
        about = [f"The best sizings of {printable(sizing.attrs['name'])}.", *sizing.attrs["warnings"]]
        artifact = ArtifactCreate(
            type="table",
            key=f"sizing-{self._folder_tag}",
            description="\n\n".join(map(as_markdown, about)),
            data=json.dumps(display_table(sizing, _ARTIFACT_ROWS).to_dict("records")),
            flow_run_id=self._run.id,
        )
        with suppress(httpx.HTTPError):
            self._client.create_artifact(artifact)

    @contextmanager
    def progress(self) -> Iterator[Update]:
        percent, ended, cancelled = 0.0, threading.Event(), threading.Event()
        log = progress_lines(self._log.info)

        def report() -> None:
            with suppress(httpx.HTTPError):
                about: dict[str, Any] = {"type": "progress", "description": "Cells solved", "flow_run_id": self._run.id}
                artifact, last = self._client.create_artifact(ArtifactCreate(data=0.0, **about)), False
                while not last:
                    last = ended.wait(_REPORT_SECONDS)
                    with suppress(httpx.HTTPError):
                        self._client.update_artifact(artifact.id, ArtifactUpdate(data=percent))
                        state = self._client.read_flow_run(self._run.id).state
                        if state and (state.is_cancelling() or state.is_cancelled()):
                            cancelled.set()

        def update(finished: int, total: int) -> None:
            nonlocal percent
            if cancelled.is_set():
                raise RunCancelled("The run was cancelled in Prefect. The finished cells are kept.")
            percent = 100 * finished / total
            show(finished, total)
            log(finished, total)

        # In a thread, so that a slow server does not keep the workers waiting. Prefect's settings are in the context.
        reporter = threading.Thread(target=copy_context().run, args=[report], daemon=True)
        reporter.start()
        try:
            with super().progress() as show:
                yield update
        finally:
            ended.set()
            reporter.join(_DRAIN_SECONDS)


def as_markdown(text: str) -> str:
    """Markdown that shows exactly this text."""
    return re.sub(r"[!-/:-@\[-`{-~]", r"\\\g<0>", text)


def folder_tag(out: Location) -> str:
    """A name for an output folder that gives nothing of it away."""
    folder = Folder(out)
    place = folder.label if folder.is_remote else f"{socket.gethostname()}:{folder.path}"
    return f"cses-{hashlib.sha256(place.encode(errors='replace')).hexdigest()[:10]}"


@contextmanager
def connected(server: Server, say: Callable[[str], None]) -> Iterator[None]:
    """Point Prefect at the server, or refuse one that does not answer."""
    if note := server.wait():
        say(printable(note))
    with temporary_settings({PREFECT_API_URL: server.url}):
        try:
            with get_client(sync_client=True) as client:
                client.read_flows(limit=1)
        except Exception as error:  # a wrong address may answer with anything
            raise InputError(
                f"Cannot use the Prefect server at {server.label}: {fault_of(error)}. Start it, or unset "
                "PREFECT_API_URL to have one started for you. `cses run --no-prefect` needs none, nor "
                "does `prefect=False` in Python."
            ) from None
        try:
            yield
        except httpx.HTTPError as error:
            raise ConnectionError(f"The Prefect server at {server.label} was lost: {fault_of(error)}.") from None
        finally:
            # Logs and task states are sent in the background, and the server may stop next. In a thread,
            # because inside an event loop these calls return without waiting.
            for worker in () if server.has_stopped else (APILogWorker, EventsWorker):
                drain = threading.Thread(target=worker.drain_all, args=[_DRAIN_SECONDS], daemon=True)
                drain.start()
                drain.join(_DRAIN_SECONDS)


def fault_of(error: BaseException) -> str:
    """A failed request in our own words, since a library's may quote credentials."""
    while error.__cause__ and not isinstance(error, httpx.HTTPError):
        error = error.__cause__
    if isinstance(error, httpx.HTTPStatusError):
        return f"it answered with status {error.response.status_code}"
    if isinstance(error, httpx.TransportError):
        return f"it does not answer ({type(error).__name__})"
    return f"it does not answer as a Prefect 3 server would ({type(error).__name__})"


def run_as_flow(
    server: Server,
    name: str,
    out: Location,
    body: Callable[[Steps], Finished],
    quiet: bool,
    scheduled: FlowRun | None = None,
) -> Finished:
    """Run `body` as a new flow run, or as the scheduled one. Cells that fail, fail the run but are returned."""
    tag, outcome, runs = folder_tag(out), list[Finished | Exception](), list[FlowRun]()

    def sweep() -> Any:
        context = FlowRunContext.get()
        assert context is not None
        assert context.flow_run is not None
        runs.append(context.flow_run)
        server.close_if_we_die(flow_run=context.flow_run.id)
        # Not with `prefect.tags`: tasks would inherit it, and a task with tags cannot start without the server.
        get_client(sync_client=True).update_flow_run(context.flow_run.id, tags=[*{*context.flow_run.tags, tag}])
        try:
            outcome.append(finished := body(PrefectSteps(quiet, context, tag, scheduled is not None)))
        except Exception as error:
            outcome.append(error)
            if isinstance(error, Skipped):
                return Completed(name="Skipped", message=str(error))
            if isinstance(error, RunCancelled):
                return Cancelled(message=str(error))
            raise
        finished.raise_failures()
        return None

    title = f"{printable(name)} {datetime.now(UTC):%Y-%m-%d %H:%M} UTC"
    definition: Flow[[], Any] = flow(name=FLOW_NAME, flow_run_name=lambda: title, persist_result=False, retries=0)(
        sweep
    )
    try:
        run_flow(definition, scheduled, return_type="state")
    except httpx.HTTPError as error:
        if not outcome:
            raise
        Steps(quiet).say(f"Prefect could not record the end of this run: {fault_of(error)}.")
    except Abort:  # cancelled too late to matter
        if runs:
            get_client(sync_client=True).set_flow_run_state(runs[0].id, Cancelled(), force=True)
    raise_if_stopped()
    server.close_if_we_die(flow_run=None)
    if not outcome:
        raise RunCancelled("Prefect did not let the run start; its record of the run says why.")
    if isinstance(outcome[0], Exception):
        raise outcome[0]
    return outcome[0]
