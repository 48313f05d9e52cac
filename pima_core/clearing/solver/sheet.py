"""The arrays of a batch while they are being filled in."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pima_core.arrays import Indices, Mask
from pima_core.clearing.kernel.certificate import Answers
from pima_core.clearing.problem.problem import Problem
from pima_core.clearing.result import Finding, Result
from pima_core.grid.scenarios import ColumnMap, Scenarios
from pima_core.spare_memory import unfilled


@dataclass(frozen=True, eq=False)
class Sheet:
    """Threads may fill different rows at once."""

    problem: Problem
    columns: ColumnMap
    scenarios: Scenarios
    answers: Answers
    path: NDArray[np.object_]
    cause: NDArray[np.object_]
    certified: Mask
    pivots: Indices
    findings: list[Finding] = field(default_factory=list)

    @classmethod
    def blank(
        cls, problem: Problem, columns: ColumnMap, scenarios: Scenarios, path: str
    ) -> "Sheet":
        """Every scenario on one path, and none certified."""
        count, grid = len(scenarios), problem.grid
        answers = Answers(
            cost=np.empty(count),
            shed_mw=np.empty(count),
            lmp=unfilled(count, len(grid.buses)),
            shed=np.zeros((count, len(grid.buses))),
            unit_mw=unfilled(count, len(problem.live_units)),
            flow=unfilled(count, len(grid.branches)),
            error=np.empty(count),
            excess=np.empty(count),
        )
        paths, causes = np.empty((2, count), dtype=object)
        paths[:] = path
        certified, pivots = np.zeros(count, dtype=bool), np.zeros(count, dtype=np.int64)
        return cls(problem, columns, scenarios, answers, paths, causes, certified, pivots)

    def leave_unanswered(self, scenario: int, cause: str, path: str = "infeasible") -> None:
        """Blanks a scenario's numbers."""
        for array in self.answers:
            array[scenario] = np.nan
        self.path[scenario], self.cause[scenario] = path, cause

    def result(self) -> Result:
        """A view of the sheet: `path` and `certified` may still be filled in."""
        answers, problem = self.answers, self.problem
        generators = len(problem.grid.generators)
        answers.lmp[:, problem.unpriced] = np.nan
        cost, penalty = answers.cost, problem.curtailment_per_mwh
        if len(units := np.flatnonzero(penalty)):
            column = self.columns.available_column[units]
            nameplate, given = problem.grid.generators.max_mw[units], column >= 0
            cost = cost + penalty[units[~given]] @ nameplate[~given]
            cost += (self.scenarios.values[:, column[given]] * penalty[units[given]]).sum(axis=1)
        return Result(
            cost=cost,
            lmp=answers.lmp,
            shed=answers.shed,
            dispatch=answers.unit_mw[:, :generators],
            flow=answers.flow,
            dc_flow=answers.unit_mw[:, generators:],
            path=self.path,
            certified=self.certified,
            cause=self.cause,
            shed_mw=answers.shed_mw,
            pivots=self.pivots,
            scenarios=self.scenarios,
            problem=problem,
            findings=tuple(self.findings),
        )
