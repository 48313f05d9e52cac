"""The KKT conditions, checked slowly and plainly.

This shares no code with the solvers that it judges: it reads the grid, the scenario's columns and
the published result, and solves its own power flows, one for each outage.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from pima_core.arrays import Mask, Vector
from pima_core.grid.model import Grid
from pima_core.grid.offer import Offer
from pima_core.verify import scenario as meaning
from pima_core.verify.holding import MW, PRICE, Holding


def violations(result: Any, scenario: int) -> list[str]:
    """Every condition that one scenario's answer fails, in words; none if it is optimal.

    `result` is a `Result`, of which only the published arrays and the inputs are read.
    """
    numbers = result.cost, result.dispatch, result.dc_flow, result.shed, result.flow, result.awards
    if not all(np.isfinite(array[scenario]).all() for array in numbers):
        return ["there is no answer, or only part of one"]
    answer = _Answer(result, scenario)
    faults = [*answer.units(), *answer.shedding(), *answer.surpluses(), *answer.network()]
    cost = result.cost[scenario]
    if not abs(answer.cost - cost) <= 1e-7 * abs(cost) + 1e-4 * max(answer.dearest, 1.0):
        faults.append(f"the cost is {answer.cost:.10g}, not {cost:.10g}")
    return faults


class _Kirchhoff:
    """Kirchhoff's two laws as one sparse system in angles and flows."""

    def __init__(self, grid: Grid, live: Mask) -> None:
        branches, count = grid.branches, len(grid.buses)
        buses = sparse.eye_array(count, format="csr")
        across = sparse.diags_array(live * 1.0) @ (
            buses[branches.from_bus] - buses[branches.to_bus]
        )
        links = abs(across).T @ abs(across)
        links.eliminate_zeros()
        self.islands, self.island = connected_components(links, directed=False)
        self.free = np.ones(count)
        # What losses leave over is taken at each island's first reference bus, or else its first.
        preferred = np.argsort(~grid.buses.is_reference, kind="stable")
        self.reference = preferred[np.unique(self.island[preferred], return_index=True)[1]]
        self.free[self.reference] = 0.0
        self.shift = np.where(live, branches.shift_rad, 0.0)
        # Angles are in thousandths of a radian, so that the matrix is well scaled.
        reactance = sparse.diags_array(np.where(live, branches.working_reactance * 1e3, 1.0))
        pinned, free = sparse.diags_array(1.0 - self.free), sparse.diags_array(self.free)
        self.matrix = sparse.block_array(
            [[pinned, free @ across.T], [across, -reactance]], format="csc"
        )
        self.factor = splu(self.matrix)

    def flows(self, injection: Vector) -> Vector:
        given = np.r_[self.free * injection, self.shift * 1e3]
        solved = self.factor.solve(given)
        solved += self.factor.solve(given - self.matrix @ solved)
        return np.asarray(solved[len(injection) :])

    def sensitivity(self, weights: Vector) -> Vector:
        """Of weights · flows, to each bus's injection."""
        solved = self.factor.solve(np.r_[np.zeros(len(self.free)), weights], trans="T")
        return np.asarray(self.free * solved[: len(self.free)])


@lru_cache(maxsize=256)
def _power_flow(grid: Grid, lost: int) -> _Kirchhoff:
    return _Kirchhoff(grid, grid.live_branches & (np.arange(len(grid.branches)) != lost))


class _Answer:
    """The checks add up the cost and the injections as they go."""

    def __init__(self, result: Any, scenario: int) -> None:
        self.result, self.scenario, self.rules = result, scenario, result.problem.rules
        self.given = dict(
            zip(result.scenarios.columns, result.scenarios.values[scenario], strict=True)
        )
        grid = result.problem.grid
        if (branches := meaning.branches(grid, self.given)) is not grid.branches:
            grid = replace(grid, branches=branches, losses=result.problem_of(scenario).grid.losses)
        self.grid, self.load = grid, meaning.loads(grid, self.given)
        self.lmp, self.shed = result.lmp[scenario], result.shed[scenario]
        self.injection = self.shed - self.load - grid.buses.shunt_mw * grid.buses.in_service
        self.cost = self.rules.shed_per_mwh * self.shed.sum()
        self.dearest = float(np.nanmax(np.abs(np.r_[self.lmp, 0.0])))

    def _generators(self) -> list[meaning.Unit]:
        ramps, count = self.result.scenarios.ramps, len(self.grid.generators)
        last, reach = np.full((2, count), np.nan)
        if ramps is not None:
            last, reach = ramps.from_mw[self.scenario % len(ramps.from_mw)], ramps.reach_mw
        return [meaning.unit(self.grid, self.given, k, last[k], reach[k]) for k in range(count)]

    def _reserves(self, units: list[meaning.Unit]) -> tuple[Holding | None, list[str]]:
        if (reserves := self.grid.reserves) is None:
            return None, []
        awards, shadow = (
            self.result.awards[self.scenario],
            self.result.reserve_prices[self.scenario],
        )
        holding = Holding(self.grid, reserves, awards, shadow)
        found = list(holding.requirements(self.given, self.load, units))
        self.cost += sum(cost for _, cost in found) + awards.sum(axis=0) @ reserves.price_per_mwh
        self.dearest = max(self.dearest, float(shadow.sum()))
        return holding, [fault for fault, _ in found if fault]

    def units(self) -> Iterator[str]:
        grid, generators, units = self.grid, self.grid.generators, self._generators()
        holding, faults = self._reserves(units)
        yield from faults
        for index, (unit, live) in enumerate(zip(units, grid.live_generators, strict=True)):
            name, bus = f"generator {generators.names[index]}", generators.bus[index]
            self.injection[bus] += self.result.dispatch[self.scenario, index]
            mw = self.result.dispatch[self.scenario, index] - unit.fixed_mw
            penalty = generators.curtailment_per_mwh[index] * generators.curtailable[index]
            price = self.lmp[bus] + penalty
            limits = (unit.floor_mw, unit.ceiling_mw) if live else (0.0, 0.0)
            yield from _outside(name, limits, mw)
            if live and np.isnan(price):
                yield f"{name} has no price"
            elif holding and (holding.counts(index).any() or holding.awards[:, index].any()):
                yield from holding.unit_faults(index, unit, mw, price)
            else:
                yield from _discontent(name, unit.bid, limits, mw, price)
            if live:
                self.cost += float(unit.offer.cost(mw) - unit.is_off * unit.offer.cost(0.0))
                self.cost += penalty * (unit.available_mw - mw) if penalty else 0.0
        flows = self.result.dc_flow[self.scenario]
        for line, live, mw in zip(grid.dc_lines, grid.live_dc_lines, flows, strict=True):
            gain = self.lmp[line.to_bus] * (1 - line.loss_share) - self.lmp[line.from_bus]
            limits = (line.min_mw, line.max_mw) if live else (0.0, 0.0)
            yield from _outside(f"DC line {line.name}", limits, mw)
            yield from _discontent(f"DC line {line.name}", line.offer, limits, mw, gain)
            self.cost += float(line.offer.cost(mw)) * live
            self.injection[line.from_bus] -= mw
            self.injection[line.to_bus] += mw * (1 - line.loss_share) - line.loss_mw * live

    def surpluses(self) -> Iterator[str]:
        """It may be absorbed where a generator is in service; elsewhere, what the bus gives out."""
        if (penalty := self.rules.surplus_per_mwh) is None:
            return
        grid, surplus = self.grid, self.result.surplus[self.scenario]
        on_curves = [self.given.get(f"fixed:{name}", 0.0) for name in grid.generators.names]
        given_out = np.bincount(grid.generators.bus, on_curves, len(surplus)) - self.load
        most = np.maximum(given_out - grid.buses.shunt_mw * grid.buses.in_service, 0.0)
        most[grid.generators.bus[grid.live_generators]] = np.inf
        self.injection -= surplus
        self.cost += penalty * surplus.sum()
        absorbing = Offer((penalty,))
        for bus in np.flatnonzero(grid.buses.in_service | (surplus != 0)):
            name, limits = (
                f"the surplus at bus {grid.buses.names[bus]}",
                (0.0, most[bus]),
            )
            yield from _outside(name, limits, surplus[bus])
            yield from _discontent(name, absorbing, limits, surplus[bus], -self.lmp[bus])

    def shedding(self) -> Iterator[str]:
        shed, most = self.shed, np.maximum(self.load, 0.0)
        above = self.lmp - self.rules.shed_per_mwh
        for fault, wrong in {
            "sheds less than nothing or more than its load": ~((shed >= -MW) & (shed <= most + MW)),
            "sheds load at a price below the penalty": (shed > MW) & (above < -PRICE),
            "keeps load at a price above the penalty": (shed < most - MW) & (above > PRICE),
        }.items():
            yield from (
                f"bus {self.grid.buses.names[bus]} {fault}" for bus in np.flatnonzero(wrong)
            )

    def network(self) -> Iterator[str]:
        grid, binding = self.grid, self.result.binding
        intact, delivery, credit = _power_flow(grid, -1), np.ones(len(grid.buses)), 0.0
        if (losses := grid.losses) is not None:
            self.injection -= losses.drawn_mw
            delivery, credit = losses.delivery, losses.credit_mw
        balance = np.bincount(intact.island, delivery * self.injection - credit)
        for island in np.flatnonzero(~(abs(balance) <= MW)):
            name = grid.buses.names[np.argmax(intact.island == island)]
            yield f"the island of bus {name} is out of balance"
        flows = intact.flows(self.injection)
        for branch in np.flatnonzero(~(abs(flows - self.result.flow[self.scenario]) <= MW)):
            yield f"branch {grid.branches.names[branch]} in fact carries {flows[branch]:.8g} MW"

        own = binding.scenario == self.scenario
        weights, lower, upper = _intact_rows(grid)
        # Rows are numbered: those with no outage, and then each branch after each outage.
        row, count = binding.row[own], max(len(grid.branches), 1)
        watched = np.where(row < len(lower), row, (row - len(lower)) % count)
        lost = np.where(row < len(lower), -1, (row - len(lower)) // count)

        def shadow_prices(outage: int, rows: int) -> Vector:
            prices = np.zeros(rows)
            prices[watched[lost == outage]] = binding.shadow_price[own][lost == outage]
            return prices

        shadow = shadow_prices(-1, len(lower))
        yield from self._rows("", weights @ flows, lower, upper, shadow)
        congestion = intact.sensitivity(shadow @ weights)

        emergency, unseen = self.rules.emergency_mw(grid.branches), set(lost[lost >= 0].tolist())
        for outage in sorted(set(self.rules.contingencies)):
            after = _power_flow(grid, outage)
            if not grid.live_branches[outage] or after.islands > intact.islands:
                continue
            unseen.discard(outage)
            moved, shadow = after.flows(self.injection), shadow_prices(outage, len(flows))
            limit = np.where(self._monitored(outage, intact, emergency), emergency, np.inf)
            yield from self._rows(
                f" after loss of {grid.branches.names[outage]}", moved, -limit, limit, shadow
            )
            congestion += after.sensitivity(shadow)
        yield from (f"the loss of branch {grid.branches.names[each]} is priced" for each in unseen)

        energy = (self.lmp + congestion) / delivery
        for bus in np.flatnonzero(abs(energy - energy[intact.reference][intact.island]) > PRICE):
            yield f"the price at bus {grid.buses.names[bus]} does not follow from the shadow prices"
        for bus in np.flatnonzero(
            np.isnan(energy) != np.isnan(energy[intact.reference][intact.island])
        ):
            yield f"only part of the island of bus {grid.buses.names[bus]} has prices"

    def _monitored(self, outage: int, intact: _Kirchhoff, emergency: Vector) -> Mask:
        """An outage that leaves a branch's flow alone repeats its limit, unless it lowers it."""
        grid = self.grid
        shift = np.r_[np.zeros(len(grid.buses)), np.arange(len(emergency)) == outage]
        loop = intact.factor.solve(shift)[len(grid.buses) :]
        affected = np.abs(loop) >= 1e-9 * abs(loop[outage])
        others = grid.live_branches & (np.arange(len(emergency)) != outage)
        return np.asarray(others & (affected | (emergency < grid.branches.limit_mw)))

    def _rows(
        self, suffix: str, flow: Vector, lower: Vector, upper: Vector, shadow: Vector
    ) -> Iterator[str]:
        """A shadow price must lie between the penalties for one MW less and one MW more of flow."""
        starts, prices = np.array(self.rules.violation_steps or [(0.0, np.inf)]).T
        ladder = np.r_[0.0, prices]

        def penalty(mw: Vector) -> Vector:
            return (
                ladder[np.searchsorted(starts, mw - upper)]
                - ladder[np.searchsorted(starts, lower - mw)]
            )

        over = np.maximum(np.maximum(flow - upper, lower - flow), 0.0)
        wrong = ~((penalty(flow - MW) - PRICE <= shadow) & (shadow <= penalty(flow + MW) + PRICE))
        names = (*self.grid.branches.names, *(each.name for each in self.grid.interfaces))
        for row in np.flatnonzero(wrong):
            name = (
                ("branch " if row < len(self.grid.branches) else "interface ") + names[row] + suffix
            )
            yield (
                f"{name} is over its limit by {over[row]:.6g} MW, priced at {shadow[row]:.8g}"
                if over[row] > MW
                else f"{name} has a shadow price of {shadow[row]:.8g} at {flow[row]:.8g} MW"
            )
        if self.rules.violation_steps:
            self.cost += (np.maximum(over[:, None] - starts, 0.0) @ np.diff(ladder)).sum()
            self.dearest = max(self.dearest, float(np.abs(shadow).sum()))


def _outside(name: str, limits: tuple[float, float], mw: float) -> Iterator[str]:
    if not limits[0] - MW <= mw <= limits[1] + MW:
        yield f"{name} makes {mw:.8g} MW, outside {limits[0]:g} to {limits[1]:g}"


def _discontent(
    name: str, offer: Offer, limits: tuple[float, float], mw: float, price: float
) -> Iterator[str]:
    if mw > limits[0] + MW and offer.marginal_cost(mw - MW) > price + PRICE:
        yield f"{name} would rather make less at {price:.8g} $/MWh"
    if mw < limits[1] - MW and offer.marginal_cost(mw + MW) < price - PRICE:
        yield f"{name} would rather make more at {price:.8g} $/MWh"


@lru_cache(maxsize=4)
def _intact_rows(grid: Grid) -> tuple[sparse.csr_array, Vector, Vector]:
    """The branches, with their angle limits as flows, and then the interfaces."""
    branches, count = grid.branches, len(grid.branches)
    ends = [
        (angle - branches.shift_rad) / branches.working_reactance
        for angle in (branches.min_angle_rad, branches.max_angle_rad)
    ]
    lower = np.where(grid.live_branches, np.maximum(-branches.limit_mw, np.minimum(*ends)), -np.inf)
    upper = np.where(grid.live_branches, np.minimum(branches.limit_mw, np.maximum(*ends)), np.inf)
    sums = np.zeros((len(grid.interfaces), count))
    for row, interface in enumerate(grid.interfaces):
        np.add.at(sums[row], list(interface.branches), interface.weights)
    return (
        sparse.csr_array(sparse.vstack([sparse.eye_array(count), sparse.csr_array(sums)])),
        np.r_[lower, [interface.min_mw for interface in grid.interfaces]],
        np.r_[upper, [interface.max_mw for interface in grid.interfaces]],
    )
