"""Staircases: the pairs of level (MW) and price ($/MWh) at which a label is content.

An offer is a staircase, and so is a line: its price is zero between its limits and rises at them.
Written as one rising walk, with b for the levels at which segments meet and c for their prices,

    corners = −∞, b₀, c₁, b₁, c₂, …, bₘ, +∞

position k fixes one quantity at corners[k + 1], and is optimal if the other then lies between
corners[k] and corners[k + 2]. Even positions fix the level and odd ones the price.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.grid.offer import Offer

HUGE = 1e20
"""Stands for infinity, and can be subtracted from itself."""


@dataclass(frozen=True, eq=False)
class Stairs:
    """One staircase a label. Short ones are padded with `HUGE`."""

    levels: Matrix
    """Shaped (labels, segments + 1), from −HUGE to HUGE: limits are not yet applied."""
    prices: Matrix
    """Shaped (labels, segments)."""
    floor: Vector
    ceiling: Vector
    curvature: Vector
    """The marginal cost is the segment's price + curvature · level."""

    @classmethod
    def of_offers(cls, offers: Sequence[Offer], floor: Vector, ceiling: Vector) -> "Stairs":
        """For generators, DC lines and shed load."""
        widest = max((len(offer.prices_per_mwh) for offer in offers), default=1)
        pad = (HUGE,) * widest
        prices = [(*offer.prices_per_mwh, *pad)[:widest] for offer in offers]
        levels = [(-HUGE, *offer.breaks_mw, *pad)[: widest + 1] for offer in offers]
        return cls(
            np.array(levels, dtype=np.float64).reshape(-1, widest + 1),
            np.array(prices, dtype=np.float64).reshape(-1, widest),
            np.maximum(floor, -HUGE),
            np.minimum(ceiling, HUGE),
            np.array([2.0 * offer.quadratic for offer in offers], dtype=np.float64),
        )

    @classmethod
    def of_limits(
        cls, lower: Vector, upper: Vector, steps: Sequence[tuple[float, float]], hard: bool
    ) -> "Stairs":
        """For rows, with the (MW, $/MWh) steps of the penalty for passing either limit."""
        starts, penalties = np.array(steps, dtype=np.float64).T
        lower, upper = np.maximum(lower, -HUGE), np.minimum(upper, HUGE)
        end = np.full(len(lower), HUGE)
        return cls(
            np.column_stack([-end, lower[:, None] - starts[::-1], upper[:, None] + starts, end]),
            np.tile(np.r_[-penalties[::-1], 0.0, penalties], (len(lower), 1)),
            lower if hard else -end,
            upper if hard else end,
            np.zeros(len(lower)),
        )

    @classmethod
    def joined(cls, parts: Sequence["Stairs"]) -> "Stairs":
        """One after the other."""
        widest = max(part.prices.shape[1] for part in parts)
        return cls(
            np.concatenate([_padded(part.levels, widest + 1) for part in parts]),
            np.concatenate([_padded(part.prices, widest) for part in parts]),
            np.concatenate([part.floor for part in parts]),
            np.concatenate([part.ceiling for part in parts]),
            np.concatenate([part.curvature for part in parts]),
        )

    def __getitem__(self, places: Indices) -> "Stairs":
        return Stairs(*(getattr(self, field.name)[places] for field in fields(self)))

    @property
    def segments(self) -> Indices:
        """How many each label has."""
        return np.asarray((self.prices < HUGE).sum(axis=1))

    @property
    def limited_levels(self) -> Matrix:
        """The levels, brought within the limits: a segment outside them has no width."""
        return np.clip(self.levels, self.floor[:, None], self.ceiling[:, None])

    def content_between(self, level: Vector) -> tuple[Vector, Vector]:
        """The lowest and highest market price at which each label would stay at `level`."""
        levels, level = self.limited_levels, level[:, None]
        used = np.minimum(levels[:, 1:], level) > levels[:, :-1]
        unused = np.maximum(levels[:, :-1], level) < levels[:, 1:]
        marginal = self.prices + self.curvature[:, None] * level
        return (
            np.where(used, marginal, -HUGE).max(axis=1),
            np.where(unused, marginal, HUGE).min(axis=1),
        )


def interleaved(levels: Matrix, prices: Matrix, end: float) -> Matrix:
    """The corners: −end, b₀, c₁, b₁, …, bₘ, end."""
    corners = np.empty((len(levels), 2 * levels.shape[1] + 1))
    corners[:, 0], corners[:, -1] = -end, end
    corners[:, 1::2], corners[:, 2:-1:2] = levels, prices
    return corners


def _padded(table: Matrix, width: int) -> Matrix:
    return np.hstack([table, np.full((len(table), width - table.shape[1]), HUGE)])
