"""The grid drawn as a map, with values at its buses and some branches picked out."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.ticker import MaxNLocator

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.grid.model import Grid
from pima_core.report.drawing import GREY, PALE
from pima_core.report.layout import Layout

# Past this many marks a bitmap is smaller than their outlines, and quicker to show.
_MOST_OUTLINES = 400
# Roughly how wide a map is drawn, in typographic points.
_MAP_POINTS = 330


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


def number_points(axes: Axes, layout: Layout, points: Matrix, colour: str) -> None:
    """Numbers from 1, each set off from its point where it is farthest from the others."""
    low, size = layout.points.min(axis=0), np.maximum(np.ptp(layout.points, axis=0), 1e-9)
    turns = np.exp(2j * np.pi * (np.arange(12) / 12 + 0.125))
    on_page = ((points - low) / size * _MAP_POINTS) @ [1, 1j]
    taken = list(on_page)
    for count, (point, spot) in enumerate(zip(points, on_page, strict=True), start=1):
        offsets = np.r_[20 * turns, 34 * turns]
        room = np.abs((spot + offsets)[:, None] - taken).min(axis=1)
        offset = offsets[np.argmax(np.minimum(room, 18))]
        taken.append(spot + offset)
        axes.annotate(
            str(count),
            tuple(point),
            (offset.real, offset.imag),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=8,
            fontweight="bold",
            bbox={"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": colour},
            arrowprops={"arrowstyle": "-", "color": colour, "shrinkA": 0, "shrinkB": 2},
            zorder=6,
        )
