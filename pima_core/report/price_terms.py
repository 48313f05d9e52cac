"""Every bus's price in every period, as the few terms that make it.

    price = energy[island] · (1 + loss factor) − Σₖ μₖ Φₖ

A day of 6,717 buses has two million prices, but its constraints have only some hundreds of distinct
shift factors Φₖ. The page holds each such vector over the buses once, and a period holds weights.
`scripts/prices.js` adds them up again.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from pima_core.arrays import Matrix, Vector
from pima_core.grid.rows import Rows
from pima_core.report.day import Day
from pima_core.report.embedding import deflated
from pima_core.settlement.records import Periods

MOST_BYTES = 10_000_000
"""For the vectors. With the library and the tables, a page then stays under 20 MB."""

_FINEST = 1e-5
"""$/MWh to which each term is rounded, unless the vectors then take too much room."""
_UNEXPLAINED = 1e-3
"""$/MWh by which the terms may miss a stored price before the rest becomes a term of its own."""


@dataclass(frozen=True)
class PeriodTerms:
    """`islands`, `losses` and `rest` are places among the vectors, as are `factors`."""

    islands: int
    """Each bus's place in `energy`, or −1 where it has no price."""
    energy: Vector
    losses: int | None
    rest: int | None
    """What today's grid does not explain of the stored prices, if it has changed since."""
    rows: list[int]
    """The binding constraints, the greatest rent first; the other lists follow it."""
    factors: list[int]
    shadow_price: Vector
    flow_mw: Vector
    limit_mw: Vector


@dataclass(frozen=True)
class PriceTerms:
    """Vector k is steps[k] times whole numbers, which `vectors` holds."""

    periods: dict[str, list[PeriodTerms]]
    vectors: str
    steps: list[float]
    rounding: float
    """Each term is within half of this, in $/MWh."""

    @classmethod
    def of(cls, day: Day, most_bytes: int = MOST_BYTES) -> "PriceTerms":
        vectors = _Vectors()
        periods = {
            market: [
                _terms(vectors, day.rows_of(market, period), periods, period)
                for period in range(len(periods))
            ]
            for market, periods in day.markets.items()
        }
        rounding = _FINEST
        while True:
            steps = vectors.steps(rounding)
            text = _whole_numbers(np.array(vectors.values) / steps[:, None])
            if len(text) <= most_bytes or rounding >= 1:
                return cls(periods, text, steps.tolist(), rounding)
            rounding *= 4


@dataclass
class _Vectors:
    """Vectors over the buses, each with the greatest weight that any period gives it."""

    values: list[Vector] = field(default_factory=list)
    weights: list[float] = field(default_factory=list)
    places: dict[Hashable, int] = field(default_factory=dict)

    def add(self, key: Hashable, vector: Vector) -> int:
        if key not in self.places:
            self.places[key] = len(self.values)
            self.values.append(vector)
            self.weights.append(0.0)
        return self.places[key]

    def weigh(self, place: int, weight: float) -> int:
        self.weights[place] = max(self.weights[place], abs(weight), 1.0)
        return place

    def steps(self, rounding: float) -> Vector:
        """A vector that was never weighed holds places, not prices, and is kept exactly."""
        weights, largest = np.array(self.weights), np.abs(self.values).max(axis=1)
        steps = np.maximum(rounding / np.maximum(weights, 1.0), largest / 2**30)
        return np.where(weights > 0, steps, 1.0)


def _terms(vectors: _Vectors, rows: Rows, periods: Periods, period: int) -> PeriodTerms:
    lmp, network = periods.lmp[period], rows.network
    priced = ~np.isnan(lmp)
    congestion, losses = (
        np.where(priced, part[period], 0.0) for part in (periods.congestion, periods.losses)
    )
    energy = np.where(priced, lmp, 0.0) - congestion - losses
    island = np.where(priced, np.maximum(network.island, 0), -1)
    by_island = np.zeros(island.max() + 1)
    by_island[island[priced]] = energy[priced]

    rent = pl.col("shadow_price") * pl.col("flow_mw")
    binding = periods.constraints.filter(period=period).sort(-rent.abs(), "row")
    ids, shadow_price = binding["row"].to_list(), binding["shadow_price"].to_numpy()
    factors = _shift_factors(vectors, rows, ids)
    explained = np.r_[by_island, 0.0][island] + losses
    for place, price in zip(factors, shadow_price.tolist(), strict=True):
        explained -= price * vectors.values[vectors.weigh(place, price)]

    def once(vector: Vector, weight: float) -> int:
        # Single precision hides the last digits, in which an hour's loss factors differ.
        return vectors.weigh(vectors.add(vector.astype(np.float32).tobytes(), vector), weight)

    rest = np.where(priced, lmp - explained, 0.0)
    loss_factors = np.divide(losses, energy, out=np.zeros(len(lmp)), where=energy != 0)
    return PeriodTerms(
        vectors.add(island.tobytes(), island.astype(np.float64)),
        by_island,
        once(loss_factors, np.abs(energy).max()) if loss_factors.any() else None,
        once(rest, 1.0) if np.abs(rest).max() > _UNEXPLAINED else None,
        ids,
        factors,
        shadow_price,
        binding["flow_mw"].to_numpy().round(1),
        binding["limit_mw"].to_numpy().round(1),
    )


def _shift_factors(vectors: _Vectors, rows: Rows, ids: list[int]) -> list[int]:
    """Each row's place. Its factors are computed once for each set of branches in service."""
    topology = rows.grid.live_branches.tobytes()
    if new := [row for row in ids if (topology, row) not in vectors.places]:
        for row, factors in zip(new, rows.shift_factors(np.array(new)), strict=True):
            vectors.add((topology, row), factors)
    return [vectors.places[topology, row] for row in ids]


def _whole_numbers(values: Matrix) -> str:
    """Rounded to 32 bits, and laid out so that they deflate well.

    The sign goes into the lowest bit (zigzag coding), so a small number's high bytes are zero. All
    lowest bytes then come first, and so on (byte shuffling), so those zeros lie together.
    """
    whole: Any = np.rint(values).astype(np.int64).ravel()
    zigzag = ((whole << 1) ^ (whole >> 63)).astype("<u4")
    return deflated(zigzag.view(np.uint8).reshape(-1, 4).T.tobytes())
