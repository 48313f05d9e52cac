"""Reserve products, the requirements that they meet, and how much each unit may hold."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pima_core.arrays import Mask, Matrix, Vector

if TYPE_CHECKING:
    from pima_core.grid.model import Grid


@dataclass(frozen=True)
class Product:
    """What a unit holds. No MW is held twice."""

    name: str
    up: bool = True
    minutes: float = np.inf
    """All that a unit holds of products this quick or quicker, it can ramp in this time."""
    offline: bool = False
    """Whether an idle unit that starts within `minutes` may hold it too."""


@dataclass(frozen=True, eq=False)
class Requirement:
    """Awards of `products` to `generators` must reach mw + the shares of load and of wind."""

    name: str
    products: tuple[int, ...]
    generators: Mask
    """Those in its zones."""
    buses: Mask
    """Those in its zones: their load and their farms' availability are what the shares are of."""
    mw: float = 0.0
    load_share: float = 0.0
    wind_share: float = 0.0
    shortage_steps: tuple[tuple[float, float], ...] = ()
    """(MW short at which the step starts, $/MWh), both rising from 0 MW. With none, it is hard."""

    def farms(self, grid: "Grid") -> Mask:
        """The wind farms that `wind_share` counts."""
        generators = grid.generators
        is_wind = np.array([fuel == "wind" for fuel in generators.fuels], dtype=bool)
        return np.asarray(is_wind & grid.live_generators & self.buses[generators.bus])

    def required_mw(self, grid: "Grid") -> float:
        """At the grid's own loads and availability."""
        load = grid.buses.load_mw[self.buses & grid.buses.in_service].sum()
        wind = grid.generators.max_mw[self.farms(grid)].sum() if self.wind_share else 0.0
        return float(self.mw + self.load_share * load + self.wind_share * wind)


@dataclass(frozen=True, eq=False)
class Reserves:
    """A period's reserve market. Vectors are per generator."""

    products: tuple[Product, ...]
    requirements: tuple[Requirement, ...]
    eligible: Mask
    """Shaped (products, generators)."""
    price_per_mwh: Vector
    """What a unit asks for each MW held for an hour, of any product."""
    most_mw: Vector
    """A unit's own cap on each award; infinite where it has none."""
    ramp_mw_per_min: Vector
    start_time_h: Vector
    idle: Mask
    """Able to start, but not committed in this period. It may be out of the period's grid."""

    @property
    def counts(self) -> Mask:
        """Shaped (requirements, products, generators): which awards count toward which."""
        counts = np.zeros((len(self.requirements), *self.eligible.shape), dtype=bool)
        for row, requirement in zip(counts, self.requirements, strict=True):
            row[list(requirement.products)] = requirement.generators
        return counts & self.eligible

    @property
    def starts_in_time(self) -> Mask:
        """Shaped (products, generators): what each unit may hold while it is idle."""
        minutes = [p.minutes if p.offline and p.up else -1.0 for p in self.products]
        return self.eligible & (60 * self.start_time_h <= np.array(minutes)[:, None] + 1e-9)

    def ramp_caps(self) -> Iterator[tuple[Mask, Vector]]:
        """By direction and time: the products that quick, and each unit's ramp in that time."""
        for up, minutes in sorted({(p.up, p.minutes) for p in self.products if p.minutes < np.inf}):
            quick = [p.up == up and p.minutes <= minutes for p in self.products]
            yield np.array(quick, dtype=bool), self.ramp_mw_per_min * minutes

    def capacity_mw(self, online: Mask) -> Matrix:
        """Shaped (products, generators): the most of each award alone, headroom aside."""
        may = (self.eligible & online & ~self.idle) | (self.starts_in_time & self.idle)
        most = np.where(may & self.counts.any(axis=0), self.most_mw, 0.0)
        for quick, ramp_mw in self.ramp_caps():
            most[quick] = np.minimum(most[quick], ramp_mw)
        return most

    def award_prices(self, shadow_price: Matrix) -> Matrix:
        """From (cases, requirements) to (cases, products, generators), in $/MWh.

        An award earns the shadow price of every requirement toward which it counts.
        """
        return np.asarray(np.tensordot(shadow_price, self.counts.astype(np.float64), 1))
