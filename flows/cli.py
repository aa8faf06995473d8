"""The `cses` command. Heavy imports wait until a command needs them."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import cses
from cses.errors import InputError
from flows.commands.init import init
from flows.commands.inspect import inspect
from flows.commands.plan import plan
from flows.commands.report import report
from flows.commands.size import size
from flows.runs.signals import Stopped, stopped_by_signals

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"cses {cses.__version__}")
        raise typer.Exit


@app.callback()
def _cses(
    version: Annotated[bool, typer.Option("--version", help="Show the version.", callback=_show_version)] = False,
) -> None:
    """How large a battery is worth building, when the battery itself moves the price?

    Try `cses run` for a built-in example, then `cses init PRICES.csv` for your own market.
    """


Out = Annotated[
    str | None, typer.Option(metavar="DIR", help="The folder or fsspec URL for the results. [default: results/STUDY]")
]
Workers = Annotated[int | None, typer.Option(metavar="N", min=1, help="Local worker processes. [default: one a core]")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A running Dask scheduler, in place of local workers.")
]


@app.command()
def run(
    study: Annotated[
        Path | None,
        typer.Argument(metavar="[STUDY.toml]", help="Without it, the built-in synthetic example."),
    ] = None,
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    no_prefect: Annotated[bool, typer.Option("--no-prefect", help="Call the same steps without Prefect.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the results in DIR.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the cells, time and disk; write nothing.")] = False,
) -> None:
    """Solve and backtest every cell of a study, and size the store.

    Writes DIR/results.zarr and DIR/report.html. Run it again to finish an interrupted sweep, or
    after adding values to the study's axes: cells that are done are kept.
    """
    from flows.runs.job import CellsFailed, Job
    from flows.runs.launch import execute
    from sweeps import example_study, load_study

    out = out or f"results/{study.stem if study else 'example'}"
    job = Job(load_study(study or example_study()), out, workers, scheduler, True, not no_prefect, overwrite)
    if dry_run:
        from flows.runs.dry_run import describe

        return print(describe(job))
    try:
        with stopped_by_signals():
            finished = execute(job)
    except Stopped as stop:
        again = "without --overwrite " * overwrite
        print(f"\ncses: Stopped. The finished cells are kept: run it again {again}to go on.", file=sys.stderr)
        raise typer.Exit(stop.exit_status) from None

    from flows.output.summary import summary
    from storage.market.locations import redact
    from storage.results.schema import REPORT_NAME

    print(f"\n{summary(finished.sizing)}\n\nResults are in {redact(out)}. Open {REPORT_NAME} there.")
    try:
        finished.raise_failures()
    except CellsFailed as error:
        print(f"cses: {error}", file=sys.stderr)
        raise typer.Exit(1) from None


@app.command()
def serve(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="It is read again for each run.")],
    cron: Annotated[str, typer.Option(metavar="SCHEDULE", help='When to run: "30 6 * * *" is 06:30 every day.')],
    timezone: Annotated[str, typer.Option(metavar="ZONE", help="The schedule's IANA time zone.")] = "UTC",
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run a study on a schedule, through Prefect, until stopped.

    Each run with new data gets a dated folder in DIR. Give the study `period.last_days` to follow
    the latest files.
    """
    from flows.orchestration.server import prefect_server
    from flows.runs.job import Job
    from sweeps import load_study

    job = Job(load_study(study), out or f"results/{study.stem}", workers, scheduler, True, True)
    try:
        with stopped_by_signals(), prefect_server(schedules=True) as server:
            from flows.orchestration import schedule

            schedule.serve(server, study.absolute(), job, schedule.cron_schedule(cron, timezone))
    except Stopped:
        print("\ncses: Stopped serving.", file=sys.stderr)


app.command()(size)
app.command()(report)
app.command()(plan)
app.command()(init)
app.command()(inspect)


def main() -> None:
    """Run the command. A refusal goes to standard error, with exit status 2."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app()
    except InputError as error:
        print(f"cses: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(f"cses: {error}", file=sys.stderr)
        sys.exit(1)


if __name__ == "__main__":
    main()
