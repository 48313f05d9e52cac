"""Time stamps as spreadsheets and market operators write them."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from datetime import date
from functools import lru_cache

import numpy as np
import polars as pl

from pima_core.arrays import Indices, Times
from pima_core.errors import InputError
from pima_core.formats.table.header import shown

Fault = Callable[[int, str], InputError]
"""Makes the error for a row and a cause."""

NO_OFFSET = np.iinfo(np.int64).min
"""Marks a stamp that is in local time."""

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_STAMP = re.compile(
    r"(?P<date>.{6,40}?)(?:(?:,? +|T|_)(?P<clock>"
    r"(?:\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?|(?<=T)\d{4}(?:\d\d)?|\d{1,2}(?= ?[AP]M)))"
    r" ?(?P<half>[AP]M)? ?(?P<offset>Z|UTC|GMT|(?:UTC|GMT)?[-+][01]\d(?::?[0-5]\d)?)?)?",
    re.ASCII,
)
_EXAMPLE = "Write it like 2020-08-12 17:05."
_EPOCH = date(1970, 1, 1).toordinal()


def read_stamps(
    cells: Sequence[str], day_first: bool | None, fault: Fault
) -> tuple[Indices, Indices]:
    """Each cell's clock reading in seconds from 1970, and its offset from UTC in seconds.

    Whether 01/02 puts the day first is learnt from the other cells, or else from `day_first`.
    """
    first_row: dict[str, int] = {}
    for row, cell in enumerate(cells):
        first_row.setdefault(cell, row)
    matches = {}
    for cell, row in first_row.items():
        match = _STAMP.fullmatch(" ".join(cell.upper().split()))
        if not match or not any(_days(match["date"], order) is not None for order in (False, True)):
            raise fault(row, f"{shown(cell)} is not a date and time. {_EXAMPLE}")
        matches[cell] = match
    order = _order({m["date"]: first_row[cell] for cell, m in matches.items()}, day_first, fault)
    readings = {}
    for cell, match in matches.items():
        days, seconds = _days(match["date"], order), _seconds(match["clock"], match["half"])
        if days is None or seconds is None:
            raise fault(first_row[cell], f"{shown(cell)} is not a date and time. {_EXAMPLE}")
        readings[cell] = (days * 86_400 + seconds, _offset(match["offset"]))
    clocks, offsets = np.array([readings[cell] for cell in cells], np.int64).reshape(-1, 2).T
    return clocks, offsets


def to_utc(
    clocks: Indices, offsets: Indices, zone: str, keys: Sequence[Hashable] | None, fault: Fault
) -> Times:
    """Local readings are in `zone`; an hour that the clocks repeat is told apart by row order."""
    local = pl.from_epoch(pl.Series(clocks), "s")
    early, late = (
        local.dt.replace_time_zone(zone, ambiguous=which, non_existent="null").dt.epoch("s")
        for which in ("earliest", "latest")
    )
    is_local = offsets == NO_OFFSET
    for row in np.flatnonzero(is_local & early.is_null().to_numpy())[:1]:
        raise fault(
            row,
            f"{local[int(row)]:%Y-%m-%d %H:%M} does not exist in {zone}: the clocks skip that "
            "hour. Check the time zone, or give the times with their offsets.",
        )
    first, second = early.fill_null(0).to_numpy(), late.fill_null(0).to_numpy()
    utc = np.where(is_local, first, clocks - np.where(is_local, 0, offsets))
    repeated = np.flatnonzero(is_local & (first != second))
    newest_first = (np.diff(clocks) < 0).sum() > (np.diff(clocks) > 0).sum()
    again = _second_pass(repeated[::-1] if newest_first else repeated, clocks, keys)
    utc[again] = second[again]
    return utc.astype("datetime64[s]")


def _second_pass(rows: Indices, clocks: Indices, keys: Sequence[Hashable] | None) -> list[int]:
    """The rows that come after the clocks went back."""
    stamps = [(None if keys is None else keys[row], int(clocks[row])) for row in rows]
    count, seen, again = Counter(stamps), set(), []
    latest: dict[Hashable, int] = {}
    gone_back: set[Hashable] = set()
    for row, (key, clock) in zip(rows, stamps, strict=True):
        night = (key, (clock + 43_200) // 86_400)
        if clock <= latest.get(night, clock - 1):
            gone_back.add(night)
        latest[night] = clock
        if (key, clock) in seen or (count[key, clock] == 1 and night in gone_back):
            again.append(int(row))
        seen.add((key, clock))
    return again


def _order(dates: dict[str, int], day_first: bool | None, fault: Fault) -> bool:
    """Whether the day comes first."""
    fits = [o for o in (False, True) if all(_days(text, o) is not None for text in dates)]
    if len(fits) == 1:
        return fits[0]
    doubtful = [text for text in dates if _days(text, False) != _days(text, True)]
    if fits and (not doubtful or "." in doubtful[0]):
        return True
    if day_first is not None:
        return day_first
    raise fault(
        dates[doubtful[0]],
        f"it is not clear whether {shown(doubtful[0])} puts the day or the month first. {_EXAMPLE}",
    )


@lru_cache(maxsize=4096)
def _days(text: str, day_first: bool) -> int | None:
    """Days from 1970, or None if this is no date."""
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    text = re.sub(r"^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? ", "", text)
    parts = re.split(r"[-/., ]+", re.sub(r"(?<=\d)(ST|ND|RD|TH)\b", "", text))
    if len(parts) != 3:
        return None
    for place, part in enumerate(parts[:2]):
        if part.isalpha() and part[:3].lower() in _MONTHS:
            parts[place], day_first = str(_MONTHS.index(part[:3].lower()) + 1), place == 1
    if not all(re.fullmatch(r"[0-9]{1,4}", part) for part in parts):
        return None
    if len(parts[0]) == 4:
        year, month, day = map(int, parts)
    else:
        month, day, year = map(int, (parts[1], parts[0], parts[2]) if day_first else parts)
        if len(parts[2]) == 2:
            year += 2000 if year < 70 else 1900
    try:
        return date(year, month, day).toordinal() - _EPOCH if 1900 <= year < 2200 else None
    except ValueError:
        return None


@lru_cache(maxsize=4096)
def _seconds(clock: str | None, half: str | None) -> int | None:
    """Seconds from midnight; 24:00 is the end of the day."""
    if clock is None:
        return 0
    parts = clock.replace(",", ".").split(":") if ":" in clock else re.findall("..?", clock)
    hour, minute, second = (*map(float, parts), 0.0, 0.0)[:3]
    if half:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (half == "PM")
    seconds = round(hour * 3600 + minute * 60 + second)
    return seconds if minute < 60 and second < 60 and seconds <= 86_400 else None


def _offset(text: str | None) -> int:
    if text is None:
        return NO_OFFSET
    digits = re.sub(r"\D", "", text).ljust(4, "0")
    return (int(digits[:2]) * 3600 + int(digits[2:]) * 60) * (-1 if "-" in text else 1)
