"""Offers as straight pieces above the lower limit, which is all that HiGHS's search can take."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pima_core.arrays import Matrix, Vector
from pima_core.grid.offer import Offer

MOST_CHORDS = 32
PRICE_STEP_PER_MWH = 0.1

Chords = Callable[[Offer, float, float], int]
"""How many equal chords replace a quadratic offer between two outputs."""


@dataclass(frozen=True, eq=False)
class Pieces:
    """Arrays shaped (hours, offers, pieces). A piece of width 0 is padding."""

    cost_at_min: Matrix
    """Shaped (hours, offers)."""
    width_mw: Matrix
    price_per_mwh: Matrix

    @classmethod
    def of(
        cls, offers: Sequence[Sequence[Offer]], min_mw: Matrix, max_mw: Matrix, chords: Chords
    ) -> "Pieces":
        """Exact for piecewise offers; a chord lies at most q·width²/4 above a quadratic one."""
        keys = [
            key
            for hour, lows, highs in zip(offers, min_mw.tolist(), max_mw.tolist(), strict=True)
            for key in zip(hour, lows, highs, strict=True)
        ]
        distinct: dict[tuple[Offer, float, float], int] = {}
        which = np.array([distinct.setdefault(key, len(distinct)) for key in keys], dtype=np.int64)
        corners = [_corners(*key, chords) for key in distinct]
        most = max(map(len, corners), default=2) - 1
        at_min, (width, price) = np.zeros(len(corners)), np.zeros((2, len(corners), most))
        for row, ((offer, _, _), mw) in enumerate(zip(distinct, corners, strict=True)):
            at_min[row] = offer.cost(mw[0])
            width[row, : len(mw) - 1] = np.diff(mw)
            price[row, : len(mw) - 1] = offer.marginal_cost((mw[1:] + mw[:-1]) / 2)
        which = which.reshape(min_mw.shape)
        return cls(at_min[which], width[which], price[which])

    def within(self, room_mw: Matrix) -> Matrix:
        """How much of each piece lies within this much of the lower limit."""
        starts = np.cumsum(self.width_mw, axis=-1) - self.width_mw
        return np.clip(room_mw[..., None] - starts, 0.0, self.width_mw)


def chords_for_gap(gap: float) -> Chords:
    """As few as overstate the cost at full output by no more than half the gap."""

    def chords(offer: Offer, low: float, high: float) -> int:
        allowed = max(gap / 2 * abs(float(offer.cost(high))), 1e-9)
        return math.ceil((high - low) * math.sqrt(offer.quadratic / (4 * allowed)))

    return chords


def chords_for_prices(offer: Offer, low: float, high: float) -> int:
    """Enough for the marginal cost to rise in small steps."""
    return math.ceil(2 * offer.quadratic * (high - low) / PRICE_STEP_PER_MWH)


def _corners(offer: Offer, low: float, high: float, chords: Chords) -> Vector:
    kinks = [
        mw
        for mw, prices in zip(offer.breaks_mw, pairwise(offer.prices_per_mwh), strict=True)
        if low < mw < high and prices[0] != prices[1]
    ]
    if offer.quadratic > 0:
        kinks += list(np.linspace(low, high, min(chords(offer, low, high), MOST_CHORDS) + 1)[1:-1])
    return np.array([low, *sorted(kinks), high])
