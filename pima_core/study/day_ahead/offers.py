"""From an hour's forecast grid to what the units offer in real time."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pima_core.arrays import Mask, Vector
from pima_core.grid.model import Grid
from pima_core.grid.offer import Offer
from pima_core.grid.system import Stores, Units

FAST_START_H = 1.0
_KEEPS_TO_PLAN = 1e-3
"""$/MWh that a store must gain to leave its plan. At the day-ahead price it is often indifferent,
and this is ten times the certificate's tolerance."""


class StoreHour(NamedTuple):
    """One hour of the day ahead's plan, per store."""

    start_mwh: Vector
    mw: Vector
    value_per_mwh: Vector
    lmp: Vector


def with_commitment(grid: Grid, units: Units, on: Mask) -> Grid:
    """The grid without the committable units that are off."""
    generators, reserves = grid.generators, grid.reserves
    if reserves is not None:
        reserves = replace(reserves, idle=units.committable & ~on & grid.live_generators)
    in_service = generators.in_service & (on | ~units.committable)
    return replace(grid, generators=replace(generators, in_service=in_service), reserves=reserves)


def with_fast_starts(
    grid: Grid, units: Units, on: Mask, nameplate_mw: Vector | float = 0.0
) -> Grid:
    """The committed grid, plus the idle units that start within an hour, offered from zero.

    One that is forecast to be out is priced at its nameplate, since a scenario may bring it back.
    """
    generators, committed = grid.generators, with_commitment(grid, units, on)
    idle = units.committable & ~on & generators.in_service
    size_mw = np.where(generators.max_mw > 0, generators.max_mw, nameplate_mw)
    fast = idle & (units.start_time_h <= FAST_START_H) & (size_mw > 0)
    if not fast.any():
        return committed
    offers, repricing = list(generators.offers), generators.repricing
    curves, adder = list(repricing.curves), repricing.adder_per_mwh.copy()
    for unit in np.flatnonzero(fast):
        start_cost, max_mw = float(units.start_cost[unit]), float(size_mw[unit])
        offers[unit] = fast_start_offer(offers[unit], start_cost, max_mw)
        # A factor on its cost curve leaves the cost of starting as it is.
        curves[unit], adder[unit] = fast_start_offer(curves[unit], 0.0, max_mw), start_cost / max_mw
    offered = replace(
        generators,
        offers=tuple(offers),
        in_service=committed.generators.in_service | fast,
        min_mw=np.where(fast, 0.0, generators.min_mw),
        own_min_mw=np.where(fast, 0.0, generators.normal_min_mw),
        repriced=replace(repricing, curves=tuple(curves), adder_per_mwh=adder),
    )
    return replace(committed, generators=offered)


def fast_start_offer(offer: Offer, start_cost: float, max_mw: float) -> Offer:
    """Nothing at zero; at `max_mw`, the true cost of starting and running for an hour."""
    spread_per_mwh = (start_cost + float(offer.cost(0.0))) / max_mw
    raised = offer.raised(spread_per_mwh)
    return replace(raised, fixed_per_h=raised.fixed_per_h - float(raised.cost(0.0)))


def with_store_bids(grid: Grid, stores: Stores, plan: StoreHour) -> Grid:
    """The grid with each store cleared on what the day ahead found its energy to be worth."""
    generators = grid.generators
    bids = tuple(
        (unit, store_bid(generators.offers[unit], *numbers))
        for unit, *numbers in zip(
            stores.generator.tolist(), np.sqrt(stores.efficiency), *plan[1:], strict=True
        )
    )
    return replace(grid, generators=replace(generators, bids=bids))


def store_bid(offer: Offer, one_way: float, planned_mw: float, value: float, lmp: float) -> Offer:
    """It charges below value · η and discharges above value / η, its own offer added.

    At the day-ahead price its best output is the plan. That also keeps the curve convex where the
    value is below zero, and it would otherwise charge and discharge at once to lose energy.
    """
    breaks = sorted({0.0, float(planned_mw), *offer.breaks_mw})
    middles = np.array([(a + b) / 2 for a, b in pairwise([breaks[0] - 1, *breaks, breaks[-1] + 1])])
    prices = offer.marginal_cost(middles) + value * np.where(middles < 0, one_way, 1 / one_way)
    pivot, is_below = value if np.isnan(lmp) else lmp, middles < planned_mw
    below = np.minimum.accumulate(np.minimum(prices[is_below], pivot)[::-1])[::-1]
    above = np.maximum.accumulate(np.maximum(prices[~is_below], pivot))
    return Offer(
        (*(below - _KEEPS_TO_PLAN).tolist(), *(above + _KEEPS_TO_PLAN).tolist()), tuple(breaks)
    )
