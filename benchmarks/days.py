"""Whole days: `simulate` and `replay` beside DAQP and HiGHS kept warm along a day.

    python -m benchmarks.days [GRID ...] [--days N] [--everything | --memory] [--folder DIR]
    python -m benchmarks.days --study STUDY --date D [--days N]

Our time runs from a frame of scenario days to stored tables, on one core, in a warm process. With
`--study` the days are drawn. The peers are handed the first days' intervals in order, with each
unit's ramp window already worked out. `--everything` adds reserves, stores, losses and curves.
`--memory` gives the peak of one `pima simulate` of drawn days, over all its processes.
"""

import argparse
import logging
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import psutil

from benchmarks.day_studies import DAY, committed_study, scenario_days
from benchmarks.peers import LEAST_RIGHT, WARM, Timing, quickest
from benchmarks.public_grids import windy_grid
from benchmarks.reduced import Reduced
from benchmarks.speed import GRIDS
from benchmarks.timing import micros, one_core, print_table
from pima_core.clearing.buffer import Outputs
from pima_core.study.days.engine import cleared_intervals
from pima_core.study.days.plan import DaysRequest, Plan
from pima_core.study.runner import StudyRunner

PEER_DAYS = 2
MOST_FOR_DAQP = 1500
"""Variables. It is a dense solver, and on Texas-7k its settings take many minutes to try."""


@dataclass(frozen=True)
class Days:
    seconds: float
    """For an interval of one day."""
    pivots: float
    fallbacks: float


def time_days(study: StudyRunner, request: DaysRequest) -> Days:
    """Every interval must be certified."""
    study.store.remove("days", request.day)
    started = time.perf_counter()
    summary = study.simulated_days(request, threads=1).summary
    seconds, intervals = time.perf_counter() - started, summary.count * summary.intervals
    if summary.reused or summary.certified < summary.count:
        raise SystemExit(
            f"{study.name}: {summary.certified} of {summary.count} days are certified."
        )
    return Days(
        seconds / intervals, summary.mean_pivots, summary.paths.get("fallback", 0) / intervals
    )


def time_replay(study: StudyRunner, day: date) -> Days:
    """Each further interval: a whole day less its first hour, storing included."""
    seconds, summary = [], None
    for hours in ([0], [0], None):
        study.store.remove("intervals", day)
        started = time.perf_counter()
        summary = study.replay(day, hours)
        seconds.append(time.perf_counter() - started)
    assert summary is not None and summary.outcome.certified == summary.outcome.count
    return Days(
        (seconds[2] - seconds[1]) / (summary.outcome.count - 12), summary.outcome.mean_pivots, 0.0
    )


def time_warm_peers(study: StudyRunner, request: DaysRequest) -> dict[str, Timing]:
    plan = Plan.of(study.inputs, study.store, request)
    intervals = cleared_intervals(plan.market_day, plan.days.rows(0, PEER_DAYS), Outputs())
    results = [interval.result for interval in intervals]
    reduced = Reduced.of([(r, np.array([day])) for day in range(PEER_DAYS) for r in results])
    names = [name for name in WARM if name != "DAQP" or len(reduced.curvature) <= MOST_FOR_DAQP]
    return {name: quickest(WARM[name](reduced), reduced.cost, 1.5) for name in names}


def measure(
    study: StudyRunner, request: DaysRequest, peer: str | None
) -> tuple[dict[str, str], float]:
    """A row of the table, and the ratio to a peer; with None, to the quicker that is right."""
    replay = time_replay(study, request.day)
    study.simulated_days(DaysRequest(request.day, draw=2), threads=1)
    ours, peers = time_days(study, request), time_warm_peers(study, request)
    right = [each for each in peers.values() if each.right >= LEAST_RIGHT] or peers.values()
    theirs = peers[peer].seconds if peer else min(each.seconds for each in right)
    row = {
        "Grid": study.name,
        "µs an interval": micros(ours.seconds),
        "Pivots": f"{ours.pivots:.1f}",
    }
    for name, timing in peers.items():
        row[name] = micros(timing.seconds) + f" ({timing.right:.0%} right)" * (
            timing.right < LEAST_RIGHT
        )
    row |= {
        "Times quicker": f"{theirs / ours.seconds:.1f}",
        "Fallbacks": f"{ours.fallbacks:.2%}",
        "Replay, µs": micros(replay.seconds),
        "Times the peer's": f"{replay.seconds / theirs:.1f}",
        "Its pivots": f"{replay.pivots:.1f}",
    }
    return row, theirs / ours.seconds


def with_everything(name: str, folder: Path, request: DaysRequest) -> dict[str, str]:
    plain, full = (time_days(committed_study(name, folder, on), request) for on in (False, True))
    return {
        "Grid": name,
        "Nothing on, µs": micros(plain.seconds),
        "Everything on": micros(full.seconds),
        "Ratio": f"{full.seconds / plain.seconds:.1f}",
        "Pivots": f"{full.pivots:.1f}",
        "Fallbacks": f"{full.fallbacks:.3%}",
    }


def peak_memory(study: StudyRunner, days: int) -> dict[str, str]:
    """The Prefect server that the command starts is counted apart."""
    study.store.remove("days", DAY)
    command = (
        Path(sys.executable).with_name("pima"),
        "simulate",
        study.path,
        "--date",
        DAY,
        "--draw",
        days,
    )
    started, own, whole = time.perf_counter(), 0, 0
    process = psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            sizes = [each.memory_info().rss for each in (process, *process.children(True))]
            own, whole = max(own, sizes[0]), max(whole, sum(sizes))
        time.sleep(0.05)
    certified = study.store.read("days", DAY).filter(run=f"draw-{days}")["certified"].sum()
    return {
        "Grid": study.name,
        "Days certified": f"{certified:,} of {days:,}",
        "Peak, GB": f"{own / 1e9:.2f}",
        "With the server": f"{whole / 1e9:.2f}",
        "Seconds": f"{time.perf_counter() - started:.0f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grids", nargs="*", default=GRIDS)
    parser.add_argument("--days", type=int, default=1000)
    parser.add_argument("--everything", action="store_true")
    parser.add_argument("--memory", action="store_true")
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--study", type=Path)
    parser.add_argument("--date", type=date.fromisoformat)
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as temporary:
        folder = given.folder or Path(temporary)
        if given.memory:
            print_table(
                [peak_memory(committed_study(name, folder), given.days) for name in given.grids]
            )
        elif given.study:
            study = StudyRunner.open(given.study)
            study.commit(given.date)
            with one_core():
                print_table([measure(study, DaysRequest(given.date, draw=given.days), None)[0]])
        else:
            with one_core():
                _on_public_grids(given.grids, given.days, folder, given.everything)


def _on_public_grids(grids: list[str], days: int, folder: Path, everything: bool) -> None:
    rows, ratios = [], []
    for name in grids:
        study, request = (
            committed_study(name, folder),
            DaysRequest(DAY, scenario_days(windy_grid(name), days, seed=1)),
        )
        if everything:
            study.simulated_days(DaysRequest(DAY, draw=2), threads=1)
            rows.append(with_everything(name, folder, request))
        else:
            row, ratio = measure(study, request, "DAQP")
            rows, ratios = [*rows, row], [*ratios, ratio]
    print_table(rows)
    if ratios:
        print(f"Geometric mean: {geometric_mean(ratios):.1f} times quicker than DAQP.")


if __name__ == "__main__":
    main()
