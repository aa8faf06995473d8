"""`cses serve`: a study on a schedule."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from flows.commands.options import Out, Scheduler, Workers, needs_processes
from flows.runs.signals import Stopped, stopped_by_signals


def serve(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="It is read again for each run.")],
    cron: Annotated[str, typer.Option(metavar="SCHEDULE", help='When to run: "30 6 * * *" is 06:30 every day.')],
    timezone: Annotated[str, typer.Option(metavar="ZONE", help="The schedule's IANA time zone.")] = "UTC",
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    max_age: Annotated[
        int | None,
        typer.Option(metavar="DAYS", min=0, help="Fail a run whose data's last day is older. [default: warn after 2]"),
    ] = None,
) -> None:
    """Run a study on a schedule, through Prefect, until stopped.

    Each run with new data gets a dated folder in DIR. Give the study `period.last_days` to follow
    the latest files.
    """
    from flows.orchestration.server import prefect_server
    from flows.runs.job import Job
    from sweeps.study.file import load_study

    job = Job(load_study(study), out or f"results/{study.stem}", workers, scheduler, needs_processes(workers), True)
    try:
        with stopped_by_signals(), prefect_server(schedules=True) as server:
            from flows.orchestration import schedule

            schedule.serve(server, study.absolute(), job, schedule.cron_schedule(cron, timezone), max_age)
    except Stopped:
        print("\ncses: Stopped serving.", file=sys.stderr)
