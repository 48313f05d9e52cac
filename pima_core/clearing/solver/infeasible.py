"""Proves that a scenario has no answer, and says why."""

import numpy as np

from pima_core.arrays import Indices, Vector
from pima_core.clearing.kernel.certificate import TOLERANCE
from pima_core.clearing.problem.duality import Prices, farkas_bound
from pima_core.clearing.problem.labels import Family, is_side_row, members, split
from pima_core.clearing.problem.problem import Problem
from pima_core.grid.scenarios import Scenarios

_NAMED = 3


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


def proves_infeasible(
    problem: Problem, scenario: Scenarios, energy: Vector, rows: Indices, row_prices: Vector
) -> bool:
    """Farkas's test, on any prices for the islands and for some rows.

    At any prices, every feasible dispatch earns at least the negative of the hard rows' rent at
    their limits. So there is none if even the dispatch that earns most falls short.
    """
    row_prices = np.where(problem.curves(rows).is_hard, row_prices, 0.0)
    places, ids = members(rows, Family.LIMIT)
    lmp = problem.delivery * np.append(energy, 0.0)[problem.network.island]
    lmp -= row_prices[places] @ problem.rows.shift_factors(ids)
    bound = farkas_bound(problem, scenario, Prices(lmp[None], rows, row_prices[None]))
    return bool(bound > TOLERANCE * (np.abs(row_prices).sum() + np.abs(energy).sum()))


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
