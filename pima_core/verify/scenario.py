"""What one scenario's columns mean, worked out bus by bus and unit by unit."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pima_core.arrays import Mask, Vector
from pima_core.grid.model import Branches, Grid
from pima_core.grid.offer import Offer


@dataclass(frozen=True)
class Unit:
    """A generator in one scenario."""

    least_mw: float
    available_mw: float
    floor_mw: float
    """With `ceiling_mw`, those two narrowed by its ramp."""
    ceiling_mw: float
    offer: Offer
    """What it costs."""
    bid: Offer
    """What it is cleared on; only a store's is not its offer."""
    fixed_mw: float
    is_off: bool


def loads(grid: Grid, given: Mapping[str, float]) -> Vector:
    """A zone's other buses share what its named ones leave, as they share load in the grid."""
    buses, load = grid.buses, np.zeros(len(grid.buses))
    named: dict[str, float] = defaultdict(float)
    sharing: dict[str, list[int]] = defaultdict(list)
    for bus in np.flatnonzero(buses.in_service).tolist():
        load[bus] = given.get(f"load:{buses.names[bus]}", buses.load_mw[bus])
        if f"load:{buses.names[bus]}" in given:
            named[buses.zones[bus]] += load[bus]
        else:
            sharing[buses.zones[bus]].append(bus)
    for zone, others in sharing.items():
        if f"zone:{zone}" in given:
            load[others] *= (given[f"zone:{zone}"] - named[zone]) / load[others].sum()
    return load


def unit(
    grid: Grid, given: Mapping[str, float], index: int, last_mw: float, reach_mw: float
) -> Unit:
    """`last_mw` is NaN where nothing went before."""
    generators, name = grid.generators, grid.generators.names[index]
    own = generators.min_mw if generators.own_min_mw is None else generators.own_min_mw
    available = given.get(f"available:{name}", generators.max_mw[index])
    is_off = bool(generators.off_at_zero and own[index] >= 0 and available <= 0)
    available = 0.0 if is_off else available
    least = min(max(own[index], given.get(f"minimum:{name}", -np.inf)), available)
    floor, ceiling = least, available
    if not np.isnan(last_mw):
        ceiling = min(available, max(last_mw + reach_mw, least))
        floor = min(max(least, last_mw - reach_mw), ceiling)

    offer, bids = generators.offers[index], dict(generators.bids or ())
    keys = f"offer:{name}", f"fuel:{generators.fuels[index]}"
    if any(key in given for key in keys) and index not in bids:
        curve, factors, adder = offer, (1.0, 1.0), 0.0
        if (was := generators.repriced) is not None:
            curve, adder = was.curves[index], was.adder_per_mwh[index]
            factors = was.by_offer[index], was.by_fuel[index]
        factor = given.get(keys[0], factors[0]) * given.get(keys[1], factors[1])
        prices = tuple(factor * price + adder for price in curve.prices_per_mwh)
        offer = Offer(prices, curve.breaks_mw, factor * curve.quadratic, factor * curve.fixed_per_h)
    fixed = given.get(f"fixed:{name}", 0.0)
    return Unit(least, available, floor, ceiling, offer, bids.get(index, offer), fixed, is_off)


def branches(grid: Grid, given: Mapping[str, float]) -> Branches:
    """With the scenario's outages and ratings; the grid's own if it has none."""
    own = grid.branches
    if not any(key.startswith(("out:", "rating:")) for key in given):
        return own
    in_service: Mask = own.in_service.copy()
    ratings = np.array([own.limit_mw, own.rate_b_mw, own.rate_c_mw])
    for branch, name in enumerate(own.names):
        if f"out:{name}" in given:
            usable = in_service[branch] or (own.taken_out is not None and own.taken_out[branch])
            in_service[branch] = usable and not given[f"out:{name}"]
        if (rating := given.get(f"rating:{name}")) is not None:
            if np.isfinite(ratings[0, branch]):
                ratings[1:, branch] *= rating / ratings[0, branch]
            ratings[0, branch] = rating
    limit, rate_b, rate_c = ratings
    return replace(own, in_service=in_service, limit_mw=limit, rate_b_mw=rate_b, rate_c_mw=rate_c)
