"""An operating day as the store holds it: both markets, their books, and the scenario runs."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property

import numpy as np
import polars as pl

from pima_core.arrays import Matrix, Vector
from pima_core.commitment.security import SURPLUS_PER_SHED
from pima_core.errors import InputError
from pima_core.grid.model import Grid
from pima_core.grid.places import Places
from pima_core.grid.rows import Rows
from pima_core.report.stored_day import day_ahead_alone, read_markets
from pima_core.settlement.books import generator_results, settle
from pima_core.settlement.costs import running_costs
from pima_core.settlement.markets import Hours, TwoMarkets
from pima_core.settlement.prices import congestion_by_constraint
from pima_core.settlement.records import Periods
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
    losses: Vector
    binding: pl.DataFrame
    """Its constraints, the greatest rent first."""
    parts: Matrix
    """$/MWh that each of them adds at each bus, shaped (constraints, buses)."""


@dataclass(frozen=True, eq=False)
class Day:
    """`real_time` holds the replayed intervals that have an answer, and may be empty."""

    study: StudyRunner
    operating_day: date
    stored: TwoMarkets
    mixed: list[str]
    """Why the two markets are not of one run on the present data, with the command to mend it."""

    @classmethod
    def read(cls, study: StudyRunner, day: date) -> "Day":
        """Needs the day's commitment, and takes whatever else has been run."""
        return cls(study, day, *read_markets(study, day))

    @property
    def hours(self) -> Hours:
        return self.stored.hours

    @property
    def day_ahead(self) -> Periods:
        return self.stored.day_ahead

    @property
    def real_time(self) -> Periods:
        return self.stored.real_time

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
    def places(self) -> Places:
        return Places.of(self.grid)

    def place_prices(self, periods: Periods, part: Matrix | None = None) -> Matrix:
        """Prices, or a part of them, shaped (periods, places)."""
        return self.places.prices(periods.lmp if part is None else part, periods.load_mw)

    def rows_of(self, market: str, period: int) -> Rows:
        """The network and constraints of one of a market's periods."""
        return (self.hours if market == "day ahead" else self.stored.outturn).rows[period]

    @cached_property
    def books(self) -> pl.DataFrame:
        """Both markets settled, or the day ahead alone if they are `mixed`."""
        return settle(self._settled)

    @cached_property
    def generators(self) -> pl.DataFrame:
        """Each unit's energy, revenue, make-whole, cost and profit, as in the books."""
        return generator_results(self._settled, self.books)

    @cached_property
    def _settled(self) -> TwoMarkets:
        return day_ahead_alone(self.stored) if self.mixed else self.stored

    @cached_property
    def costs(self) -> pl.DataFrame:
        """`market`, `part` and `dollars`. A market's parts add up to the cost that it stored."""
        rules = self.study.rules
        if rules.surplus_per_mwh is None:
            rules = replace(rules, surplus_per_mwh=SURPLUS_PER_SHED * rules.shed_per_mwh)
        parts = {name: running_costs(each, self.grid, rules) for name, each in self.markets.items()}
        parts["day ahead"]["starts"] = float(self.stored.start_cost.sum())
        if not rules.reserves:
            price = self.study.settings.commitment.options().reserve_short_per_mwh
            short_mwh = float(self.table("day_ahead")["reserve_short_mw"].sum())
            parts["day ahead"]["reserve shortage"] = price * short_mwh
        rows = [
            (market, part, dollars)
            for market, each in parts.items()
            for part, dollars in each.items()
            if part == "offers" or abs(dollars) >= 0.005
        ]
        return pl.DataFrame(rows, ["market", "part", "dollars"], orient="row")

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
        time, rows = periods.times[period], self.rows_of(market, period)
        rent = pl.col("shadow_price") * pl.col("flow_mw")
        binding = periods.constraints.filter(period=period).sort(-rent.abs(), "row")
        ids, shadow_price = binding["row"].to_numpy(), binding["shadow_price"].to_numpy()
        lmp, losses = periods.lmp[period], periods.losses[period]
        energy = lmp - periods.congestion[period] - losses
        parts = congestion_by_constraint(rows, ids, shadow_price)
        return Moment(market, time, rows, lmp, energy, losses, binding, parts)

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
