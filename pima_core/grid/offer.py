"""What a unit asks for its output."""

from dataclasses import dataclass, replace

import numpy as np

from pima_core.arrays import Vector


@dataclass(frozen=True)
class Offer:
    """A convex cost in $/h of output p in MW.

    cost(p) = fixed + quadratic·p² + prices[0]·p + Σₖ (prices[k+1] − prices[k])·(p − breaks[k])⁺

    There is one price more than there are breaks, and both rise. The first and last prices run on
    without end, so the cost is defined at any output.
    """

    prices_per_mwh: tuple[float, ...] = (0.0,)
    breaks_mw: tuple[float, ...] = ()
    quadratic: float = 0.0
    fixed_per_h: float = 0.0

    def cost(self, mw: Vector | float) -> Vector:
        """The cost in $/h, shaped like `mw`."""
        output = np.asarray(mw, dtype=np.float64)
        past_breaks = np.maximum(output[..., None] - np.array(self.breaks_mw), 0.0)
        smooth = self.fixed_per_h + (self.quadratic * output + self.prices_per_mwh[0]) * output
        return np.asarray(smooth + past_breaks @ np.diff(self.prices_per_mwh))

    def marginal_cost(self, mw: Vector | float) -> Vector:
        """The cost in $/MWh of the last megawatt made, shaped like `mw`."""
        output = np.asarray(mw, dtype=np.float64)
        step = np.array(self.prices_per_mwh)[np.searchsorted(self.breaks_mw, output)]
        return np.asarray(step + 2.0 * self.quadratic * output)

    def raised(self, price_per_mwh: float) -> "Offer":
        """The same offer with every price raised."""
        return replace(self, prices_per_mwh=tuple(p + price_per_mwh for p in self.prices_per_mwh))

    def scaled(self, factor: float) -> "Offer":
        """The whole cost curve times a factor of 0 or more."""
        prices = tuple(price * factor for price in self.prices_per_mwh)
        return Offer(prices, self.breaks_mw, self.quadratic * factor, self.fixed_per_h * factor)
