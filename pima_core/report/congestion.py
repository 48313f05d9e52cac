"""Figures of congestion: where prices part, why, and which constraints earn the rent."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pima_core.arrays import Vector
from pima_core.report import maps
from pima_core.report.day import Day, Moment
from pima_core.report.drawing import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    SKY,
    VERMILION,
    label,
    new_figure,
    top_legend,
)
from pima_core.report.layout import Layout
from pima_core.report.names import bus_name, watched_branches
from pima_core.report.page import number
from pima_core.report.price_scale import PriceScale

NUMBERED = 10
_PARTS = 4
_RANKED = 12
_CHEAP_TO_DEAR = LinearSegmentedColormap.from_list(
    "prices", ["#08306b", BLUE, SKY, "#c2beb6", ORANGE, VERMILION, "#7f2704"]
)


def price_map(day: Day, moment: Moment, layout: Layout) -> Figure:
    """Prices and binding constraints, beside the make-up of the highest and the lowest price."""
    figure = new_figure(6.2)
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=(1.9, 1))[0]
    axes, grid = left.subplots(), moment.rows.grid
    maps.draw_network(axes, grid, layout)
    scale = PriceScale.of(moment.lmp)
    colours = _about_the_median(scale, moment.lmp)
    dots = maps.draw_values(axes, layout.points, moment.lmp, cmap=colours, norm=scale.norm())
    bar = left.colorbar(dots, shrink=0.75, aspect=28, pad=0.01, label="Price ($/MWh)")
    bar.set_ticks(scale.ticks(), labels=scale.tick_labels())
    bar.minorticks_off()
    axes.set_title(
        f"Prices at {day.clock_time(moment.time)} on {day.operating_day}, {moment.market}"
    )

    spots = []
    for row in moment.binding["row"]:
        ends = maps.branch_ends(grid, layout, np.array(watched_branches(moment.rows, row)))
        maps.mark_branches(axes, ends, INK)
        spots.append(ends[0].mean(axis=0))
    if spots:
        maps.number_points(axes, layout, np.array(spots[:NUMBERED]), INK)
        axes.plot([], [], "s-", color=INK, markersize=5, label="Binding constraint")

    if not np.isnan(moment.lmp).all():
        buses = {"Highest": int(np.nanargmax(moment.lmp)), "Lowest": int(np.nanargmin(moment.lmp))}
        steps = [_steps(moment, bus) for bus in buses.values()]
        panels = right.subfigures(2, height_ratios=[len(each) + 4 for each in steps])
        for panel, (which, bus), each, marker in zip(
            panels, buses.items(), steps, "^v", strict=True
        ):
            title = f"{which}: bus {label(bus_name(grid, bus), 26)}"
            panel.suptitle(title, x=0.05, ha="left", fontsize=10.5, fontweight="bold")
            _draw_make_up(panel.subplots(), moment.energy[bus], each, moment.lmp[bus])
            if spots:
                style = {"markerfacecolor": "none", "markersize": 13, "color": INK, "zorder": 5}
                axes.plot(*layout.points[bus], marker, label=f"{which} price", **style)
    if spots:
        left.legend(loc="outside lower center", ncols=3)
    return figure


def _about_the_median(scale: PriceScale, lmp: Vector) -> Colormap:
    """Blue below the median price and red above, equally deep at equal distances on the scale."""
    median = np.nanmedian(lmp) if np.isfinite(lmp).any() else scale.low
    least, middle, most = scale.forward([scale.least, median, scale.most])
    reach = max(middle - least, most - middle)
    return ListedColormap(
        _CHEAP_TO_DEAR(0.5 + (np.linspace(least, most, 256) - middle) / reach / 2)
    )


def _steps(moment: Moment, bus: int) -> list[tuple[str, float]]:
    """The causes of a bus's price, under the numbers that they have on the map."""
    numbers = {name: f"[{k}] " for k, name in enumerate(moment.binding["constraint"][:NUMBERED], 1)}
    return [
        (numbers.get(name, "") + label(name, 44).replace(" after loss", "\nafter loss"), part)
        for name, part in moment.causes(bus, _PARTS)
    ]


def _draw_make_up(axes: Axes, energy: float, steps: list[tuple[str, float]], lmp: float) -> None:
    """A waterfall from the energy price, through each constraint, to the bus's price."""
    names = ["Energy", *(name for name, _ in steps), "Price"]
    sizes = np.array([energy, *(step for _, step in steps), lmp])
    starts = np.r_[0.0, np.cumsum(sizes[:-2]), 0.0]
    colours = [GREY, *(VERMILION if step > 0 else BLUE for _, step in steps), INK]
    axes.barh(range(len(names)), sizes, 0.55, starts, color=colours)
    for place, (start, size) in enumerate(zip(starts, sizes, strict=True)):
        sign = "+" if size > 0 and 0 < place < len(names) - 1 else ""
        spot = (max(start, start + size), place)
        axes.annotate(sign + number(size, 2), spot, (3, 0), textcoords="offset points", va="center")
    low, high = min(0.0, *(starts + sizes)), max(0.0, *(starts + sizes))
    span = (high - low) or 1.0
    axes.set(xlim=(low - 0.03 * span, high + 0.5 * span), xlabel="$/MWh")
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.set_yticks(range(len(names)), names, fontsize=8.5)
    axes.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    axes.grid(False)


def rent_ranking(day: Day) -> Figure:
    """The constraints with the greatest rent in either market."""
    ranked = day.rents["constraint"].unique(maintain_order=True).head(_RANKED).to_list()
    count = len(day.markets)
    figure = new_figure(1.2 + len(ranked) * (0.12 + 0.15 * count))
    axes, height = figure.subplots(), 0.8 / count
    for place, (market, colour) in enumerate(zip(day.markets, (BLUE, VERMILION), strict=False)):
        rents = dict(day.rents.filter(market=market).select("constraint", "rent").iter_rows())
        dollars = [rents.get(name, 0.0) for name in ranked]
        at = np.arange(len(ranked)) + (place - (count - 1) / 2) * height
        bars = axes.barh(at, dollars, height, color=colour, label=market.capitalize())
        axes.bar_label(bars, [number(each) if each else "" for each in dollars], padding=3)
    axes.set_yticks(range(len(ranked)), [label(name) for name in ranked])
    axes.invert_yaxis()
    axes.margins(x=0.1, y=0.02)
    axes.grid(False, axis="y")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set_xlabel("Shadow price × flow over the periods cleared ($)")
    top_legend(figure, axes)
    return figure
