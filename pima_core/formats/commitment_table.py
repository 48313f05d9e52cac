"""A commitment that the user already has: a row for each hour, or for each hour and generator."""

import logging
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from pima_core.arrays import Indices, Mask, Times
from pima_core.errors import InputError
from pima_core.formats.columns import refuse, refuse_repeats
from pima_core.formats.generator_columns import generator_columns
from pima_core.formats.series import HOUR_S, Reading, clock_seconds
from pima_core.formats.table import Table, folded, read_table
from pima_core.formats.time_columns import TimeColumns, is_time_column
from pima_core.grid.model import Grid
from pima_core.grid.system import Units

_Starts = Callable[[Indices | None], Times]
"""Gives each row's hour, from which generator each row is of."""

_log = logging.getLogger(__name__)


def read_commitment(
    path: Path, grid: Grid, units: Units, times: Times, zone: str, reading: Reading | None = None
) -> Mask:
    """Which units are on at these hours, shaped (hours, generators).

    The table must settle every committable unit in service, but for must-run ones, at each of them.
    """
    table = read_table(
        path, lambda name: is_time_column(name) or folded(name) in ("generator", "on")
    )
    if not len(table):
        raise table.fault(None, None, "there is no row under the header. Add one for each hour.")
    layout = _long if table.find("generator") else _wide
    time = TimeColumns.of(table)
    notes: list[str] = []

    def starts(series: Indices | None) -> Times:
        utc_s, ends = time.read(table, zone, reading or Reading(), series, notes)
        return (utc_s - HOUR_S * ends).astype("datetime64[s]")

    stamps, unit, is_on = layout(table, time, grid, starts)
    for note in notes:
        _log.warning("%s", note)
    off_the_hour = clock_seconds(stamps.ravel(), ZoneInfo(zone)) % HOUR_S != 0
    refuse(table, time.stamp, off_the_hour, "it is not a full hour. Give the start of each hour.")

    stamps, unit = np.broadcast_arrays(stamps, unit)
    wanted = np.isin(stamps, times)
    cells = np.searchsorted(times, stamps[wanted]), unit[wanted]
    on = np.tile(grid.live_generators, (len(times), 1))
    missing = on & units.committable & ~units.must_run
    on[cells], missing[cells] = is_on[wanted], False
    for hour, generator in np.argwhere(missing)[:1]:
        moment = datetime.fromtimestamp(int(times[hour].astype(np.int64)), UTC)
        raise InputError(
            f"{table.name} does not say whether generator {grid.generators.names[generator]} is on "
            f"at {moment.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M %Z}. Give every committable "
            "unit for every hour of the day."
        )
    return on


def _long(
    table: Table, time: TimeColumns, grid: Grid, starts: _Starts
) -> tuple[Times, Indices, Mask]:
    """As the store holds it; other columns are passed over."""
    unit = table.positions("generator", grid.generators.names, "a generator of this grid")
    stamps = starts(unit)
    keys = stamps.astype(np.int64) * len(grid.generators) + unit
    refuse_repeats(table, None, keys, "time and generator")
    return stamps, unit, table.flags("on")


def _wide(
    table: Table, time: TimeColumns, grid: Grid, starts: _Starts
) -> tuple[Times, Indices, Mask]:
    """One column for each generator; the arrays broadcast to (rows, columns)."""
    given = (column for column in table.columns if column not in time.names)
    cure = 'Name one, or use "generator" and "on".'
    columns = generator_columns(table, given, grid.generators.names, cure)
    stamps = starts(None)
    refuse_repeats(table, time.stamp, stamps, "time")
    is_on = np.array([table.flags(column) for column in columns.values()], dtype=bool)
    return stamps[:, None], np.array(list(columns), np.int64), is_on.reshape(-1, len(table)).T
