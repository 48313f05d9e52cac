"""An operating day as the store holds it: both markets, their books, and the scenario runs."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property

import numpy as np
import polars as pl

from pima_core.arrays import Matrix, Vector
from pima_core.errors import InputError
from pima_core.grid.model import Grid
from pima_core.grid.rows import Rows
from pima_core.settlement.books import Hours, settle
from pima_core.settlement.prices import Zones, congestion_by_constraint
from pima_core.settlement.records import RECORDS, Periods
from pima_core.study.clock import as_datetime, as_numpy
from pima_core.study.runner import StudyRunner


@dataclass(frozen=True, eq=False)
class Moment:
    """One cleared period, with each price taken apart."""

    market: str
    time: np.datetime64
    rows: Rows
    lmp: Vector
    energy: Vector
    binding: pl.DataFrame
    """Its constraints, the greatest rent first."""
    parts: Matrix
    """$/MWh that each of them adds at each bus, shaped (constraints, buses)."""

    def causes(self, bus: int, count: int) -> list[tuple[str, float]]:
        """The constraints that move a bus's price the most, and then the rest of them together."""
        parts = self.parts[:, bus]
        largest = np.argsort(-np.abs(parts), kind="stable")[:count].tolist()
        named = [(self.binding["constraint"][k], float(parts[k])) for k in largest]
        named.append(("all others", float(parts.sum() - parts[largest].sum())))
        return [(name, part) for name, part in named if abs(part) >= 0.005]


@dataclass(frozen=True, eq=False)
class Day:
    """`real_time` holds the replayed intervals that have an answer, and may be empty."""

    study: StudyRunner
    operating_day: date
    hours: Hours
    day_ahead: Periods
    real_time: Periods

    @classmethod
    def read(cls, study: StudyRunner, day: date) -> "Day":
        """Needs the day's commitment, and takes whatever else has been run."""
        study.require_commitment(day)
        starts, grid = study.hours(day), study.system.grid
        hours = Hours(
            np.array([as_numpy(start) for start in starts]),
            [Rows(study.forecast_grid(start), study.rules) for start in starts],
        )

        def periods(market: str, minutes: int) -> Periods:
            tables = {name: study.store.read(f"{market}_{name}", day) for name in RECORDS}
            return Periods.of(tables, grid, minutes)

        return cls(study, day, hours, periods("day_ahead", 60), periods("interval", 5))

    @property
    def grid(self) -> Grid:
        return self.study.system.grid

    @property
    def markets(self) -> dict[str, Periods]:
        """Those that have cleared, by the names that pages give them."""
        both = {"day ahead": self.day_ahead, "real time": self.real_time}
        return {name: periods for name, periods in both.items() if len(periods)}

    def table(self, name: str) -> pl.DataFrame:
        """A stored table of this day; one that is absent has no rows and no columns."""
        table = self.study.store.read(name, self.operating_day)
        return pl.DataFrame() if table is None else table

    @cached_property
    def zones(self) -> Zones:
        return Zones.of(self.grid.buses)

    def zonal(self, periods: Periods, prices: Matrix | None = None) -> Matrix:
        """Load-weighted prices, or another of their components, shaped (periods, zones)."""
        return self.zones.prices(periods.lmp if prices is None else prices, periods.load_mw)

    @cached_property
    def books(self) -> pl.DataFrame:
        """Both markets settled; hours that were not replayed count as run to plan."""
        units, commitment = self.study.system.units, self.table("commitment")
        starts, stops = (
            commitment[column].to_numpy().reshape(-1, len(units.committable)).sum(axis=0)
            for column in ("started", "stopped")
        )
        start_cost = (starts * units.start_cost + stops * units.stop_cost) * units.committable
        return settle(self.day_ahead, self.real_time, self.hours, start_cost)

    @cached_property
    def rents(self) -> pl.DataFrame:
        """Per market and constraint: hours bound, |shadow price| and shadow price · flow in $."""
        each = [
            periods.constraints.group_by("row", "constraint").agg(
                market=pl.lit(market),
                hours=pl.len() * periods.length_h,
                mean_shadow_price=pl.col("shadow_price").abs().mean(),
                violation_mw=pl.col("violation_mw").max(),
                rent=(pl.col("shadow_price") * pl.col("flow_mw")).sum() * periods.length_h,
            )
            for market, periods in self.markets.items()
        ]
        return pl.concat(each).sort("rent", "row", "market", descending=[True, False, False])

    @cached_property
    def runs(self) -> pl.DataFrame:
        """The stored `risk` of each real-time run of several scenarios, in order of time."""
        risk = self.table("risk")
        return risk if risk.is_empty() else risk.filter(pl.col("scenarios") > 1).sort("time", "run")

    @cached_property
    def exact_runs(self) -> pl.DataFrame:
        """Of those, each interval's largest that has answers, all of them certified."""
        if self.runs.is_empty():
            return self.runs
        exact = self.runs.filter(pl.col("uncertified") == 0, pl.col("mean_cost").is_not_null())
        return exact.sort("time", "scenarios", "run").unique("time", keep="last").sort("time")

    @cached_property
    def riskiest_run(self) -> pl.DataFrame:
        """The exact run whose worst scenarios cost the most above its mean; one row or none."""
        if self.exact_runs.is_empty():
            return self.exact_runs
        return self.exact_runs.sort(pl.col("tail_cost") - pl.col("mean_cost"), "time").tail(1)

    def of_riskiest_run(self, table: str) -> pl.DataFrame:
        """That run's rows of a stored table."""
        run = self.riskiest_run.row(0, named=True)
        return self.table(table).filter(time=run["time"], run=run["run"])

    def moment(self, market: str, period: int) -> Moment:
        """One of a market's periods."""
        periods = self.markets[market]
        time = periods.times[period]
        rows = self.hours.rows[int(self.hours.of(np.array([time]))[0])]
        rent = pl.col("shadow_price") * pl.col("flow_mw")
        binding = periods.constraints.filter(period=period).sort(-rent.abs(), "row")
        ids, shadow_price = binding["row"].to_numpy(), binding["shadow_price"].to_numpy()
        lmp = periods.lmp[period]
        parts = congestion_by_constraint(rows, ids, shadow_price)
        return Moment(market, time, rows, lmp, lmp - periods.congestion[period], binding, parts)

    def moment_at(self, at: datetime) -> Moment:
        """The replayed interval, or else the day-ahead hour that holds the time."""
        clock = self.study.clock
        if clock.day_of(at) != self.operating_day:
            raise InputError(
                f"{clock.label(at)} is not on {self.operating_day}. Give a time on that day."
            )
        replayed = np.flatnonzero(self.real_time.times == as_numpy(at))
        if len(replayed):
            return self.moment("real time", int(replayed[0]))
        return self.moment("day ahead", int(self.hours.of(np.array([as_numpy(at)]))[0]))

    def most_congested(self) -> Moment:
        """The period of either market with the greatest rent; with none, the greatest load."""

        def weight(period: tuple[str, int]) -> tuple[float, float]:
            market, index = period
            return round(rents[market][index], 2), self.markets[market].load_mw[index].sum()

        rents = {market: periods.rent_per_h for market, periods in self.markets.items()}
        every = [(market, index) for market, rent in rents.items() for index in range(len(rent))]
        return self.moment(*max(every, key=weight))

    def clock_time(self, time: np.datetime64 | datetime) -> str:
        """Such as 17:05, with an offset in the hour that the clocks repeat."""
        moment = time if isinstance(time, datetime) else as_datetime(time)
        return self.study.clock.label(moment).partition(" ")[2]

    def elapsed_h(self, times: np.ndarray) -> Vector:
        """Hours since the day began."""
        return np.asarray((times - self.hours.times[0]) / np.timedelta64(1, "h"))
