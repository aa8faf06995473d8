"""A whole `cses run`: its time, the peak memory of all its processes, and the costs that limit a cluster.

python -m benchmarks.sweep STUDY.toml [--workers N ...] [--set KEY=JSON ...] [--yardstick FILE] [--no-prefect]
"""

import argparse
import json
import runpy
import subprocess
import sys
import tempfile
import time
import timeit
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.timing import best_seconds
from storage import open_results
from storage.market.wording import toml_value
from storage.results.lock import locked
from storage.results.reader import Folder
from storage.results.schema import DIMENSIONS
from storage.results.writer import Store
from sweeps import load_study
from sweeps.cluster.connection import Cluster
from sweeps.grid.batch import tabulate


def write_study(file: Path, changes: list[str], to: Path) -> None:
    """A copy of the study with absolute paths, and some keys changed."""
    keys = load_study(file).model_dump(mode="json", exclude_unset=True)
    for change in changes:
        name, _, value = change.partition("=")
        block, key = name.split(".")
        keys.setdefault(block, {})[key] = json.loads(value)
    to.write_text("".join(f"{block} = {toml_value(values)}\n" for block, values in keys.items()))


def run(command: list[Any]) -> tuple[float, float]:
    """The seconds that a command takes, and the most GB that its processes hold together."""
    began, peak = time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as driver:
        while True:
            with suppress(psutil.TimeoutExpired):
                if driver.wait(0.5):
                    sys.exit(f"failed: {command}")
                return time.perf_counter() - began, peak / 1e9
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(one.memory_info().rss for one in [driver, *driver.children(recursive=True)]))


def scalar_seconds(yardstick: str) -> list[float]:
    """The times of a few thousand plain one-day solves."""
    plain = runpy.run_path(yardstick)
    solve = partial(plain["scalar_threshold"], *plain["coefficients"](), 20)
    return timeit.repeat(solve, number=1, repeat=2500)[1:]  # the first one compiles


def driver_costs(out: Path) -> None:
    """What the one driver and the one scheduler pay, however many workers there are."""
    count = min(open_results(out).done.size, 2000)
    blank = tabulate(["benchmark"] * count, open_results(out).sizes["day"])
    values = {name: np.random.default_rng(0).random(a.shape) if a.dtype == float else a for name, a in blank.items()}
    with locked(folder := Folder(out), print) as lock:
        store = Store(folder, lock)
        (write,) = best_seconds(lambda: store.write(np.arange(count), values), rounds=3)
    with Cluster(2, None, processes=True) as cluster:
        client = cluster.client()
        (tasks,) = best_seconds(
            lambda: client.gather([client.submit(abs, i, pure=False) for i in range(200)]), rounds=3
        )
    print(f"a write of {count:,} cells: {1e3 * write:.0f} ms; a Dask task: {1e3 * tasks / 200:.1f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", type=Path)
    parser.add_argument("--workers", type=int, nargs="+", default=[2])
    parser.add_argument("--set", nargs="+", default=[], metavar="KEY=JSON", help="such as market.slope=0.2")
    parser.add_argument("--yardstick", help="a script whose `scalar_threshold(*coefficients(), 20)` solves one day")
    parser.add_argument("--no-prefect", action="store_const", const=["--no-prefect"], default=[])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study.toml")
        write_study(arguments.study, arguments.set, study)
        for workers in arguments.workers:
            out = Path(folder, str(workers))
            flags = ["--out", out, "--workers", str(workers), *arguments.no_prefect]
            before = scalar_seconds(arguments.yardstick) if arguments.yardstick else []
            seconds, memory = run([sys.executable, "-m", "flows.cli", "run", study, *flags])
            results = open_results(out)
            cells, days = np.prod([results.sizes[name] for name in DIMENSIONS]), results.sizes["day"]
            solving = float(results.solve_seconds.sum())
            print(
                f"{cells:,} cells × {days} days, {workers} workers: {seconds:.1f} s "
                f"({solving:.1f} s in solvers), {memory:.2f} GB"
            )
            if arguments.yardstick:
                times = cells * days * np.array(before + scalar_seconds(arguments.yardstick))
                print(
                    f"{cells * days:,} scalar solves: {times.mean():.0f} s on average, {times.mean() / seconds:.1f} "
                    f"times as long; {times.min() / seconds:.1f} times at their best pace"
                )
        driver_costs(out)


if __name__ == "__main__":
    main()
