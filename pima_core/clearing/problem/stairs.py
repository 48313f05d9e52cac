"""Staircases: the pairs of level (MW) and price ($/MWh) at which a label is content.

A staircase is the graph of the subdifferential of a convex cost. An offer is one, and so is a line:
its price is zero between its limits and rises at them. Written as one rising walk, with b for the
levels at which segments meet and c for their prices,

    corners = −∞, b₀, c₀, b₁, c₁, …, bₘ, +∞

position k fixes one quantity at corners[k + 1], and is optimal if the other then lies between
corners[k] and corners[k + 2]. Even positions fix the level and odd ones the price.
"""

from dataclasses import dataclass

import numpy as np

from pima_core.arrays import Indices, Matrix, Vector

HUGE = 1e20
"""Stands for infinity, and can be subtracted from itself."""
WIDEST_MW = 1e7
"""The search gives an unlimited column this limit. The certificate does not."""
WIDEST_GAIN_MW = 1e6
"""Keeps a label without a limit from turning a price's last digit into an endless duality gap."""


@dataclass(frozen=True, eq=False)
class Stairs:
    """One staircase a label, in one scenario. Short ones end in segments of no width."""

    levels: Matrix
    """Shaped (labels, segments + 1). A column's lie within its limits."""
    prices: Matrix
    """Shaped (labels, segments); `HUGE` past a label's last."""
    curvature: Vector
    """The marginal cost is the segment's price + curvature · level."""

    def __getitem__(self, places: Indices) -> "Stairs":
        return Stairs(self.levels[places], self.prices[places], self.curvature[places])

    @property
    def floor(self) -> Vector:
        return self.levels[:, 0]

    @property
    def ceiling(self) -> Vector:
        return self.levels[:, -1]

    def level_at(self, positions: Indices) -> Vector:
        """Where each label is held, or where the segment on which it is free begins."""
        corner = np.minimum(positions // 2, self.prices.shape[1])
        return np.asarray(self.levels[np.arange(len(corner)), corner])

    def content_between(self, level: Vector) -> tuple[Vector, Vector]:
        """The lowest and highest market price at which each label would stay at `level`."""
        levels, level = self.levels, level[:, None]
        used = np.minimum(levels[:, 1:], level) > levels[:, :-1]
        unused = np.maximum(levels[:, :-1], level) < levels[:, 1:]
        marginal = self.prices + self.curvature[:, None] * level
        return (
            np.where(used, marginal, -HUGE).max(axis=1),
            np.where(unused, marginal, HUGE).min(axis=1),
        )
