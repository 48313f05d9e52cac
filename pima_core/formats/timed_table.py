"""A table with a row for each period: a forecast, actuals, or the days of many scenarios."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from pima_core.arrays import Indices, Mask, Matrix
from pima_core.errors import InputError
from pima_core.formats.periods import period_lengths_s
from pima_core.formats.scenario_table import Rows, is_header
from pima_core.formats.series import HOUR_S, Reading, clock_seconds, listed, on_steps
from pima_core.formats.table import Table, read_batches
from pima_core.formats.table.header import shown
from pima_core.formats.time_columns import TimeColumns, is_time_column
from pima_core.grid.model import Grid

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Block:
    """Scenarios and variables that have rows for the same periods."""

    scenarios: Indices
    variables: Indices
    """Which columns of a long table; a wide table has one variable, which is all its columns."""
    start_s: Indices
    """On `clock_seconds`, rising."""
    length_s: Indices
    row_of: Indices
    """Shaped (periods, scenarios, variables)."""


@dataclass(frozen=True, eq=False)
class TimedTable:
    """The values as read, and which row holds which period."""

    rows: Rows
    names: list[str]
    """Of the scenarios. A series is one, with no name."""
    blocks: list[Block]
    zone: ZoneInfo
    shift_s: int
    """`clock_seconds` less UTC seconds."""
    stamp_column: str
    ends: bool

    def columns_of(self, block: Block) -> Indices:
        """Which of the table's columns a block has."""
        return np.arange(len(self.rows.columns)) if self.rows.variable is None else block.variables

    def on_steps(
        self, block: Block, wanted_s: int, smooth_on: Grid | None, which: slice = slice(None)
    ) -> tuple[Indices, Matrix]:
        """The steps' `clock_seconds`, and the values shaped (steps, scenarios, columns)."""
        columns = [self.rows.columns[k] for k in self.columns_of(block)]
        values = self.rows.at(block.row_of[:, which])
        return on_steps(block.start_s, block.length_s, values, columns, wanted_s, smooth_on)

    def label(self, clock_s: int) -> str:
        """A moment on the local clock, with its offset where the clock reads so twice."""
        return _label(clock_s - self.shift_s, self.zone)

    def fault(self, block: Block, period: int, cause: str) -> InputError:
        """The error for the first row of a block's period."""
        return self.rows.keys.fault(int(block.row_of[period, 0, 0]), self.stamp_column, cause)

    def step_changes(self, block: Block) -> list[str]:
        """A note, if the step changes: rows that are missing can look like a longer step."""
        changes = [*map(self.label, block.start_s[1:][np.diff(block.length_s) != 0].tolist())]
        if not changes or block.length_s[0] > HOUR_S:
            return []
        return [f"{self.rows.keys.name}: the step changes at {listed(changes)}."]

    def subject(self, block: Block) -> str:
        """Whose rows a block holds, in words."""
        who = [f"scenario {shown(self.names[block.scenarios[0]])}"] * any(self.names[:1])
        if self.rows.variable is not None:
            who.insert(0, shown(self.rows.columns[block.variables[0]]))
        return " of ".join(who) or "the table"


def read_timed(
    source: object,
    grid: Grid,
    zone: str,
    reading: Reading,
    default_s: int,
    notes: list[str],
    of_scenarios: bool = False,
) -> TimedTable:
    """`default_s` is the step of a table that is too short to show its own."""
    found: list[TimeColumns] = []

    def keys_of(table: Table) -> list[str]:
        found.append(TimeColumns.of(table))
        return [*found[0].names, *([table.require("scenario")] if of_scenarios else [])]

    tables = read_batches(source, lambda name: is_header(name) or is_time_column(name))
    rows = Rows.read(tables, keys_of, grid, notes, series=not of_scenarios)
    table, time, clock = rows.keys, found[0], ZoneInfo(zone)
    if not rows.columns and not of_scenarios:
        raise table.fault(None, None, 'there are no values. Add columns such as "zone:1".')
    names, scenario = [""], np.zeros(len(table), np.int64)
    if of_scenarios:
        names, _, scenario = table.distinct("scenario")
    series = scenario if rows.variable is None else scenario * len(rows.columns) + rows.variable
    utc_s, ends = time.read(table, zone, reading, series, notes)

    distinct_s = pl.Series(utc_s).unique().sort().to_numpy()
    cell = np.searchsorted(distinct_s, utc_s) * len(names) + scenario
    what = "scenario and time" if of_scenarios else "time"
    row_of = rows.placed(
        cell, len(distinct_s) * len(names), lambda row: f"{what}, {_label(utc_s[row], clock)}"
    ).reshape(len(distinct_s), len(names), -1)
    stamp_s = clock_seconds(distinct_s, clock)
    timed = TimedTable(rows, names, [], clock, int(stamp_s[0] - distinct_s[0]), time.stamp, ends)
    for scenarios, variables, present in _alike(row_of >= 0):
        whole = present.all() and (len(scenarios), len(variables)) == row_of.shape[1:]
        own = row_of if whole else row_of[np.ix_(present, scenarios, variables)]
        timed.blocks.append(_block(timed, scenarios, variables, stamp_s[present], own, default_s))
    # Scenario days must fill their day, so a shift cannot pass unseen unless they span several.
    may_shift = not of_scenarios or np.ptp(distinct_s) > 25 * HOUR_S
    if may_shift and not ends and reading.stamps is None and not time.names_starts:
        _warn_of_ends(timed)
    return timed


def _alike(present: Mask) -> Iterable[tuple[Indices, Indices, Mask]]:
    """Scenarios and variables with the same times, from a mask (times, scenarios, variables)."""
    times, scenarios, variables = present.shape
    if present.all():
        yield np.arange(scenarios), np.arange(variables), np.ones(times, bool)
        return
    for members in _equal_rows(present.transpose(1, 0, 2).reshape(scenarios, -1)):
        for same in _equal_rows(present[:, members[0]].T):
            yield members, same, present[:, members[0], same[0]]


def _equal_rows(mask: Mask) -> Iterable[Indices]:
    groups: dict[bytes, list[int]] = {}
    for position, row in enumerate(np.packbits(mask, axis=1)):
        groups.setdefault(row.tobytes(), []).append(position)
    return map(np.array, groups.values())


def _block(
    timed: TimedTable,
    scenarios: Indices,
    variables: Indices,
    stamp_s: Indices,
    row_of: Indices,
    default_s: int,
) -> Block:
    if (days := _days(timed, variables, stamp_s)) is not None:
        return Block(scenarios, variables, *days, row_of)
    length_s = period_lengths_s(stamp_s, timed.ends, default_s)
    block = Block(scenarios, variables, stamp_s - length_s * timed.ends, length_s, row_of)
    overlaps = np.r_[False, block.start_s[1:] < (block.start_s + length_s)[:-1]]
    for period in np.flatnonzero((stamp_s % length_s != 0) | overlaps)[:1].tolist():
        cause = (
            f"it is off the {length_s[period] // 60}-minute steps. Give the time at which each "
            f"step {'ends' if timed.ends else 'starts'}."
        )
        raise timed.fault(block, period, cause)
    return block


def _days(
    timed: TimedTable, variables: Indices, stamp_s: Indices
) -> tuple[Indices, Indices] | None:
    """Starts and lengths, for prices of fuel that are given once a day, at midnight."""
    columns = timed.rows.columns
    own = columns if timed.rows.variable is None else [columns[k] for k in variables]
    if not len(stamp_s) or not all(name.startswith(("fuel:", "offer:")) for name in own):
        return None
    local = [datetime.fromtimestamp(s - timed.shift_s, timed.zone) for s in stamp_s.tolist()]
    if any(moment.time() != datetime.min.time() for moment in local):
        return None
    day = timedelta(days=-1 if timed.ends else 1)
    other_s = np.array([(moment + day).timestamp() for moment in local], np.int64) + timed.shift_s
    return np.minimum(stamp_s, other_s), np.abs(other_s - stamp_s)


def _warn_of_ends(timed: TimedTable) -> None:
    """Stamps from one step past midnight up to a midnight are most likely ends."""
    block = timed.blocks[0]
    if len(block.start_s) < 2:
        return
    edges = block.start_s[0] - block.length_s[0], block.start_s[-1]
    if block.length_s[0] <= HOUR_S and all(timed.label(s)[11:16] == "00:00" for s in edges):
        _log.warning(
            "%s runs from %s to %s. Its stamps are read as the starts of periods: set [data] "
            'stamps to "end" if they are ends, or to "start" to confirm it.',
            timed.rows.keys.name,
            *map(timed.label, block.start_s[[0, -1]]),
        )


def _label(utc_s: int, zone: ZoneInfo) -> str:
    local = datetime.fromtimestamp(int(utc_s), UTC).astimezone(zone)
    repeated = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
    return f"{local:%Y-%m-%d %H:%M}" + f"{local:%z}" * repeated
