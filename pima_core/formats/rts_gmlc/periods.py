"""The series files: a row for each period, or a row for each day and a column for each period."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from pima_core.arrays import Indices
from pima_core.errors import InputError
from pima_core.formats.columns import amounts, megawatts, refuse, refuse_repeats
from pima_core.formats.rts_gmlc.folder import Folder, plain_name
from pima_core.formats.rts_gmlc.pointers import Pointer
from pima_core.formats.series import side_by_side
from pima_core.formats.table import Table, folded
from pima_core.grid.system import Series

_DATE = ("year", "month", "day")
STAMP = (*_DATE, "Period")


def read_series(folder: Folder, pointers: Sequence[Pointer], step_s: int, zone: ZoneInfo) -> Series:
    """One simulation's series, over the times that all its files cover."""
    simulation, parts = pointers[0].simulation.upper(), []
    for path in dict.fromkeys(pointer.path for pointer in pointers):
        table = folder.read(path, STAMP)
        columns = {f"{p.kind}:{p.name}": _column(table, p) for p in pointers if p.path == path}
        parts.append(read_periods(table, columns, step_s, zone))
    found = side_by_side(parts)
    if not len(found.times):
        raise InputError(
            f"{folder.path}, {simulation} series: the files have no period in common. Check their "
            "dates."
        )
    if len(found.times) < max(len(part.times) for part in parts):
        folder.notes.append(f"Only the periods that every {simulation} file has are used.")
    return found


def read_periods(
    table: Table, columns: dict[str, str], step_s: int, zone: ZoneInfo, first: int = 1
) -> Series:
    """`columns` gives the table's column for each of the series'. Period `first` is at midnight."""
    if not len(table):
        raise table.fault(None, None, "there is no row under the header. Add the series.")
    start, length_s = _days(table, zone)
    if table.find("Period"):
        period = _whole(table, "Period")[:, None] + 1 - first
        values = megawatts(table, list(columns.values()))
    else:
        numbered = [column for column in table.columns if folded(column) not in _DATE]
        period = np.arange(len(numbered))[None] + 1
        if not numbered or numbered != [str(number) for number in period[0]]:
            table.require("Period")
        values = np.repeat(megawatts(table, numbered).reshape(-1, 1), len(columns), axis=1)
    refuse(table, "Period", period[:, 0] < 1, "periods count from 1. Number them so.")
    for row in np.flatnonzero((period * step_s > length_s[:, None]).any(axis=1))[:1].tolist():
        raise table.fault(row, table.find("Period"), _too_many(int(length_s[row]), step_s, zone))
    seconds = start[:, None] + (period - 1) * step_s
    refuse_repeats(table, None, seconds[:, 0], "day and period")
    if np.ptp(start) > 0 and 2 * period.max() * step_s <= length_s.min():
        raise InputError(
            f"{table.name} has {period.max()} periods a day, which at {step_s} s each do not fill "
            "one. Give their length as Period_Resolution in simulation_objects.csv."
        )
    order = np.argsort(seconds, axis=None, kind="stable")
    return Series(seconds.ravel()[order].astype("datetime64[s]"), tuple(columns), values[order])


def _column(table: Table, pointer: Pointer) -> str:
    """An inflow's column may be named for the store or for its unit."""
    if not table.find("Period"):
        return pointer.name
    plain = {plain_name(column): column for column in table.columns}
    return plain.get(pointer.name) or table.require(pointer.name, pointer.written)


def _whole(table: Table, column: str) -> Indices:
    values = amounts(table, column)
    refuse(table, column, values % 1 != 0, "it is not a whole number. Give one.")
    return values.astype(np.int64)


def _days(table: Table, zone: ZoneInfo) -> tuple[Indices, Indices]:
    """Per row, the UTC second at which its day starts, and the day's length."""
    year, month, day = (_whole(table, column) for column in _DATE)
    refuse(table, "Year", (year < 1900) | (year >= 2200), "it is not a year. Give four digits.")
    codes = (year * 100 + month.clip(max=99)) * 100 + day.clip(max=99)
    _, first, which = np.unique(codes, return_index=True, return_inverse=True)
    bounds = []
    for row in first.tolist():
        try:
            today = date(year[row], month[row], day[row])
        except ValueError as error:
            raise table.fault(row, None, f"this is not a date: {error}. Correct it.") from None
        days = today, today + timedelta(days=1)
        bounds.append([datetime.combine(each, time(), zone).timestamp() for each in days])
    start, end = np.array(bounds, dtype=np.int64).T
    return start[which], (end - start)[which]


def _too_many(length_s: int, step_s: int, zone: ZoneInfo) -> str:
    cause = f"this day has only {length_s // step_s} periods of {step_s} s"
    if length_s < 86_400:
        return (
            f"{cause}, as the clocks go forward in {zone.key}. For data in standard time, give the "
            'study a time_zone with no clock changes, such as "America/Phoenix" or "UTC".'
        )
    return f"{cause}. Check Period_Resolution in simulation_objects.csv."
