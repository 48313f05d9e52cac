"""A MATPOWER case with the user's own series and unit table, each of which may be left out."""

from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from pima_core.formats.columns import megawatts, refuse, refuse_repeats
from pima_core.formats.scenarios import is_scenario_column, scenario_columns
from pima_core.formats.series import (
    HOUR_S,
    INTERVAL_S,
    Reading,
    clock_seconds,
    reconciled,
    resampled,
    step_note,
)
from pima_core.formats.table import folded, read_table
from pima_core.formats.unit_table import read_units
from pima_core.grid.model import Grid
from pima_core.grid.system import Series, System

TIME = ("time", "timestamp", "datetime")
_STEPS_S = (3600, 1800, 900, 600, 300, 60)


def read_system(
    case: Path,
    forecast: Path | None = None,
    actual: Path | None = None,
    units: Path | None = None,
    zone: str = "UTC",
    reading: Reading | None = None,
) -> System:
    """Times without an offset are local to `zone`."""
    system = read_units(case, units)
    notes = list(system.notes)
    if forecast is None:
        notes.append("With no forecast, the case's own loads and limits hold at every hour.")
    else:
        system = replace(system, forecast=_series(forecast, system.grid, HOUR_S, zone, notes))
    if actual is not None:
        system = replace(system, actual=_series(actual, system.grid, INTERVAL_S, zone, notes))
    files = (*system.files, *filter(None, [forecast, actual]))
    return reconciled(replace(system, notes=tuple(notes), files=files))


def _series(path: Path, grid: Grid, wanted_s: int, zone: str, notes: list[str]) -> Series:
    """A scenario table with a time for each row, at the longest step that all its times keep."""
    table = read_table(path, lambda name: is_scenario_column(name) or folded(name) in TIME)
    time = table.find(*TIME) or table.index or table.require("time")
    given = [column for column in table.columns if column != time]
    if not given or not len(table):
        cause = 'there are no values. Add a row for each time, and columns such as "zone:1".'
        raise table.fault(None, None, cause)
    columns = scenario_columns(table, given, grid)
    values, times = megawatts(table, given), table.times(time, zone)
    refuse_repeats(table, time, times, "time")

    seconds = clock_seconds(times, ZoneInfo(zone))
    steps, counts = np.unique(np.diff(np.sort(seconds)), return_counts=True)
    usual = int(steps[np.argmax(counts)]) if len(steps) else wanted_s
    step_s = usual if usual in _STEPS_S else wanted_s
    cause = f"it is off the {step_s // 60}-minute steps. Give the time at which each step starts."
    refuse(table, time, seconds % step_s != 0, cause)
    notes += step_note(path.name, step_s, wanted_s)
    order = np.argsort(times)
    return resampled(Series(times[order], columns, values[order]), step_s, wanted_s, ZoneInfo(zone))
