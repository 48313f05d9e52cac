"""Charts of what the day could have been: its cost, and when and where it runs short."""

from itertools import pairwise

import numpy as np
import polars as pl
from matplotlib.ticker import MaxNLocator

from pima_core.report import colours
from pima_core.report.charts import Axis, Chart, Mark, Panel, Series
from pima_core.report.intervals import Intervals
from pima_core.report.names import place_name
from pima_core.report.page import number
from pima_core.report.simulated import Simulated

_BINS = 36
_FAR = 5
"""Interquartile ranges above the upper quartile, past which costs share the last bin."""
_WHERE = (colours.VERMILION, colours.BLUE, colours.ORANGE, colours.GREEN, colours.PURPLE)
_QUANTITIES = {
    "cost": ("Cost", "$/h"),
    "shed_mw": ("Load shed", "MW"),
    "curtailed_mw": ("Curtailment", "MW"),
}


def cost_distribution(
    scenarios: pl.Series, unit: str, risk: dict[str, float], replayed: float | None = None
) -> Chart:
    """A histogram of the scenarios' costs, with lines from their stored row of `risk`.

    A few scenarios that shed load can cost many times the rest, so they get one bin, at the end.
    """
    costs = scenarios.drop_nulls().to_numpy()
    marks = {
        "Mean": (risk["mean_cost"], colours.INK),
        "Mean of the worst 5 %": (risk["tail_cost"], colours.PURPLE),
    }
    if replayed is not None:
        marks["Replay"] = (replayed, colours.VERMILION)
    lower, upper = np.quantile(costs, [0.25, 0.75])
    everything = np.r_[costs, [cost for cost, _ in marks.values()]]
    near = everything[everything <= upper + _FAR * (upper - lower)]
    margin = max(1e-3 * np.abs(near).max(), 1.0) * (np.ptp(near) < 1)
    bins = MaxNLocator(min(_BINS, 4 + len(costs) // 3), steps=[1, 2, 5, 10])
    edges = np.asarray(bins.tick_values(near.min() - margin, near.max() + margin))
    width, decimals = edges[1] - edges[0], int(edges[1] - edges[0] < 1) * 2
    written = [number(edge, decimals) for edge in edges]
    slots = [f"{low} to {high} {unit}" for low, high in pairwise(written)]
    shares = 100 * np.histogram(costs, edges)[0] / len(costs)
    series = [Series("bars", "Scenarios", colours.SKY, shares)]
    if everything.max() > edges[-1]:
        slots.append(f"Above {written[-1]} {unit}")
        beyond = np.r_[np.full(len(shares), np.nan), 100 * (costs > edges[-1]).mean()]
        series = [Series("bars", "Scenarios", colours.SKY, np.r_[shares, np.nan])]
        if beyond[-1]:
            name = f"All dearer ones, up to {number(costs.max())}"
            series.append(Series("bars", name, colours.ORANGE, beyond))
    lines = [
        Mark(f"{name}: {number(cost)}", colour, min((cost - edges[0]) / width, len(slots) - 0.5))
        for name, (cost, colour) in marks.items()
    ]
    counts = np.rint(edges / width).astype(int).tolist()
    axis = Axis(f"Cost ({unit})", slots, written[: len(slots)], counts[: len(slots)])
    return Chart(axis, {"": [Panel("Share of scenarios", "%", series, 1, marks=lines)]})


def through_the_day(intervals: Intervals, simulated: Simulated) -> Chart:
    """The replay's cost, shed load and curtailment, each over its bands."""
    replayed, views = intervals.day.table("intervals"), {}
    for quantity, (title, unit) in _QUANTITIES.items():
        series = simulated.fan(intervals, "daily_risk_intervals", quantity=quantity)
        if len(replayed):
            values = intervals.column(replayed, quantity)
            series.append(Series("line", "Replay", colours.VERMILION, values))
        if series:
            is_cost = quantity == "cost"
            views[title] = [Panel(title, unit, series, int(not is_cost), spiky=is_cost)]
    return Chart(intervals.axis, views)


def shortage(intervals: Intervals, simulated: Simulated) -> Chart:
    """The chance of shedding load and of falling short of reserve; a panel for each that occurs."""

    def likeliest(table: str, column: str, **match: str) -> list[Series]:
        rows = simulated.table(table, **match)
        if rows.is_empty():
            return []
        chances = rows.group_by(column).agg(pl.sum("probability")).filter(pl.col("probability") > 0)
        names = chances.sort("probability", column, descending=[True, False])[column]
        return [
            Series(
                "line",
                place_name(column, name),
                colour,
                simulated.chance(intervals, table, **match, **{column: name}),
            )
            for name, colour in zip(names, _WHERE, strict=False)
        ]

    panels = []
    anywhere = simulated.chance(intervals, "daily_risk_intervals", quantity="shed_mw")
    if anywhere.any():
        series = [Series("stack", "Anywhere", colours.PALE, anywhere)]
        series += likeliest("daily_risk_shedding", "zone")
        panels.append(Panel("Chance of shedding load", "%", series, 1))
    if series := likeliest("daily_risk_reserves", "requirement", quantity="short_mw"):
        panels.append(Panel("Chance of a reserve shortage", "%", series, 1))
    return Chart(intervals.axis, {"": panels} if panels else {})
