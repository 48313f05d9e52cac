"""The stored figures of a day's simulated days."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from pima_core.arrays import Vector
from pima_core.report.charts import Series, fan
from pima_core.report.day import Day
from pima_core.report.intervals import Intervals


@dataclass(frozen=True, eq=False)
class Simulated:
    """The newest simulation that is up to date. With none, `run` is None and tables are empty."""

    day: Day
    run: str | None

    @classmethod
    def of(cls, day: Day) -> "Simulated":
        return cls(day, day.study.latest_simulation(day.operating_day))

    def table(self, name: str, /, **match: str) -> pl.DataFrame:
        """This run's rows of a stored table, with the given values in some columns."""
        if name not in self._tables:
            rows = self.day.table(name) if self.run else pl.DataFrame()
            self._tables[name] = rows.filter(run=self.run) if rows.width else rows
        rows = self._tables[name]
        return rows.filter(**match) if rows.width and match else rows

    @cached_property
    def risk(self) -> dict[str, Any]:
        """The one row of `daily_risk`."""
        return self.table("daily_risk").row(0, named=True)

    @property
    def answered(self) -> int:
        """The number of days with an answer in every interval, which whole days' figures are of."""
        return self.risk["scenarios"] - self.risk["unanswered"] if self.run else 0

    @property
    def likeliest_constraints(self) -> pl.DataFrame:
        """`daily_risk_constraints`, those that bind on most days first."""
        order = ("probability", "mean_rent", "constraint")
        return self.table("daily_risk_constraints").sort(order, descending=[True, True, False])

    def chance(self, intervals: Intervals, table: str, **match: str) -> Vector:
        """A table's probability in each interval, in per cent; 0 where it has no row."""
        return 100 * np.nan_to_num(intervals.column(self.table(table, **match), "probability"))

    def fan(self, intervals: Intervals, table: str, **match: str) -> list[Series]:
        """The bands of a table of quantiles by interval."""
        rows = self.table(table, **match)
        names = ("q05", "q25", "q50", "q75", "q95")
        return fan({name: intervals.column(rows, name) for name in names}) if len(rows) else []

    @cached_property
    def _tables(self) -> dict[str, pl.DataFrame]:
        return {}
