"""The paper's figures: errors by case and noise, and where on the grid they lie."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter

from pima_core.arrays import Vector
from pima_core.report.case_study import maps
from pima_core.report.case_study.drawing import new_figure, top_legend
from pima_core.report.case_study.errors import DISPATCH_LIMIT_MW, PRICE_LIMIT
from pima_core.report.case_study.trials import Trial
from pima_core.report.colours import BLUE, GREY, INK, ORANGE, VERMILION
from pima_core.report.layout import Layout
from pima_core.report.names import watched_branches

FLOOR = 1e-6
OFTEN = 0.01
"""An element is marked on a map if it is misclassified in this share of the samples."""

_METHODS = {"paper": (VERMILION, "o"), "certified": (BLUE, "s")}
_CONSEQUENTIAL_MW = 0.1
_SHADES = LinearSegmentedColormap.from_list("errors", ["#e3e8ee", "#7fb9dd", BLUE, "#0b1b3a"])
_MISTAKES = {"false_negative": (VERMILION, "v", "-"), "false_positive": (ORANGE, "^", ":")}


def error_panels(rows: pl.DataFrame) -> Figure:
    """The largest mean errors, and the shares of buses and units whose mean error is small."""
    figure = new_figure(6.6)
    (price, dispatch), (buses, units) = figure.subplots(2, 2)
    for axes, column, limit, title, unit in (
        (price, "max_mean_lmp_error", PRICE_LIMIT, "price error at any bus", "$/MWh"),
        (dispatch, "max_mean_dispatch_error_mw", DISPATCH_LIMIT_MW, "error of any unit", "MW"),
    ):
        _by_case(axes, rows.with_columns(pl.col(column).clip(FLOOR)), column)
        axes.axhline(limit, color=INK, linestyle="--", linewidth=0.8, label="The paper's threshold")
        axes.set(title=f"Largest mean {title}", ylabel=f"Mean absolute error ({unit})")
        _logarithmic(axes)
    for axes, column, title in (
        (buses, "buses_within", f"Buses with a mean error within {PRICE_LIMIT:g} $/MWh"),
        (units, "free_units_within", f"Free units within {DISPATCH_LIMIT_MW:g} MW (0.01 p.u.)"),
    ):
        _by_case(axes, rows, column)
        axes.set(title=title, ylabel="Share (%)", ylim=(-0.04, 1.04))
        axes.yaxis.set_major_formatter(PercentFormatter(1, symbol=""))
    top_legend(figure, price)
    return figure


def timing(rows: pl.DataFrame) -> Figure:
    """Each method's time, under the reference solver's."""
    figure = new_figure(3.3)
    axes = figure.subplots()
    reference = rows.filter(method="certified").with_columns(
        method=pl.lit("reference"), ms_per_scenario="reference_ms_per_scenario"
    )
    _by_case(axes, pl.concat([reference, rows]), "ms_per_scenario")
    axes.set_ylabel("Time per scenario (ms)")
    _logarithmic(axes)
    top_legend(figure, axes)
    return figure


def _by_case(axes: Axes, rows: pl.DataFrame, column: str) -> None:
    """For each case and method, a short line over the noise levels."""
    cases = rows["case"].unique(maintain_order=True).to_list()
    for (method, case), part in rows.group_by("method", "case", maintain_order=True):
        colour, marker = _METHODS.get(method, (GREY, "D"))
        at = cases.index(case) + 0.2 * (np.arange(len(part)) - (len(part) - 1) / 2)
        name = method if case == cases[0] else None
        values = part.sort("noise")[column].to_numpy()
        axes.plot(at, values, f"{marker}-", color=colour, markersize=4, linewidth=1, label=name)
    levels = ", ".join(f"{noise:g}" for noise in rows["noise"].unique().sort())
    axes.set_xticks(range(len(cases)), cases)
    axes.set_xlabel(f"Case, at noise {levels} from left to right")
    axes.grid(False, axis="x")


def _logarithmic(axes: Axes) -> None:
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, high / 30), max(high, low * 30))
    axes.yaxis.set_major_formatter(lambda value, _: _plain(value))
    axes.yaxis.set_minor_locator(NullLocator())


def _plain(power_of_ten: float) -> str:
    return f"{power_of_ten:,.6f}".rstrip("0").rstrip(".")


def error_maps(trials: Sequence[Trial], layout: Layout) -> Figure:
    """For one case, a row for each noise level: price errors, and dispatch errors."""
    figure = new_figure(1.3 + 3.3 * len(trials))
    panels = figure.subplots(len(trials), 2, squeeze=False)
    grid = trials[0].case.market.grid
    units = layout.points[grid.generators.bus]
    sides = (
        ("Price", "$/MWh", PRICE_LIMIT, layout.points, [each.errors.lmp for each in trials]),
        ("Dispatch", "MW", DISPATCH_LIMIT_MW, units, [each.errors.dispatch_mw for each in trials]),
    )
    for column, (name, unit, limit, points, errors) in zip(panels.T, sides, strict=True):
        norm = LogNorm(limit / 100, np.fmax.reduce(errors, axis=None, initial=10 * limit))
        for axes, trial, values in zip(column, trials, errors, strict=True):
            maps.draw_network(axes, grid, layout)
            shown = np.maximum(values, limit / 100)
            dots = maps.draw_values(axes, points, shown, 0.55, cmap=_SHADES, norm=norm)
            axes.set_title(f"{name} errors, noise {trial.noise:g}")
            if axes is not column[-1]:
                axes.set_xlabel("")
        caption = f"Mean absolute {name.lower()} error ({unit})"
        bar = figure.colorbar(
            dots, ax=column, location="bottom", aspect=35, pad=0.01, label=caption
        )
        bar.ax.xaxis.set_major_formatter(lambda value, _: _plain(value))
        bar.minorticks_off()
    for (left, right), trial in zip(panels, trials, strict=True):
        _mark_mistakes(left, right, trial, layout)
    _add_key(figure, panels[0, 0])
    return figure


def _mark_mistakes(prices: Axes, dispatch: Axes, trial: Trial, layout: Layout) -> None:
    grid, rows = trial.case.market.grid, trial.case.market.problem.rows
    points, names = layout.points[grid.generators.bus], np.array(grid.generators.names)
    for mistake, (colour, marker, linestyle) in reversed(_MISTAKES.items()):
        often = trial.misclassified.filter(pl.col(mistake) >= OFTEN)
        farms, units = (
            np.isin(names, often.filter(family=family)["element"].to_list())
            for family in ("curtailment", "generators")
        )
        _mark(prices, points[farms], "o", colour)
        _mark(
            dispatch, points[units & (trial.errors.dispatch_mw > _CONSEQUENTIAL_MW)], marker, colour
        )
        for row in often.filter(pl.col("index") >= 0, family="lines")["index"]:
            ends = maps.branch_ends(grid, layout, np.array(watched_branches(rows, row)))
            maps.mark_branches(prices, ends, colour, linestyle)


def _mark(axes: Axes, points: Vector, marker: str, colour: str) -> None:
    axes.plot(*points.T, marker, color=colour, markerfacecolor="none", markersize=8, zorder=4)


def _add_key(figure: Figure, axes: Axes) -> None:
    (missed, down, solid), (invented, up, dotted) = _MISTAKES.values()
    for name, colour, shape in (
        ("Binding line missed", missed, f"s{solid}"),
        ("Line wrongly binding", invented, f"s{dotted}"),
        ("Curtailment missed", missed, "o"),
        ("Farm wrongly curtailed", invented, "o"),
        ("Unit's limit missed", missed, down),
        ("Unit wrongly at a limit", invented, up),
    ):
        fill = colour if shape.startswith("s") else "none"
        axes.plot([], [], shape, color=colour, markerfacecolor=fill, label=name)
    figure.legend(loc="outside upper center", ncols=3)
