"""Sending cells to Dask in batches, and writing what comes back."""

import time
from collections.abc import Callable
from queue import Empty, SimpleQueue

import numpy as np
from distributed import Client, Future

from cses.kernels.arrays import Integers
from cses.period import Cell, Period
from storage.writer import Store
from sweeps.batch import Batch, solve_batch

Progress = Callable[[int, int], None]  # cells finished, cells to solve
_BATCH_SECONDS = 1.0  # a Dask task costs about 6 ms
_WRITE_SECONDS = 2.0  # the most finished work that a crash can cost


def fan_out(client: Client, period: Period, store: Store, todo: Integers, progress: Progress) -> None:
    """Solve the store's cells that `todo` numbers. Only a few batches exist at a time."""
    axes = list(store.axes.values())
    shape = [len(labels) for labels in axes]
    client.wait_for_workers(1)
    shared = client.scatter([period], broadcast=True, hash=False)[0]
    flying: dict[Future, Integers] = {}
    ready: SimpleQueue[Future] = SimpleQueue()
    landed: list[tuple[Integers, Batch]] = []
    sent, finished, size, written_at = 0, 0, 1, time.monotonic()

    def write() -> None:
        if landed:
            values = {name: np.concatenate([batch.values[name] for _, batch in landed]) for name in landed[0][1].values}
            store.write(np.concatenate([cells for cells, _ in landed]), values)
            landed.clear()

    progress(0, len(todo))
    try:
        while sent < len(todo) or flying:
            slots = 2 * max(1, sum(client.nthreads().values()))
            while sent < len(todo) and len(flying) < slots:
                # Batches shrink towards the end, so that all workers finish together.
                numbers = todo[sent : sent + max(1, min(size, (len(todo) - sent) // slots))]
                places = zip(*np.unravel_index(numbers, shape), strict=True)
                cells = [Cell(*(labels[i] for labels, i in zip(axes, place, strict=True))) for place in places]
                future = client.submit(solve_batch, shared, _Opaque(cells), pure=False)
                future.add_done_callback(ready.put)
                flying[future] = numbers
                sent += len(numbers)
            if landed and time.monotonic() - written_at > _WRITE_SECONDS:
                write()
                written_at = time.monotonic()
            try:
                future = ready.get(timeout=_WRITE_SECONDS)
            except Empty:
                continue
            numbers, batch = flying.pop(future), future.result()
            landed.append((numbers, batch))
            finished += len(numbers)
            size = max(1, min(4 * size, int(_BATCH_SECONDS * len(numbers) / batch.seconds)))
            progress(finished, len(todo))
    finally:
        write()
        client.cancel([*flying, shared])


class _Opaque(list[Cell]):
    """A list that Dask passes on as it is, without searching it for tasks."""
