"""The rules of priced reserves in one hour. They read the data's fields, never its methods."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pima_core.arrays import Vector
from pima_core.commitment.schedule import Schedule
from pima_core.grid.model import Grid
from pima_core.grid.reserves import Requirement, Reserves
from pima_core.verify.schedule.units import TOLERANCE_MW

_TOLERANCE_PER_MWH = 1e-3


def reserve_faults(schedule: Schedule, hour: int, grid: Grid, reserves: Reserves) -> Iterator[str]:
    """What is wrong with the awards, and with each requirement's size and price."""
    assert schedule.awards_mw is not None
    assert schedule.required_mw is not None and schedule.reserve_price is not None
    for unit in np.flatnonzero((schedule.awards_mw[hour] != 0).any(axis=0)).tolist():
        for fault in _award_faults(schedule, hour, grid, reserves, unit):
            yield f"generator {grid.generators.names[unit]} {fault}"
    stated = zip(schedule.required_mw[hour], schedule.reserve_price[hour], strict=True)
    for each, (stated_mw, price) in zip(reserves.requirements, stated, strict=True):
        name, required = f"requirement {each.name}", _required_mw(each, grid)
        short = required - _held_mw(each, schedule, hour)
        if abs(required - stated_mw) > TOLERANCE_MW:
            yield f"{name} is {required:g} MW, not {stated_mw:g} MW as reported"
        if short > TOLERANCE_MW and not each.shortage_steps:
            yield f"{name} is {short:g} MW short, and has no shortage price"
            continue
        steps = each.shortage_steps or ((0.0, math.inf),)
        low, high = (
            max((step for start, step in steps if start < mw), default=0.0)
            for mw in (short - TOLERANCE_MW, short + TOLERANCE_MW)
        )
        if not low - _TOLERANCE_PER_MWH <= price <= high + _TOLERANCE_PER_MWH:
            yield f"{name} is priced at {price:g} $/MWh, outside {low:g} to {high:g} $/MWh"


def reserve_short_and_cost(
    schedule: Schedule, hour: int, grid: Grid, reserves: Reserves
) -> tuple[float, float]:
    """The sum of the shortages in MW, and the cost of those and of the offers."""
    assert schedule.awards_mw is not None
    total, cost = 0.0, float((schedule.awards_mw[hour] * reserves.price_per_mwh).sum())
    for each in reserves.requirements:
        short = max(_required_mw(each, grid) - _held_mw(each, schedule, hour), 0.0)
        total, cost = total + short, cost + on_steps(np.array([short]), each.shortage_steps)
    return total, cost


def on_steps(mw: Vector, steps: Sequence[tuple[float, float]]) -> float:
    """What some amounts cost in all, each on the same rising steps."""
    cost = 0.0
    for start, price in reversed(steps):
        cost += price * (mw - start).clip(min=0).sum()
        mw = mw.clip(max=start)
    return float(cost)


def _award_faults(
    schedule: Schedule, hour: int, grid: Grid, reserves: Reserves, unit: int
) -> Iterator[str]:
    assert schedule.awards_mw is not None
    generators, on, mw = grid.generators, schedule.on[hour, unit], schedule.mw[hour, unit]
    held = list(zip(reserves.products, schedule.awards_mw[hour, :, unit], strict=True))
    for index, (product, award) in enumerate(held):
        starts = (
            product.up
            and product.offline
            and 60 * reserves.start_time_h[unit] <= product.minutes + 1e-9
        )
        most = reserves.most_mw[unit] if reserves.eligible[index, unit] and (on or starts) else 0
        if not -TOLERANCE_MW <= award <= most + TOLERANCE_MW:
            yield f"holds {award:g} MW of {product.name}, outside 0 to {most:g} MW"
        if math.isfinite(minutes := product.minutes):
            quick = sum(a for p, a in held if p.up == product.up and p.minutes <= minutes)
            if quick > (reach := reserves.ramp_mw_per_min[unit] * minutes) + TOLERANCE_MW:
                yield f"holds {quick:g} MW within {minutes:g} minutes, but ramps only {reach:g} MW"
    live = generators.in_service[unit] and grid.buses.in_service[generators.bus[unit]]
    high = generators.max_mw[unit] if live else 0.0
    low = min(generators.min_mw[unit], high) if on else 0.0
    for way, is_up, room in (("upward", True, high - mw), ("downward", False, mw - low)):
        total = sum(award for product, award in held if product.up == is_up)
        if total > max(room, 0.0) + TOLERANCE_MW:
            yield f"holds {total:g} MW of {way} reserve, but has room for {room:g} MW"


def _required_mw(requirement: Requirement, grid: Grid) -> float:
    generators, inside = grid.generators, requirement.buses & grid.buses.in_service
    farms = zip(
        generators.fuels, generators.in_service, generators.bus, generators.max_mw, strict=True
    )
    wind = sum(mw for fuel, live, bus, mw in farms if fuel == "wind" and live and inside[bus])
    load = grid.buses.load_mw[inside].sum()
    return float(requirement.mw + requirement.load_share * load + requirement.wind_share * wind)


def _held_mw(requirement: Requirement, schedule: Schedule, hour: int) -> float:
    assert schedule.awards_mw is not None
    awards = schedule.awards_mw[hour]
    return float(sum(awards[p, requirement.generators].sum() for p in set(requirement.products)))
