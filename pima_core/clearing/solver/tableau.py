"""The optimality conditions of a pool, solved once for one active set: the anchor.

With x for the columns' levels, y for the rows' prices and A for the shift factors between them,

    columns' prices = −curvature · x − Aᵀ y        rows' levels = A x + offset

Each label has one quantity given by its position and one solved for. Exchanging the two for the
labels that the anchor frees or binds leaves `solved = base + effects · (change in what is given)`,
so a scenario pays only for how far it is from the anchor.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.clearing.kernel.simd import LANES, aligned
from pima_core.clearing.problem.labels import Family, Positions, members
from pima_core.clearing.problem.stairs import HUGE, interleaved
from pima_core.clearing.problem.ties import nudges
from pima_core.clearing.solver.active_set import WIDEST_MW
from pima_core.clearing.solver.pool import Pool

RUN = 4 * LANES
"""Vectors over the pool are padded to a multiple of this."""
_LARGEST_EFFECT = 1e11


class Tableau(NamedTuple):
    """Vectors over the pool have one more place than it has labels, for the repair's own use."""

    anchor: Indices
    is_row: Mask
    corners: Matrix
    """At the forecast."""
    nudges: Matrix
    base: Vector
    nudged_by: Vector
    """What the tie rule adds to `base`."""
    effects: Matrix
    """One row for each label's given quantity, then one for each gathered load."""
    load_columns: Indices
    gathering: Matrix
    """From load columns to gathered loads: themselves or, if those are fewer, the rows' levels."""
    forecast: Vector
    """Per scenario column."""


def tableau_at(pool: Pool, positions: Positions) -> Tableau | None:
    """None where the active set is singular."""
    count, stairs, is_row = len(pool.labels), pool.stairs, pool.is_row
    anchor = np.minimum(positions, 2 * stairs.segments).astype(np.int64)
    levels = np.clip(stairs.limited_levels, -WIDEST_MW, WIDEST_MW)
    corners = interleaved(np.where(is_row[:, None], stairs.levels, levels), stairs.prices, HUGE)
    nudge = nudges(pool.problem, pool.labels, stairs)
    given, given_nudge = (table[np.arange(count), anchor + 1] for table in (corners, nudge))
    load_columns = np.unique(pool.columns.spread.indices).astype(np.int64)
    levels_per_mw = -(pool.shift_factors @ pool.columns.spread[:, load_columns]).T
    if len(load_columns) > len(pool.shift_factors):
        gathering, effects = levels_per_mw.copy(), _conditions(pool, np.eye(is_row.sum()))
    else:
        gathering, effects = np.eye(len(load_columns)), _conditions(pool, levels_per_mw)

    exchanged = np.flatnonzero((anchor % 2 == 1) != is_row)
    kept = np.ones(count, dtype=bool)
    kept[exchanged] = False
    for row, values in ((-2, given), (-1, given_nudge)):
        effects[row] += np.where(kept, values, 0.0) @ effects[:count]
        effects[row, exchanged] -= values[exchanged]
    if np.abs(given).max() >= HUGE or not _exchange(effects, exchanged):
        return None
    (base, nudged_by), loads = effects[-2:], (load_columns, gathering, pool.columns.forecast)
    return Tableau(anchor, is_row, corners, nudge, base, nudged_by, effects, *loads)


def _conditions(pool: Pool, levels_per_load: Matrix) -> Matrix:
    """The conditions with nothing exchanged; the last two rows are for `base` and `nudged_by`."""
    count, ends, spread = len(pool.labels), pool.ends, pool.columns.spread
    rows, factors = np.flatnonzero(pool.is_row), pool.shift_factors
    effects = aligned(count + len(levels_per_load) + 2, (count // RUN + 1) * RUN)
    coupling = factors @ ends.matrix(factors.shape[1])
    effects[:count, rows] = coupling.T
    effects[rows, :count] = -coupling
    effects[np.arange(count), np.arange(count)] = -pool.stairs.curvature
    effects[count:-2, rows] = levels_per_load
    effects[-2, rows] = factors @ (pool.fixed_injection_mw - spread @ pool.columns.forecast)
    shifted = pool.branch_weights @ pool.problem.network.shifter_flow_mw
    effects[-2, members(pool.labels, Family.LIMIT)[0]] += shifted
    return effects


def _exchange(effects: Matrix, exchanged: Indices) -> bool:
    """A block Gauss-Jordan step, in place; False if its block is singular."""
    if not len(exchanged):
        return True
    own = effects[exchanged]
    factor, order, singular = lapack.dgetrf(own[:, exchanged].T)
    if singular:
        return False
    cause = -effects[:, exchanged]
    cause[exchanged] = np.eye(len(exchanged))
    response = lapack.dgetrs(factor, order, cause.T)[0].T
    if not np.abs(response[exchanged]).max() < _LARGEST_EFFECT:
        return False
    effects[exchanged] = 0.0
    effects += response @ own
    effects[:, exchanged] = response
    return True
