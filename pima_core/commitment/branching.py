"""One run of HiGHS's branch and bound, on a copy of the program."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from threading import Event

import highspy
import numpy as np

from pima_core.arrays import Indices, Mask
from pima_core.commitment.program import (
    Program,
    Setting,
    Solution,
    Status,
    quiet_highs,
    set_bounds,
    set_options,
)

_SETTINGS: dict[str, Setting] = {
    # Every run is handed a good schedule, so looking for a first one only costs time.
    "mip_heuristic_run_feasibility_jump": False,
    "mip_find_analytic_centre": False,
    "mip_allow_restart": False,
    # At the default of 1e-6, a nearly whole commitment dodges dollars of penalty.
    "mip_feasibility_tolerance": 1e-8,
    # So that the search is the same whatever the number of cores.
    "threads": 1,
}
_WATCH_EVERY_S = 0.25
# A node limit is reported as kSolutionLimit.
_SOUND = (Status.kOptimal, Status.kObjectiveTarget, Status.kSolutionLimit, Status.kTimeLimit)


@dataclass(frozen=True, eq=False)
class Branched:
    """The best binary values found, and a cost that no point within the bounds is below."""

    values: Mask
    bound: float
    timed_out: bool


def branch_and_bound(
    program: Program,
    binary: Indices,
    bounds: tuple[Mask, Mask],
    start: Solution,
    settings: dict[str, Setting],
    watch: Callable[[float, float], None],
) -> Branched:
    """`start` is within the bounds. `watch` is often told the best cost and the bound so far.

    The copy is needed because HiGHS counts its time limit over all the runs of an instance.
    """
    highs, count = quiet_highs(), len(start.values)
    highs.passModel(program.highs.getLp())
    set_bounds(highs, binary, *bounds)
    integer = np.full(len(binary), highspy.HighsVarType.kInteger.value, np.uint8)
    highs.changeColsIntegrality(len(binary), binary.astype(np.int32), integer)
    set_options(highs, **_SETTINGS, **settings)
    highs.setSolution(count, np.arange(count, dtype=np.int32), start.values)
    _run_watched(highs, watch)

    status, info = highs.getModelStatus(), highs.getInfo()
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    if status not in _SOUND or not found:
        return Branched(start.at(binary) > 0.5, -np.inf, status == Status.kTimeLimit)
    values = np.array(highs.getSolution().col_value)[binary] > 0.5
    return Branched(values, info.mip_dual_bound, status == Status.kTimeLimit)


def _run_watched(highs: highspy.Highs, watch: Callable[[float, float], None]) -> None:
    """HiGHS swallows what its callbacks raise, Ctrl-C included, so it gets a thread of its own."""
    latest, abandoned = [np.inf, -np.inf], Event()

    def note(event: highspy.HighsCallbackEvent) -> None:
        latest[:] = event.data_out.mip_primal_bound, event.data_out.mip_dual_bound
        event.interrupt(abandoned.is_set())

    def run() -> None:
        highs.run()
        # As highspy does: on Windows a thread may hang if it ends with its scheduler running.
        highs.resetThreadScheduler(False)

    highs.cbMipInterrupt.subscribe(note)
    with ThreadPoolExecutor(1, "HiGHS") as pool:
        running = pool.submit(run)
        try:
            while True:
                watch(*latest)
                if wait([running], _WATCH_EVERY_S).done:
                    return running.result()
        finally:
            abandoned.set()
