"""From an hour's forecast grid to the grid that real time clears."""

from dataclasses import dataclass, replace

import numpy as np

from pima_core.arrays import Mask, Vector
from pima_core.grid.model import Grid
from pima_core.grid.offer import Offer
from pima_core.grid.scenarios import ColumnMap, Scenarios
from pima_core.grid.system import Units

INTERVAL_MIN = 5.0
FAST_START_H = 1.0


@dataclass(frozen=True, eq=False)
class Before:
    """Each generator in the interval before."""

    on: Mask
    mw: Vector
    stored_mwh: Vector | None = None
    """Per store, at the interval's end."""
    curve_mw: Vector | None = None
    """What each unit made while committed or on its stop curve, from which that curve falls."""


def with_commitment(grid: Grid, units: Units, on: Mask) -> Grid:
    """The grid without the committable units that are off."""
    in_service = grid.generators.in_service & (on | ~units.committable)
    return replace(grid, generators=replace(grid.generators, in_service=in_service))


def with_fast_starts(grid: Grid, units: Units, on: Mask) -> Grid:
    """The committed grid, plus the idle units that start within an hour, offered from zero."""
    generators = grid.generators
    idle = units.committable & ~on & generators.in_service
    fast = idle & (units.start_time_h <= FAST_START_H) & (generators.max_mw > 0)
    offers = list(generators.offers)
    for unit in np.flatnonzero(fast):
        offers[unit] = fast_start_offer(
            offers[unit], float(units.start_cost[unit]), float(generators.max_mw[unit])
        )
    offered = replace(
        generators, offers=tuple(offers), min_mw=np.where(fast, 0.0, generators.min_mw)
    )
    return with_commitment(replace(grid, generators=offered), units, on | fast)


def fast_start_offer(offer: Offer, start_cost: float, max_mw: float) -> Offer:
    """Nothing at zero; at `max_mw`, the true cost of starting and running for an hour."""
    spread_per_mwh = (start_cost + float(offer.cost(0.0))) / max_mw
    raised = offer.raised(spread_per_mwh)
    return replace(raised, fixed_per_h=raised.fixed_per_h - float(raised.cost(0.0)))


def with_ramps(
    grid: Grid, scenarios: Scenarios, units: Units, on: Mask, before: Before
) -> tuple[Grid, Scenarios]:
    """Limits narrowed to what each unit reaches in one interval.

    Only a unit committed in both intervals is held, so a start or a stop is exempt. Availability
    overrides a ramp: an upper limit below the reachable range pulls the lower limit down with it.
    """
    generators = grid.generators
    reach = np.where(on & before.on, units.ramp_mw_per_min * INTERVAL_MIN, np.inf)
    ceiling = np.maximum(before.mw + reach, generators.min_mw)
    floor = np.maximum(before.mw - reach, generators.min_mw)
    upper = np.minimum(generators.max_mw, ceiling)

    column = ColumnMap.of(grid, scenarios.columns).available_column
    given = column >= 0
    values = scenarios.values.copy()
    values[:, column[given]] = np.minimum(values[:, column[given]], ceiling[given])
    # Where a scenario sets the limit, it decides whether the floor gives way, not the forecast.
    upper[given] = np.maximum(upper, floor)[given]

    narrowed = replace(generators, min_mw=np.minimum(floor, upper), max_mw=upper)
    return replace(grid, generators=narrowed), replace(scenarios, values=values)
