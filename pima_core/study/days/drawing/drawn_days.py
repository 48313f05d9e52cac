"""Any number of drawn days, made a run at a time."""

from dataclasses import dataclass, fields
from datetime import date
from typing import Literal

import numpy as np

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.grid.scenarios import ScenarioDays
from pima_core.study.clock import INTERVAL
from pima_core.study.days.drawing.noise import PER_HOUR, Noise, forecast_mw
from pima_core.study.days.drawing.past_errors import PastErrors
from pima_core.study.inputs.drawing import Purpose
from pima_core.study.inputs.inputs import Inputs
from pima_core.study.store.fingerprint import fingerprint

METHOD = 1
"""In stored keys. Raise it when the same inputs come to give other days."""


@dataclass(frozen=True, eq=False)
class DrawnDays:
    """Each day has a random stream of its own, so day k is the same however many are drawn."""

    count: int
    seed: tuple[int, ...]
    errors: Noise | PastErrors
    columns: tuple[str, ...]
    """Those of `errors`, and then those of the other units that can trip."""
    lower_mw: Matrix
    """Shaped (intervals, columns of `errors`), as is the next."""
    upper_mw: Matrix
    last_mw: Vector
    """Per column of `errors`, its value in the interval before the day; NaN if not known."""
    untripped_mw: Matrix
    """The forecast of the other columns."""
    tripping: Indices
    """The columns of the units that can trip."""
    trips_per_h: Vector

    @classmethod
    def of(
        cls,
        inputs: Inputs,
        day: date,
        count: int,
        ramped: bool,
        warnings: list[str],
        independent: bool = False,
    ) -> "DrawnDays":
        """A day that ramps from the interval before knows how that one turned out.

        `independent` gives the paper's noise, whatever the study says.
        """
        errors = Noise.of(inputs, day, True) if independent else _errors(inputs, day, warnings)
        rates = _trip_rates(inputs, warnings)
        columns = tuple(dict.fromkeys((*errors.columns, *rates)))
        if not columns:
            warnings.append(
                "Nothing is drawn, so every day is the forecast. Give the study wind farms and a "
                "wind_noise, a load_noise, or past actuals."
            )
        forecast = forecast_mw(inputs, day, columns)
        drawn, untripped = np.hsplit(forecast, [len(errors.columns)])
        before = inputs.actual(inputs.clock.start(day) - INTERVAL) if ramped else None
        last = dict(zip(before.columns, before.values[0], strict=True)) if before else {}
        return cls(
            count,
            (inputs.settings.seed, int(Purpose.DAYS), day.toordinal()),
            errors,
            columns,
            *_bounds(inputs, day, errors.columns, drawn),
            np.array([last.get(column, np.nan) for column in errors.columns]),
            untripped,
            np.array([columns.index(column) for column in rates], dtype=np.int64),
            np.array(list(rates.values())),
        )

    def __len__(self) -> int:
        return self.count

    @property
    def source(self) -> Literal["history", "noise"]:
        return "noise" if isinstance(self.errors, Noise) else "history"

    @property
    def key(self) -> str:
        """The fingerprint of all that decides the days."""
        own, errors = ([getattr(x, each.name) for each in fields(x)] for x in (self, self.errors))
        return fingerprint(METHOD, [value for value in own if value is not self.errors], errors)

    def rows(self, start: int, stop: int) -> ScenarioDays:
        """A run of the days, named from 0."""
        numbers = range(start, min(stop, self.count))
        streams = [np.random.default_rng([*self.seed, number]) for number in numbers]
        values = np.empty((len(self.lower_mw), len(numbers), len(self.columns)))
        drawn, untripped = np.split(values, [len(self.errors.columns)], axis=2)
        self.errors.draw(streams, drawn)
        self._join_and_bound(drawn)
        untripped[:] = self.untripped_mw[:, None]
        if len(self.tripping):
            self._trip(streams, values)
        return ScenarioDays(self.columns, values, [str(number) for number in numbers])

    def _join_and_bound(self, drawn: Matrix) -> None:
        """Starts each day where the last one ended, by a shift that fades as errors do.

        For an AR(1) process that is its distribution given its start (conditioning by kriging).
        """
        shift = np.nan_to_num(self.last_mw - drawn[0])
        is_shifted = shift.any()
        for values, lower, upper in zip(drawn, self.lower_mw, self.upper_mw, strict=True):
            if is_shifted:
                shift *= self.errors.persistence
                values += shift
            np.minimum(np.maximum(values, lower, out=values), upper, out=values)

    def _trip(self, streams: list[np.random.Generator], values: Matrix) -> None:
        """A unit's time to failure is exponential; it is out from that interval to midnight."""
        waits = np.array([rng.standard_exponential(len(self.tripping)) for rng in streams])
        intervals = waits / self.trips_per_h * PER_HOUR
        for day, unit in zip(*np.nonzero(intervals < len(values)), strict=True):
            values[int(intervals[day, unit]) :, day, self.tripping[unit]] = 0.0


def _errors(inputs: Inputs, day: date, warnings: list[str]) -> Noise | PastErrors:
    sampling = inputs.settings.sampling
    if sampling.errors == "history":
        if past := PastErrors.of(inputs, day):
            return past
        warnings.append(
            f"Fewer than {sampling.min_history_days} whole days before {day} have both a forecast "
            "and actuals, so days are drawn from noise instead of past errors."
        )
    return Noise.of(inputs, day)


def _trip_rates(inputs: Inputs, warnings: list[str]) -> dict[str, float]:
    """By the column of each unit that can trip."""
    if not inputs.settings.sampling.forced_outages:
        return {}
    grid, rates = inputs.system.grid, inputs.system.units.trips_per_h
    if rates is None or not rates.any():
        warnings.append("[sampling] forced_outages is on, but the data give no unit a trip rate.")
        return {}
    units = np.flatnonzero((rates > 0) & grid.live_generators)
    return {f"available:{grid.generators.names[unit]}": float(rates[unit]) for unit in units}


def _bounds(
    inputs: Inputs, day: date, columns: tuple[str, ...], forecast: Matrix
) -> tuple[Matrix, Matrix]:
    """From 0 to the nameplate, unless the forecast itself lies beyond."""
    names = inputs.system.grid.generators.names
    unit = {f"available:{name}": index for index, name in enumerate(names)}
    units = np.array([unit.get(column, -1) for column in columns], dtype=np.int64)
    hourly = [np.r_[inputs.nameplate_mw(hour), np.inf][units] for hour in inputs.clock.hours(day)]
    upper = np.maximum(np.repeat(hourly, PER_HOUR, axis=0), forecast)
    return np.where(forecast < 0, -np.inf, 0.0), upper
