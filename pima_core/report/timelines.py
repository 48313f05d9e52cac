"""Charts that run through the day: the plan and the replay, over the simulated days' bands."""

from dataclasses import replace

import numpy as np
import polars as pl

from pima_core.arrays import Mask
from pima_core.report import colours
from pima_core.report.charts import Chart, Panel, Series
from pima_core.report.day import Day
from pima_core.report.intervals import Intervals
from pima_core.report.names import place_name
from pima_core.report.simulated import Simulated

MOST_CONSTRAINTS = 50

# From the bottom of the stack up. Neighbours differ in lightness as well as in hue.
_FUELS = {
    "nuclear": colours.PURPLE,
    "coal": "#4d4d4d",
    "gas": colours.ORANGE,
    "oil": "#8c510a",
    "hydro": colours.BLUE,
    "wind": colours.SKY,
    "solar": colours.YELLOW,
}
_OTHER_FUELS = (colours.GREEN, "#999999", "#332288", "#ddcc77")


def place_prices(intervals: Intervals, simulated: Simulated) -> Chart:
    """A view for each zone and hub."""
    day, views = intervals.day, {}
    prices = {market: day.place_prices(periods) for market, periods in day.markets.items()}
    runs = day.table("risk_prices")
    if len(day.exact_runs):
        runs = runs.filter(pl.col("kind") != "bus").join(day.exact_runs, ["time", "run"], "semi")
    for place, (kind, name) in enumerate(day.places.keys):
        series = simulated.fan(intervals, "daily_risk_prices", kind=kind, name=name)
        series += [intervals.line(market, each[:, place]) for market, each in prices.items()]
        if len(day.exact_runs) and len(rows := runs.filter(kind=kind, name=name)):
            ends = (intervals.column(rows, end) for end in ("q95", "q05"))
            series.append(Series("whiskers", "90 % of an interval's run", colours.INK, *ends))
        views[place_name(kind, name)] = [Panel("Price", "$/MWh", series, 2, spiky=True)]
    return Chart(intervals.axis, views)


def dispatch_by_fuel(intervals: Intervals) -> Chart:
    """Each market's output as a stack, under its demand and what was curtailed."""
    fuels, panels = _fuel_groups(intervals.day), []
    for market, periods in intervals.day.markets.items():
        layers = [(name, colour, periods.dispatch_mw[:, units]) for name, colour, units in fuels]
        lost = (
            ("Load shed", colours.VERMILION, periods.shed_mw),
            ("Curtailed", colours.PALE, periods.curtailed_mw),
        )
        layers += [layer for layer in lost if layer[2].max(initial=0.0) > 0.01]
        series = [
            Series("stack", name, colour, intervals.of_market(market, mw.sum(axis=1)))
            for name, colour, mw in layers
        ]
        demand = intervals.of_market(market, periods.load_mw.sum(axis=1))
        series.append(Series("line", "Demand", colours.INK, demand))
        panels.append(Panel(market.capitalize(), "MW", series))
    return Chart(intervals.axis, {"": panels})


def reserves(intervals: Intervals, simulated: Simulated) -> Chart:
    """A view for each requirement; none where reserves were not cleared."""
    views = {}
    for name in _names(intervals.day, "reserves", "requirement"):
        held = intervals.stored_lines("reserves", "held_mw", requirement=name)
        required = intervals.stored_lines("reserves", "required_mw", requirement=name)
        mw = [replace(line, name=f"{line.name}, held") for line in held]
        mw += [replace(line, kind="dashes", name=f"{line.name}, required") for line in required]
        price = simulated.fan(
            intervals, "daily_risk_reserves", requirement=name, quantity="shadow_price"
        )
        price += intervals.stored_lines("reserves", "shadow_price", requirement=name)
        views[name] = [
            Panel("Reserve", "MW", mw, 1),
            Panel("Shadow price", "$/MWh", price, 2, spiky=True),
        ]
    return Chart(intervals.axis, views)


def storage(intervals: Intervals, simulated: Simulated) -> Chart:
    """A view for each store."""
    views = {}
    for name in _names(intervals.day, "storage", "generator"):
        energy = simulated.fan(intervals, "daily_risk_storage", generator=name)
        energy += intervals.stored_lines("storage", "stored_mwh", generator=name)
        output = intervals.stored_lines("storage", "mw", generator=name)
        views[name] = [
            Panel("Output, below 0 when charging", "MW", output, 1),
            Panel("Stored at each period's end", "MWh", energy, 1),
        ]
    return Chart(intervals.axis, views)


def constraints(intervals: Intervals, simulated: Simulated) -> Chart:
    """A view for each of those with the greatest rent, and of those most likely to bind."""
    day, views = intervals.day, {}
    names = day.rents["constraint"].unique(maintain_order=True).head(MOST_CONSTRAINTS).to_list()
    if simulated.run:
        names += simulated.likeliest_constraints["constraint"].head(MOST_CONSTRAINTS).to_list()
    for name in dict.fromkeys(names):
        prices = []
        for market, periods in day.markets.items():
            rows = periods.constraints.filter(constraint=name)
            sizes = np.zeros(len(periods))
            sizes[rows["period"].to_numpy()] = rows["shadow_price"].abs().to_numpy()
            prices.append(intervals.line(market, sizes))
        views[name] = [Panel("Shadow price", "$/MWh", prices, 2, spiky=True)]
        if simulated.run:
            chance = simulated.chance(intervals, "daily_risk_binding", constraint=name)
            series = Series("stack", "Simulated days", colours.SKY, chance)
            views[name].append(Panel("Chance of binding", "%", [series], 1))
    return Chart(intervals.axis, views)


def _names(day: Day, table: str, column: str) -> list[str]:
    rows = day.table(f"day_ahead_{table}")
    return rows[column].unique(maintain_order=True).to_list() if rows.width else []


def _fuel_groups(day: Day) -> list[tuple[str, str, Mask]]:
    """The name, colour and units of each fuel that runs. Fuels past the colours are pooled."""
    fuels = np.array([fuel or "fuel not given" for fuel in day.grid.generators.fuels])
    made = sum(np.abs(periods.dispatch_mw).sum(axis=0) for periods in day.markets.values())
    energy = {str(fuel): np.sum(made, where=fuels == fuel) for fuel in np.unique(fuels)}
    running = sorted((fuel for fuel in energy if energy[fuel] > 0), key=lambda fuel: -energy[fuel])
    others = [fuel for fuel in running if fuel not in _FUELS]
    if len(others) > len(_OTHER_FUELS):
        fuels = np.where(np.isin(fuels, others[len(_OTHER_FUELS) - 1 :]), "all others", fuels)
        others = [*others[: len(_OTHER_FUELS) - 1], "all others"]
    shades = {fuel: colour for fuel, colour in _FUELS.items() if fuel in running}
    shades |= dict(zip(others, _OTHER_FUELS, strict=False))
    return [(fuel.capitalize(), colour, fuels == fuel) for fuel, colour in shades.items()]
