"""The search for the cheapest commitment, in steps that each cost more than the one before.

1. The relaxation, with fractional commitments, gives a bound and most of the network rows.
2. A dive switches on the units that are nearest to on, and solves again, until none is in part.
3. Branch and bound frees the hours in which that schedule and the relaxation differ, then all
   hours of those units, and last everything.

It ends at the first step that reaches the gap. Only the time limit looks at the clock.
"""

import time
from collections.abc import Callable

import numpy as np

from pima_core.arrays import Mask
from pima_core.commitment.branching import branch_and_bound
from pima_core.commitment.losses import settle_losses
from pima_core.commitment.model import CommitmentProgram
from pima_core.commitment.program import Setting
from pima_core.commitment.rounding import WHOLE, dive, rounded
from pima_core.commitment.schedule import Options

NEARBY_NODES = 1
NEARBY_GAP_SHARE = 0.5
NEARLY_FULL = 0.05
"""Branch and bound cannot add rows, so it is given those within this share of their limits."""
REPORT_EVERY_S = 5.0
LOSS_ROUNDS = 2
"""The search needs the losses only roughly: pricing settles them."""


class Search:
    """Holds the best schedule so far, `on`, its cost and the highest bound."""

    def __init__(
        self,
        model: CommitmentProgram,
        options: Options,
        progress: Callable[[str], None],
        loss_rounds: int = LOSS_ROUNDS,
    ) -> None:
        """Always finds a first schedule, however short the time limit."""
        self.model, self.options, self.progress = model, options, progress
        self.reported = time.monotonic()
        self.deadline = self.reported + options.time_limit_s
        self.timed_out = False
        relaxation = settle_losses(model, model.solve, loss_rounds)
        self.relaxed, self.bound = relaxation.at(model.units.on), relaxation.cost
        self.on, first = rounded(model, dive(model, relaxation, self._time_left_s))
        self.cost, self.discharging = first.cost, first.at(model.modes) > 0.5
        self._report(self.cost, self.bound)

    @property
    def gap(self) -> float:
        return relative_gap(self.cost, self.bound)

    @property
    def reached(self) -> bool:
        return self.gap <= self.options.gap + 1e-7

    def run(self) -> None:
        """Improves the schedule and the bound until the gap or the time limit is reached."""
        undecided = self.model.fleet.undecided
        nearby: dict[str, Setting] = {
            "mip_rel_gap": self.options.gap * NEARBY_GAP_SHARE,
            "mip_max_nodes": NEARBY_NODES,
        }
        self._branch(undecided & self._differs(), nearby)
        self._branch(undecided & self._differs().any(axis=0), nearby)
        while self._branch(undecided, {"mip_rel_gap": self.options.gap}):
            pass

    def _differs(self) -> Mask:
        return np.abs(self.relaxed - self.on) > WHOLE

    def _time_left_s(self) -> float:
        left = self.deadline - time.monotonic()
        self.timed_out |= left <= 0
        return 0.0 if self.timed_out else left

    def _branch(self, free: Mask, settings: dict[str, Setting]) -> bool:
        """Searches these unit-hours. True if what it found called for more network rows."""
        if self.reached or not free.any() or not self._time_left_s():
            return False
        model, undecided = self.model, self.model.fleet.undecided
        model.tighten(model.solve_whole(self.on, self.discharging), NEARLY_FULL)
        start, size = model.solve_whole(self.on, self.discharging), model.program.size
        # A bound holds for the whole problem only if nothing was held fixed.
        proves = np.array_equal(free, undecided)

        def watch(cost: float, bound: float) -> None:
            if time.monotonic() > self.reported + REPORT_EVERY_S:
                self._report(min(cost, self.cost), max(bound, self.bound) if proves else self.bound)

        limits = {"time_limit": self._time_left_s(), "objective_target": self._good_enough()}
        either = np.ones(len(model.modes), dtype=bool)
        binary = np.r_[model.units.on[undecided], model.modes]
        lower, upper = (self.on & ~free)[undecided], (self.on | free)[undecided]
        bounds = np.r_[lower, ~either], np.r_[upper, either]
        found = branch_and_bound(model.program, binary, bounds, start, settings | limits, watch)
        self.timed_out |= found.timed_out
        if proves:
            self.bound = max(self.bound, found.bound)
        on = self.on.copy()
        on[undecided], discharging = np.split(found.values, [len(lower)])
        if (cost := model.solve_whole(on, discharging).cost) < self.cost:
            self.on, self.discharging, self.cost = on, discharging, cost
        self._report(self.cost, self.bound)
        return model.program.size != size

    def _good_enough(self) -> float:
        """The highest cost that is within the gap of the bound."""
        return float(self.bound / (1.0 - np.sign(self.bound) * self.options.gap))

    def _report(self, cost: float, bound: float) -> None:
        self.reported = time.monotonic()
        hours, gap = len(self.on), relative_gap(cost, bound)
        self.progress(f"commitment: {cost:,.0f} $ for {hours} h, gap {gap:.2%}")


def relative_gap(cost: float, bound: float) -> float:
    """As HiGHS defines it: a share of the schedule's cost."""
    return max(cost - bound, 0.0) / max(abs(cost), 1.0)
