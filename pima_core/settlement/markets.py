"""A day's two markets side by side, which is all that settlement works from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pima_core.arrays import Indices, Mask, Matrix, Times
from pima_core.grid.model import Grid
from pima_core.grid.rows import Rows
from pima_core.settlement.records import Periods


@dataclass(frozen=True, eq=False)
class Hours:
    """A day's hours, and each one's forecast grid with its losses and constraints."""

    times: Times
    rows: Sequence[Rows]

    def of(self, times: Times) -> Indices:
        """The hour in which each time falls."""
        return np.searchsorted(self.times, times, side="right") - 1


@dataclass(frozen=True, eq=False)
class Outturn:
    """What real time met, in each interval that it cleared."""

    rows: Sequence[Rows]
    """The hour's own object, unless a branch was out or rated otherwise than forecast."""
    available_mw: Matrix
    """Each unit's own upper limit, whether or not it was committed."""


@dataclass(frozen=True, eq=False)
class TwoMarkets:
    """The day ahead has every hour. An interval that real time lacks counts as run to plan."""

    hours: Hours
    day_ahead: Periods
    real_time: Periods
    outturn: Outturn
    start_cost: Matrix
    """Of starts and stops, in dollars, shaped (hours, generators)."""
    guaranteed: Mask
    """The generators that are made whole."""

    @property
    def grid(self) -> Grid:
        """For names and connections, which all periods share."""
        return self.hours.rows[0].grid

    @cached_property
    def hour(self) -> Indices:
        """Of each real-time period."""
        return self.hours.of(self.real_time.times)

    @cached_property
    def settled_lmp(self) -> tuple[Matrix, Matrix]:
        """The prices at which each market settles.

        A bus that real time cuts off has no price there, and undoes its schedule at the day-ahead
        one: its load gets its money back.
        """
        ahead, later = np.nan_to_num(self.day_ahead.lmp), self.real_time.lmp
        return ahead, np.where(np.isnan(later), ahead[self.hour], later)


@dataclass(frozen=True, eq=False)
class Position:
    """MW in each period. Generators make it, and DC lines take and deliver it."""

    made: Matrix
    served: Matrix
    """By bus, as is the next."""
    absorbed: Matrix
    taken: Matrix
    delivered: Matrix

    @classmethod
    def of(cls, grid: Grid, periods: Periods) -> "Position":
        lost = np.array([line.loss_mw for line in grid.dc_lines]) * grid.live_dc_lines
        kept = 1.0 - np.array([line.loss_share for line in grid.dc_lines])
        flow = periods.dc_flow_mw
        return cls(
            periods.dispatch_mw, periods.served_mw, periods.surplus_mw, flow, kept * flow - lost
        )

    def minus(self, planned: "Position", hour: Indices) -> "Position":
        """The deviation from the plan, given the hour of each period."""
        pairs = zip(vars(self).values(), vars(planned).values(), strict=True)
        return Position(*(actual - ahead[hour] for actual, ahead in pairs))

    def injection(self, grid: Grid) -> Matrix:
        """Into the AC network, shaped (periods, buses)."""
        starts, ends = dc_ends(grid)
        injection = -self.served - self.absorbed
        np.add.at(injection.T, grid.generators.bus, self.made.T)
        np.add.at(injection.T, starts, -self.taken.T)
        np.add.at(injection.T, ends, self.delivered.T)
        return injection


def dc_ends(grid: Grid) -> tuple[Indices, Indices]:
    """The bus from which each DC line takes, and the one to which it delivers."""
    ends = np.array([(line.from_bus, line.to_bus) for line in grid.dc_lines], dtype=np.int64)
    starts, stops = ends.reshape(-1, 2).T
    return starts, stops
