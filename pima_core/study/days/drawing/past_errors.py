"""Errors from the study's history: blends of two whole earlier days.

A whole day's errors carry their own memory, and their ties between farms and zones. But wind and
sun stay between 0 and the nameplate, so their errors are small and one-sided near either end. They
are measured on the angular scale, arcsin √(MW / nameplate), which evens out the spread of a share.
There an error made at one level of the forecast can be moved to another.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import compress

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.grid.system import Series
from pima_core.study.clock import DAY, INTERVAL, as_numpy
from pima_core.study.days.drawing.noise import PER_HOUR
from pima_core.study.inputs.inputs import Inputs, rows_at

DRAWN_KINDS = ("available", "zone", "load")
LEAST_KNOWN = 0.9
"""A past day needs data in this share of its intervals. Its last known error fills a gap."""

# Chosen by score and coverage, on days of RTS-GMLC that benchmarks/calibration.py does not report.
HALF_LIFE_DAYS = 40.0
"""Errors change with the season, so a day this much older is chosen half as often."""
LIKE_WIND = 0.7
"""So is a day whose wind forecast differs from today's by this many standard deviations."""
SMOOTHING_H = (1.0, 2.0)
SLOPE_PRIOR = 0.2
"""The standard deviation of the slopes of `_fit` before any day is seen."""
WIDENING = 1.3
"""A new day strays further than the fitted ones did, as the weather's regimes come and go."""


@dataclass(frozen=True, eq=False)
class PastErrors:
    """value = expected + cos θ · r₁ + sin θ · r₂, for the residuals r of two past days.

    Any θ keeps their covariance between any two intervals and columns. The first columns are
    those of availability, on the angular scale. The others are in MW.
    """

    columns: tuple[str, ...]
    expected: Matrix
    """Shaped (intervals, columns): the forecast, corrected for its bias at that time and level."""
    residuals: NDArray[np.float32]
    """Shaped (intervals, past days, columns)."""
    chances: Vector
    """Of choosing each past day."""
    full_mw: Vector
    """Per column on the angular scale, what a right angle stands for."""
    factors: Matrix
    """What the wind level multiplies each interval and column by."""
    persistence: Vector
    """Per column, the correlation of its residuals from one interval to the next."""

    @classmethod
    def of(cls, inputs: Inputs, day: date) -> "PastErrors | None":
        """From what was known when the day began; None if that is too little."""
        forecast, actual = inputs.system.forecast, inputs.system.actual
        if actual is None:
            return None
        both = set(actual.columns) & set(forecast.columns)
        names = [c for c in actual.columns if c in both and c.partition(":")[0] in DRAWN_KINDS]
        if not names:
            return None
        age, hour_rows, actual_rows, source = _past_rows(inputs, day, actual)
        if len(age) < inputs.settings.sampling.min_history_days:
            return None

        today = rows_at(forecast, inputs.clock.hours(day))
        hourly = _by_column(forecast, np.vstack([hour_rows, today]), names)
        happened = _by_column(actual, actual_rows, names)
        full_mw = _full_mw(inputs, hourly, happened)
        columns = (*full_mw, *(name for name in names if name not in full_mw))
        units = compress(inputs.system.grid.generators.names, inputs.wind)
        farms = [name for unit in units if (name := f"available:{unit}") in full_mw]
        chances = _chances(age, [full_mw[c] * _angle(hourly[c], full_mw[c]) for c in farms])

        expected = np.empty((source.shape[1], len(columns)))
        residuals = np.empty((len(columns), *source.shape), np.float32)
        for column, name in enumerate(columns):
            told, seen = (
                _angle(mw, full_mw[name]) if name in full_mw else mw
                for mw in (hourly[name], happened[name])
            )
            basis = _closest_basis(told, seen, source)
            expected[:, column], residuals[column] = _fit(*basis, seen, chances)
            if name in farms:
                residuals[column] *= _rescaling(told, residuals[column])[:, None]
                residuals[column] -= chances @ residuals[column]
            # The slopes and the smoothing act on the whole day, but nights must stay dark.
            dark = ~seen.any(axis=0) & np.repeat(told[-1] == 0, PER_HOUR)
            expected[dark, column] = residuals[column][:, dark] = 0.0
        return cls(
            columns,
            expected,
            residuals.transpose(2, 1, 0).copy(),
            chances,
            np.array(list(full_mw.values())),
            inputs.day_factors(columns, day),
            np.array([_persistence(each) for each in residuals]),
        )

    def draw(self, days: Sequence[np.random.Generator], out: Matrix) -> None:
        """Fills `out`, shaped (intervals, days, columns), with values that have no bounds yet."""
        choices = np.array([rng.random(3) for rng in days])
        first, second = np.searchsorted(self.chances.cumsum()[:-1], choices[:, :2].T)
        blend = choices[:, 2:] * np.pi / 2
        cos, sin = np.cos(blend).astype(np.float32), np.sin(blend).astype(np.float32)
        angular = len(self.full_mw)
        for values, past, expected, factors in zip(
            out, self.residuals, self.expected, self.factors, strict=True
        ):
            np.add(cos * past[first] + sin * past[second], expected, out=values)
            # In single precision the sine is several times quicker, and good to a ten-millionth.
            angle = np.clip(values[:, :angular], 0, np.pi / 2).astype(np.float32)
            np.multiply(np.square(np.sin(angle)), self.full_mw, out=values[:, :angular])
            np.round(values, 3, out=values)
            values *= factors


def _past_rows(
    inputs: Inputs, day: date, actual: Series
) -> tuple[Indices, Indices, Indices, Indices]:
    """Per usable past day: its age, the forecast's rows, the actuals' rows, and their intervals.

    Each runs from its own midnight for as long as `day` does, so a change of the clocks leaves no
    seam. Nothing from the start of `day` on is read.
    """
    clock, count = inputs.clock, len(inputs.clock.hours(day)) * PER_HOUR
    back = range(inputs.settings.sampling.history_days, 0, -1)
    starts = np.array([as_numpy(clock.start(day - days * DAY)) for days in back])
    times = starts[:, None] + np.arange(count) * np.timedelta64(INTERVAL.seconds, "s")
    past = times < as_numpy(clock.start(day))
    hour_rows = rows_at(inputs.system.forecast, times[:, ::PER_HOUR])
    actual_rows = np.where(past, rows_at(actual, times), -1)
    known = (actual_rows >= 0) & np.repeat(hour_rows >= 0, PER_HOUR, axis=1)
    usable = known.mean(axis=1) >= LEAST_KNOWN
    hour_rows, source = hour_rows[usable], _last_known(known[usable])
    return (
        np.array(back)[usable],
        np.take_along_axis(hour_rows, _last_known(hour_rows >= 0), axis=1),
        np.take_along_axis(actual_rows[usable], source, axis=1),
        source,
    )


def _last_known(known: Mask) -> Indices:
    """Along each row, the last known place so far, or else the first to come."""
    places = np.where(known, np.arange(known.shape[1]), known.argmax(axis=1, keepdims=True))
    return np.maximum.accumulate(places, axis=1)


def _by_column(series: Series, rows: Indices, names: list[str]) -> dict[str, Matrix]:
    position = {name: index for index, name in enumerate(series.columns)}
    values = np.moveaxis(series.values[rows], 2, 0)
    return {name: values[position[name]].copy() for name in names}


def _full_mw(inputs: Inputs, *series: dict[str, Matrix]) -> dict[str, float]:
    """For each availability that is never below 0: the nameplate, or the most seen if more."""
    generators, found = inputs.system.grid.generators, {}
    for unit, nameplate in zip(generators.names, generators.max_mw, strict=True):
        name = f"available:{unit}"
        if name in series[0] and all(each[name].min() >= 0 for each in series):
            most = max(each[name].max() for each in series)
            found[name] = float(max(most, nameplate if np.isfinite(nameplate) else 0.0)) or 1.0
    return found


def _angle(mw: Matrix, full_mw: float) -> Matrix:
    return np.asarray(np.arcsin(np.sqrt(mw / full_mw)))


def _chances(age: Indices, wind: list[Matrix]) -> Vector:
    """`wind` has each farm's hourly forecast on the past days and, last, today."""
    chances = 0.5 ** (age / HALF_LIFE_DAYS)
    level = np.sum(wind, axis=0).mean(axis=1) if wind else np.zeros(1)
    if level.std() > 1e-9:
        chances /= 1 + np.square((level[:-1] - level[-1]) / level.std() / LIKE_WIND)
    return np.asarray(chances / chances.sum())


def _closest_basis(hourly: Matrix, seen: Matrix, source: Indices) -> tuple[Matrix, Vector]:
    """The past days' forecast, and today's, by interval and as smooth as fits the actuals.

    Measured from steps, smooth actuals have errors that jump on the hour. Added to another day's
    steps, those jumps would be ramps that never happen. So would a wind forecast's own jitter.
    """
    count = hourly.shape[1]
    place = np.clip((np.arange(count * PER_HOUR) + 0.5) / PER_HOUR - 0.5, 0, count - 1)
    below = place.astype(np.int64)
    smoothed = [gaussian_filter1d(hourly, width, mode="nearest") for width in SMOOTHING_H]
    bases = [np.repeat(hourly, PER_HOUR, axis=1)]
    bases += [
        each[:, below] + np.diff(each, append=0.0)[:, below] * (place - below)
        for each in (hourly, *smoothed)
    ]
    flat = source + np.arange(len(source))[:, None] * source.shape[1]
    choices = [(basis.take(flat), basis[-1]) for basis in bases]
    return min(choices, key=lambda choice: np.square(np.diff(seen - choice[0])).sum())


def _fit(past: Matrix, today: Vector, seen: Matrix, chances: Vector) -> tuple[Vector, Matrix]:
    """Today's expected value and the past days' residuals, by weighted ridge regression.

    error = mₜ + a · ū + b · (uₜ − ū), where mₜ is the mean error at that time of day, uₜ the
    forecast less its own mean at that time, and ū the day's mean of that. The slopes differ: a
    forecast that has the day's energy right often has its timing wrong.
    """
    errors = seen - past
    bias, usual = chances @ errors, chances @ past
    days = 1 / np.square(chances).sum()

    def product(one: Matrix, other: Matrix) -> float:
        return float(chances @ np.einsum("dt,dt->d", one, other))

    expected, residuals = today + bias, errors - bias
    parts = zip(*map(_level_and_shape, (residuals, past - usual, today - usual)), strict=True)
    for error, unusual, now in parts:
        spread = product(unusual, unusual) + product(error, error) / days / SLOPE_PRIOR**2
        slope = np.clip(product(unusual, error) / spread, -1.0, 0.5) if spread else 0.0
        expected, residuals = expected + slope * now, residuals - slope * unusual
    # A new day strays from the mean of n others by √((n + 1) / (n − 1)) times as much as they do.
    return expected, residuals * (WIDENING * np.sqrt((days + 1) / max(days - 1, 1)))


def _rescaling(angles: Matrix, residuals: NDArray[np.float32]) -> Vector:
    """Per past day, the size of error that today's forecast calls for, over that which its own did.

    Even on the angular scale, a farm errs least on days that are calm, or windy, throughout. So
    the logarithm of a day's error is regressed on its forecast's mean of sin(2 · angle).
    """
    size = np.sqrt(np.square(residuals).mean(axis=1, dtype=np.float64))
    if not size.all():
        return np.ones(len(size))
    midway = np.sin(2 * angles).mean(axis=1)
    unusual = midway[:-1] - midway[:-1].mean()
    # Ridge regression, with a prior of ±2 on the slope.
    slope = unusual @ np.log(size) / (unusual @ unusual + np.log(size).var() / 4 + 1e-12)
    return np.asarray(np.exp(np.clip(slope, 0, 3) * (midway[-1] - midway[:-1])))


def _level_and_shape(values: Matrix) -> tuple[Matrix, Matrix]:
    level = values.mean(axis=-1, keepdims=True)
    return level, values - level


def _persistence(centred: Matrix) -> float:
    """From the correlation across an hour, which five-minute jitter disturbs less."""
    early, late = centred[:, :-PER_HOUR].astype(np.float64), centred[:, PER_HOUR:]
    spread = np.sqrt(np.square(early).sum() * np.square(late).sum())
    return float(np.clip((early * late).sum() / spread, 0, 1) ** (1 / PER_HOUR)) if spread else 0.0
