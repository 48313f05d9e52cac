"""An hour's scenarios: the paper's independent noise, or forecast errors of earlier days."""

from dataclasses import dataclass
from datetime import datetime
from enum import IntEnum

import numpy as np

from pima_core.arrays import Matrix, Vector
from pima_core.errors import InputError
from pima_core.grid.scenarios import Scenarios
from pima_core.learning import noise
from pima_core.study.clock import DAY, HOUR, INTERVAL
from pima_core.study.inputs import Inputs, rows_at

MAX_VALUES = 200_000_000


class Purpose(IntEnum):
    """Part of the seed, so that real time never meets a training sample."""

    TRAINING = 1
    REAL_TIME = 2


@dataclass(frozen=True, eq=False)
class History:
    """Past errors (actual − forecast) shaped (intervals, columns), and what they are added to."""

    columns: tuple[str, ...]
    errors_mw: Matrix
    forecast_mw: Vector
    max_mw: Vector


def draw(inputs: Inputs, at: datetime, count: int, purpose: Purpose) -> Scenarios:
    """Seeded from the study, the time and the purpose, so that a rerun repeats."""
    seed = [inputs.settings.seed, int(purpose), at.toordinal(), at.hour, at.minute]
    hour = inputs.clock.hour_of(at)
    columns = len(_draw(inputs, hour, 1, seed).columns)
    if count * columns > MAX_VALUES:
        raise InputError(
            f"{count:,} scenarios of {columns:,} columns are too many to draw at once. "
            f"Ask for at most {MAX_VALUES // columns:,}."
        )
    return _draw(inputs, hour, count, seed)


def _draw(inputs: Inputs, hour: datetime, count: int, seed: list[int]) -> Scenarios:
    sampling = inputs.settings.sampling
    if (past := history(inputs, hour)) is not None:
        return from_history(past, count, np.random.default_rng(seed))
    return noise.draw(
        inputs.forecast_grid(hour),
        inputs.nameplate_mw(hour),
        count,
        wind_noise=sampling.wind_noise,
        load_noise=sampling.load_noise,
        seed=seed,
    )


def recipe(inputs: Inputs, hour: datetime) -> tuple[object, ...]:
    """Everything beyond the hour's grid that decides what is drawn."""
    sampling = inputs.settings.sampling
    noise_levels = (sampling.wind_noise, sampling.load_noise, inputs.nameplate_mw(hour))
    return (inputs.settings.seed, history(inputs, hour) or noise_levels)


def shortfall(inputs: Inputs, hour: datetime) -> list[str]:
    """A warning if past errors were asked for and noise stands in for them."""
    sampling = inputs.settings.sampling
    if sampling.errors == "noise" or history(inputs, hour) is not None:
        return []
    return [
        f"Fewer than {sampling.min_history_days} days before {inputs.clock.day_of(hour)} have both "
        "a forecast and actuals, so scenarios use independent noise instead of past errors."
    ]


def history(inputs: Inputs, hour: datetime) -> History | None:
    """The errors in this clock hour on earlier days; None if not asked for, or too few."""
    sampling, forecast, actual = (
        inputs.settings.sampling,
        inputs.system.forecast,
        inputs.system.actual,
    )
    if sampling.errors != "history" or actual is None:
        return None
    columns = tuple(column for column in actual.columns if column in forecast.columns)
    hours = _earlier_hours(inputs, hour)
    per_hour = HOUR // INTERVAL
    forecast_rows = np.repeat(rows_at(forecast, hours), per_hour)
    actual_rows = rows_at(actual, [past + k * INTERVAL for past in hours for k in range(per_hour)])
    known = (forecast_rows >= 0) & (actual_rows >= 0)
    days = {inputs.clock.day_of(hours[row // per_hour]) for row in np.flatnonzero(known)}
    if not columns or len(days) < sampling.min_history_days:
        return None

    expected = forecast.values[:, [forecast.columns.index(column) for column in columns]]
    happened = actual.values[actual_rows[known]][:, [actual.columns.index(c) for c in columns]]
    factors = inputs.column_factors(columns, hour)
    now = expected[rows_at(forecast, [hour])[0]] * factors
    names = (f"available:{name}" for name in inputs.system.grid.generators.names)
    nameplates = dict(zip(names, inputs.nameplate_mw(hour), strict=True))
    upper = np.maximum([nameplates.get(column, np.inf) for column in columns], now)
    return History(columns, (happened - expected[forecast_rows[known]]) * factors, now, upper)


def from_history(past: History, count: int, rng: np.random.Generator) -> Scenarios:
    """forecast + m + cos θ·(e₁ − m) + sin θ·(e₂ − m), for two past errors e with mean m.

    Any θ keeps the errors' mean and covariance, and a random one gives scenarios between the few
    hundred that were seen. Availability is clipped to [0, nameplate], and demand stays positive.
    """
    mean = past.errors_mw.mean(axis=0)
    centred = past.errors_mw - mean
    first, second = rng.integers(len(centred), size=(2, count))
    angle = rng.uniform(0, np.pi / 2, size=(count, 1))
    values = past.forecast_mw + mean + np.cos(angle) * centred[first]
    values += np.sin(angle) * centred[second]
    lower = np.where(past.forecast_mw < 0, -np.inf, 0.0)
    return Scenarios(past.columns, np.clip(values, lower, past.max_mw, out=values))


def _earlier_hours(inputs: Inputs, hour: datetime) -> list[datetime]:
    clock = inputs.clock
    today, shown = clock.day_of(hour), clock.clock_hour(hour)
    days = (today - back * DAY for back in range(inputs.settings.sampling.history_days, 0, -1))
    return [past for day in days for past in clock.hours(day) if clock.clock_hour(past) == shown]
