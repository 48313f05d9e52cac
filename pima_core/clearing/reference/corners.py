"""Staircases as tables of corners, with true infinities: no limit is elastic here."""

from dataclasses import dataclass

import numpy as np

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.clearing.problem.stairs import HUGE, Stairs
from pima_core.clearing.problem.ties import Nudges


@dataclass(frozen=True, eq=False)
class Corners:
    """Each label's −∞, b₀, c₀, b₁, …, bₘ, +∞ (see `stairs`), padded with +∞.

    Every segment has some width and is dearer than the one before, so positions are numbered
    otherwise than in the kernel. A hard row is like a column: one segment, between its limits.
    """

    true: Matrix
    nudged: Matrix

    @classmethod
    def of(cls, stairs: Stairs, nudges: Nudges, is_hard: Mask) -> "Corners":
        """From staircases that may have the search's prices on hard rows."""
        levels = np.array([stairs.levels, stairs.levels + nudges.levels])
        prices = np.array([stairs.prices, stairs.prices + nudges.prices])
        real = (stairs.prices < HUGE) & ~(is_hard[:, None] & (stairs.prices != 0))
        wide = real & (np.diff(levels[1]) > 0)
        dearest = np.maximum.accumulate(np.where(wide, prices[1], -np.inf), axis=1)
        label, segment = np.nonzero(dearest > np.insert(dearest[:, :-1], 0, -np.inf, axis=1))

        each, counts = np.arange(len(wide)), np.bincount(label, minlength=len(wide))
        place = 2 * (np.arange(len(label)) - np.searchsorted(label, label))
        # A balance has no segment, and stands at its second level.
        last = np.where(wide, np.arange(1, wide.shape[1] + 1), 1).max(axis=1)
        table = np.full((2, len(wide), 2 * counts.max() + 3), np.inf)
        table[:, :, 0] = -np.inf
        table[:, label, place + 1] = levels[:, label, segment]
        table[:, label, place + 2] = prices[:, label, segment]
        table[:, each, 2 * counts + 1] = levels[:, each, last]
        return cls(*np.where(np.abs(table) < HUGE / 2, table, np.copysign(np.inf, table)))

    def at(self, positions: Indices, nudged: bool = True) -> Matrix:
        """Three rows: the least of each label's solved quantity, its given one, and the most."""
        table = self.nudged if nudged else self.true
        return np.asarray(table[np.arange(len(table)), positions + np.arange(3)[:, None]])

    def nearest(self, level: Vector, price: Vector) -> Indices:
        """The positions that are met on going diagonally from some points to the staircases."""
        bends = self.nudged[:, 1:-1] + np.where(
            np.isneginf(self.nudged[:, 1:-1]), 0.0, self.nudged[:, 2:]
        )
        return np.asarray((bends < (level + price)[:, None]).sum(axis=1))

    def beside(self, positions: Indices, level: Vector, price: Vector) -> Indices:
        """The next position up or down, whichever a point is nearer to."""
        (low, _, high), solved = self.at(positions), np.where(positions % 2, level, price)
        return np.asarray(positions + np.where(high - solved < solved - low, 1, -1))
