"""A day's five-minute intervals, as the slots that its charts share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from pima_core.arrays import Indices, Times, Vector
from pima_core.report.charts import Axis, Series
from pima_core.report.colours import BLUE, VERMILION
from pima_core.report.day import Day
from pima_core.settlement.records import utc_times

PER_HOUR = 12
STORED_AS = {"day ahead": "day_ahead", "real time": "interval"}
"""The prefix of each market's tables."""

_STEP = np.timedelta64(5, "m")
_LINES = {"day ahead": ("Day ahead", BLUE), "real time": ("Replay", VERMILION)}


@dataclass(frozen=True, eq=False)
class Intervals:
    """They count from the day's start, so a day of 23 or 25 hours has no jump."""

    day: Day

    @cached_property
    def axis(self) -> Axis:
        start, count = self.day.hours.times[0], PER_HOUR * len(self.day.hours.times)
        slots = [self.day.clock_time(start + slot * _STEP) for slot in range(count)]
        return Axis(
            f"Time ({self.day.study.time_zone.key})",
            slots,
            ticks=[slot[:5] for slot in slots],
            counts=[60 * int(slot[:2]) + int(slot[3:5]) for slot in slots],
            strides=(5, 15, 30, 60, 120, 180, 360, 720),
        )

    def slots(self, times: Times) -> Indices:
        return np.asarray((times - self.day.hours.times[0]) // _STEP)

    def spread(self, times: Times, values: Vector, hourly: bool = False) -> Vector:
        """One value for each interval, or each hour; NaN where none is given."""
        size = PER_HOUR if hourly else 1
        spread = np.full(len(self.axis.slots) // size, np.nan)
        spread[self.slots(times) // size] = values
        return spread

    def column(self, rows: pl.DataFrame, name: str, hourly: bool = False) -> Vector:
        """The same, from rows that have a `time` each."""
        return self.spread(utc_times(rows["time"]), rows[name].to_numpy(), hourly)

    def of_market(self, market: str, values: Vector) -> Vector:
        """The same, from a value for each period that the market cleared."""
        return self.spread(self.day.markets[market].times, values, market == "day ahead")

    def line(self, market: str, values: Vector) -> Series:
        """Those values in the market's own colour."""
        return Series("line", *_LINES[market], self.of_market(market, values))

    def stored_lines(self, table: str, column: str, **match: str) -> list[Series]:
        """A line for each market that has stored the table, from the rows that match."""
        lines = []
        for market, prefix in STORED_AS.items():
            if len(rows := self.day.table(f"{prefix}_{table}")):
                values = self.column(rows.filter(**match), column, market == "day ahead")
                lines.append(Series("line", *_LINES[market], values))
        return lines
