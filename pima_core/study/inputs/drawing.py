"""An hour's scenarios: the paper's independent noise, or forecast errors of earlier days."""

from dataclasses import dataclass
from datetime import datetime
from enum import IntEnum
from itertools import compress

import numpy as np

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.errors import InputError
from pima_core.grid.scenarios import Scenarios
from pima_core.grid.system import Series
from pima_core.learning import noise
from pima_core.study.clock import DAY, HOUR, INTERVAL
from pima_core.study.inputs.inputs import Inputs, rows_at

MAX_VALUES = 200_000_000


class Purpose(IntEnum):
    """Part of the seed, so that real time never meets a training sample."""

    TRAINING = 1
    REAL_TIME = 2
    DAYS = 3
    RANKS = 4


@dataclass(frozen=True, eq=False)
class History:
    """Past errors (actual − forecast) shaped (intervals, columns), and what they are added to."""

    columns: tuple[str, ...]
    errors_mw: Matrix
    forecast_mw: Vector
    max_mw: Vector


def draw(
    inputs: Inputs, at: datetime, count: int, purpose: Purpose, ramped: bool = False
) -> Scenarios:
    """Seeded from the study, the time and the purpose, so that a rerun repeats.

    A run that ramps from the interval before knows how that one turned out, and so do its errors.
    """
    seed = [inputs.settings.seed, int(purpose), at.toordinal(), at.hour, at.minute]
    hour = inputs.clock.hour_of(at)
    past = history(inputs, hour, at - INTERVAL if ramped else None)
    columns = len(_draw(inputs, hour, past, 1, seed).columns)
    if count * columns > MAX_VALUES:
        raise InputError(
            f"{count:,} scenarios of {columns:,} columns are too many to draw at once. "
            f"Ask for at most {MAX_VALUES // columns:,}."
        )
    return _draw(inputs, hour, past, count, seed)


def _draw(
    inputs: Inputs, hour: datetime, past: History | None, count: int, seed: list[int]
) -> Scenarios:
    sampling = inputs.settings.sampling
    if past is not None:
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


def history(inputs: Inputs, hour: datetime, last: datetime | None = None) -> History | None:
    """The errors in this clock hour on earlier days; None if not asked for, or too few.

    If the interval `last` has actuals, they are the forecast, and the errors are those of taking
    each interval as the forecast of the next.
    """
    sampling, actual = inputs.settings.sampling, inputs.system.actual
    if sampling.errors != "history" or actual is None:
        return None
    hours = _earlier_hours(inputs, hour)
    times = [past + k * INTERVAL for past in hours for k in range(HOUR // INTERVAL)]
    if last is not None and rows_at(actual, [last])[0] >= 0:
        basis, wanted = actual, [last, *(time - INTERVAL for time in times)]
    else:
        basis, wanted = inputs.system.forecast, [hour, *map(inputs.clock.hour_of, times)]
    columns = tuple(column for column in actual.columns if column in basis.columns)
    basis_rows, actual_rows = rows_at(basis, wanted), rows_at(actual, times)
    known = (basis_rows[1:] >= 0) & (actual_rows >= 0)
    days = {inputs.clock.day_of(time) for time in compress(times, known)}
    if not columns or len(days) < sampling.min_history_days:
        return None

    factors = inputs.column_factors(columns, hour)
    expected = _values(basis, basis_rows, columns) * factors
    errors = (_values(actual, actual_rows, columns) * factors - expected[1:])[known]
    names = (f"available:{name}" for name in inputs.system.grid.generators.names)
    nameplates = dict(zip(names, inputs.nameplate_mw(hour), strict=True))
    upper = np.maximum([nameplates.get(column, np.inf) for column in columns], expected[0])
    return History(columns, errors, expected[0], upper)


def _values(series: Series, rows: Indices, columns: tuple[str, ...]) -> Matrix:
    position = {column: index for index, column in enumerate(series.columns)}
    return series.values[rows][:, [position[column] for column in columns]]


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
