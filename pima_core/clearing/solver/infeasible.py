"""Proves that a scenario has no answer, and says why."""

import numpy as np

from pima_core.arrays import Indices, Vector
from pima_core.clearing.kernel.certificate import TOLERANCE
from pima_core.clearing.problem.duality import Prices, farkas_bound, prices_from
from pima_core.clearing.problem.labels import Family, is_side_row, members, split
from pima_core.clearing.problem.problem import Problem
from pima_core.clearing.problem.stairs import HUGE, Stairs
from pima_core.clearing.reference.primal import FAR_MW, flows_of, passed_rows, row_weights
from pima_core.grid.scenarios import Scenarios

_NAMED = 3
_PROVEN_MW = 1e-6
"""Far above the rounding of a bound, and below what the tie rule adds to a limit."""
_STILL = 1e-9
"""In MW per MW along a ray."""


def island_causes(problem: Problem, scenarios: Scenarios) -> dict[int, str]:
    """By row of the scenarios: those where an island cannot balance, whatever its lines do."""
    network, columns = problem.network, problem.columns
    inside = (network.island == np.arange(len(network.reference))[:, None]) * problem.delivery
    floor, ceiling = problem.column_limits(scenarios)
    gain = columns.ends.worth(inside)
    adds, takes = np.maximum(gain, 0.0).T, np.minimum(gain, 0.0).T
    least, most = floor @ adds + ceiling @ takes, ceiling @ adds + floor @ takes
    demand = problem.demand.at(scenarios.values) @ inside.T + problem.island_credit_mw
    shed = columns.family(Family.SHED)
    sheddable = ceiling[:, shed] @ adds[shed]

    causes = {}
    for row, island in np.argwhere((least > demand + TOLERANCE) | (most < demand - TOLERANCE))[
        ::-1
    ]:
        at = row, island
        causes[int(row)] = (
            f"minimum output of {least[at]:.6g} MW is above demand of {demand[at]:.6g} MW"
            if least[at] > demand[at]
            else f"output of at most {most[at] - sheddable[at]:.6g} MW is below the "
            f"{demand[at] - sheddable[at]:.6g} MW that cannot be shed"
        ) + f" in {_island_name(problem, island)}"
    return causes


def crossed_cause(problem: Problem, values: Vector) -> str | None:
    """A rating may leave a branch no flow that its limits on angles allow."""
    limits = problem.flow_limits
    lower, upper = (limit[limits.rated].at(values) for limit in limits.intact)
    if limits.steps or not (crossed := lower > upper + _PROVEN_MW).any():
        return None
    name = problem.rows.names(limits.rated[crossed])[0]
    return f"no flow meets both the rating of {name} and its limits on angles"


def proves_infeasible(
    problem: Problem, scenario: Scenarios, energy: Vector, rows: Indices, row_prices: Vector
) -> bool:
    """Farkas's test, on any prices for the islands and for some rows.

    At any prices, every feasible dispatch earns at least the negative of the hard rows' rent at
    their limits. So there is none if even the dispatch that earns most falls short.
    """
    row_prices = _on_hard_limits(problem, scenario, rows, row_prices)
    bound = farkas_bound(problem, scenario, prices_from(problem, energy, rows, row_prices))
    return bool(bound > _PROVEN_MW * (np.abs(row_prices).sum() + np.abs(energy).sum()))


def farkas_cause(problem: Problem, scenario: Scenarios, prices: Prices) -> str | None:
    """Names the limits that the prices prove to be at odds; None if they prove nothing."""
    energy, rows, (row_prices,) = prices.lmp[0, problem.network.reference], *prices[1:]
    if not proves_infeasible(problem, scenario, energy, rows, row_prices):
        return None
    weight = np.abs(_on_hard_limits(problem, scenario, rows, row_prices))
    worst = np.argsort(-weight, kind="stable")[: (weight > 1e-6 * weight.max(initial=0.0)).sum()]
    faults = list(dict.fromkeys(_passed(problem, row) for row in rows[worst[:_NAMED]]))
    faults = faults or [
        f"{_island_name(problem, int(island))} out of balance"
        for island in np.flatnonzero(energy)[:_NAMED]
    ]
    faults += ["another limit passed"] * (len(worst) > _NAMED)
    return "no dispatch meets every limit; each leaves " + " or ".join(faults)


def _on_hard_limits(
    problem: Problem, scenario: Scenarios, rows: Indices, row_prices: Vector
) -> Vector:
    curves, values = problem.curves(rows), scenario.values[0]
    limit = np.where(row_prices > 0, curves.upper.at(values), curves.lower.at(values))
    return np.where(curves.is_hard & (np.abs(limit) < HUGE), row_prices, 0.0)


def proves_unbounded(problem: Problem, scenario: Scenarios, levels: Vector, ray: Vector) -> bool:
    """Whether the columns meet every hard limit at `levels`, and can go on from there along `ray`
    for ever, at a cost that falls."""
    if not ray.any():
        return False
    values, ray = scenario.values[0], ray / np.abs(ray).max()
    (floor,), (ceiling,) = problem.column_limits(scenario)
    levels, rows = np.clip(levels, floor, ceiling), np.empty(0, dtype=np.int64)
    for point in (levels, FAR_MW * ray):
        flows = flows_of(problem, values, point)
        while len(new := passed_rows(problem, values, point, flows, rows)):
            rows = np.append(rows, new)
    if overload_cause(problem, values, levels, rows):
        return False

    balances, of_rows = np.split(
        row_weights(problem, values, rows)[0] @ ray, [len(problem.network.reference)]
    )
    limits = problem.curves(rows)
    of_rows[np.abs(of_rows) < _STILL] = 0.0
    if (np.abs(balances) >= _STILL).any() or _on_hard_limits(
        problem, scenario, rows, of_rows
    ).any():
        return False
    slope = _last_slope(problem.columns.curves.stairs(values, (floor, ceiling)), ray)
    return slope + _last_slope(limits.stairs(values), of_rows) < -TOLERANCE


def _last_slope(stairs: Stairs, rate: Vector) -> float:
    """The cost of a step far along a ray, in $/h; infinite if a limit or a curve is in the way."""
    levels, real = stairs.levels, stairs.prices < HUGE
    rising = np.where(real & (levels[:, 1:] >= HUGE), stairs.prices, np.inf).min(axis=1)
    falling = np.where(real & (levels[:, :-1] <= -HUGE), stairs.prices, -np.inf).max(axis=1)
    moves = rate != 0
    if stairs.curvature[moves].any():
        return np.inf
    return float(np.where(rate > 0, rising, falling)[moves] @ rate[moves])


def overload_cause(problem: Problem, values: Vector, levels: Vector, rows: Indices) -> str | None:
    """What the nearest dispatch, which pays to pass hard limits, still cannot meet."""
    network, side, curves = problem.network, is_side_row(rows), problem.curves(rows)
    injection = problem.columns.ends.injections(levels, len(network.island))
    injection -= problem.demand.at(values)
    level, (places, ids) = np.empty(len(rows)), members(rows, Family.LIMIT)
    level[places] = problem.rows.branch_weights(ids) @ network.flows(injection[None])[0]
    level[side] = problem.side_rows.weights[problem.side_rows.places(rows[side])] @ levels
    over = np.maximum(level - curves.upper.at(values), curves.lower.at(values) - level)
    over *= curves.is_hard
    worst = np.argsort(-over, kind="stable")[: (over > TOLERANCE).sum()]
    faults = [f"{_passed(problem, rows[at])} by {over[at]:.6g} MW" for at in worst[:_NAMED]]
    if len(worst) > _NAMED:
        faults.append(f"{len(worst) - _NAMED} more limits passed")
    balance = np.bincount(network.island + 1, problem.delivery * injection - problem.credit_mw)[1:]
    for island in np.flatnonzero(np.abs(balance) > TOLERANCE):
        name = _island_name(problem, int(island))
        faults.append(f"{name} out of balance by {balance[island]:.6g} MW")
    if not faults:
        return None
    return "no dispatch meets every limit; the nearest leaves " + ", ".join(faults)


def _passed(problem: Problem, row: int) -> str:
    (family,), index = split(np.array([row]))
    if family == Family.LIMIT:
        return f"{problem.rows.names(index)[0]} over its limit"
    if family == Family.REQUIREMENT and problem.grid.reserves:
        return f"reserve requirement {problem.grid.reserves.requirements[index[0]].name} short"
    return "a limit on some units' output and reserves passed"


def _island_name(problem: Problem, island: int) -> str:
    return f"the island of bus {problem.grid.buses.names[problem.network.reference[island]]}"
