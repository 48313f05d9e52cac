"""How our side of every speed benchmark is timed and printed."""

import hashlib
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
import psutil

import pima_core as pima

RUNS = 9


@dataclass(frozen=True)
class Run:
    seconds: float
    """Per scenario."""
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
            with suppress(ProcessLookupError):  # it has just ended
                os.sched_setaffinity(thread.id, allowed)

    keep_to({max(cores)})
    try:
        yield
    finally:
        keep_to(cores)


def time_batch(clear: Callable[[Any], pima.Result], batch: Any) -> Run:
    """Every scenario must be certified."""
    started = time.perf_counter()
    result = clear(batch)
    seconds, count = time.perf_counter() - started, len(result.cost)
    if not result.certified.all():
        raise SystemExit(f"{result}: not all are certified.")
    direct, fallbacks = (result.path == "direct").mean(), (result.path == "fallback").sum()
    binding = len(result.binding.row) / count
    return Run(seconds / count, direct, result.pivots.mean(), int(fallbacks), binding)


def after_warm_up(runs: Iterable[Run]) -> Run:
    """All but the first as one, with their median time."""
    seconds, direct, pivots, fallbacks, binding = np.array([astuple(run) for run in runs][1:]).T
    return Run(
        np.median(seconds), direct.mean(), pivots.mean(), int(sum(fallbacks)), binding.mean()
    )


def time_batches(clear: Callable[[Any], pima.Result], batches: Iterable[Any]) -> Run:
    return after_warm_up(time_batch(clear, batch) for batch in batches)


def floor_seconds(grid: Any, count: int) -> float:
    """Per scenario, to allocate the outputs and write prices, dispatch and flows once."""
    widths, times = (len(grid.buses), len(grid.generators), len(grid.branches)), []
    for _ in range(RUNS):
        started = time.perf_counter()
        arrays = [np.zeros((count, widths[0])), *(np.full((count, n), 1.0) for n in widths)]
        times.append(time.perf_counter() - started)
        del arrays
    return float(np.median(times)) / count


def machine_gain() -> float:
    """What two threads gain just now on work that shares nothing. A busy host takes it away."""
    pieces, seconds = [bytes(2**22)] * 20, []
    for threads in (1, 2):
        started = time.perf_counter()
        with ThreadPoolExecutor(threads) as executor:
            list(executor.map(hashlib.blake2b, pieces))
        seconds.append(time.perf_counter() - started)
    return seconds[0] / seconds[1]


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
