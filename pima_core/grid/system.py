"""A grid over time: how its units start and ramp, its forecasts and its actuals."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pima_core.arrays import Indices, Mask, Matrix, Times, Vector
from pima_core.grid.model import Grid


@dataclass(frozen=True, eq=False)
class Stores:
    """The generators that store energy. They charge below 0 MW, and are never committable."""

    generator: Indices
    energy_mwh: Vector
    efficiency: Vector
    """Of the round trip, split evenly between charging and discharging."""
    initial_mwh: Vector

    def __len__(self) -> int:
        return len(self.generator)

    def gained_mwh(self, mw: Matrix, length_h: float) -> Matrix:
        """The change in stored energy over a period; the last axis runs over the stores."""
        one_way = np.sqrt(self.efficiency)
        return np.asarray(-length_h * np.where(mw < 0, mw * one_way, mw / one_way))


@dataclass(frozen=True, eq=False)
class StartCosts:
    """Per generator. A start is hot until the unit has been off long enough to be warm or cold."""

    hot: Vector
    warm: Vector
    cold: Vector
    warm_after_h: Vector
    cold_after_h: Vector


@dataclass(frozen=True, eq=False)
class Units:
    """Per generator, what links one hour to the next. The no-load cost is in the offer."""

    committable: Mask
    """Switched on and off by the commitment. The others are on whenever they are in service."""
    must_run: Mask
    must_take: Mask
    """Hydro and rooftop solar, which are spilled only at a high penalty."""
    start_cost: Vector
    stop_cost: Vector
    start_time_h: Vector
    min_up_h: Vector
    min_down_h: Vector
    ramp_mw_per_min: Vector
    """Infinite where there is no limit, as are the two that follow."""
    start_limit_mw: Vector
    """The most a unit makes in its first hour on."""
    stop_limit_mw: Vector
    """The most it makes in its last hour on."""
    stores: Stores | None = None
    start_costs: StartCosts | None = None
    """Where given, these replace `start_cost` in the commitment."""
    reserve_price: Vector | None = None
    """$/MWh held; None is 0 for all."""
    trips_per_h: Vector | None = None
    """The rate of forced outages, 1 / mean time to failure; None is 0 for all."""
    keyed_start_time_h: Vector | None = None
    """Stands for `start_time_h` in the keys of stored commitments, which it does not decide.

    A source that has come to assume other start times gives those that it first had.
    """

    def __post_init__(self) -> None:
        if self.keyed_start_time_h is None:
            object.__setattr__(self, "keyed_start_time_h", self.start_time_h)


@dataclass(frozen=True, eq=False)
class Series:
    """Values in MW shaped (times, columns), with the columns of a scenario table.

    Times are UTC, `datetime64[s]`, rising, and mark the start of an interval; there may be gaps.
    """

    times: Times
    columns: tuple[str, ...]
    values: Matrix


@dataclass(frozen=True, eq=False)
class System:
    """Everything a study reads from its data. A generator's `max_mw` is its nameplate."""

    grid: Grid
    units: Units
    forecast: Series
    """Hourly."""
    actual: Series | None
    """Every five minutes. A column it lacks keeps its forecast."""
    notes: tuple[str, ...] = ()
    """What is assumed or not modelled, in sentences for the user."""
    files: tuple[Path, ...] = ()
    """Every file that was read."""
