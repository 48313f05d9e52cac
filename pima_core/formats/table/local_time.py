"""From the readings of a local clock to UTC, across the nights on which it is changed."""

from collections import Counter

import numpy as np
import polars as pl

from pima_core.arrays import Indices, Mask, Times
from pima_core.formats.table.timestamps import DAY_S, NO_OFFSET, Fault, Stamps

SKIPPED = np.iinfo(np.int64).min


def moments(clock_s: Indices, zone: str) -> tuple[Indices, Indices]:
    """The first and the last UTC second at which the clock reads so; `SKIPPED` if it never does."""
    readings = pl.Series(clock_s).unique().sort()
    which = np.searchsorted(readings.to_numpy(), clock_s)
    local = pl.from_epoch(readings, "s")
    first, last = (
        local.dt.replace_time_zone(zone, ambiguous=choice, non_existent="null")
        .dt.epoch("s")
        .fill_null(SKIPPED)
        .to_numpy()[which]
        for choice in ("earliest", "latest")
    )
    return first, last


def to_utc(
    stamps: Stamps, zone: str, series: Indices | None, fault: Fault, ends: bool = False
) -> Times:
    """Readings with no offset are local to `zone`. With `ends`, each closes a period.

    The hour that autumn repeats is told apart by the stamps' marks on a night that has one, or
    else by row order within each of `series`.
    """
    clock_s, offset_s, marked = stamps.clock_s, stamps.offset_s, stamps.second_pass
    is_local = offset_s == NO_OFFSET
    utc = clock_s - np.where(is_local, 0, offset_s)
    if not is_local.any():
        return utc.astype("datetime64[s]")
    series = np.zeros(len(clock_s), np.int64) if series is None else series
    first, last = _closing(clock_s, zone, series, marked) if ends else moments(clock_s, zone)
    for row in np.flatnonzero(is_local & (first == SKIPPED))[:1]:
        reading = str(clock_s[row].astype("datetime64[s]"))[:16].replace("T", " ")
        raise fault(
            row,
            f"{reading} does not exist in {zone}: the clocks skip that hour. Check the time zone, "
            "or give the times with their offsets.",
        )
    for row in np.flatnonzero(is_local & marked & (first == last))[:1]:
        raise fault(row, f"it is marked as a repeated hour, but {zone} does not repeat this one.")
    utc = np.where(is_local, first, utc)
    repeated = np.flatnonzero(is_local & (first != last))
    told = np.isin(_night(clock_s[repeated]), _night(clock_s[marked]))
    again = [*repeated[marked[repeated]], *_by_order(repeated[~told], clock_s, series, fault)]
    utc[again] = last[again]
    return utc.astype("datetime64[s]")


def _closing(clock_s: Indices, zone: str, series: Indices, marked: Mask) -> tuple[Indices, Indices]:
    """`moments`, for the ends of periods. The one that ends as the clock is changed has two names.

    Markets name it by the clock that ran during it: their autumn has 01:00, 02:00, 02:00, 03:00 and
    their spring 01:00, 02:00, 04:00. Computers use the new clock, and write 01:00, 01:00, 02:00.
    """
    new, before = np.array(moments(clock_s, zone)), np.array(moments(clock_s - 1, zone))
    old = np.where(before == SKIPPED, SKIPPED, before + 1)
    closing = np.flatnonzero((old[0] != old[1]) & (new[0] == new[1]))
    twice = len(np.unique(np.c_[series[closing], clock_s[closing]], axis=0)) < len(closing)
    usual, other = (old, new) if twice or marked[closing].any() else (new, old)
    first, last = np.where(usual == SKIPPED, other, usual)
    # A spring night that has both names has an hour too many.
    by_new_clock = _night(clock_s[(old[0] == SKIPPED) & (new[0] != SKIPPED)])
    first[(new[0] == SKIPPED) & np.isin(_night(clock_s), by_new_clock)] = SKIPPED
    return first, last


def _night(clock_s: Indices) -> Indices:
    return (clock_s + DAY_S // 2) // DAY_S


def _by_order(rows: Indices, clock_s: Indices, series: Indices, fault: Fault) -> list[int]:
    """Of the rows in repeated hours, those that come after the clocks went back."""
    if not len(rows):
        return []
    order = np.argsort(series, kind="stable")
    steps = np.diff(clock_s[order])[np.diff(series[order]) == 0]
    forward, backward = (steps > 0).sum(), (steps < 0).sum()
    if min(forward, backward) > max(3, len(steps) / 4):
        raise fault(
            rows[0],
            "this time comes twice as the clocks go back, and the rows are in no order that tells "
            "which is meant. Put them in order of time, or give the times with their offsets.",
        )
    rows = rows[::-1] if backward > forward else rows
    nights = _night(clock_s[rows]).tolist()
    stamps = list(zip(series[rows].tolist(), nights, clock_s[rows].tolist(), strict=True))
    count, seen, again = Counter(stamps), set(), []
    latest: dict[tuple[int, int], int] = {}
    gone_back = set()
    for row, stamp in zip(rows.tolist(), stamps, strict=True):
        night, clock = stamp[:2], stamp[2]
        if clock <= latest.get(night, clock - 1):
            gone_back.add(night)
        latest[night] = clock
        if stamp in seen or (count[stamp] == 1 and night in gone_back):
            again.append(row)
        seen.add(stamp)
    return again
