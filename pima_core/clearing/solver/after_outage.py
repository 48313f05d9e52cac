"""Checks the rows after an outage (N-1), of which there are millions, against a batch's flows."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.clearing.kernel.certificate import TOLERANCE
from pima_core.clearing.problem.flow_limits import FlowLimits
from pima_core.clearing.problem.labels import Family, members
from pima_core.clearing.problem.stairs import HUGE
from pima_core.clearing.solver.pool import Pool
from pima_core.compiled import kernel
from pima_core.grid.outages import Pairs

_MARGIN = 0.1
"""A screen holds for flows this share of their size and range past those seen: the next batch's."""


class _Screen(NamedTuple):
    """Every row not listed is proven slack, for flows in `box` and limits of `least_mw` or more.

    The rows come by branch, and then in falling order of the most that the outage can add.
    """

    box: Matrix
    least_mw: Vector
    derated: Mask
    pairs: Pairs
    ids: Indices
    reach_mw: Vector


class _Unpooled(NamedTuple):
    """A screen's rows outside one pool, as `_scan` takes them."""

    screen: _Screen
    ids: Indices
    branches: Indices
    rows: tuple[Indices, Indices, Vector, Vector]


_screens: WeakKeyDictionary[FlowLimits, _Screen] = WeakKeyDictionary()
_unpooled: WeakKeyDictionary[Pool, _Unpooled] = WeakKeyDictionary()


def outage_excess(pool: Pool, values: Matrix, flows: Matrix) -> tuple[Vector, Indices, Vector]:
    """The overloads of rows outside the pool, in MW; a slack row may be left out.

    Gives the worst of each scenario, then the rows that reach their limit and the worst of each.
    """
    limits = pool.problem.flow_limits
    limit_mw = limits.emergency.at(values if len(limits.rated) else values[:1])
    derated = np.asarray((limit_mw < limits.normal.at(values[: len(limit_mw)])).any(axis=0))
    screen = _screen(limits, flows, limit_mw.min(axis=0), derated)
    found = _unpooled.get(pool)
    if found is None or found.screen is not screen:
        found = _unpooled[pool] = _outside(pool, screen)
    by_scenario, by_row = np.full(len(flows), -HUGE), np.full(len(found.ids), -HUGE)
    _scan(flows, limit_mw, found.branches, *found.rows, by_scenario, by_row)
    near = by_row > -TOLERANCE
    return by_scenario, found.ids[near], by_row[near]


def _screen(limits: FlowLimits, flows: Matrix, least_mw: Vector, derated: Mask) -> _Screen:
    low, high = np.fmin.reduce(flows), np.fmax.reduce(flows)
    last = _screens.get(limits)
    if last is not None:
        escapes = (low < last.box[0]) | (high > last.box[1]) | (least_mw < last.least_mw)
        if not escapes.any() and np.array_equal(derated, last.derated):
            return last
    low, high = np.nan_to_num([low, high], posinf=HUGE, neginf=-HUGE)
    margin = _MARGIN * (high - low + np.maximum(high, -low)) + 1.0
    box = np.array([low - margin, high + margin])
    pairs = limits.rows.outages.screen(box, least_mw - TOLERANCE, derated.astype(np.float64))
    reach_mw = np.abs(pairs.factor) * np.abs(box).max(axis=0)[pairs.lost] + TOLERANCE
    order = np.lexsort((-reach_mw, pairs.branch))
    pairs = Pairs(pairs.branch[order], pairs.lost[order], pairs.factor[order])
    screen = _Screen(box, least_mw, derated, pairs, limits.rows.pair_ids(pairs), reach_mw[order])
    _screens[limits] = screen
    return screen


def _outside(pool: Pool, screen: _Screen) -> _Unpooled:
    kept, pairs = ~np.isin(screen.ids, members(pool.labels, Family.LIMIT)[1]), screen.pairs
    branches, starts = np.unique(pairs.branch[kept], return_index=True)
    rows = (
        np.append(starts, kept.sum()),
        pairs.lost[kept],
        pairs.factor[kept],
        screen.reach_mw[kept],
    )
    return _Unpooled(screen, screen.ids[kept], branches, rows)


@kernel
def _scan(
    flows: Matrix,
    limit_mw: Matrix,
    branches: Indices,
    starts: Indices,
    lost: Indices,
    factor: Vector,
    reach: Vector,
    by_scenario: Vector,
    by_row: Vector,
) -> None:
    """flow after the outage = flow + LODF · the lost branch's flow. A scan ends at the first
    outage that cannot fill the branch."""
    for scenario in range(len(flows)):
        limits = limit_mw[min(scenario, len(limit_mw) - 1)]
        for group in range(len(branches)):
            flow, limit = flows[scenario, branches[group]], limits[branches[group]]
            for k in range(starts[group], starts[group + 1]):
                if reach[k] < limit - abs(flow):
                    break
                over = abs(flow + factor[k] * flows[scenario, lost[k]]) - limit
                by_scenario[scenario] = max(by_scenario[scenario], over)
                by_row[k] = max(by_row[k], over)
