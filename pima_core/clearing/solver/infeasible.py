"""Proves that a scenario has no answer, and says why."""

import numpy as np

from pima_core.arrays import Matrix, Vector
from pima_core.clearing.kernel.certificate import TOLERANCE
from pima_core.clearing.problem.labels import Family, members
from pima_core.clearing.problem.problem import Problem
from pima_core.clearing.solver.pool import Pool
from pima_core.grid.scenarios import ColumnMap

_NAMED = 3


def island_causes(problem: Problem, columns: ColumnMap, values: Matrix) -> dict[int, str]:
    """By row of `values`: the scenarios where an island cannot balance, whatever its lines do."""
    network = problem.network
    inside = (network.island == np.arange(len(network.reference))[:, None]).astype(np.float64)
    floor, ceiling = _unit_limits(problem, columns, values)
    gain = inside @ problem.unit_injections
    adds, takes = np.maximum(gain, 0.0).T, np.minimum(gain, 0.0).T
    least, most = floor @ adds + ceiling @ takes, ceiling @ adds + floor @ takes
    load = columns.load_mw(values)
    demand = (load + problem.firm_demand_mw) @ inside.T
    firm = demand - np.maximum(load, 0.0) @ inside.T

    causes = {}
    for row, island in np.argwhere((least > demand + TOLERANCE) | (most < firm - TOLERANCE))[::-1]:
        at = row, island
        causes[int(row)] = (
            f"minimum output of {least[at]:.6g} MW is above demand of {demand[at]:.6g} MW"
            if least[at] > demand[at]
            else f"output of at most {most[at]:.6g} MW is below the {firm[at]:.6g} MW that cannot "
            "be shed"
        ) + f" in {_island_name(problem, island)}"
    return causes


def is_proven_infeasible(pool: Pool, values: Vector, lmp: Vector, shadow: Vector) -> bool:
    """Farkas's test, on the prices at which the search gave up.

    At any prices, every feasible dispatch earns at least the negative of the rows' rent at their
    limits. So there is none if even the dispatch that earns most falls short.
    """
    problem = pool.problem
    places, rows = members(pool.labels[pool.is_row], Family.LIMIT)
    if problem.rules.violation_steps:
        shadow = np.zeros(len(rows))
    energy = np.r_[lmp[problem.network.reference], 0.0]
    prices = energy[problem.network.island] - shadow @ pool.shift_factors[places]

    (floor,), (ceiling,) = _unit_limits(problem, pool.columns, values[None])
    load, margin = pool.columns.load_mw(values[None])[0], prices @ problem.unit_injections
    most = np.maximum(margin * floor, margin * ceiling).sum()
    most += np.maximum(prices, 0.0) @ np.maximum(load, 0.0) - prices @ (
        load + problem.firm_demand_mw
    )
    priced = shadow != 0
    lower, upper = problem.rows.limits_mw(rows[priced])
    limit = np.where(shadow[priced] > 0, upper, lower) - problem.rows.offset_mw(rows[priced])
    slack = TOLERANCE * (np.abs(shadow).sum() + np.abs(energy).sum())
    return bool(most + shadow[priced] @ limit < -slack)


def overload_cause(pool: Pool, values: Vector, unit_mw: Vector, shed: Vector) -> str | None:
    """What the nearest dispatch, which pays to pass hard limits, still cannot meet."""
    problem, rows = pool.problem, pool.problem.rows
    load = pool.columns.load_mw(values[None])[0] + problem.firm_demand_mw
    levels = pool.shift_factors @ (problem.unit_injections @ unit_mw + shed - load)
    places, ids = members(pool.labels[pool.is_row], Family.LIMIT)
    flow, (lower, upper) = levels[places] + rows.offset_mw(ids), rows.limits_mw(ids)
    over = np.maximum(flow - upper, lower - flow) * (not problem.rules.violation_steps)
    worst = np.argsort(-over, kind="stable")[: (over > TOLERANCE).sum()]
    names = rows.names(ids[worst[:_NAMED]])
    faults = [
        f"{name} over its limit by {over[at]:.6g} MW"
        for name, at in zip(names, worst, strict=False)
    ]
    if len(worst) > _NAMED:
        faults.append(f"{len(worst) - _NAMED} more limits passed")
    for place, bus in zip(*members(pool.labels[pool.is_row], Family.BALANCE), strict=True):
        if abs(levels[place]) > TOLERANCE:
            name = _island_name(problem, problem.network.island[bus])
            faults.append(f"{name} out of balance by {levels[place]:.6g} MW")
    if not faults:
        return None
    return "no dispatch meets every limit; the nearest leaves " + ", ".join(faults)


def _unit_limits(problem: Problem, columns: ColumnMap, values: Matrix) -> tuple[Matrix, Matrix]:
    stairs = problem.unit_stairs
    floor, ceiling = (np.tile(limit, (len(values), 1)) for limit in (stairs.floor, stairs.ceiling))
    given = np.flatnonzero((columns.available_column >= 0) & problem.grid.live_generators)
    ceiling[:, given] = values[:, columns.available_column[given]]
    return np.minimum(floor, ceiling), ceiling


def _island_name(problem: Problem, island: int) -> str:
    return f"the island of bus {problem.grid.buses.names[problem.network.reference[island]]}"
