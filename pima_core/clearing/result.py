"""The answers to a batch of scenarios."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.clearing.digest import Digest
from pima_core.clearing.problem.labels import Family, Positions, labels_of, members
from pima_core.clearing.problem.problem import Problem
from pima_core.grid.losses import PriceParts, price_parts
from pima_core.grid.scenarios import Scenarios
from pima_core.grid.system import Stores

if TYPE_CHECKING:
    import polars as pl

NO_PRICE = 1e-9
"""A smaller shadow price is rounding."""
NO_OVERLOAD_MW = 1e-7


class Binding(NamedTuple):
    """One entry for each flow with a shadow price in each scenario, by scenario and then row."""

    scenario: Indices
    row: Indices
    flow_mw: Vector
    limit_mw: Vector
    violation_mw: Vector
    shadow_price: Vector
    """In $/MWh; positive at the upper limit."""


class Finding(NamedTuple):
    """The rows and active sets of some scenarios that were solved together."""

    problem: Problem
    scenarios: Indices
    kept: Mask
    """The others were solved again later, or have no answer."""
    rows: Indices
    """Labels: flows, then side rows. The next three are shaped (scenarios, rows)."""
    row_prices: Matrix
    row_levels: Matrix
    row_excess: Matrix
    """How far each level is past a limit; negative within them."""
    labels: Indices | None
    positions: Positions | None
    """Of `labels`. A general solver gives none."""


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
    """direct, repaired, fallback, infeasible or unsolved; or paper or reference."""
    certified: Mask
    """All optimality conditions were checked, and hold."""
    cause: NDArray[np.object_]
    """Why a scenario has no answer; otherwise None."""
    surplus: Matrix
    """In MW, by bus; it has no columns unless surplus has a price."""
    awards: Matrix
    """In MW, shaped (scenarios, reserve products, generators)."""
    shed_mw: Vector
    surplus_mw: Vector
    curtailed_mw: Vector
    """Wind and sun that was available and not taken."""
    pivots: Indices
    scenarios: Scenarios
    problem: Problem
    topologies: tuple[tuple[Indices, Problem], ...]
    """With `out:` columns, all the scenarios by the grid that is left to them."""
    findings: tuple[Finding, ...]
    digest: Digest | None
    storage: tuple[Stores, Matrix] | None = None
    """A study's stores, and the MWh in each at the interval's end."""

    def __repr__(self) -> str:
        count, costs = len(self.cost), self.cost[~np.isnan(self.cost)]
        lacking = f", {count - len(costs):,} with no answer" * (len(costs) < count)
        cost = f", {'mean ' * (count > 1)}cost {costs.mean():,.0f} $/h" if len(costs) else ""
        return (
            f"<Result of {count:,} scenario{'s' * (count != 1)} on {self.problem.grid.name}, "
            f"{self.certified.sum():,} certified{lacking}{cost}>"
        )

    def table(self, name: str) -> "pl.DataFrame":
        """One of the tables that `--out` writes, such as "lmp", "dispatch" or "summary"."""
        # Tables are made from results, so their module can only be imported afterwards.
        from pima_core.results.export import table_of

        return table_of(self, name)

    def by_topology(self) -> Iterator[tuple[Indices, Problem]]:
        """The scenarios that share a grid, with their problem."""
        return iter(self.topologies or [(np.arange(len(self.cost)), self.problem)])

    def problem_of(self, scenario: int) -> Problem:
        """With the scenario's own branches in service."""
        return next(problem for which, problem in self.by_topology() if scenario in which)

    def price_parts(self) -> PriceParts:
        """Of `lmp`."""
        if not self.topologies:
            return price_parts(self.problem.grid, self.lmp)
        parts = np.empty((len(PriceParts._fields), *self.lmp.shape))
        for which, problem in self.topologies:
            parts[:, which] = price_parts(problem.grid, self.lmp[which])
        return PriceParts(*parts)

    @property
    def energy(self) -> Matrix:
        """The part of each price that is the price at its island's reference bus."""
        return self.price_parts().energy

    @cached_property
    def binding(self) -> Binding:
        """lmp = energy + losses − Σ shadow_price · shift factors of the row."""
        entries = [(*np.empty((2, 0), np.int64), *np.empty((4, 0)))]
        for found in self.findings:
            ids = members(found.rows, Family.LIMIT)[1]
            priced = (np.abs(found.row_prices[:, : len(ids)]) > NO_PRICE) & found.kept[:, None]
            case, place = np.nonzero(priced)
            if not len(case):
                continue
            used, which = np.unique(place, return_inverse=True)
            values = self.scenarios.values[found.scenarios]
            limits = found.problem.flow_limits.limits(ids[used])
            lower, upper = (each.at(values)[case, which] for each in limits)
            shadow, flow, over = (each[case, place] for each in found[4:7])
            at_upper = np.where(
                lower == upper, shadow > 0, np.abs(flow - upper) < np.abs(flow - lower)
            )
            limit, over = (
                np.where(at_upper, upper, lower),
                np.where(over > NO_OVERLOAD_MW, over, 0.0),
            )
            entries.append((found.scenarios[case], ids[place], flow, limit, over, shadow))
        columns = [np.concatenate(part) for part in zip(*entries, strict=True)]
        order = np.lexsort((columns[1], columns[0]))
        return Binding(*(column[order] for column in columns))

    def levels(self, which: Indices) -> Matrix:
        """Of all the problem's columns, in some scenarios."""
        offered = self.dispatch[which] - self.problem.mapping.fixed_mw(self.scenarios.values[which])
        awards = self.awards[which].reshape(len(which), -1)
        return np.hstack(
            [offered, self.dc_flow[which], awards, self.shed[which], self.surplus[which]]
        )

    def row_prices(self, rows: Indices) -> Matrix:
        """The shadow prices of some flow or side rows, by their labels; 0 where they are slack."""
        prices = np.zeros((len(self.cost), len(rows)))
        for found in self.findings if len(rows) else ():
            _, there, here = np.intersect1d(rows, found.rows, True, return_indices=True)
            prices[np.ix_(found.scenarios[found.kept], there)] = found.row_prices[:, here][
                found.kept
            ]
        prices[np.isnan(self.cost)] = np.nan
        return prices

    @property
    def _requirements(self) -> Indices:
        reserves = self.problem.grid.reserves
        return np.arange(len(reserves.requirements) if reserves else 0)

    @cached_property
    def reserve_prices(self) -> Matrix:
        """In $/MWh, by requirement: what one more MW of it would cost."""
        prices = -self.row_prices(labels_of(Family.REQUIREMENT, self._requirements))
        return np.where(np.abs(prices) <= NO_PRICE, 0.0, prices)

    @cached_property
    def required_mw(self) -> Matrix:
        """By reserve requirement."""
        return self.problem.side_rows.curves.lower[self._requirements].at(self.scenarios.values)

    @cached_property
    def reserve_short_mw(self) -> Matrix:
        """By reserve requirement."""
        if (reserves := self.problem.grid.reserves) is None:
            return self.required_mw
        counts = reserves.counts.reshape(len(self._requirements), -1).astype(np.float64)
        short = self.required_mw - self.awards.reshape(len(self.cost), counts.shape[1]) @ counts.T
        return np.where(short <= NO_OVERLOAD_MW, 0.0, short)
