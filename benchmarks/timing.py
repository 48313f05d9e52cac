"""How our side of every speed benchmark is timed and printed."""

import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import psutil

import pima_core as pima

RUNS = 5


@dataclass(frozen=True)
class Run:
    seconds: float
    """Per scenario: the median of the batches."""
    direct: float
    pivots: float
    fallbacks: int
    binding: float


@contextmanager
def one_core() -> Iterator[None]:
    """For all threads of the process, those of XLA and Polars included."""
    cores = os.sched_getaffinity(0)

    def keep_to(allowed: set[int]) -> None:
        for thread in psutil.Process().threads():
            os.sched_setaffinity(thread.id, allowed)

    keep_to({max(cores)})
    try:
        yield
    finally:
        keep_to(cores)


def time_batches(clear: Callable[[Any], pima.Result], batches: Iterable[Any]) -> Run:
    """The first batch is a warm-up. Each result is freed before the next, and must be certified."""
    rows = []
    for batch in batches:
        started = time.perf_counter()
        result = clear(batch)
        seconds, count = time.perf_counter() - started, len(result.cost)
        if not result.certified.all():
            raise SystemExit(f"{result}: not all are certified.")
        direct, fallbacks = (result.path == "direct").mean(), (result.path == "fallback").sum()
        binding = len(result.binding.row) / count
        rows.append((seconds / count, direct, result.pivots.mean(), fallbacks, binding))
        del result
    seconds, direct, pivots, fallbacks, binding = np.array(rows[1:]).T
    return Run(
        np.median(seconds), direct.mean(), pivots.mean(), int(fallbacks.sum()), binding.mean()
    )


def floor_seconds(grid: Any, count: int) -> float:
    """Per scenario, to allocate the outputs and write prices, dispatch and flows once."""
    widths, times = (len(grid.buses), len(grid.generators), len(grid.branches)), []
    for _ in range(RUNS):
        started = time.perf_counter()
        arrays = [np.zeros((count, widths[0])), *(np.full((count, n), 1.0) for n in widths)]
        times.append(time.perf_counter() - started)
        del arrays
    return float(np.median(times)) / count


def trained(market: pima.Market, samples: Any) -> tuple[pima.Model, float]:
    """The model, and the seconds taken to solve the samples and train on them."""
    started = time.perf_counter()
    return pima.train(market, samples), time.perf_counter() - started


def print_table(rows: Sequence[Mapping[str, str]]) -> None:
    """In Markdown, for the docs."""
    for cells in (rows[0].keys(), ["---"] * len(rows[0]), *(row.values() for row in rows)):
        print(f"| {' | '.join(cells)} |")
    print(flush=True)


def micros(seconds: float) -> str:
    return f"{1e6 * seconds:,.{int(seconds < 1e-4)}f}"
