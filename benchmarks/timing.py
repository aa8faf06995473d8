"""What the benchmarks share."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

import cses


def best_seconds(*calls: Callable[[], Any], rounds: int = 7) -> list[float]:
    """Each call's best time. The calls take turns, so that a busy moment does not favour one."""
    times = np.empty((rounds + 1, len(calls)))
    for row in times:
        for i, call in enumerate(calls):
            began = time.perf_counter()
            call()
            row[i] = time.perf_counter() - began
    return list(times[1:].min(axis=0))


def paper_like(stages: int = 288, prices: int = 11, outputs: int = 5) -> cses.Problem:
    """A made-up problem of the paper's kind: 20 MWh, no power limit, linear demand, independent stages."""

    def normal(nodes: int) -> tuple[np.ndarray, np.ndarray]:
        points = np.linspace(-2.5, 2.5, nodes)
        return points, np.exp(-(points**2) / 2) / np.exp(-(points**2) / 2).sum()

    phase = 2 * np.pi * np.arange(stages)[:, None] / 288
    (errors, chances), (gusts, gust_chances) = normal(prices), normal(outputs)
    return cses.Problem(
        cses.Battery(20.0),
        cses.Outcomes(30 - 10 * np.cos(phase) + 6 * errors, chances),
        objective="welfare",
        market=cses.Market(0.166),
        community=cses.Community(demand="linear"),
        renewable=cses.Outcomes(4 + np.sin(phase) + gusts, gust_chances),
    )
