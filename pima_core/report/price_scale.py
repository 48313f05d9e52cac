"""A scale on which a price spike shows without flattening the ordinary prices."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import FuncNorm
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from pima_core.arrays import Vector

_TAIL = 0.28
"""The length of each compressed end, where the linear part has length 1."""


@dataclass(frozen=True)
class PriceScale:
    """Linear from `low` to `high`, and logarithmic from there out to `least` and `most`."""

    least: float
    low: float
    high: float
    most: float

    @classmethod
    def of(cls, typical: Vector, extreme: ArrayLike = (), reach: float = 10.0) -> "PriceScale":
        """The linear part holds the typical prices within `reach` deviations of their median.

        The median absolute deviation holds up until half of the prices are spikes.
        """
        prices = typical[np.isfinite(typical)]
        prices = prices if len(prices) else np.zeros(1)
        median = np.median(prices)
        deviation = max(np.median(np.abs(prices - median)), 0.15 * abs(median), 2.0)
        near = prices[np.abs(prices - median) <= reach * deviation]
        margin = max(0.04 * np.ptp(near), 0.25)
        low, high = near.min() - margin, near.max() + margin
        everything = np.r_[prices, np.ravel(extreme)]
        least, most = min(np.nanmin(everything), low), max(np.nanmax(everything), high)
        width = high - low
        # An end that would hardly be compressed is better left linear.
        low = least if low - least < 2 * _TAIL * width else low
        high = most if most - high < 2 * _TAIL * width else high
        return cls(float(least), float(low), float(high), float(most))

    def forward(self, price: ArrayLike) -> Vector:
        """0 at `low` and 1 at `high`."""
        place = (np.asarray(price, dtype=np.float64) - self.low) / (self.high - self.low)
        below, above = self._rates
        under, over = np.log1p(np.maximum(-place, 0.0)), np.log1p(np.maximum(place - 1, 0.0))
        return np.asarray(np.clip(place, 0, 1) - below * under + above * over)

    def inverse(self, place: ArrayLike) -> Vector:
        place = np.asarray(place, dtype=np.float64)
        below, above = self._rates
        under, over = np.clip(-place / below, 0, 50), np.clip((place - 1) / above, 0, 50)
        linear = np.clip(place, 0, 1) - np.expm1(under) + np.expm1(over)
        return np.asarray(self.low + linear * (self.high - self.low))

    def ticks(self) -> list[float]:
        """Round prices in the linear part, and the extreme of each compressed end."""
        round_prices = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(self.low, self.high)
        ticks = [float(tick) for tick in round_prices if self.low <= tick <= self.high]
        for edge, extreme in ((self.low, self.least), (self.high, self.most)):
            if edge != extreme:
                # The last round price may lie far inside; the edge then needs a label of its own.
                gap = np.abs(self.forward(ticks) - self.forward(edge)).min()
                ticks += [extreme, *[float(f"{edge:.2g}")] * int(gap > 0.18)]
        return sorted(ticks)

    def tick_labels(self) -> list[str]:
        return [
            (f"{tick:,.0f}" if abs(tick) >= 100 else f"{tick + 0.0:.3g}").replace("-", "−")
            for tick in self.ticks()
        ]

    def norm(self) -> FuncNorm:
        """For colours."""
        return FuncNorm((self.forward, self.inverse), self.least, self.most)

    def apply(self, axes: Axes) -> None:
        """Makes this the vertical scale, and shades its compressed ends."""
        bottom, top = self.inverse(self.forward([self.least, self.most]) + np.array([-0.03, 0.03]))
        axes.set_yscale("function", functions=(self.forward, self.inverse))
        axes.set_yticks(self.ticks(), self.tick_labels())
        for edge, extreme, end in ((self.low, self.least, bottom), (self.high, self.most, top)):
            if edge != extreme:
                axes.axhspan(edge, end, color="#f6f1e7", linewidth=0, zorder=0)
        axes.set_ylim(bottom, top)

    @property
    def _rates(self) -> tuple[float, float]:
        below, above = (
            _TAIL / np.log1p(span / (self.high - self.low)) if span else 1.0
            for span in (self.low - self.least, self.most - self.high)
        )
        return below, above
