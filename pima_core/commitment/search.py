"""The search for the cheapest commitment."""

import time
from collections.abc import Callable

import numpy as np

from pima_core.arrays import Mask
from pima_core.commitment.model import Model
from pima_core.commitment.program import Solution, quiet_highs, set_bounds, set_options
from pima_core.commitment.rounding import repaired
from pima_core.commitment.schedule import Options


class Search:
    def __init__(self, model: Model, options: Options, progress: Callable[[str], None]) -> None:
        self.model, self.options, self.progress = model, options, progress
        self.deadline = time.monotonic() + options.time_limit_s
        self.relaxed = model.solve()
        self.bound = self.relaxed.cost
        self.cost = np.inf
        self.consider(repaired(self.relaxed.at(model.units.on) > 1e-6, model.fleet))

    @property
    def gap(self) -> float:
        return max(self.cost - self.bound, 0.0) / max(abs(self.cost), 1.0)

    @property
    def timed_out(self) -> bool:
        return self.gap > self.options.gap + 1e-7 and time.monotonic() > self.deadline

    def consider(self, on: Mask) -> None:
        solution = self.model.solve_within(on, on)
        if solution.cost < self.cost:
            self.cost, self.on = solution.cost, on
        self.progress(f"commitment: {self.cost:,.0f} $, gap {self.gap:.2%}")

    def run(self) -> None:
        model, fleet = self.model, self.model.fleet
        while self.gap > self.options.gap + 1e-7 and not self.timed_out:
            rows = model.program.highs.getNumRow(), model.program.highs.getNumCol()
            start = model.solve_within(self.on, self.on)
            highs = quiet_highs()
            highs.passModel(model.program.highs.getLp())
            columns = model.units.on[fleet.undecided]
            set_bounds(highs, columns, 0, 1)
            highs.changeColsIntegrality(
                len(columns), columns.astype(np.int32), np.ones(len(columns), np.uint8)
            )
            set_options(
                highs,
                mip_rel_gap=self.options.gap,
                time_limit=max(self.deadline - time.monotonic(), 0.0),
            )
            highs.setSolution(
                len(start.values), np.arange(len(start.values), dtype=np.int32), start.values
            )
            highs.run()
            self.bound = max(self.bound, highs.getInfo().mip_dual_bound)
            self.consider(
                Solution(0, np.array(highs.getSolution().col_value), np.empty(0)).at(model.units.on)
                > 0.5
            )
            if rows == (model.program.highs.getNumRow(), model.program.highs.getNumCol()):
                break
