"""`cses run --dry-run`: what a run would do."""

from dask.system import CPU_COUNT
from dask.utils import format_bytes

from flows.job import Job
from flows.steps import clock_time
from flows.sweep import introduction
from storage.market.wording import counted
from storage.results import Folder
from storage.writer import Store
from sweeps.cluster import check_choice
from sweeps.estimate import estimate
from sweeps.inputs import load_inputs
from sweeps.pipeline import Work


def describe(job: Job) -> str:
    """The job's cells, time and disk, or the refusal that a run would meet. Nothing is written or started."""
    check_choice(job.workers, job.scheduler)
    folder = Folder(job.out)
    work = Work(Store(folder), load_inputs(job.study, job.forecaster), job.overwrite)
    cost = estimate(work)
    grid = " × ".join(f"{len(labels):,} {name}" for name, labels in job.study.sweep if len(labels) > 1)
    lines = [
        *introduction(work.inputs),
        "",
        f"Cells: {work.cells:,}{grid and f' ({grid})'}, with {cost.cells:,} left to solve",
    ]
    if cost.cells:
        time = f"Time:  about {clock_time(cost.core_seconds)} on one core"
        if job.scheduler is None and (cores := min(job.workers or CPU_COUNT, CPU_COUNT, cost.cells)) > 1:
            time += f", or {clock_time(cost.core_seconds / cores)} on {cores}"
        lines.append(f"{time}, plus start-up (measured here on {counted(cost.sampled, 'cell')})")
    lines.append(f"Disk:  {format_bytes(cost.disk_bytes)} before compression, in {folder.label}")
    return "\n".join(lines)
