"""One run of HiGHS's branch and bound, on a copy of the program."""

from collections.abc import Callable
from dataclasses import dataclass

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

# Every run is handed a good schedule, so the heuristics that look for a first one only cost time.
_SETTINGS: dict[str, Setting] = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_find_analytic_centre": False,
    "mip_allow_restart": False,
}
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
    highs.cbMipInterrupt.subscribe(
        lambda event: watch(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound)
    )
    highs.run()

    status, info = highs.getModelStatus(), highs.getInfo()
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    if status not in _SOUND or not found:
        return Branched(start.at(binary) > 0.5, -np.inf, status == Status.kTimeLimit)
    values = np.array(highs.getSolution().col_value)[binary] > 0.5
    return Branched(values, info.mip_dual_bound, status == Status.kTimeLimit)
