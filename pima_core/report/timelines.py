"""Figures that run through the day: zonal prices, and dispatch by fuel."""

import math

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pima_core.arrays import Matrix, Vector
from pima_core.report import drawing
from pima_core.report.day import Day
from pima_core.report.drawing import BLUE, INK, SKY, VERMILION, label, new_figure
from pima_core.report.price_scale import PriceScale
from pima_core.settlement.records import Periods, utc_times

MOST_ZONES = 15

# From the bottom of the stack up. Neighbours differ in lightness as well as in hue.
_FUELS = {
    "nuclear": drawing.PURPLE,
    "coal": "#4d4d4d",
    "gas": drawing.ORANGE,
    "oil": "#8c510a",
    "hydro": BLUE,
    "wind": SKY,
    "solar": drawing.YELLOW,
}
_OTHER_FUELS = (drawing.GREEN, "#bbbbbb", "#332288", "#ddcc77")


def price_bands(day: Day, bands: dict[str, Matrix]) -> Figure:
    """A panel for each of the zones with the most load, all on one scale."""
    load = day.day_ahead.load_mw.sum(axis=0) @ day.zones.members
    zones = np.sort(np.argsort(-load, kind="stable")[:MOST_ZONES])
    across = 1 if len(zones) <= 3 else 2 if len(zones) <= 8 else 3
    down = math.ceil(len(zones) / across)
    figure = new_figure(0.8 + down * (3.2 if down == 1 else 1.9))
    planned, replayed = day.zonal(day.day_ahead), day.zonal(day.real_time)
    runs = _run_spreads(day)
    outer = [np.r_[bands[end][:, zones].ravel(), runs[end].to_numpy()] for end in ("q05", "q95")]
    scale = PriceScale.of(np.r_[planned, replayed, bands["q50"]][:, zones].ravel(), outer)

    for place, zone in enumerate(zones):
        axes = figure.add_subplot(down, across, place + 1)
        for low, high, opacity, name in (
            ("q05", "q95", 0.25, "90 % of scenarios"),
            ("q25", "q75", 0.5, "50 % of scenarios"),
        ):
            ends = bands[low][:, zone], bands[high][:, zone]
            _fill(axes, day, day.day_ahead, *ends, color=SKY, alpha=opacity, label=name)
        axes.plot(*_steps(day, day.day_ahead, planned[:, zone]), color=BLUE, label="Day ahead")
        if len(replayed):
            steps = _steps(day, day.real_time, replayed[:, zone])
            axes.plot(*steps, color=VERMILION, linewidth=1.1, label="Replay")
        _draw_runs(axes, day, runs.filter(name=day.zones.names[zone]))
        axes.set_title(f"Zone {label(day.zones.names[zone], 28)}")
        scale.apply(axes)
        axes.set_ylabel("Price ($/MWh)" if place % across == 0 else "")
        _clock_axis(axes, day, 3 if across < 3 else 6, place >= len(zones) - across)
    drawing.top_legend(figure, figure.axes[0])
    return figure


def dispatch_by_fuel(day: Day) -> Figure:
    """Each market's output as a stack, under its demand and what was curtailed."""
    figure = new_figure(3.7)
    panels = figure.subplots(1, len(day.markets), sharey=True, squeeze=False)[0]
    fuels = _fuel_groups(day)
    for axes, (market, periods) in zip(panels, day.markets.items(), strict=True):
        floor, ceiling = np.zeros(len(periods)), np.zeros(len(periods))
        for place, (name, (units, colour)) in enumerate(fuels.items()):
            mw = periods.dispatch_mw[:, units].sum(axis=1)
            base = np.where(mw < 0, floor, ceiling)
            _fill(axes, day, periods, base, base + mw, color=colour, label=name, zorder=1 + place)
            floor, ceiling = floor + np.minimum(mw, 0), ceiling + np.maximum(mw, 0)
        for name, amount, colour, hatch in (
            ("Load shed", "shed_mw", VERMILION, "xxxxx"),
            ("Curtailed", "curtailed_mw", drawing.GREY, "/////"),
        ):
            if any(getattr(each, amount).max() > 0.01 for each in day.markets.values()):
                mw = getattr(periods, amount).sum(axis=1)
                style = {"facecolor": "white", "edgecolor": colour, "hatch": hatch}
                _fill(axes, day, periods, ceiling, ceiling + mw, label=name, **style)
                ceiling = ceiling + mw
        demand = _steps(day, periods, periods.load_mw.sum(axis=1))
        axes.plot(*demand, color=INK, linewidth=1.2, label="Demand", zorder=20)
        axes.set_title(market.capitalize())
        _clock_axis(axes, day, 3 * len(panels), True)
    panels[0].set_ylabel("Power (MW)")
    panels[0].yaxis.set_major_formatter("{x:,.0f}")
    if all(periods.dispatch_mw.min() >= 0 for periods in day.markets.values()):
        panels[0].set_ylim(bottom=0)
    handles, names = panels[0].get_legend_handles_labels()
    figure.legend(handles[::-1], names[::-1], loc="outside right center")
    return figure


def _fuel_groups(day: Day) -> dict[str, tuple[np.ndarray, str]]:
    """The units and colour of each fuel that runs. Unknown fuels past the colours are pooled."""
    fuels = np.array([fuel or "fuel not given" for fuel in day.grid.generators.fuels])
    made = sum(np.abs(periods.dispatch_mw).sum(axis=0) for periods in day.markets.values())
    energy = {str(fuel): np.sum(made, where=fuels == fuel) for fuel in np.unique(fuels)}
    running = sorted((fuel for fuel in energy if energy[fuel] > 0), key=lambda fuel: -energy[fuel])
    others = [fuel for fuel in running if fuel not in _FUELS]
    if len(others) > len(_OTHER_FUELS):
        fuels = np.where(np.isin(fuels, others[len(_OTHER_FUELS) - 1 :]), "all others", fuels)
        others = [*others[: len(_OTHER_FUELS) - 1], "all others"]
    colours = {fuel: colour for fuel, colour in _FUELS.items() if fuel in running}
    colours |= dict(zip(others, _OTHER_FUELS, strict=False))
    return {label(f, 20).capitalize(): (fuels == f, colour) for f, colour in colours.items()}


def _run_spreads(day: Day) -> pl.DataFrame:
    if day.exact_runs.is_empty():
        return pl.DataFrame(schema={"name": pl.String, "q05": pl.Float64, "q95": pl.Float64})
    zonal = day.table("risk_prices").filter(kind="zone")
    return zonal.join(day.exact_runs, on=["time", "run"], how="semi")


def _draw_runs(axes: Axes, day: Day, runs: pl.DataFrame) -> None:
    if runs.is_empty():
        return
    at = day.elapsed_h(utc_times(runs["time"])) + 2.5 / 60
    low, median, high = (runs[name].to_numpy() for name in ("q05", "q50", "q95"))
    few = len(runs) <= 24
    axes.errorbar(
        at,
        median,
        np.abs([median - low, high - median]),
        fmt="o",
        color=INK,
        markersize=3.5 if few else 1,
        elinewidth=1.2 if few else 0.3,
        capsize=3 if few else 0,
        label="Stored run: median and 90 %",
    )


def _steps(day: Day, periods: Periods, values: Vector) -> tuple[Vector, Vector]:
    """A line that holds each value for its period, and breaks where a period is missing."""
    start = day.elapsed_h(periods.times)
    times = np.column_stack([start, start + periods.length_h]).ravel()
    gaps = 2 * (np.flatnonzero(np.diff(start) > 1.5 * periods.length_h) + 1)
    return np.insert(times, gaps, np.nan), np.insert(np.repeat(values, 2), gaps, np.nan)


def _fill(
    axes: Axes, day: Day, periods: Periods, low: Vector, high: Vector, **style: object
) -> None:
    times, lower = _steps(day, periods, low)
    axes.fill_between(times, lower, _steps(day, periods, high)[1], linewidth=0).set(**style)


def _clock_axis(axes: Axes, day: Day, every_h: int, named: bool) -> None:
    """The axis counts hours since midnight, so a day of 23 or 25 hours has no jump."""
    clock = day.study.clock
    shown = [clock.clock_hour(start) for start in day.study.hours(day.operating_day)]
    ticks = [hour for hour, on_clock in enumerate(shown) if on_clock % every_h == 0]
    axes.set_xticks(ticks, [f"{shown[tick]:02}:00" for tick in ticks])
    axes.set_xlim(0, len(shown))
    if named:
        axes.set_xlabel(f"Time ({clock.zone.key})")
