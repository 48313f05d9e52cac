"""What `pima check` understood of reserves, stores, losses, starts and hubs. Off says nothing."""

import numpy as np

from pima_core.formats.series import listed
from pima_core.grid.model import Grid
from pima_core.grid.reserves import Requirement, Reserves
from pima_core.grid.system import System

_MOST = 12


def reserves_understood(grid: Grid, with_series: frozenset[str] = frozenset()) -> dict[str, str]:
    """`with_series` are the columns of the forecast."""
    if (reserves := grid.reserves) is None:
        return {}
    products = []
    for product, may in zip(
        reserves.products, reserves.eligible & grid.live_generators, strict=True
    ):
        within = f" in {product.minutes:g} min" * bool(np.isfinite(product.minutes))
        offline = ", idle ones too" * product.offline
        direction = "up" if product.up else "down"
        products.append(f"{product.name} ({direction}{within}, {may.sum():,} units{offline})")
    facts = {"Reserve products": listed(products, _MOST)}
    for each in reserves.requirements[:_MOST]:
        has_series = f"reserve:{each.name}" in with_series
        facts[f"Reserve {each.name}"] = _requirement(grid, reserves, each, has_series)
    if rest := [each.name for each in reserves.requirements[_MOST:]]:
        facts["More requirements"] = listed(rest)
    return facts


def _requirement(grid: Grid, reserves: Reserves, given: Requirement, has_series: bool) -> str:
    terms = ["its series" if has_series else f"{given.mw:,g} MW"] * bool(has_series or given.mw)
    for share, whole in ((given.load_share, "load"), (given.wind_share, "wind")):
        terms += [f"{100 * share:g} % of {whole}"] * bool(share)
    products = " or ".join(reserves.products[product].name for product in given.products)
    zones = list(dict.fromkeys(np.array(grid.buses.zones)[given.buses].tolist()))
    where = "" if given.buses.all() else f" in {listed(zones, _MOST)}"
    may = reserves.eligible[list(given.products)].any(axis=0) & given.generators
    prices = ", ".join(f"{price:g}" for _, price in given.shortage_steps)
    return (
        f"{' + '.join(terms) or '0 MW'} of {products}{where}, from "
        f"{(may & grid.live_generators).sum():,} units; "
        + (f"a shortage costs {prices} $/MWh" if prices else "hard")
    )


def rules_understood(system: System, losses: bool) -> dict[str, str]:
    """Of a system as the study's keys have it."""
    grid, units = system.grid, system.units
    facts = reserves_understood(grid, frozenset(system.forecast.columns))
    generators, live = grid.generators, grid.live_generators
    if (stores := units.stores) is not None:
        each = zip(
            stores.generator, stores.energy_mwh, stores.efficiency, stores.initial_mwh, strict=True
        )
        facts["Storage"] = listed(
            [
                f"{generators.names[unit]} ({generators.min_mw[unit]:,g} to "
                f"{generators.max_mw[unit]:,g} MW, {initial:,g} of {energy:,g} MWh, "
                f"{100 * efficiency:g} % round trip)"
                for unit, energy, efficiency, initial in each
            ]
        )
    if losses and (resistance := grid.branches.resistance_per_mw) is not None:
        lossy = (resistance != 0) & grid.live_branches
        facts["Losses"] = f"marginal, on {lossy.sum():,} of {grid.live_branches.sum():,} branches"
    if (costs := units.start_costs) is not None:
        cheaper = live & units.committable & (costs.hot < costs.cold)
        facts["Start costs"] = f"hot or warm starts are cheaper for {cheaper.sum():,} units"
    if units.trips_per_h is not None:
        rate = units.trips_per_h[live]
        facts["Outage rates"] = (
            f"known for {(rate > 0).sum():,} units; {24 * rate.sum():.2g} trips a day if all ran"
        )
    if grid.hubs:
        facts["Hubs"] = listed([f"{hub.name} ({len(hub.buses)} buses)" for hub in grid.hubs], _MOST)
    return facts
