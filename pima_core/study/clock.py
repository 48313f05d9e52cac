"""Operating days, their hours and intervals, and the times that people type."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from pima_core.errors import InputError

HOUR = timedelta(hours=1)
INTERVAL = timedelta(minutes=5)
DAY = timedelta(days=1)

_DATE = r"(\d{4})(?:[-/.](\d{1,2})[-/.](\d{1,2})|(\d\d)(\d\d))"
_CLOCK = r"(\d{1,2}:\d\d(?::\d\d(?:\.0+)?)?|\d{4}|\d{6})\s*([AP]M)?\s*(Z|UTC|[-+]\d\d(?::?\d\d)?)?"
_YEARS = range(1900, 2200)


@dataclass(frozen=True)
class Clock:
    """Every datetime returned is UTC. A day runs from local midnight, for 23, 24 or 25 hours."""

    zone: ZoneInfo

    def start(self, day: date) -> datetime:
        """The day's first moment."""
        return datetime.combine(day, time(), self.zone).astimezone(UTC)

    def day_of(self, moment: datetime) -> date:
        """The operating day that holds a moment."""
        return moment.astimezone(self.zone).date()

    def hour_of(self, moment: datetime) -> datetime:
        """The start of the hour that holds a moment."""
        start = self.start(self.day_of(moment))
        return start + (moment.astimezone(UTC) - start) // HOUR * HOUR

    def clock_hour(self, moment: datetime) -> int:
        """The hour that a local clock shows, 0 to 23."""
        return moment.astimezone(self.zone).hour

    def hours(self, day: date, only: Sequence[int] | None = None) -> list[datetime]:
        """The day's hours, or those that a clock shows as `only`: a repeated one comes twice."""
        start = self.start(day)
        hours = [start + k * HOUR for k in range((self.start(day + DAY) - start) // HOUR)]
        if only is None:
            return hours
        if not only:
            raise InputError("No hour was chosen. List some, such as 7,17.")
        for wanted in only:
            if not 0 <= wanted <= 23:
                raise InputError(f"There is no hour {wanted}. Hours run from 0 to 23.")
            if all(self.clock_hour(hour) != wanted for hour in hours):
                raise InputError(
                    f"{day} has no hour {wanted} in {self.zone.key}: the clocks skip it. "
                    "Choose another hour."
                )
        return [hour for hour in hours if self.clock_hour(hour) in only]

    def shown_on(self, day: date, only: Sequence[int] | None) -> list[int] | None:
        """Clock hours that were chosen for many days, less the one that this day skips."""
        skipped = set(range(24)) - {self.clock_hour(hour) for hour in self.hours(day)}
        return None if only is None else [hour for hour in only if hour not in skipped]

    def label(self, moment: datetime) -> str:
        """A moment as people would type it, with an offset only where one is needed."""
        local = moment.astimezone(self.zone)
        repeated = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
        return f"{local:%Y-%m-%d %H:%M%z}" if repeated else f"{local:%Y-%m-%d %H:%M}"

    def parse_time(self, typed: str | datetime) -> datetime:
        """The start of a five-minute interval, local unless it carries an offset."""
        moment = typed if isinstance(typed, datetime) else _read_time(typed)
        if moment.tzinfo is None:
            moment = self._localised(moment)
        moment = moment.astimezone(UTC)
        if past := (moment - self.hour_of(moment)) % INTERVAL:
            raise InputError(
                f'"{typed}" is not the start of a five-minute interval. '
                f'Did you mean "{self.label(moment - past)}"?'
            )
        return moment

    def _localised(self, naive: datetime) -> datetime:
        first, second = (naive.replace(tzinfo=self.zone, fold=fold) for fold in (0, 1))
        if first.utcoffset() == second.utcoffset():
            return first
        typed = f"{naive:%Y-%m-%d %H:%M}"
        if first.timestamp() > second.timestamp():
            raise InputError(
                f'"{typed}" does not exist in {self.zone.key}: the clocks skip that hour. '
                "Give a time before or after it."
            )
        raise InputError(
            f'"{typed}" happens twice in {self.zone.key}, as the clocks go back. '
            f'Write "{self.label(first)}" for the first or "{self.label(second)}" for the second.'
        )


def parse_date(typed: str | date) -> date:
    """A date with its year first; any other order could be read two ways."""
    if isinstance(typed, date):
        typed = f"{typed:%Y-%m-%d}"
    if match := re.fullmatch(_DATE, typed.strip()):
        year, month, day = (int(part) for part in match.groups() if part)
        try:
            if year in _YEARS:
                return date(year, month, day)
        except ValueError as error:
            raise InputError(f'"{typed}" is not a date: {error}.') from None
    raise InputError(f'"{typed}" is not a date. Write it like 2020-08-12.')


def _read_time(typed: str) -> datetime:
    refusal = InputError(
        f'"{typed}" is not a time. Write it like "2020-08-12 17:05", '
        'or with an offset, like "2020-08-12 17:05-07:00".'
    )
    match = re.fullmatch(rf"({_DATE})[T_\s]+{_CLOCK}", typed.strip().upper())
    if not match:
        raise refusal
    clock, half, offset = match.groups()[-3:]
    parts = clock.split(".")[0].split(":") if ":" in clock else re.findall("..", clock)
    hour = int(parts[0])
    if half:
        if not 1 <= hour <= 12:
            raise refusal
        hour = hour % 12 + (12 if half == "PM" else 0)
    day = parse_date(match[1])
    suffix = "Z" if offset == "UTC" else offset or ""
    try:
        return datetime.fromisoformat(f"{day}T{hour:02}:{':'.join(parts[1:])}{suffix}")
    except ValueError:
        raise refusal from None


def as_numpy(moment: datetime) -> np.datetime64:
    """A moment as a series holds it."""
    return np.datetime64(int(moment.timestamp()), "s")


def as_datetime(moment: np.datetime64) -> datetime:
    """A time of a series as a UTC datetime."""
    return datetime.fromtimestamp(int(moment.astype("datetime64[s]").astype(np.int64)), UTC)
