"""Lemke's method, slowly and safely: every step has a fresh, refined factorisation.

With u for the columns' levels and the rows' prices, and w for the columns' prices and the rows'
levels, the KKT conditions are

    w = offset + effects · u        effects = [−curvature  −Aᵀ]
                                              [ A           0 ]

with each label's pair on its staircase. A term τ · cover makes any regular active set optimal, and
τ is driven to zero. The conditions are monotone, so the walk ends at the optimum, or on a ray that
shows why there is none: Cottle, Pang and Stone, The Linear Complementarity Problem, §4.4.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.clearing.reference.corners import Corners

_INSIDE = 2e-10
"""A quantity this far outside its range counts as inside. It is less than nudges differ by."""
_ROUNDING = 1e-14
"""So does one that is outside by this share of the largest level or price."""
_STILL = 1e-11
"""A rate below this share of the fastest is taken for rounding."""
_WALKS = 5
"""Each starts where the one before ended, free of the rounding that it gathered."""


class End(NamedTuple):
    """Where a walk ended."""

    positions: Indices
    rays: tuple[Vector, ...] = ()
    """Empty at the optimum. Otherwise the direction in which u leaves for good, and u itself."""


@dataclass(frozen=True, eq=False)
class Complementarity:
    """The KKT conditions of some labels."""

    corners: Corners
    is_row: Mask
    effects: sparse.csr_array
    offset: Vector

    def end_from(self, positions: Indices) -> End:
        """Raises `LinAlgError` if the way leads through a singular system, or in a circle."""
        for _ in range(_WALKS):
            solved = self._solved(positions, nudged=True)
            if not (outside := self._outside(positions, solved)).any():
                break
            positions, rays = end = self._walk(positions, solved, outside)
            if rays:
                return end
        return End(positions)

    def point(self, positions: Indices, nudged: bool) -> Matrix:
        """Two rows: every label's level and its price, on an active set."""
        pair = np.array([self.corners.at(positions, nudged)[1], self._solved(positions, nudged)])
        return np.where(positions % 2, pair[::-1], pair)

    def error(self, positions: Indices) -> float:
        """How far the answer on an active set is from the true staircases."""
        low, _, high = self.corners.at(positions, nudged=False)
        solved = self._solved(positions, nudged=False)
        return float(np.maximum(low - solved, solved - high).max())

    def _is_open(self, positions: Indices) -> Mask:
        """The labels whose u is solved for: free columns and binding rows."""
        return np.asarray((positions % 2 == 1) != self.is_row)

    def _solved(self, positions: Indices, nudged: bool) -> Vector:
        given, is_open = self.corners.at(positions, nudged)[1], self._is_open(positions)
        own, unknown = np.where(is_open, 0.0, given), np.flatnonzero(is_open)
        gaps = given - self.offset - self.effects @ own
        own[unknown] = _solve(self.effects[unknown][:, unknown], gaps[unknown])
        return np.where(is_open, own, self.offset + self.effects @ own)

    def _outside(self, positions: Indices, solved: Vector) -> Mask:
        (low, _, high), free = self.corners.at(positions), positions % 2 == 1
        level, price = (np.abs(solved[kind]).max(initial=0.0) for kind in (free, ~free))
        slack = _INSIDE + _ROUNDING * np.where(free, level, price)
        return np.asarray(np.maximum(low - solved, solved - high) > slack)

    def _covered(
        self, positions: Indices, solved: Vector, outside: Mask
    ) -> tuple[Vector, sparse.csr_array]:
        """The quantities moved into their ranges, then τ; and the effects, then the cover."""
        (low, _, high), is_open = self.corners.at(positions), self._is_open(positions)
        past = np.where(outside, solved - np.clip(solved, low, high), 0.0)
        # Unequal depths, or all the labels would reach their corners at the same τ.
        share = np.random.default_rng(0).uniform(0.1, 0.5, len(past))
        move = -past - np.sign(past) * share * np.minimum(np.abs(past), high - low)
        cover = np.where(is_open, 0.0, move) - self.effects @ np.where(is_open, move, 0.0)
        tau = np.abs(move).max()
        effects = sparse.hstack([self.effects, sparse.csr_array(cover[:, None] / tau)], "csr")
        return np.append(solved + move, tau), effects

    def _walk(self, positions: Indices, solved: Vector, outside: Mask) -> End:
        solved, effects = self._covered(positions, solved, outside)
        positions, tau = positions.copy(), len(positions)
        driven, direction = tau, -1
        for _ in range(200 + 10 * tau):
            low, given, high = self.corners.at(positions)
            is_open = np.append(self._is_open(positions), True)
            rate = _rates(effects, is_open, driven, direction)
            room = np.where(rate > 0, np.r_[high, np.inf] - solved, solved - np.r_[low, 0.0])
            blocker, distance = _first_blocked(room, rate)
            if blocker is None:
                own = np.where(is_open[:tau], solved[:tau], given)
                return End(positions, ((rate * is_open)[:tau], own))
            if blocker == tau:
                return End(positions)
            solved += distance * rate
            driven, direction = blocker, 1 if rate[blocker] > 0 else -1
            solved[driven] = given[driven]
            positions[driven] += direction
        raise np.linalg.LinAlgError("the walk does not end")


def _rates(effects: sparse.csr_array, is_open: Mask, driven: int, direction: int) -> Vector:
    """Of each solved quantity and τ, while the driven label leaves its corner."""
    labels, own = np.arange(len(is_open)), np.zeros(len(is_open))
    fixed = np.flatnonzero((is_open | (labels == driven))[:-1])
    moving, rows = np.flatnonzero(is_open & (labels != driven)), effects[fixed]
    own[driven] = direction * is_open[driven]
    gaps = -(rows @ own) if is_open[driven] else direction * (fixed == driven).astype(np.float64)
    own[moving] = _solve(rows[:, moving], gaps)
    return np.where(is_open, own, np.append(effects @ own, 0.0))


def _first_blocked(room: Vector, rate: Vector) -> tuple[int | None, float]:
    """Harris's ratio test: of those that reach a corner at about one time, τ or the fastest."""
    speed = np.abs(rate)
    moving = np.flatnonzero((speed > _STILL * speed.max()) & np.isfinite(room))
    if not len(moving):
        return None, 0.0
    room, speed = np.maximum(room[moving], 0.0), speed[moving]
    is_first = room / speed <= ((room + _INSIDE / 2) / speed).min()
    first = -1 if is_first[-1] and moving[-1] == len(rate) - 1 else np.argmax(speed * is_first)
    return int(moving[first]), float(room[first] / speed[first])


def _solve(matrix: sparse.csr_array, side: Vector) -> Vector:
    try:
        factor = splu(matrix.tocsc())
    except RuntimeError as error:
        raise np.linalg.LinAlgError("the active set is singular") from error
    solved = factor.solve(side)
    for _ in range(2):
        solved += factor.solve(side - matrix @ solved)
    if not np.abs(solved).max(initial=0.0) < 1e100:
        raise np.linalg.LinAlgError("the active set is singular")
    return np.asarray(solved)
