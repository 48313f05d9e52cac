"""What is kept of whole days, once each interval has been certified and reduced."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pima_core.arrays import Indices, Mask, Matrix

PATHS = ("direct", "repaired", "fallback", "infeasible", "unsolved")


@dataclass(frozen=True, eq=False)
class DayOutcomes:
    """Some scenarios of one day. An interval with no answer has NaN, and adds nothing to a sum."""

    times: Sequence[datetime]
    names: Sequence[str]

    cost: Matrix
    """In $/h, shaped (intervals, scenarios), as are the next seven."""
    shed_mw: Matrix
    curtailed_mw: Matrix
    surplus_mw: Matrix
    overload_mw: Matrix
    """Summed over the limits."""
    path: NDArray[np.int8]
    """Places in `PATHS`."""
    pivots: Indices
    certified: Mask
    causes: dict[tuple[int, int], str]
    """By (interval, scenario), why there is no answer."""

    places: Sequence[tuple[str, str]]
    """The kind, "zone" or "hub", and the name of each price."""
    prices: Matrix
    """Shaped (intervals, scenarios, places)."""

    zone_shed_mw: Matrix
    """Shaped (intervals, scenarios, zones); the zones are the first places."""

    mwh: Matrix
    """Shaped (scenarios, generators), as are the next three, which are in dollars."""
    revenue: Matrix
    """Real-time price · output."""
    settlement: Matrix
    """What both markets pay for energy and reserves, before any make-whole payment."""
    unit_cost: Matrix
    """Its energy and reserve offers in real time, and the day's starts and stops."""

    binding: pl.DataFrame
    """One row for each interval and constraint that binds in it: `interval`, `constraint`, the
    number of `scenarios` in which it does, and the sums over those of `shadow_price` (its size),
    `rent` and `violation_mw`."""
    binds: pl.DataFrame
    """One row for each `constraint`: the number of `scenarios` in which it ever binds."""
    reserve_price: Matrix
    """Shaped (intervals, scenarios, requirements), as is the next."""
    reserve_short_mw: Matrix
    stored_mwh: Matrix
    """Shaped (intervals, scenarios, stores)."""

    detailed: Sequence[str]
    """The scenarios whose every price and output was asked for."""
    lmp: Matrix
    """Shaped (intervals, detailed, buses)."""
    dispatch_mw: Matrix
    """Shaped (intervals, detailed, generators)."""
