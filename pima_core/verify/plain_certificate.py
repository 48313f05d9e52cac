"""The optimality conditions, checked slowly and plainly.

This shares no arithmetic with the fast path that it judges: it reads the grid and the published
result, and solves its own power flows, one for each outage.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from pima_core.arrays import Mask, Vector
from pima_core.grid.model import Grid
from pima_core.grid.offer import Offer
from pima_core.grid.scenarios import with_scenario

if TYPE_CHECKING:
    from pima_core.clearing.result import Result

MW = 1e-4
PRICE = 1e-4


def violations(result: "Result", scenario: int) -> list[str]:
    """Every condition that one scenario's answer fails, in words; none if it is optimal."""
    numbers = result.cost, result.dispatch, result.dc_flow, result.shed, result.flow
    if not all(np.isfinite(array[scenario]).all() for array in numbers):
        return ["there is no answer, or only part of one"]
    answer = _Answer(result, scenario)
    faults = [*answer.units(), *answer.shedding(), *answer.network()]
    cost = result.cost[scenario]
    if not abs(answer.cost - cost) <= 1e-7 * abs(cost) + 1e-4 * max(answer.dearest, 1.0):
        faults.append(f"the cost is {answer.cost:.10g}, not {cost:.10g}")
    return faults


class _PowerFlow:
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
        self.free[np.unique(self.island, return_index=True)[1]] = 0.0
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
def _power_flow(grid: Grid, lost: int) -> _PowerFlow:
    return _PowerFlow(grid, grid.live_branches & (np.arange(len(grid.branches)) != lost))


class _Answer:
    """The checks add up the cost and the injections as they go."""

    def __init__(self, result: "Result", scenario: int) -> None:
        self.result, self.scenario, self.rules = result, scenario, result.problem.rules
        columns, values = result.scenarios.columns, result.scenarios.values[scenario]
        self.grid = grid = with_scenario(result.problem.grid, columns, values)
        self.lmp, self.shed = result.lmp[scenario], result.shed[scenario]
        self.injection = (
            self.shed - grid.buses.load_mw - grid.buses.shunt_mw * grid.buses.in_service
        )
        self.cost = self.rules.shed_per_mwh * self.shed.sum()
        self.dearest = float(np.nanmax(np.abs(np.r_[self.lmp, 0.0])))

    def units(self) -> Iterator[str]:
        grid, generators = self.grid, self.grid.generators
        for unit, live in enumerate(grid.live_generators):
            name, bus = f"generator {generators.names[unit]}", generators.bus[unit]
            mw, upper = self.result.dispatch[self.scenario, unit], generators.max_mw[unit]
            penalty = generators.curtailment_per_mwh[unit] * generators.curtailable[unit]
            limits = (generators.min_mw[unit], upper) if live else None
            yield from self._unit(
                name, generators.offers[unit], limits, mw, self.lmp[bus] + penalty
            )
            self.injection[bus] += mw
            self.cost += penalty * (upper - mw) if live and penalty else 0.0
        flows = self.result.dc_flow[self.scenario]
        for line, live, mw in zip(grid.dc_lines, grid.live_dc_lines, flows, strict=True):
            gain = self.lmp[line.to_bus] * (1 - line.loss_share) - self.lmp[line.from_bus]
            limits = (line.min_mw, line.max_mw) if live else None
            yield from self._unit(f"DC line {line.name}", line.offer, limits, mw, gain)
            self.injection[line.from_bus] -= mw
            self.injection[line.to_bus] += mw * (1 - line.loss_share) - line.loss_mw * live

    def _unit(
        self, name: str, offer: Offer, limits: tuple[float, float] | None, mw: float, price: float
    ) -> Iterator[str]:
        lower, upper = limits or (0.0, 0.0)
        if not lower - MW <= mw <= upper + MW:
            yield f"{name} makes {mw:.8g} MW, outside {lower:g} to {upper:g}"
        if mw > lower + MW and offer.marginal_cost(mw - MW) > price + PRICE:
            yield f"{name} would rather make less at {price:.8g} $/MWh"
        if mw < upper - MW and offer.marginal_cost(mw + MW) < price - PRICE:
            yield f"{name} would rather make more at {price:.8g} $/MWh"
        if limits and np.isnan(price) and name.startswith("generator"):
            yield f"{name} has no price"
        self.cost += float(offer.cost(mw)) if limits else 0.0

    def shedding(self) -> Iterator[str]:
        shed, most = self.shed, np.maximum(self.grid.buses.load_mw, 0.0)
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
        grid, binding = self.result.problem.grid, self.result.binding
        intact = _power_flow(grid, -1)
        for island in np.flatnonzero(~(abs(np.bincount(intact.island, self.injection)) <= MW)):
            name = grid.buses.names[np.argmax(intact.island == island)]
            yield f"the island of bus {name} is out of balance"
        flows = intact.flows(self.injection)
        for branch in np.flatnonzero(~(abs(flows - self.result.flow[self.scenario]) <= MW)):
            yield f"branch {grid.branches.names[branch]} in fact carries {flows[branch]:.8g} MW"

        own = binding.scenario == self.scenario
        watched, lost = self.result.problem.rows.split(binding.row[own])
        weights, lower, upper = _intact_rows(grid)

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

        energy = self.lmp + congestion
        for bus in np.flatnonzero(abs(energy - energy[intact.free == 0][intact.island]) > PRICE):
            yield f"the price at bus {grid.buses.names[bus]} does not follow from the shadow prices"
        for bus in np.flatnonzero(
            np.isnan(energy) != np.isnan(energy[intact.free == 0][intact.island])
        ):
            yield f"only part of the island of bus {grid.buses.names[bus]} has prices"

    def _monitored(self, outage: int, intact: _PowerFlow, emergency: Vector) -> Mask:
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
