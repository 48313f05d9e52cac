"""The cost of every column and row, and how a scenario moves it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.clearing.problem.affine import Affine
from pima_core.clearing.problem.stairs import HUGE, Stairs
from pima_core.grid.offer import Offer

_FLAT = 1e-30
"""Stands for the curvature of a linear offer: any margin then moves its level to a limit."""

Steps = Sequence[tuple[float, float]]
"""(MW past a limit at which the step starts, $/MWh), both rising from 0 MW."""


@dataclass(frozen=True, eq=False)
class Curves:
    """One convex cost a label. For a column at level x between `lower` and `upper` it is

        by_offer · by_fuel · (fixed + ∫₀ˣ (price + curvature · u) du)
            + adder · x + penalty · (upper − x)

    A row costs nothing between its limits, and the area under its prices beyond them.
    """

    levels: Matrix
    """Where segments meet, shaped (labels, segments + 1), from −HUGE to HUGE. A row's are measured
    from its lower limit up to `first_upper`, and from its upper limit from there on."""
    prices: Matrix
    """Shaped (labels, segments), and padded with `HUGE`."""
    lower: Affine
    upper: Affine
    by_offer: Affine
    by_fuel: Affine
    curvature: Vector
    fixed_per_h: Vector
    adder_per_mwh: Vector
    penalty_per_mwh: Vector
    first_upper: Indices
    """0 for a column."""
    is_hard: Mask
    """A row that may not be passed. Its prices are only for the search, and are no cost."""
    is_cost: Mask
    """False for a hard row, and for a bid that only values stored energy."""
    curtails: Mask
    """What the column leaves below `upper` counts as curtailed."""
    trips: Mask
    """The column has no fixed cost where `upper` is 0."""

    @classmethod
    def of_prices(cls, prices: Vector, lower: Affine, upper: Affine) -> "Curves":
        """Columns with one price each."""
        count = len(prices)
        one, zero, no = Affine.fixed(np.ones(count)), np.zeros(count), np.zeros(count, dtype=bool)
        levels = np.tile([-HUGE, HUGE], (count, 1))
        numbers, flags = (zero, zero, zero, zero), (no, ~no, no, no)
        first_upper = np.zeros(count, dtype=np.int64)
        return cls(levels, prices[:, None], lower, upper, one, one, *numbers, first_upper, *flags)

    @classmethod
    def of_offers(cls, offers: Sequence[Offer], lower: Affine, upper: Affine) -> "Curves":
        """Columns with any convex cost."""
        widest = max((len(offer.prices_per_mwh) for offer in offers), default=1)
        pad = (HUGE,) * widest
        prices = np.array([(*o.prices_per_mwh, *pad)[:widest] for o in offers]).reshape(-1, widest)
        levels = np.array([(-HUGE, *o.breaks_mw, *pad)[: widest + 1] for o in offers])
        levels = levels.reshape(-1, widest + 1)
        # An offer's own fixed term is its cost at 0 only if no break lies below 0.
        below_zero = (np.diff(prices) * np.maximum(-levels[:, 1:-1], 0.0)).sum(axis=1)
        return replace(
            cls.of_prices(prices[:, 0], lower, upper),
            levels=levels,
            prices=prices,
            curvature=np.array([2.0 * offer.quadratic for offer in offers], dtype=np.float64),
            fixed_per_h=np.array([offer.fixed_per_h for offer in offers]) + below_zero,
        )

    @classmethod
    def of_limits(cls, lower: Affine, upper: Affine, steps: Steps = ()) -> "Curves":
        """Rows that pay `steps` for passing either limit; with none, hard rows."""
        starts, penalties = np.array(steps or [(0.0, 1.0)], dtype=np.float64).T
        count, hard = len(lower), np.full(len(lower), not steps)
        return replace(
            cls.of_prices(np.zeros(count), lower, upper),
            levels=np.tile(np.concatenate([[-HUGE], -starts[::-1], starts, [HUGE]]), (count, 1)),
            prices=np.tile(np.concatenate([-penalties[::-1], [0.0], penalties]), (count, 1)),
            first_upper=np.full(count, len(starts) + 1),
            is_hard=hard,
            is_cost=~hard,
        )

    @classmethod
    def joined(cls, parts: Sequence["Curves"]) -> "Curves":
        """One after the other."""

        def join(arrays: list[Any]) -> Any:
            if isinstance(arrays[0], Affine):
                return Affine.joined(arrays)
            return np.concatenate(arrays) if arrays[0].ndim == 1 else _stacked(arrays)

        return cls(*(join([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def __len__(self) -> int:
        return len(self.prices)

    def __getitem__(self, places: Indices) -> "Curves":
        return Curves(*(getattr(self, field.name)[places] for field in fields(self)))

    @cached_property
    def segments(self) -> Indices:
        """How many each label has."""
        return np.asarray((self.prices < HUGE).sum(axis=1))

    @property
    def limits_move(self) -> Mask:
        """Whether a scenario can move either limit."""
        return self.lower.moves | self.upper.moves

    @property
    def prices_move(self) -> Mask:
        """Whether a scenario can scale the curve."""
        return self.by_offer.moves | self.by_fuel.moves

    @property
    def shift_per_mwh(self) -> Vector:
        """What is added to the scaled prices: a penalty on what is left makes output cheaper."""
        return self.adder_per_mwh - self.penalty_per_mwh

    def unscaled(self) -> "Curves":
        """The curves alone, with no factor, adder or penalty."""
        one, zero = Affine.fixed(np.ones(len(self))), np.zeros(len(self))
        return replace(self, by_offer=one, by_fuel=one, adder_per_mwh=zero, penalty_per_mwh=zero)

    def factors(self, values: Matrix) -> Matrix:
        """What scenarios multiply the curves by; the last axis runs over the labels."""
        return self.by_offer.at(values) * self.by_fuel.at(values)

    def stairs(self, values: Vector, limits: tuple[Vector, Vector] | None = None) -> Stairs:
        """In one scenario. `limits` replace its own, as where ramps narrow them."""
        lower, upper = limits or (self.lower.at(values), self.upper.at(values))
        lower, upper, factor = lower[:, None], upper[:, None], self.factors(values)
        is_upper = np.arange(self.levels.shape[1]) >= self.first_upper[:, None]
        of_rows = np.clip(self.levels + np.where(is_upper, upper, lower), -HUGE, HUGE)
        of_rows = np.where(np.abs(self.levels) < HUGE, of_rows, self.levels)
        of_columns = np.minimum(np.maximum(self.levels, lower), upper)
        prices = factor[:, None] * self.prices + self.shift_per_mwh[:, None]
        return Stairs(
            np.where(self.first_upper[:, None] > 0, of_rows, of_columns),
            np.where(self.prices < HUGE, prices, HUGE),
            factor * self.curvature,
        )

    def curve_cost(self, level: Matrix) -> Matrix:
        """fixed + the area under a column's own curve from 0, in $/h, before any factor."""
        cost = self.fixed_per_h + (self.curvature / 2 * level + self.prices[:, 0]) * level
        for segment in range(1, int(self.segments.max(initial=1))):
            start = self.levels[:, segment]
            rise = self.prices[:, segment] - self.prices[:, segment - 1]
            cost += rise * (np.maximum(level - start, 0.0) - np.maximum(-start, 0.0))
        return np.asarray(cost)

    def marginal_cost(self, values: Matrix, level: Matrix) -> Matrix:
        """Of each column's last MW, in $/MWh; the last axis runs over the columns."""
        slope = self.prices[:, 0] + self.curvature * level
        for segment in range(1, int(self.segments.max(initial=1))):
            rise = self.prices[:, segment] - self.prices[:, segment - 1]
            slope += rise * (level > self.levels[:, segment])
        return self.factors(values) * slope + self.shift_per_mwh

    def best_level(self, values: Matrix, price: Matrix, lower: Matrix, upper: Matrix) -> Matrix:
        """The level between the limits at which each column makes most at a price."""
        factors, level = self.factors(values), lower
        margin, mw_per_dollar = (
            price - self.shift_per_mwh,
            1 / np.maximum(factors * self.curvature, _FLAT),
        )
        for segment in range(int(self.segments.max(initial=1))):
            wanted = np.minimum(
                (margin - factors * self.prices[:, segment]) * mw_per_dollar,
                self.levels[:, segment + 1],
            )
            level = np.where(segment < self.segments, np.maximum(level, wanted), level)
        return np.minimum(level, upper)

    def offer_cost(self, values: Matrix, level: Matrix) -> Matrix:
        """What columns cost as they were offered, in $/h; the last axis runs over them."""
        tripped = self.trips & (self.upper.at(values) <= 0)
        curve = self.curve_cost(level) - self.fixed_per_h * tripped
        return np.where(
            self.is_cost, self.factors(values) * curve + self.adder_per_mwh * level, 0.0
        )

    def column_cost(self, values: Matrix, level: Matrix) -> Matrix:
        """The same with the penalty on what is left unused."""
        return self.offer_cost(values, level) + self.penalty_per_mwh * (
            self.upper.at(values) - level
        )

    def row_cost(self, values: Vector, level: Vector) -> Vector:
        """What rows pay for passing their limits in one scenario, in $/h."""
        stairs, inside = (
            self.stairs(values),
            np.clip(level, self.lower.at(values), self.upper.at(values)),
        )
        ends = stairs.levels[:, :-1], stairs.levels[:, 1:]
        past = np.clip(level[:, None], *ends) - np.clip(inside[:, None], *ends)
        return np.asarray((past * stairs.prices).sum(axis=1) * self.is_cost)


def _stacked(tables: list[Matrix]) -> Matrix:
    stacked = np.full((sum(map(len, tables)), max(table.shape[1] for table in tables)), HUGE)
    first = 0
    for table in tables:
        stacked[first : first + len(table), : table.shape[1]] = table
        first += len(table)
    return stacked
