"""Files of scenario days: a row for each scenario and period, at any step that actuals may have."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pima_core.arrays import Times
from pima_core.formats.series import INTERVAL_S, Reading
from pima_core.formats.timed_table import Block, TimedTable, read_timed
from pima_core.grid.model import Grid
from pima_core.grid.scenarios import ScenarioDays

_NEIGHBOURS = 2
"""The periods on each side that interpolation looks at."""

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class GivenDays:
    """Checked days at the file's own steps. `rows` gives some of them at five-minute ones."""

    table: TimedTable
    start_s: int
    intervals: int
    smooth_on: Grid | None

    @property
    def columns(self) -> tuple[str, ...]:
        return self.table.rows.columns

    @property
    def names(self) -> Sequence[str]:
        """In the order of their first rows."""
        return self.table.names

    def __len__(self) -> int:
        return len(self.names)

    def rows(self, start: int, stop: int) -> ScenarioDays:
        """A run of the days."""
        names = self.names[start:stop]
        values = np.empty((self.intervals, len(names), len(self.columns)))
        for block in self.table.blocks:
            which = slice(*np.searchsorted(block.scenarios, [start, stop]))
            if which.start == which.stop:
                continue
            step_s, found = self.table.on_steps(block, INTERVAL_S, self.smooth_on, which)
            found = found[np.searchsorted(step_s, self.start_s) :][: self.intervals]
            if len(self.table.blocks) == 1:
                return ScenarioDays(self.columns, found, names)
            values[:, block.scenarios[which, None] - start, self.table.columns_of(block)] = found
        return ScenarioDays(self.columns, values, names)


def read_scenario_days(
    source: object,
    grid: Grid,
    times: Times,
    zone: str = "UTC",
    reading: Reading | None = None,
    other_days: bool = False,
) -> GivenDays:
    """From a path or a frame, for the day whose five-minute intervals start at `times`.

    Every scenario must cover the day. Rows of other dates are refused, but with `other_days`.
    """
    reading, notes = reading or Reading(), list[str]()
    table = read_timed(source, grid, zone, reading, INTERVAL_S, notes, of_scenarios=True)
    start_s = int(times[0].astype("datetime64[s]").astype(np.int64)) + table.shift_s
    end_s = start_s + len(times) * INTERVAL_S
    first_s = min(block.start_s[0] for block in table.blocks if len(block.start_s))
    last_s = max(block.start_s[-1] for block in table.blocks if len(block.start_s))
    if not any(((b.start_s >= start_s) & (b.start_s < end_s)).any() for b in table.blocks):
        cause = (
            f"it has no row for {table.label(start_s)[:10]} in {zone}: its periods start from "
            f"{table.label(first_s)} to {table.label(last_s)}. Check the date."
        )
        raise table.rows.keys.fault(None, None, cause)
    blocks = [_of_day(table, block, start_s, end_s, other_days) for block in table.blocks]
    notes += [note for block in blocks for note in table.step_changes(block)][:1]
    for note in notes:
        _log.warning("%s", note)
    smooth_on = grid if reading.interpolate_actuals else None
    return GivenDays(replace(table, blocks=blocks), start_s, len(times), smooth_on)


def _of_day(table: TimedTable, block: Block, start_s: int, end_s: int, other_days: bool) -> Block:
    """The block's periods in the day, which they must fill, with their neighbours."""
    first, stop = np.searchsorted(block.start_s, [start_s, end_s]).tolist()
    outside = [k for k in (0, stop) if k < len(block.start_s) and not first <= k < stop]
    due_s = np.r_[start_s, (block.start_s + block.length_s)[first:stop]]
    missing = np.flatnonzero(due_s != np.r_[block.start_s[first:stop], end_s])
    day = table.label(start_s)[:10]
    if outside and not other_days:
        cause = (
            f"this row's period starts at {table.label(block.start_s[outside[0]])}, which is not "
            f"on {day} in {table.zone.key}. Keep only the rows of that day"
        )
        if outside == [stop] and block.start_s[stop] == end_s and 0 in missing:
            cause += ', or set [data] stamps to "end" if each stamp ends its period'
        raise table.fault(block, outside[0], f"{cause}.")
    for gap in missing[:1].tolist():
        cause = (
            f"{table.subject(block)} has no row for the period that starts at "
            f"{table.label(due_s[gap])}. Give every scenario every period of {day}."
        )
        if not len(block.start_s):
            raise table.rows.keys.fault(None, None, cause)
        raise table.fault(block, min(first + gap, len(block.start_s) - 1), cause)
    kept = slice(max(first - _NEIGHBOURS, 0), stop + _NEIGHBOURS)
    return replace(
        block, start_s=block.start_s[kept], length_s=block.length_s[kept], row_of=block.row_of[kept]
    )
