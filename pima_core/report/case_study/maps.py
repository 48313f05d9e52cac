"""The grid drawn as a map, with values at its buses and some branches picked out."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.ticker import MaxNLocator

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.grid.model import Grid
from pima_core.report.colours import GREY, PALE
from pima_core.report.layout import Layout

# Past this many marks a bitmap is smaller than their outlines, and quicker to show.
_MOST_OUTLINES = 400


def draw_network(axes: Axes, grid: Grid, layout: Layout) -> None:
    """Branches in pale grey, and DC lines dashed."""
    branches = np.flatnonzero(grid.live_branches)
    many = len(branches) > _MOST_OUTLINES
    lines = LineCollection(list(branch_ends(grid, layout, branches)), colors=PALE, zorder=1)
    lines.set(linewidth=0.5 if many else 1.0, rasterized=many)
    axes.add_collection(lines)
    for line in grid.dc_lines:
        ends = layout.points[[line.from_bus, line.to_bus]]
        axes.plot(*ends.T, color=GREY, linewidth=0.8, linestyle="--", zorder=1)
    axes.update_datalim(layout.points)
    axes.autoscale_view()
    axes.grid(False)
    if layout.geographic:
        axes.set_aspect(1 / np.cos(np.radians(layout.points[:, 1].mean())), adjustable="datalim")
        axes.set(xlabel="Longitude (°)", ylabel="Latitude (°)")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    else:
        axes.set_aspect(1, adjustable="datalim")
        axes.set(xticks=[], yticks=[], xlabel="Computed layout, not geography")
        axes.spines[:].set_visible(False)


def draw_values(
    axes: Axes, points: Matrix, values: Vector, scale: float = 1.0, **colours: Any
) -> PathCollection:
    """A dot for each value, with the most unusual on top; none where it is NaN."""
    shown = np.flatnonzero(np.isfinite(values))
    if len(shown):
        shown = shown[np.argsort(np.abs(values[shown] - np.median(values[shown])), kind="stable")]
    many = len(points) > _MOST_OUTLINES
    return axes.scatter(
        points[shown, 0],
        points[shown, 1],
        c=values[shown],
        s=scale * np.clip(700 / np.sqrt(len(points) or 1), 4, 90),
        edgecolors="white",
        linewidths=0.0 if many else 0.6,
        rasterized=many,
        zorder=2,
        **colours,
    )


def mark_branches(axes: Axes, ends: Matrix, colour: str, linestyle: str = "-") -> None:
    """Bold lines, each with a square at its middle, since a transformer has no length."""
    style = {"linewidths": 2.2, "linestyles": linestyle}
    axes.add_collection(LineCollection(list(ends), colors=colour, zorder=3, **style))
    middles = ends.mean(axis=1)
    axes.plot(*middles.T, "s", markersize=5, color=colour, markeredgecolor="white", zorder=4)


def branch_ends(grid: Grid, layout: Layout, branches: Indices) -> Matrix:
    """Shaped (branches, 2 ends, 2 coordinates)."""
    ends = np.column_stack([grid.branches.from_bus[branches], grid.branches.to_bus[branches]])
    return np.asarray(layout.points[ends])
