"""Checks the rows after an outage, of which there are millions, against the flows of a batch."""

import numpy as np

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.clearing.kernel.certificate import TOLERANCE
from pima_core.clearing.problem.labels import Family, members
from pima_core.clearing.problem.stairs import HUGE
from pima_core.clearing.solver.pool import Pool
from pima_core.compiled import kernel


def outage_excess(pool: Pool, flows: Matrix) -> tuple[Vector, Indices, Vector]:
    """The overloads of rows outside the pool, in MW; a slack row may be left out.

    Gives the worst of each scenario, then the rows that reach their limit and the worst of each.
    """
    rows = pool.problem.rows
    pairs = rows.screen(flows, TOLERANCE)
    ids = rows.pair_ids(pairs)
    largest = np.maximum(np.fmax.reduce(flows), -np.fmin.reduce(flows))
    reach = np.abs(pairs.factor) * largest[pairs.lost]
    order = np.lexsort((-reach, pairs.branch))
    order = order[~np.isin(ids[order], members(pool.labels, Family.LIMIT)[1])]
    branches, starts = np.unique(pairs.branch[order], return_index=True)
    by_scenario, by_row = np.full(len(flows), -HUGE), np.full(len(order), -HUGE)
    groups = branches, rows.emergency_mw[branches], np.r_[starts, len(order)]
    outages = pairs.lost[order], pairs.factor[order], reach[order] + TOLERANCE
    _scan(flows, *groups, *outages, by_scenario, by_row)
    near = by_row > -TOLERANCE
    return by_scenario, ids[order][near], by_row[near]


@kernel
def _scan(
    flows: Matrix,
    branches: Indices,
    limit_mw: Vector,
    starts: Indices,
    lost: Indices,
    factor: Vector,
    reach: Vector,
    by_scenario: Vector,
    by_row: Vector,
) -> None:
    """A branch's outages come in falling order of the most they can add, so a scan ends early."""
    for scenario in range(len(flows)):
        for group in range(len(branches)):
            flow = flows[scenario, branches[group]]
            room = limit_mw[group] - abs(flow)
            for k in range(starts[group], starts[group + 1]):
                if reach[k] < room:
                    break
                over = abs(flow + factor[k] * flows[scenario, lost[k]]) - limit_mw[group]
                by_scenario[scenario] = max(by_scenario[scenario], over)
                by_row[k] = max(by_row[k], over)
