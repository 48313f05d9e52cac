"""The columns that say when a row holds: one of stamps, or a date with an hour or a time of day."""

import re
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from pima_core.arrays import Indices, Mask
from pima_core.errors import InputError
from pima_core.formats.columns import amounts, refuse
from pima_core.formats.series import HOUR_S, Reading
from pima_core.formats.table import Table, folded
from pima_core.formats.table.header import shown
from pima_core.formats.table.local_time import SKIPPED, moments, to_utc
from pima_core.formats.table.timestamps import DAY_S, NO_OFFSET, Stamps, named_offsets, read_stamps

_PERIOD = "(?:time|timestamp|datetime|interval|period|hour|hr)"
_UTC = "(?:utc|gmt)"
_ROLES = {
    "start": rf"{_PERIOD}(?:start|starting|begin|beginning)(?:time)?|start(?:time)?|hb",
    "end": rf"{_PERIOD}(?:end|ending)(?:time)?|end(?:time)?|he",
    "time": "time|timestamp|datetime",
    "hour": "(?:delivery|operating|opr|trade)?(?:hour|hr)",
    "date": "(?:delivery|operating|oper|opr|trade|market)?(?:date|day|dt)",
    "month": "month",
    "year": "year",
    "interval": "(?:delivery|opr)?interval",
    "flag": "(?:is)?dst(?:flag)?|repeatedhour(?:flag)?",
    "zone": "timezone|tz",
}
_NAME = re.compile(
    f"(?:{'|'.join(f'(?P<{r}>{name})' for r, name in _ROLES.items())})(?:{_UTC}|local)?"
)
_HOUR = re.compile(r"(?:H[EB]? ?)?([0-9]{1,2})(?:[.,]0+|:00(?::00)?)? ?(\*|X|DST|A|B)?")
_EXCEL_CLOCK = re.compile(r"^1899-12-3[01] |^1900-01-01 00(?=:00:00)")
"""A workbook's times of day are on its day 0, and its 24:00 starts day 1."""


def is_time_column(name: str) -> bool:
    """Whether a header's cell names a column of dates, times, or marks of daylight time."""
    return _role(name) is not None


def _plain(name: str) -> str:
    return re.sub(r"[-/().]", "", folded(name))


def _role(name: str) -> str | None:
    match = _NAME.fullmatch(_plain(name))
    return match.lastgroup if match else None


@dataclass(frozen=True)
class TimeColumns:
    """Where a table keeps its times."""

    stamp: str
    """Whole stamps; or hours or times of day, if `date` is beside it."""
    roles: dict[str, str]
    names: tuple[str, ...]
    """All of them, with any that only say the same again."""

    @classmethod
    def of(cls, table: Table) -> "TimeColumns":
        """With no other, an unnamed first column holds the stamps."""
        names = [name for name in table.columns if _role(name)]
        # Stamps in UTC leave no doubt, so they are taken before their local twins.
        ranked = sorted(names, key=lambda name: not re.search(f"{_UTC}$", _plain(name)))
        roles = {str(_role(name)): name for name in reversed(ranked)}
        found = [roles[role] for role in ("start", "time", "end", "hour", "date") if role in roles]
        if "date" not in roles:
            # An hour's number says nothing without its date.
            found = [name for name in found if _role(name) == "time" or _has_dates(table, name)]
        if found:
            table.find(found[0])  # Refuses a twin that differs only in its letter case.
        stamp = found[0] if found else table.index or table.require("time")
        return cls(stamp, roles, tuple(dict.fromkeys([stamp, *names])))

    @property
    def names_starts(self) -> bool:
        """Whether the column's own name says that its stamps start their periods."""
        return _role(self.stamp) == "start"

    def read(
        self, table: Table, zone: str, reading: Reading, series: Indices | None, notes: list[str]
    ) -> tuple[Indices, bool]:
        """Each row's UTC second, and whether that is the end of its period and not the start.

        `series` numbers the scenarios and variables, each of which has a row for a time.
        """
        zone = "UTC" if re.search(f"{_UTC}$", _plain(self.stamp)) else zone
        day_first = None if reading.date_order is None else reading.date_order == "day_first"
        if self.roles.get("date", self.stamp) != self.stamp and not _has_dates(table, self.stamp):
            stamps, ends = self._dated(table, zone, day_first, reading, series, notes)
        else:
            stamps = table.stamps(self.stamp, day_first, zone)
            ends = self._are_ends(table, stamps.time_of_day_s, reading, notes)
        if stamps.inferred_order:
            notes.append(
                f"{table.name}: dates are read with the {stamps.inferred_order} first, since only "
                "then do the days follow each other. [data] date_order would settle it."
            )
        stamps = replace(
            stamps,
            offset_s=self._offsets(table, stamps, zone),
            second_pass=self._marked(table, stamps, zone),
        )
        utc = to_utc(stamps, zone, series, table.fault_in(self.stamp), ends)
        return utc.astype(np.int64), ends

    def _are_ends(
        self, table: Table, time_of_day_s: Indices, reading: Reading, notes: list[str]
    ) -> bool:
        """The column's name comes first, since one study may have files of both kinds."""
        if (role := _role(self.stamp)) in ("start", "end"):
            ends, why = role == "end", f"its column is {shown(self.stamp)}"
        elif reading.stamps:
            return reading.stamps == "end"
        else:
            ends, why = bool((time_of_day_s >= DAY_S).any()), "it has a 24:00"
            cause = (
                "the file has both 00:00 and 24:00, so its stamps could start or end their "
                'periods. Set [data] stamps to "start" or "end" in the study.'
            )
            refuse(table, self.stamp, (time_of_day_s >= DAY_S) & (time_of_day_s == 0).any(), cause)
        if ends:
            notes.append(f"{table.name}: each stamp is read as the end of its period, as {why}.")
        return ends

    def _dated(
        self,
        table: Table,
        zone: str,
        day_first: bool | None,
        reading: Reading,
        series: Indices | None,
        notes: list[str],
    ) -> tuple[Stamps, bool]:
        dates = self._dates(table, day_first)
        cause = f"it has a time of day, and so has {shown(self.stamp)}. Give the date alone."
        refuse(table, self.roles["date"], dates.time_of_day_s > 0, cause)
        clock = _times_of_day(table, self.stamp, zone)
        of_day_s = clock.time_of_day_s
        ends = self._are_ends(table, of_day_s, reading, notes)
        offset_s, again = clock.offset_s, clock.second_pass
        if not (of_day_s % HOUR_S).any():
            cause = "hours that end run from 1 to 24, and hours that start from 0 to 23."
            refuse(table, self.stamp, of_day_s == 0 if ends else of_day_s > DAY_S, cause)
        if ends:
            of_day_s, offset_s, again = _on_change_days(
                table, self.stamp, dates, clock, zone, series, notes
            )
        if "interval" in self.roles and not (of_day_s % HOUR_S).any():
            of_day_s = of_day_s + _within_hour_s(table, self.roles["interval"], ends)
        return Stamps(
            dates.clock_s + of_day_s, offset_s, again, of_day_s, dates.inferred_order
        ), ends

    def _dates(self, table: Table, day_first: bool | None) -> Stamps:
        day = self.roles["date"]
        if {"year", "month"} <= self.roles.keys() and not _has_dates(table, day):
            parts = (table.numbers(self.roles[role]) for role in ("year", "month", "date"))
            texts = (pl.Series(part).cast(pl.String).str.strip_suffix(".0") for part in parts)
            dates = pl.select(pl.concat_str(list(texts), separator="-").alias(day))
            return replace(table, frame=dates).stamps(day, day_first)
        return table.stamps(day, day_first)

    def _marked(self, table: Table, stamps: Stamps, zone: str) -> Mask:
        """ERCOT's flag marks the repeated hour; others flag every hour of daylight time."""
        if "flag" not in self.roles:
            return stamps.second_pass
        flags = table.flags(self.roles["flag"], empty=False)
        (first, last), (early, late) = (moments(stamps.clock_s - s, zone) for s in (0, 1))
        repeats = (first != last) | (early != late)
        if not (flags & ~repeats).any() and not flags[0]:
            return stamps.second_pass | flags
        twins = np.isin(stamps.clock_s, stamps.clock_s[flags & repeats])
        return stamps.second_pass | (~flags & twins)

    def _offsets(self, table: Table, stamps: Stamps, zone: str) -> Indices:
        """A column such as NYISO's, of EDT and EST, must agree with the study's time zone."""
        if "zone" not in self.roles:
            return stamps.offset_s
        names, first, which = table.distinct(self.roles["zone"])
        fault = table.fault_in(self.roles["zone"])
        named = named_offsets(names, stamps.clock_s, zone, lambda k, why: fault(first[k], why))
        return np.where(stamps.offset_s == NO_OFFSET, named[which], stamps.offset_s)


def _has_dates(table: Table, column: str) -> bool:
    """By its first cell, as against hours or times of day."""
    cell = "".join(table.picked(slice(1), [column]).texts(column, ""))
    return bool(re.match(r"[^:]*([0-9]{4}|[0-9][-/. ]\w+[-/. ][0-9])", _EXCEL_CLOCK.sub("", cell)))


def _times_of_day(table: Table, column: str, zone: str) -> Stamps:
    """From hours such as 7, HE07 and 2*, or from times such as 07:05."""
    texts, first, which = table.distinct(column)
    clocks, hours = [], []
    for text in texts:
        clock = _EXCEL_CLOCK.sub(lambda day: "24" * day[0].startswith("19"), text).upper()
        match = _HOUR.fullmatch(clock)
        is_hour = match is not None and int(match[1]) <= 25
        hours.append(int(match[1]) if match and is_hour else 0)
        clocks.append("0:00" + "*" * (match[2] not in (None, "A")) if match and is_hour else clock)

    def fault(k: int, _: str) -> InputError:
        cause = f"{shown(texts[k])} is not an hour or a time of day. Write it like 17 or 17:05."
        return table.fault(int(first[k]), column, cause)

    read = read_stamps([f"2020-01-01 {clock}" for clock in clocks], None, fault, zone)
    return replace(read, time_of_day_s=read.time_of_day_s + HOUR_S * np.array(hours)).picked(which)


def _on_change_days(
    table: Table,
    column: str,
    dates: Stamps,
    clock: Stamps,
    zone: str,
    series: Indices | None,
    notes: list[str],
) -> tuple[Indices, Indices, Mask]:
    """Times of day, offsets and marks, where hours are counted 1 to 23 or 1 to 25 from midnight."""
    of_day_s, offset_s = clock.time_of_day_s.copy(), clock.offset_s.copy()
    again = clock.second_pass.copy()
    start, end = (moments(dates.clock_s + s, zone)[0] for s in (0, DAY_S))
    length_s = np.where((start == SKIPPED) | (end == SKIPPED), DAY_S, end - start)
    cause = f"this day has no 25th hour in {zone}. Check the study's time_zone."
    refuse(table, column, (of_day_s > DAY_S) & (length_s <= DAY_S), cause)
    for midnight in np.unique(dates.clock_s[length_s != DAY_S]).tolist():
        rows = np.flatnonzero(dates.clock_s == midnight)
        hours = of_day_s[rows if series is None else rows[series[rows] == series[rows[0]]]]
        in_order = list(dict.fromkeys((hours // HOUR_S).tolist()))
        counted = sorted(in_order) == list(range(1, length_s[rows[0]] // HOUR_S + 1))
        if not counted and 25 not in in_order:
            continue
        if in_order == [1, 2, 25, *range(3, 25)]:
            # As in California, where hour 25 is the second hour ending at 02:00.
            again[rows] = of_day_s[rows] > DAY_S
            of_day_s[rows[again[rows]]] = 2 * HOUR_S
        else:
            offset_s[rows] = midnight - start[rows]
            day = np.datetime64(midnight, "s").astype("datetime64[D]")
            notes.append(f"{table.name}: the hours of {day} are counted from its midnight.")
    return of_day_s, offset_s, again


def _within_hour_s(table: Table, column: str, ends: bool) -> Indices:
    """From an hour's stamp to that of its numbered part."""
    number = amounts(table, column)
    parts = number.max()
    cause = "the intervals of an hour must be numbered from 1 to 2, 4, 6 or 12."
    refuse(table, column, (number < 1) | (number % 1 != 0), cause)
    refuse(table, column, (number == parts) & (parts not in (1, 2, 4, 6, 12)), cause)
    return ((number - (parts if ends else 1)) * (HOUR_S // parts)).astype(np.int64)
