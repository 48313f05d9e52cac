"""What the price map needs: the grid as it is drawn, and each period's prices."""

from typing import Any

import numpy as np

from pima_core.arrays import Matrix
from pima_core.report.day import Day, Moment
from pima_core.report.intervals import PER_HOUR, Intervals
from pima_core.report.layout import Layout
from pima_core.report.names import bus_name, watched_branches, whereabouts
from pima_core.report.price_terms import PriceTerms
from pima_core.settlement.records import utc_times

_SUBSTATION = 0.0015
"""The radius of the ring of buses that share a point, as a share of the map's size."""


def price_map(
    intervals: Intervals, layout: Layout, terms: PriceTerms, first: Moment
) -> dict[str, Any]:
    """For `scripts/map.js`, which opens at the `first` moment."""
    day, grid = intervals.day, intervals.day.grid
    ends = np.column_stack([grid.branches.from_bus, grid.branches.to_bus])
    rows = day.hours.rows[0]
    binding = day.rents.select("row", "constraint").unique().sort("row")
    x, y = _points(layout).T
    return {
        "axis": intervals.axis,
        "buses": {
            "names": [bus_name(grid, bus) for bus in range(len(grid.buses))],
            "zones": grid.buses.zones,
            "x": x,
            "y": y,
        },
        "branches": ends[grid.live_branches],
        "dc_lines": [(int(line.from_bus), int(line.to_bus)) for line in grid.dc_lines],
        "constraints": {
            row: {
                "name": name,
                "where": whereabouts(rows, row),
                "branches": ends[watched_branches(rows, row)],
            }
            for row, name in binding.iter_rows()
        },
        "markets": {market: _periods(intervals, market, terms) for market in day.markets},
        "causes": _causes(intervals, day),
        "vectors": terms.vectors,
        "steps": terms.steps,
        "first": {"market": first.market, "slot": intervals.slots(np.array([first.time])).item()},
    }


def _periods(intervals: Intervals, market: str, terms: PriceTerms) -> list[Any]:
    """One for each hour or interval of the day; None where the market has no answer."""
    size = PER_HOUR if market == "day ahead" else 1
    places = intervals.slots(intervals.day.markets[market].times) // size
    cleared = dict(zip(places.tolist(), terms.periods[market], strict=True))
    return [cleared.get(place) for place in range(len(intervals.axis.slots) // size)]


def _causes(intervals: Intervals, day: Day) -> dict[int, str]:
    """By slot, why a replayed interval has no answer."""
    replayed = day.table("intervals")
    if replayed.is_empty():
        return {}
    failed = replayed.drop_nulls("cause")
    slots = intervals.slots(utc_times(failed["time"])).tolist()
    return dict(zip(slots, failed["cause"], strict=True))


def _points(layout: Layout) -> Matrix:
    """True to shape, within 0 and 1. Buses that share a point form a ring that zooming opens."""
    points = layout.points.copy()
    if layout.geographic:
        points[:, 0] *= np.cos(np.radians(points[:, 1].mean()))
    points = (points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1.0)
    _, point, sharing = np.unique(points, axis=0, return_inverse=True, return_counts=True)
    turn = 2 * np.pi * np.argsort(np.argsort(point, kind="stable")) / sharing[point]
    radius = _SUBSTATION * (sharing[point] > 1)
    return np.asarray(points + radius[:, None] * np.column_stack([np.cos(turn), np.sin(turn)]))
