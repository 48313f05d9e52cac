"""The commitment's search against HiGHS's own, on the same model, gap and time limit.

    python benchmarks/commitment.py [--no-peer]

Each day starts cold, with its example's settings. Times are CPU seconds from the grids to a
secure commitment; pricing and checking come after and are not in them. Without the peer, a row
gives the time of the whole step instead, and what the checker found.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from datetime import date
from pathlib import Path

import highspy
import numpy as np

from pima_core.commitment import commit
from pima_core.commitment.fleet import Fleet
from pima_core.commitment.model import CommitmentProgram
from pima_core.commitment.pieces import chords_for_gap
from pima_core.commitment.program import quiet_highs, set_bounds, set_options
from pima_core.commitment.schedule import Options
from pima_core.commitment.search import Search, relative_gap
from pima_core.grid.model import Grid
from pima_core.grid.rules import Rules
from pima_core.grid.system import Units
from pima_core.study.clock import HOUR
from pima_core.study.config.examples import write_example
from pima_core.study.runner import StudyRunner
from pima_core.verify.schedule import check

Task = tuple[list[Grid], Units, Rules, None, Options]
"""The arguments of `commit`, for a cold start."""

DAYS = [
    ("rts-gmlc", date(2020, 8, 12), "base"),
    ("rts-gmlc", date(2020, 4, 15), "base"),
    ("texas2000", date(2016, 8, 11), "base"),
    ("texas2000", date(2016, 1, 16), "high"),
]


def problem(example: str, day: date, wind: str) -> Task:
    with tempfile.TemporaryDirectory() as folder:
        path = write_example(example, Path(folder))
        path.write_text(path.read_text().replace('level = "base"', f'level = "{wind}"'))
        inputs = StudyRunner.open(path).inputs
    settings, start = inputs.settings.commitment, inputs.clock.start(day)
    hours = [inputs.forecast_grid(start + k * HOUR) for k in range(24 + settings.look_ahead_h)]
    return hours, inputs.system.units, inputs.rules, None, settings.options()


def our_search(model: CommitmentProgram, options: Options) -> float:
    search = Search(model, options, lambda message: None)
    search.run()
    return search.gap


def plain_highs(model: CommitmentProgram, options: Options) -> float:
    """Default settings. It is given the relaxation's rows, and runs again if it breaks others."""
    deadline, bound, cost = time.monotonic() + options.time_limit_s, model.solve().cost, 1e30
    undecided = model.fleet.undecided
    binary = model.units.on[undecided].astype(np.int32)
    while relative_gap(cost, bound) > options.gap and (left := deadline - time.monotonic()) > 0:
        highs = quiet_highs()
        highs.passModel(model.program.highs.getLp())
        set_bounds(highs, binary, 0, 1)
        highs.changeColsIntegrality(len(binary), binary, np.ones(len(binary), np.uint8))
        set_options(highs, mip_rel_gap=options.gap, time_limit=left)
        highs.run()
        if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            break
        on = model.fleet.must_be_on.copy()
        on[undecided] = np.array(highs.getSolution().col_value)[binary] > 0.5
        bound = max(bound, highs.getInfo().mip_dual_bound)
        cost = min(cost, model.solve_within(on, on).cost)
    return relative_gap(cost, bound)


def timed(method: Callable[[CommitmentProgram, Options], float], task: Task) -> tuple[float, float]:
    hours, units, rules, state, options = task
    started = time.process_time()
    fleet = Fleet.of(hours, units, state)
    gap = method(
        CommitmentProgram(hours, fleet, rules, chords_for_gap(options.gap), options), options
    )
    return time.process_time() - started, gap


def main() -> None:
    for example, day, wind in DAYS:
        task = problem(example, day, wind)
        label = f"{example} {day}, {wind} wind, {len(task[0])} hours"
        if "--no-peer" in sys.argv:
            started = time.process_time()
            schedule = commit(*task)
            faults = len(check(schedule, *task))
            spent = time.process_time() - started
            print(f"{label}: {spent:.1f} s, gap {schedule.gap:.2%}, {faults} faults", flush=True)
            continue
        (ours, our_gap), (peer, peer_gap) = (timed(m, task) for m in (our_search, plain_highs))
        print(
            f"{label}: ours {ours:.1f} s, gap {our_gap:.2%}; HiGHS alone {peer:.1f} s, "
            f"gap {peer_gap:.2%}; ratio {peer / ours:.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
