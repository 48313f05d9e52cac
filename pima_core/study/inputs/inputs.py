"""A study's settings and data, as the grid and the actuals of any hour."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from pima_core.arrays import Indices, Mask, Matrix, Times, Vector
from pima_core.errors import InputError
from pima_core.formats.series import NO_SERIES, Reading
from pima_core.grid.model import Grid
from pima_core.grid.rules import Rules
from pima_core.grid.scenarios import Scenarios, with_scenario
from pima_core.grid.system import Series, System
from pima_core.study.clock import DAY, HOUR, INTERVAL, Clock, as_datetime, as_numpy
from pima_core.study.config.settings import Penalties, Settings
from pima_core.study.config.study_file import StudyFile
from pima_core.study.inputs import security
from pima_core.study.inputs.market import with_market
from pima_core.study.inputs.sources import load_source

_TRACE_MW = 1e-7


@dataclass(frozen=True, eq=False)
class Inputs:
    """`system` has the study's penalties and interfaces; its wind is not yet scaled."""

    file: StudyFile
    clock: Clock
    system: System
    rules: Rules
    outages: tuple[security.PlannedOutage, ...]
    hashes: dict[str, str]
    """The SHA-256 of the study's text and of each file read."""

    @classmethod
    def load(cls, file: StudyFile) -> "Inputs":
        """Reads the data and matches the settings to them."""
        source = load_source(file)
        clock = Clock(ZoneInfo(file.settings.time_zone))
        system = with_market(file, source.system)
        penalised = _with_penalties(system, file.settings.penalties)
        grid = security.with_interfaces(file, penalised)
        hashes = {file.path.name: hashlib.sha256(file.text.encode()).hexdigest()}
        hashes |= {_short(path, file): digest for path, digest in source.hashes.items()}
        return cls(
            file,
            clock,
            replace(system, grid=grid),
            security.market_rules(file, grid),
            security.planned_outages(file, grid, clock),
            hashes,
        )

    @property
    def settings(self) -> Settings:
        return self.file.settings

    @property
    def reading(self) -> Reading:
        """How the study's series, and files of scenario days, are read."""
        data = self.settings.data
        return Reading(data.stamps, data.date_order, data.interpolate_actuals)

    @cached_property
    def wind(self) -> Mask:
        """Which generators are wind farms."""
        return np.array([fuel == "wind" for fuel in self.system.grid.generators.fuels], dtype=bool)

    def wind_factor(self, hour: datetime) -> float:
        """What the hour's wind level multiplies wind by."""
        wind = self.settings.wind
        high = wind.level == "high" or self.clock.clock_hour(hour) in wind.high_hours
        return wind.high if high else wind.base

    def nameplate_mw(self, hour: datetime) -> Vector:
        """Per generator, at the hour's wind level."""
        return self.system.grid.generators.max_mw * self._unit_factors(hour)

    def has_forecast(self, hour: datetime) -> bool:
        """A case with no series has its own loads at every hour."""
        forecast = self.system.forecast
        return not forecast.columns or rows_at(forecast, [hour])[0] >= 0

    def require_forecast(self, hour: datetime) -> None:
        """Refuses an hour that the data do not cover."""
        if not self.has_forecast(hour):
            raise InputError(
                f"{self.file.path}: its data have no forecast for {self.clock.label(hour)}. They "
                f"cover {self.span(self.system.forecast)}. Choose a day that they cover in full."
            )

    def require_day(self, day: date) -> None:
        """Refuses a day that the data do not cover in full."""
        for hour in self.clock.hours(day):
            self.require_forecast(hour)

    def forecast_grid(self, hour: datetime) -> Grid:
        """The hour's loads, availability and outages, with every unit still in service."""
        self.require_forecast(hour)
        grid, forecast = self.system.grid, self.system.forecast
        if forecast.columns:
            values = forecast.values[rows_at(forecast, [hour])[0]]
            # A zone forecast at zero keeps a trace of load, by which real time can spread its own.
            is_zone = np.array([column.startswith("zone:") for column in forecast.columns])
            values = np.where(is_zone & (np.abs(values) < _TRACE_MW), _TRACE_MW, values)
            grid = with_scenario(grid, forecast.columns, values)
        factors = self._unit_factors(hour)
        generators = replace(
            grid.generators,
            min_mw=grid.generators.min_mw * factors,
            max_mw=grid.generators.max_mw * factors,
            own_min_mw=grid.generators.normal_min_mw * factors,
        )
        return security.with_outages(replace(grid, generators=generators), self.outages, hour)

    def actual(self, at: datetime) -> Scenarios | None:
        """What happened in an interval, as one scenario; None where the data do not say."""
        actual = self.system.actual
        if actual is None or (row := rows_at(actual, [at])[0]) < 0:
            return None
        factors = np.where(self._actual_is_wind, self.wind_factor(at), 1.0)
        return Scenarios(actual.columns, (actual.values[row] * factors)[None])

    def intervals(self, day: date) -> Times:
        """The starts of the day's five-minute intervals."""
        start, end = (as_numpy(self.clock.start(each)) for each in (day, day + DAY))
        return np.arange(start, end, np.timedelta64(INTERVAL.seconds, "s"))

    def day_actuals(self, day: date) -> tuple[tuple[str, ...], Matrix, Mask]:
        """The columns, their values shaped (intervals, columns), and which intervals are known.

        Wind is at each hour's level. An interval that is not known holds NaN.
        """
        actual = self.system.actual or NO_SERIES
        rows = rows_at(actual, self.intervals(day))
        values = np.full((len(rows), len(actual.columns)), np.nan)
        values[rows >= 0] = actual.values[rows[rows >= 0]]
        return actual.columns, values * self.day_factors(actual.columns, day), rows >= 0

    def column_factors(self, columns: Sequence[str], hour: datetime) -> Vector:
        """Per column of a series, what the hour's wind level multiplies it by."""
        return np.where(self._is_wind(columns), self.wind_factor(hour), 1.0)

    def day_factors(self, columns: Sequence[str], day: date) -> Matrix:
        """The same for a whole day, shaped (intervals, columns)."""
        levels = np.repeat([*map(self.wind_factor, self.clock.hours(day))], HOUR // INTERVAL)
        return np.where(self._is_wind(columns), levels[:, None], 1.0)

    def _is_wind(self, columns: Sequence[str]) -> Mask:
        return np.fromiter(map(self._wind_columns.__contains__, columns), bool, len(columns))

    @cached_property
    def _wind_columns(self) -> frozenset[str]:
        names = self.system.grid.generators.names
        return frozenset(f"available:{names[unit]}" for unit in np.flatnonzero(self.wind))

    @cached_property
    def _actual_is_wind(self) -> Mask:
        return self._is_wind((self.system.actual or NO_SERIES).columns)

    def _unit_factors(self, hour: datetime) -> Vector:
        return np.where(self.wind, self.wind_factor(hour), 1.0)

    def span(self, series: Series) -> str:
        """The times that a series covers, in words."""
        if not len(series.times):
            return "no time"
        first, last = (self.clock.label(as_datetime(time)) for time in series.times[[0, -1]])
        steps = np.diff(series.times)
        return f"{first} to {last}" + (", with gaps" if len(np.unique(steps)) > 1 else "")


def rows_at(series: Series, times: Sequence[datetime] | Times) -> Indices:
    """The series' row for each time, or −1."""
    if isinstance(times, np.ndarray):
        wanted = times
    else:
        wanted = np.array([as_numpy(time) for time in times], dtype="datetime64[s]")
    if not len(series.times):
        return np.full(len(wanted), -1)
    rows = np.minimum(np.searchsorted(series.times, wanted), len(series.times) - 1)
    return np.where(series.times[rows] == wanted, rows, -1)


def _with_penalties(system: System, penalties: Penalties) -> Grid:
    generators = system.grid.generators
    price = np.where(system.units.must_take, penalties.spill_per_mwh, penalties.curtailment_per_mwh)
    penalised = replace(
        generators,
        curtailment_per_mwh=np.where(generators.curtailable, price, 0.0),
        off_at_zero=True,
    )
    return replace(system.grid, generators=penalised)


def _short(path: Path, file: StudyFile) -> str:
    """A name that means the same on another machine."""
    folder = file.path.parent
    inside = path.is_relative_to(folder)
    return path.relative_to(folder).as_posix() if inside else "/".join(path.parts[-2:])
