"""Zonal loads: the forecast (`isolf`) and the actual (`pal`)."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pima_core.arrays import Indices, Vector
from pima_core.formats.columns import amounts, refuse, refuse_repeats
from pima_core.formats.nyiso.reports import STAMP, ZONES, report_tables, report_times
from pima_core.formats.series import HOUR_S, INTERVAL_S
from pima_core.grid.system import Series

COLUMNS = tuple(f"zone:{name}" for name in ZONES.values())
MAX_GAP_S = 1800
"""Actual load is interpolated between readings no further apart than this."""


def read_forecasts(paths: Sequence[Path]) -> Series:
    """Each file covers six days. An hour takes the newest forecast that has it."""
    issues = []
    for table in (table for path in paths for table in report_tables(path)):
        times = report_times(table)
        refuse(table, STAMP, times.astype(np.int64) % HOUR_S != 0, "it is not a full hour.")
        refuse_repeats(table, STAMP, times, "time")
        issues.append((times, np.column_stack([amounts(table, zone) for zone in ZONES.values()])))
    issues.sort(key=lambda issue: issue[0].min(), reverse=True)
    times, newest = np.unique(np.concatenate([times for times, _ in issues]), return_index=True)
    return Series(times, COLUMNS, np.concatenate([mw for _, mw in issues])[newest])


def read_actuals(paths: Sequence[Path]) -> Series:
    """The load at the start of each five-minute interval.

    Readings are instantaneous, and some fall between the five-minute marks. One that is empty or
    zero is a gap in the telemetry.
    """
    parts = []
    for table in (table for path in paths for table in report_tables(path)):
        zone = table.positions("Name", list(ZONES.values()), "one of NYISO's load zones")
        seconds = report_times(table, keys=table.texts("Name")).astype(np.int64)
        parts.append((seconds, zone, amounts(table, table.require("Load"), 0.0, signed=True)))
    seconds, zone, mw = (np.concatenate(column) for column in zip(*parts, strict=True))
    steps = np.unique(seconds // INTERVAL_S)[:, None] + np.arange(MAX_GAP_S // INTERVAL_S + 1)
    starts = np.unique(steps) * INTERVAL_S
    readings = ((zone == k) & (mw > 0) for k in range(len(ZONES)))
    values = np.column_stack([_at(starts, seconds[rows], mw[rows]) for rows in readings])
    known = ~np.isnan(values).any(axis=1)
    return Series(starts[known].astype("datetime64[s]"), COLUMNS, values[known])


def _at(starts: Indices, seconds: Indices, mw: Vector) -> Vector:
    """NaN where no reading is near."""
    if not len(seconds):
        return np.full(len(starts), np.nan)
    seconds, first = np.unique(seconds, return_index=True)
    padded = np.concatenate([[-np.inf], seconds, [np.inf]])
    before = padded[np.searchsorted(seconds, starts, side="right")]
    after = padded[np.searchsorted(seconds, starts, side="left") + 1]
    return np.where(after - before <= MAX_GAP_S, np.interp(starts, seconds, mw[first]), np.nan)
