"""Time stamps as spreadsheets and market operators write them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from pima_core.arrays import Indices, Mask
from pima_core.errors import InputError
from pima_core.formats.table.header import shown

Fault = Callable[[int, str], InputError]
"""Makes the error for a row and a cause."""

NO_OFFSET = np.iinfo(np.int64).min
"""Marks a stamp that is in local time."""

DAY_S = 86_400

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_STAMP = re.compile(
    r"(?P<date>.{6,40}?)(?:(?:,? +|T|_)(?P<clock>"
    r"(?:\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?|(?<=T)\d{4}(?:\d\d)?|\d{1,2}(?= ?[AP]M)))"
    r" ?(?P<half>[AP]M)? ?(?P<offset>Z|UTC|GMT|(?:UTC|GMT)?[-+][01]\d(?::?[0-5]\d)?)?"
    r" ?(?:(?P<mark>\*|X|DST)|(?P<season>[A-Z]{2,3}T))?)?",
    re.ASCII,
)
_EXAMPLE = "Write it like 2020-08-12 17:05."
_EPOCH = date(1970, 1, 1).toordinal()


@dataclass(frozen=True, eq=False)
class Stamps:
    """Per cell, what it says."""

    clock_s: Indices
    """The clock's reading, in seconds from 1970."""
    offset_s: Indices
    second_pass: Mask
    """Marked, as in 02:00* or ERCOT's 02:00 DST, as being in the hour that autumn repeats."""
    time_of_day_s: Indices
    """86,400 for 24:00, and −1 for a date alone."""
    inferred_order: str = ""
    """Says "day" or "month" where only the lack of gaps says which comes first."""

    def picked(self, which: Indices) -> "Stamps":
        """Some of them, each any number of times."""
        return Stamps(
            self.clock_s[which],
            self.offset_s[which],
            self.second_pass[which],
            self.time_of_day_s[which],
            self.inferred_order,
        )


def read_stamps(
    cells: Sequence[str], day_first: bool | None, fault: Fault, zone: str = "UTC"
) -> Stamps:
    """Whether 01/02 puts the day first is learnt from the other cells, or else from `day_first`.

    A name such as EDT after the time must be one that `zone` uses.
    """
    matches, dates = [], dict[str, int]()
    for row, cell in enumerate(cells):
        match = _STAMP.fullmatch(" ".join(cell.upper().split()))
        if (
            not match
            or (_days(match["date"], False) is None and _days(match["date"], True) is None)
            or _seconds(match["clock"], match["half"]) is None
        ):
            is_serial = re.fullmatch(r"[3-6][0-9]{4}([.,][0-9]+)?", cell)
            cure = (
                "If it is a spreadsheet's count of days, format it as a date."
                if is_serial
                else _EXAMPLE
            )
            raise fault(row, f"{shown(cell)} is not a date and time. {cure}")
        matches.append(match)
        dates.setdefault(match["date"], row)
    order, inferred = _order(dates, day_first, fault)
    days = np.array([_days(match["date"], order) for match in matches], np.int64)
    seconds = np.array([_seconds(match["clock"], match["half"]) for match in matches], np.int64)
    clock_s = days * DAY_S + seconds
    offset_s = np.array([_offset(match["offset"]) for match in matches], np.int64)
    if named := [row for row, match in enumerate(matches) if match["season"]]:
        names = [matches[row]["season"] for row in named]
        offset_s[named] = named_offsets(names, clock_s, zone, lambda k, why: fault(named[k], why))
    return Stamps(
        clock_s,
        offset_s,
        np.array([match["mark"] is not None for match in matches], bool),
        np.where([match["clock"] is None for match in matches], -1, seconds),
        ("day" if order else "month") * inferred,
    )


def named_offsets(names: Sequence[str], clock_s: Indices, zone: str, fault: Fault) -> Indices:
    """The offsets that names such as EDT have in `zone`, in the years of these readings."""
    known = {"UTC": 0, "GMT": 0, zone.upper(): NO_OFFSET}
    for year in np.unique(clock_s.astype("datetime64[s]").astype("datetime64[Y]")).tolist():
        for month in (1, 7):
            moment = datetime(year.year, month, 15, tzinfo=ZoneInfo(zone))
            known[str(moment.tzname())] = (moment.utcoffset() or timedelta()) // timedelta(
                seconds=1
            )
    for place, name in enumerate(names):
        if name.upper() not in known:
            raise fault(
                place, f"{shown(name)} is not a time of {zone}. Check the study's time_zone."
            )
    return np.array([known[name.upper()] for name in names], np.int64)


def _order(dates: dict[str, int], day_first: bool | None, fault: Fault) -> tuple[bool, bool]:
    """Whether the day comes first, and whether only the lack of gaps says so."""
    read = {order: [_days(text, order) for text in dates] for order in (False, True)}
    fits = [order for order, days in read.items() if None not in days]
    if len(fits) == 1:
        return fits[0], False
    texts = list(dates)
    if not fits:
        earlier, later = (texts[k] for k in sorted(days.index(None) for days in read.values()))
        cause = f"{shown(later)} and {shown(earlier)} put day and month in different orders."
        raise fault(dates[later], f"{cause} {_EXAMPLE}")
    doubtful = [text for text in texts if _days(text, False) != _days(text, True)]
    if not doubtful or day_first is not None:
        return bool(day_first), False
    if "." in doubtful[0]:
        return True, False
    gapless = [o for o, days in read.items() if np.ptp(np.array(days)) < len(set(days))]
    if len(gapless) == 1:
        return gapless[0], True
    raise fault(
        dates[doubtful[0]],
        f"it is not clear whether {shown(doubtful[0])} puts the day or the month first. Write it "
        'like 2020-08-12, or set [data] date_order to "month_first" or "day_first" in the study.',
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
    return seconds if minute < 60 and second < 60 and seconds <= DAY_S else None


def _offset(text: str | None) -> int:
    if text is None:
        return NO_OFFSET
    digits = re.sub(r"\D", "", text).ljust(4, "0")
    return (int(digits[:2]) * 3600 + int(digits[2:]) * 60) * (-1 if "-" in text else 1)
