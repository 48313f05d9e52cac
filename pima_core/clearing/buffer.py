"""The arrays of a batch's result while they are being filled in."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.clearing.digest import Digest, price_sums
from pima_core.clearing.kernel.arrays import Answers, Total
from pima_core.clearing.problem.duality import Prices, dual_bound
from pima_core.clearing.problem.labels import Family
from pima_core.clearing.problem.problem import Problem
from pima_core.clearing.result import Finding, Result
from pima_core.grid.scenarios import Scenarios


class Outputs(NamedTuple):
    """What is kept of each answer besides its dispatch. All of it is certified either way."""

    by_bus: bool = True
    """Every price, flow and load shed. Writing them takes longer than finding them."""
    digest: bool = False


BY_BUS = Outputs()


class Solution(NamedTuple):
    """One scenario's answer from outside the kernel."""

    cost: float
    lmp: Vector
    flow: Vector
    levels: Vector
    """Of every column."""
    rows: Indices
    """The labels of the flow and side rows that have a price. The next two follow them."""
    row_prices: Vector
    row_levels: Vector


@dataclass(frozen=True, eq=False)
class ResultBuffer:
    """Threads may fill different rows at once."""

    problem: Problem
    scenarios: Scenarios
    outputs: Outputs
    answers: Answers
    path: NDArray[np.object_]
    cause: NDArray[np.object_]
    certified: Mask
    pivots: Indices
    findings: list[Finding] = field(default_factory=list)
    topologies: list[tuple[Indices, Problem]] = field(default_factory=list)
    """The scenarios by the grid that their `out:` columns leave; empty if there are none."""

    @classmethod
    def blank(
        cls,
        problem: Problem,
        scenarios: Scenarios,
        path: str,
        outputs: Outputs = BY_BUS,
        unfilled: Callable[[int, int], Matrix] = lambda *shape: np.empty(shape),
    ) -> "ResultBuffer":
        """Every scenario on one path, and none certified."""
        count, grid, by_bus = len(scenarios), problem.grid, outputs.by_bus
        dense = problem.columns.family(Family.SHED).start
        sums = price_sums(problem) if outputs.digest else None
        answers = Answers(
            totals=np.empty((len(Total), count)),
            levels=unfilled(count, dense),
            lmp=unfilled(count, len(grid.buses) * by_bus),
            # The rows after an outage are checked against the written flows.
            flow=unfilled(
                count, len(grid.branches) * (by_bus or bool(problem.rules.contingencies))
            ),
            at_buses=np.zeros((count, (len(problem.columns) - dense) * by_bus)),
            watched=np.empty((count, sums.weights.shape[0] if sums else 0)),
            offer_cost=np.empty((count, len(grid.generators) * outputs.digest)),
            zone_shed=np.empty((count, sums.zones if sums else 0)),
        )
        paths, causes = np.empty((2, count), dtype=object)
        paths[:] = path
        certified, pivots = np.zeros(count, dtype=bool), np.zeros(count, dtype=np.int64)
        return cls(problem, scenarios, outputs, answers, paths, causes, certified, pivots)

    def part(
        self, which: Indices, problem: Problem | None = None, by_bus: bool = False
    ) -> "ResultBuffer":
        """A blank buffer for some of the scenarios, to be given back to `take`."""
        outputs = self.outputs._replace(by_bus=by_bus or self.outputs.by_bus)
        path = self.path[which[0]]
        return self.blank(problem or self.problem, self.scenarios.picked(which), path, outputs)

    def take(self, part: "ResultBuffer", which: Indices) -> None:
        """Copies in a part's answers, and adds its pivots."""
        self.answers.totals[:, which] = part.answers.totals
        for own, theirs in zip(self.answers[1:], part.answers[1:], strict=True):
            if own.shape[1]:
                own[which] = theirs
        self.path[which], self.cause[which] = part.path, part.cause
        self.certified[which] = part.certified
        self.pivots[which] += part.pivots
        self.findings.extend(
            each._replace(scenarios=which[each.scenarios]) for each in part.findings
        )

    def levels(self, scenario: int) -> Vector:
        """Of every column, in a buffer that keeps answers by bus."""
        return np.concatenate([self.answers.levels[scenario], self.answers.at_buses[scenario]])

    def leave_unanswered(self, scenario: int, cause: str, path: str = "infeasible") -> None:
        """Blanks a scenario's numbers."""
        self.answers.totals[:, scenario] = np.nan
        for array in self.answers[1:]:
            array[scenario] = np.nan
        self.path[scenario], self.cause[scenario] = path, cause
        self.certified[scenario] = False

    def put(self, scenario: int, solution: Solution) -> None:
        """Writes an answer as the kernel would have, in a buffer that keeps answers by bus."""
        problem, answers, values = self.problem, self.answers, self.scenarios.values[scenario]
        columns, levels, totals = problem.columns, solution.levels, answers.totals[:, scenario]
        answers.levels[scenario], answers.at_buses[scenario] = np.split(
            levels, [answers.levels.shape[1]]
        )
        answers.lmp[scenario], answers.flow[scenario] = solution.lmp, solution.flow
        units = problem.unit_curves
        unused = np.maximum(units.upper.at(values) - levels[: len(units)], 0.0)
        totals[[Total.COST, Total.CURTAILED]] = solution.cost, unused @ units.curtails
        totals[Total.SHED] = levels[columns.family(Family.SHED)].sum()
        totals[Total.SURPLUS] = levels[columns.family(Family.SURPLUS)].sum()
        if self.outputs.digest:
            self._put_digest(scenario, solution)
        limits, level = problem.curves(solution.rows), solution.row_levels
        excess = np.maximum(limits.lower.at(values) - level, level - limits.upper.at(values))
        by_row = solution.row_prices[None], level[None], excess[None]
        self.findings.append(
            Finding(
                problem, np.array([scenario]), np.array([True]), solution.rows, *by_row, None, None
            )
        )

    def _put_digest(self, scenario: int, solution: Solution) -> None:
        problem, answers, one = (
            self.problem,
            self.answers,
            self.scenarios.rows(scenario, scenario + 1),
        )
        sums, totals, units = price_sums(problem), answers.totals[:, scenario], problem.unit_curves
        shed, priced = (
            solution.levels[problem.columns.family(Family.SHED)],
            np.unique(sums.weights.indices),
        )
        lmp = solution.lmp[priced]
        offer_cost = units.offer_cost(one.values[0], solution.levels[: len(units)])
        answers.watched[scenario] = sums.weights @ solution.lmp
        answers.offer_cost[scenario] = offer_cost[: sums.generators]
        answers.zone_shed[scenario] = np.bincount(sums.zone, shed, sums.zones)
        totals[[Total.LMP_MIN, Total.LMP_MAX]] = lmp.min(initial=np.inf), lmp.max(initial=-np.inf)
        totals[Total.SHED_BILL] = lmp @ shed[priced]
        prices = Prices(solution.lmp[None], solution.rows, solution.row_prices[None])
        totals[Total.GAP] = (
            solution.cost - dual_bound(problem, one, prices, solution.levels[None])[0]
        )

    def result(self) -> Result:
        """Call it once, when all is filled in."""
        answers, problem, values = self.answers, self.problem, self.scenarios.values
        grid, columns = problem.grid, problem.columns
        generators, buses = len(grid.generators), len(grid.buses)
        topologies: list = self.topologies or [(slice(None), problem)]
        for which, each in topologies:
            if answers.lmp.shape[1] and len(each.unpriced):
                answers.lmp[np.ix_(np.arange(len(values))[which], each.unpriced)] = np.nan
        dispatch, awards = (
            answers.levels[:, :generators],
            answers.levels[:, columns.family(Family.AWARD)],
        )
        if len(fixed := np.flatnonzero(problem.mapping.fixed_column >= 0)):
            dispatch[:, fixed] += values[:, problem.mapping.fixed_column[fixed]]
        for unit, _ in grid.generators.bids or ():
            own_cost = (
                grid.generators.offers[unit].cost(dispatch[:, unit]) * grid.live_generators[unit]
            )
            answers.totals[Total.COST] += own_cost
            if self.outputs.digest:
                answers.offer_cost[:, unit] = own_cost
        products = len(grid.reserves.products) if grid.reserves else 0
        return Result(
            cost=answers.totals[Total.COST],
            lmp=answers.lmp,
            shed=answers.at_buses[:, :buses],
            dispatch=dispatch,
            flow=answers.flow,
            dc_flow=answers.levels[:, generators : columns.family(Family.UNIT).stop],
            path=self.path,
            certified=self.certified,
            cause=self.cause,
            surplus=answers.at_buses[:, buses:],
            awards=awards.reshape(len(values), products, generators),
            shed_mw=answers.totals[Total.SHED],
            surplus_mw=answers.totals[Total.SURPLUS],
            curtailed_mw=answers.totals[Total.CURTAILED],
            pivots=self.pivots,
            scenarios=self.scenarios,
            problem=problem,
            topologies=tuple(self.topologies),
            findings=tuple(self.findings),
            digest=self._digest(topologies) if self.outputs.digest else None,
        )

    def _digest(self, topologies: list) -> Digest:
        answers, totals = self.answers, self.answers.totals
        from_prices: list[Matrix] = []
        for which, problem in topologies:
            found = price_sums(problem).read(answers.watched[which], self.scenarios.values[which])
            if not self.topologies:
                from_prices = list(found)
                break
            from_prices = from_prices or [
                np.empty((len(self.path), *each.shape[1:])) for each in found
            ]
            for whole, each in zip(from_prices, found, strict=True):
                whole[which] = each
        place_prices, unit_prices, lmp_mean, load_bill = from_prices
        priced = ~np.isnan(lmp_mean)
        return Digest(
            place_prices=place_prices,
            unit_prices=unit_prices,
            offer_cost=answers.offer_cost,
            zone_shed_mw=answers.zone_shed,
            lmp_min=np.where(priced, totals[Total.LMP_MIN], np.nan),
            lmp_mean=lmp_mean,
            lmp_max=np.where(priced, totals[Total.LMP_MAX], np.nan),
            charged=load_bill - totals[Total.SHED_BILL],
            duality_gap=totals[Total.GAP],
        )
