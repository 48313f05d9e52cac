"""Many offers side by side, so that costs and best responses are array arithmetic."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pima_core.arrays import Matrix, Vector
from pima_core.grid.offer import Offer

# Stands in for 1 / (2 · quadratic) on a linear offer: any margin then moves output to a limit.
_FLAT = 1e30


@dataclass(frozen=True, eq=False)
class Offers:
    """Methods take and return arrays shaped (cases, offers)."""

    fixed_per_h: Vector
    quadratic: Vector
    prices_per_mwh: Matrix
    """Shaped (segments, offers); a short offer repeats its last price."""
    ends_mw: Matrix
    """Where each segment ends; infinite from an offer's last segment on."""

    @classmethod
    def of(cls, offers: Sequence[Offer]) -> "Offers":
        segments = max((len(offer.prices_per_mwh) for offer in offers), default=1)
        prices = [(o.prices_per_mwh + o.prices_per_mwh[-1:] * segments)[:segments] for o in offers]
        ends = [(o.breaks_mw + (np.inf,) * segments)[:segments] for o in offers]
        return cls(
            np.array([offer.fixed_per_h for offer in offers], dtype=np.float64),
            np.array([offer.quadratic for offer in offers], dtype=np.float64),
            np.array(prices, dtype=np.float64).reshape(-1, segments).T.copy(),
            np.array(ends, dtype=np.float64).reshape(-1, segments).T.copy(),
        )

    def cost(self, mw: Matrix) -> Matrix:
        """In $/h, the fixed term included."""
        cost = (self.quadratic * mw + self.prices_per_mwh[0]) * mw + self.fixed_per_h
        for end, rise in zip(self.ends_mw, np.diff(self.prices_per_mwh, axis=0), strict=False):
            cost += rise * np.maximum(mw - end, 0.0)
        return cost

    def marginal_cost(self, mw: Matrix) -> Matrix:
        """In $/MWh, of the last megawatt made."""
        marginal = 2.0 * self.quadratic * mw + self.prices_per_mwh[0]
        for end, rise in zip(self.ends_mw, np.diff(self.prices_per_mwh, axis=0), strict=False):
            marginal += rise * (mw > end)
        return marginal

    def best_profit(self, price: Matrix, lower_mw: Matrix, upper_mw: Matrix) -> Matrix:
        """The largest price · p − cost(p) for p between the limits, in $/h."""
        mw_per_dollar = 0.5 / np.maximum(self.quadratic, 0.5 / _FLAT)
        mw = lower_mw
        for start, end in zip(self.prices_per_mwh, self.ends_mw, strict=True):
            mw = np.maximum(mw, np.minimum((price - start) * mw_per_dollar, end))
        mw = np.minimum(mw, upper_mw)
        return price * mw - self.cost(mw)
