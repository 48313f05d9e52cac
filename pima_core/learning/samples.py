"""Solved scenarios with their labels and multipliers: what a classifier learns from."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.blas import one_blas_thread
from pima_core.clearing.problem.labels import Family, Positions, is_row, labels_of, members, split
from pima_core.clearing.problem.problem import Problem
from pima_core.clearing.result import Result
from pima_core.clearing.solver.active_set import ActiveSet
from pima_core.clearing.solver.pool import Pool
from pima_core.clearing.solver.start import Start
from pima_core.clearing.solver.violated import branches_excess, columns_excess, value_range
from pima_core.clearing.stream import Stream
from pima_core.errors import InputError
from pima_core.grid.scenarios import Scenarios

_CELLS = 25_000_000
"""Prices and flows held at once."""
_BEYOND = 0.2
"""New scenarios are expected to reach this share of the samples' range past either end of it."""


@dataclass(frozen=True, eq=False)
class Samples:
    """The pool has the labels that varied first, then those that came near to it."""

    scenarios: Scenarios
    cost: Vector
    active: ActiveSet
    """That of the most typical sample."""
    positions: Positions
    """Shaped (samples, pool); −1 for a sample with no active set, such as an infeasible one."""
    multipliers: NDArray[np.float32]
    """Likewise shaped. In $/MWh; for shedding and curtailment, the amount in MW (the paper's)."""

    @property
    def usable(self) -> Mask:
        return np.asarray((self.positions >= 0).all(axis=1))

    @property
    def varying(self) -> int:
        """How many labels did."""
        return int((self.positions[self.usable] != self.active.positions).any(axis=0).sum())

    def to_frame(self) -> pl.DataFrame:
        """One row a sample. What they all share is in the first row alone."""
        shared = {
            "input_names": pl.Series([list(self.scenarios.columns)], dtype=pl.List(pl.String)),
            "labels": _lists(self.active.pool[None]),
            "typical": _lists(self.active.positions[None]),
            "resting": _lists(self.active.resting[None]),
        }
        return pl.DataFrame(
            {
                "cost": self.cost,
                "inputs": _lists(self.scenarios.values),
                "positions": _lists(self.positions),
                "multipliers": _lists(self.multipliers),
                **{k: v.extend_constant(None, len(self.cost) - 1) for k, v in shared.items()},
            }
        )

    @classmethod
    def from_frame(cls, frame: pl.DataFrame) -> "Samples":
        """The reverse of `to_frame`."""
        active = ActiveSet(
            *(frame[name][0].to_numpy() for name in ("labels", "typical", "resting"))
        )
        inputs, positions, multipliers = (
            frame[name].list.explode().to_numpy().reshape(len(frame), -1)[:, : len(frame[name][0])]
            for name in ("inputs", "positions", "multipliers")
        )
        scenarios = Scenarios(tuple(frame["input_names"][0]), inputs.copy())
        return cls(scenarios, frame["cost"].to_numpy(), active, positions, multipliers)


class _Part(NamedTuple):
    cost: Vector
    labels: Indices
    positions: Positions
    multipliers: Matrix
    prices: Matrix
    flows: Matrix
    near_outages: Indices


def solve_samples(problem: Problem, scenarios: Scenarios, start: Start | None = None) -> Samples:
    """Solves every scenario, with no model. The problem has the scenarios' columns."""
    if not len(scenarios):
        raise InputError("There are no scenarios to train on. Give several thousand if you can.")
    scenarios = scenarios.contiguous()
    size = max(_CELLS // (len(problem.grid.buses) + len(problem.grid.branches)), 1)
    with one_blas_thread():
        start = start or Start.cold(problem, scenarios)
        start = start if len(scenarios) > 1 else start.around(scenarios)
        active, stream = start.active, Stream(problem, start)
        parts = [
            _part(stream.clear(scenarios.rows(first, first + size)), active)
            for first in range(0, len(scenarios), size)
        ]
        solved = active.joined_by(problem, np.concatenate([part.labels for part in parts]))
        positions = np.vstack(
            [widened(problem, active, p.labels, p.positions, solved.pool) for p in parts]
        )
        typical = _with_near_labels(problem, _typical(problem, solved, positions), parts)

    multipliers = np.zeros((len(scenarios), len(typical.pool)), dtype=np.float32)
    for first, part in zip(range(0, len(scenarios), size), parts, strict=True):
        _, there, here = np.intersect1d(typical.pool, part.labels, return_indices=True)
        multipliers[first : first + size, there] = part.multipliers[:, here]
    positions = widened(problem, typical, solved.pool, positions, typical.pool)
    cost = np.concatenate([part.cost for part in parts])
    return Samples(scenarios, cost, typical, positions, multipliers)


def widened(
    problem: Problem, active: ActiveSet, labels: Indices, positions: Positions, to: Indices
) -> Positions:
    """Positions of `labels` as positions of `to`; the others stand as outside `active`'s pool."""
    wide = np.tile(active.idle_positions(problem, to), (len(positions), 1))
    _, there, here = np.intersect1d(to, labels, return_indices=True)
    wide[:, there] = positions[:, here]
    wide[(positions < 0).any(axis=1)] = -1
    return wide


def _part(result: Result, active: ActiveSet) -> _Part:
    """The balances of islands that an outage cuts off mean nothing to the problem as it stands."""
    problem = result.problem
    found = [
        (each.scenarios[each.kept], each.labels, each.positions[each.kept])
        for each in result.findings
        if each.labels is not None and each.positions is not None and each.kept.any()
    ]
    labels = np.unique(np.concatenate([active.pool, *(each for _, each, _ in found)]))
    labels = labels[replace(active, pool=labels).suits(problem)]
    positions = np.full((len(result.cost), len(labels)), -1, dtype=np.int16)
    for scenarios, own, kept in found:
        positions[scenarios] = widened(problem, active, own, kept, labels)

    rows = members(labels, Family.LIMIT)[1]
    after = rows[rows >= problem.rows.intact]
    weights = problem.rows.branch_weights(after)
    used = np.unique(weights.indices)
    reach = np.abs(_beyond(value_range((weights[:, used] @ result.flow[:, used].T).T))).max(axis=0)
    near = labels_of(Family.LIMIT, after[reach >= problem.rows.limits_mw(after)[1] - 1e-3])
    multipliers = np.nan_to_num(_multipliers(result, labels))
    ranges = value_range(result.lmp), value_range(result.flow)
    return _Part(result.cost, labels, positions, multipliers, *ranges, near)


def _multipliers(result: Result, labels: Indices) -> Matrix:
    problem, values = result.problem, result.scenarios.values
    multipliers = np.zeros((len(result.cost), len(labels)), dtype=np.float32)
    places, units = members(labels, Family.UNIT)
    places, units = (each[units < len(problem.grid.generators)] for each in (places, units))
    curves, mw = problem.unit_curves[units], result.dispatch[:, units]
    offered = curves.marginal_cost(values, mw) + curves.penalty_per_mwh
    profit = result.lmp[:, problem.grid.generators.bus[units]] - offered
    multipliers[:, places] = np.where(curves.curtails, curves.upper.at(values) - mw, abs(profit))
    places, buses = members(labels, Family.SHED)
    multipliers[:, places] = result.shed[:, buses]
    multipliers[:, is_row(labels)] = np.abs(result.row_prices(labels[is_row(labels)]))
    return np.asarray(multipliers)


def _typical(problem: Problem, solved: ActiveSet, positions: Positions) -> ActiveSet:
    """The sample nearest the median, without the labels that never left an idle position."""
    positions = positions[(positions >= 0).all(axis=1)]
    if not len(positions):
        return solved
    varies = (positions != positions[0]).any(axis=0)
    median = np.median(positions[:, varies], axis=0)
    typical = positions[np.abs(positions[:, varies] - median).sum(axis=1).argmin()]
    resting = solved.resting.copy()
    places, units = members(solved.pool, Family.UNIT)
    resting[units] = typical[places] // 2 * 2
    active = replace(solved, resting=resting)
    needed = typical != active.idle_positions(problem, solved.pool)
    needed |= split(solved.pool)[0] == Family.BALANCE
    order = np.r_[np.flatnonzero(varies), np.flatnonzero(needed & ~varies)]
    return ActiveSet(solved.pool[order], typical[order], resting)


def _with_near_labels(problem: Problem, active: ActiveSet, parts: list[_Part]) -> ActiveSet:
    pool, values = Pool.of(problem, active), problem.forecast[None]
    prices = _beyond(value_range(np.vstack([part.prices for part in parts])))
    flows = _beyond(value_range(np.vstack([part.flows for part in parts])))
    columns, excess = columns_excess(pool, values, prices)
    is_unit = split(columns)[0] == Family.UNIT
    by_kind = ((columns[each], excess[each]) for each in (is_unit, ~is_unit))
    excesses = *by_kind, branches_excess(pool, values, flows)
    near = [
        labels[np.argsort(-excess)[:100]][np.sort(-excess)[:100] < 1e-3]
        for labels, excess in excesses
    ]
    return pool.active.joined_by(problem, np.concatenate([*near, *(p.near_outages for p in parts)]))


def _beyond(extremes: Matrix) -> Matrix:
    return extremes + np.array([[-_BEYOND], [_BEYOND]]) * (extremes[1] - extremes[0])


def _lists(table: np.ndarray) -> pl.Series:
    if not table.shape[1]:
        return pl.Series([[]] * len(table), dtype=pl.List(pl.Series(table.ravel()).dtype))
    return pl.Series(table).arr.to_list()
