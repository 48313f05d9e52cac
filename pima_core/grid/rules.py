"""What a market adds to a bare grid."""

from dataclasses import dataclass

import numpy as np

from pima_core.arrays import Vector
from pima_core.grid.model import Branches


@dataclass(frozen=True)
class Rules:
    """The defaults are MATPOWER's problem, with load shed at a penalty."""

    shed_per_mwh: float = 10_000.0
    violation_steps: tuple[tuple[float, float], ...] = ()
    """(MW of overload at which the step starts, $/MWh), both rising, the first starting at 0.

    The last step has no end. With no steps, limits are hard.
    """
    contingencies: tuple[int, ...] = ()
    """Branches whose loss, one at a time, must leave the others within their emergency ratings."""
    emergency_rating: str = "rate_c"
    """The column that holds them: "rate_a", "rate_b" or "rate_c"."""
    emergency_factor: float = 1.0
    """Multiplies the normal rating where that column has none."""
    surplus_per_mwh: float | None = None
    """The price at which output that nothing can take is absorbed; with None, it never is."""
    reserves: bool = False
    """Clear the grid's reserve requirements together with energy."""
    losses: bool = False
    """Count marginal losses."""

    def emergency_mw(self, branches: Branches) -> Vector:
        """Each branch's limit after an outage."""
        ratings = {
            "rate_a": branches.limit_mw,
            "rate_b": branches.rate_b_mw,
            "rate_c": branches.rate_c_mw,
        }[self.emergency_rating]
        return np.where(np.isfinite(ratings), ratings, branches.limit_mw * self.emergency_factor)
