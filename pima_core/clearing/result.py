"""The answers to a batch of scenarios."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.clearing.problem.labels import Family, Positions, members
from pima_core.clearing.problem.problem import Problem
from pima_core.grid.scenarios import ColumnMap, Scenarios

_NO_PRICE = 1e-9


class Binding(NamedTuple):
    """One entry for each row with a shadow price in each scenario, by scenario and then row."""

    scenario: Indices
    row: Indices
    flow_mw: Vector
    limit_mw: Vector
    violation_mw: Vector
    shadow_price: Vector
    """In $/MWh; positive at the upper limit."""


class Finding(NamedTuple):
    """The active sets of some scenarios that were solved together."""

    scenarios: Indices
    kept: Mask
    """The others were solved again later, or have no answer."""
    labels: Indices
    shadow_prices: Matrix
    """Of the monitored rows among the labels."""
    positions: Positions | None = None
    """A general solver gives none."""


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Arrays have one row a scenario, and follow the file's order. With no answer, they are NaN."""

    cost: Vector
    """In $/h: offers, fixed terms included, plus penalties."""
    lmp: Matrix
    """In $/MWh, by bus; NaN where no generator can reach."""
    shed: Matrix
    """In MW, by bus."""
    dispatch: Matrix
    """In MW, by generator."""
    flow: Matrix
    """In MW, by branch, in the direction from its first bus to its second."""
    dc_flow: Matrix
    path: NDArray[np.object_]
    """direct, repaired, fallback or infeasible; or paper or reference."""
    certified: Mask
    """All optimality conditions were checked, and hold."""
    cause: NDArray[np.object_]
    """Why a scenario has no answer; otherwise None."""
    shed_mw: Vector
    pivots: Indices
    scenarios: Scenarios
    problem: Problem
    findings: tuple[Finding, ...]

    def __repr__(self) -> str:
        return (
            f"<Result of {len(self.cost):,} scenarios on {self.problem.grid.name}, "
            f"{self.certified.sum():,} certified>"
        )

    @cached_property
    def curtailed_mw(self) -> Vector:
        """Wind and sun that was available and not taken."""
        grid = self.problem.grid
        columns = ColumnMap.of(grid, self.scenarios.columns)
        units = np.flatnonzero(columns.curtailable & grid.live_generators)
        column = columns.available_column[units]
        available = np.tile(grid.generators.max_mw[units], (len(self.cost), 1))
        available[:, column >= 0] = self.scenarios.values[:, column[column >= 0]]
        unused = np.maximum(available - self.dispatch[:, units], 0.0).sum(axis=1)
        return np.where(np.isnan(self.cost), np.nan, unused)

    @property
    def energy(self) -> Matrix:
        """The part of each price that is the price at its island's reference bus."""
        network = self.problem.network
        return self.lmp[:, np.r_[network.reference, np.argmin(network.island)][network.island]]

    @cached_property
    def binding(self) -> Binding:
        """lmp = energy − Σ shadow_price · shift factors of the row."""
        entries = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]
        for found in self.findings:
            case, place = np.nonzero(
                (np.abs(found.shadow_prices) > _NO_PRICE) & found.kept[:, None]
            )
            rows = members(found.labels, Family.LIMIT)[1][place]
            entries.append((found.scenarios[case], rows, found.shadow_prices[case, place]))
        scenario, row, shadow = (np.concatenate(part) for part in zip(*entries, strict=True))
        order = np.lexsort((row, scenario))
        scenario, row, shadow = scenario[order], row[order], shadow[order]

        distinct, which = np.unique(row, return_inverse=True)
        weights = self.problem.rows.branch_weights(distinct)
        used = np.unique(weights.indices)
        flow = (weights[:, used] @ self.flow[:, used].T)[which, scenario]
        lower, upper = (limits[which] for limits in self.problem.rows.limits_mw(distinct))
        at_upper = np.abs(flow - upper) < np.abs(flow - lower)
        limit = np.where(np.where(lower == upper, shadow > 0, at_upper), upper, lower)
        over = np.maximum(flow - upper, lower - flow)
        return Binding(scenario, row, flow, limit, np.where(over > 1e-7, over, 0.0), shadow)
