"""A run: from a study to a finished store and its sizing."""

from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING

from flows.server import prefect_server
from flows.steps import Steps
from storage.market.wording import counted, printable
from sweeps.study import Study
from sweeps.study_file import StudyLike, load_study

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

    from cses.forecast.custom import Forecaster
    from storage.results import Location
    from storage.writer import Store


class CellsFailed(RuntimeError):
    """Some cells failed. The others are in the store, where `failure` gives each reason."""


@dataclass(frozen=True)
class Job:
    """What to run, and how."""

    study: Study
    out: "Location"
    workers: int | None = None
    scheduler: "str | Client | None" = None
    processes: bool = False  # local workers are processes, which needs a guarded `__main__`
    prefect: bool = False
    overwrite: bool = False
    forecaster: "Forecaster | None" = None
    quiet: bool = False


@dataclass(frozen=True)
class Finished:
    """The study's own cells, and their sizing."""

    results: "xr.Dataset"
    sizing: "xr.Dataset"

    def raise_failures(self) -> None:
        """Raise `CellsFailed` if any cell is not done."""
        reasons = self.results.failure.values[~self.results.done.values]
        if len(reasons):
            raise CellsFailed(
                f"{counted(len(reasons), 'cell')} failed, and the rest are stored. The first: {reasons[0]}"
            )


def run(
    study: StudyLike,
    out: "Location" = "results",
    *,
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
    prefect: bool = False,
    overwrite: bool = False,
    forecast: "Forecaster | None" = None,
    quiet: bool = False,
) -> "xr.Dataset":
    """Run a study, or what is left of it, and return its results, opened lazily.

    Args:
        study: a study file, or a mapping with the same keys.
        out: the folder or fsspec URL that gets `results.zarr` and `report.html`.
        workers: the threads of the local cluster; by default one for each core.
        scheduler: a Dask `Client`, or a scheduler's address, to use instead.
        prefect: whether to run the steps as a Prefect flow.
        overwrite: whether to replace the results that `out` holds.
        forecast: your own price forecast, in place of `forecast.model`. It takes the prices before a
            window and the window's times, and returns `cses.Quantiles` or `cses.SamplePaths`.
        quiet: whether to hide the notes and the progress bar.
    """
    finished = execute(Job(load_study(study), out, workers, scheduler, False, prefect, overwrite, forecast, quiet))
    finished.raise_failures()
    return finished.results


def execute(job: Job) -> Finished:
    """Start what the job needs, side by side, and run its steps."""
    with ExitStack() as stack:
        server_ready = stack.enter_context(prefect_server()) if job.prefect else None
        # Imported here, so that the server starts meanwhile.
        from storage.results import Folder
        from storage.writer import Store, locked
        from sweeps.batch import warm_up
        from sweeps.cluster import connect

        folder = Folder(job.out)
        stack.enter_context(locked(folder))
        store = Store(folder)
        client = stack.enter_context(connect(job.workers, job.scheduler, job.processes))
        warming = client.submit(warm_up, pure=False) if job.processes and job.scheduler is None else None

        def body(steps: Steps) -> Finished:
            return _run_steps(steps, job, store, client, warming)

        if server_ready is None:
            return body(Steps(job.quiet))
        from flows.orchestration import run_as_flow

        return run_as_flow(server_ready(), job.study.name, job.quiet, body)


def _run_steps(steps: Steps, job: Job, store: "Store", client: "Client", warming: object) -> Finished:
    from storage.results import open_results
    from storage.schema import STORE_NAME
    from sweeps.inputs import load_inputs
    from sweeps.pipeline import prepare_store, solve_cells
    from sweeps.sizing import size, study_cells

    inputs = steps.call("load", lambda: load_inputs(job.study, job.forecaster))
    period, minutes = inputs.study.period, 60 * inputs.history.stage_hours
    steps.say(f"{printable(job.study.name)}: {period.start} to {period.end}, in {minutes:g}-minute intervals")
    for note in inputs.notes:
        steps.say(printable(note))
    work = steps.call("forecast", lambda: prepare_store(store, inputs, job.overwrite))

    def solve() -> None:
        if not len(work.todo):
            return steps.say("Every cell is done already.")
        with steps.progress() as progress:
            if warming is not None:
                warming.result()  # type: ignore[attr-defined]
            solve_cells(client, store, work, progress)

    steps.call("solve", solve)
    results = study_cells(open_results(store.folder.url(STORE_NAME)))
    return Finished(results, steps.call("size", lambda: size(results)))
