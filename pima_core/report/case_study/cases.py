"""The six cases: three times of day, each at base and at high wind."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from typing import Literal

import numpy as np

from pima_core.arrays import Mask, Vector
from pima_core.clearing.result import Result
from pima_core.errors import InputError
from pima_core.grid.scenarios import Scenarios
from pima_core.learning.noise import draw
from pima_core.market import Market
from pima_core.study.clock import HOUR
from pima_core.study.runner import StudyRunner

WINDOW_H = 2
"""Units are committed for this many hours on each side of a case, within its day."""


@dataclass(frozen=True, eq=False)
class StudiedHour:
    """One committed hour. Its name is the season, the clock hour, and B or H for the wind."""

    name: str
    study: StudyRunner
    time: datetime
    market: Market

    @cached_property
    def forecast(self) -> Result:
        """The hour cleared as forecast."""
        return self.market.clear()

    @property
    def committed(self) -> Mask:
        """The conventional units that are on."""
        grid = self.market.grid
        return grid.live_generators & ~grid.generators.curtailable

    @property
    def farms(self) -> Mask:
        return self.market.grid.live_generators & self.study.inputs.wind

    @property
    def nameplate_mw(self) -> Vector:
        return self.study.nameplate_mw(self.time)

    def draw(self, noise: float, count: int) -> Scenarios:
        """Noise on the wind farms; in a grid that has none, on each zone's load."""
        wind, load = (noise, 0.0) if self.farms.any() else (0.0, noise)
        seed = [self.study.settings.seed, *self.name.encode(), round(1000 * noise)]
        return draw(self.market.grid, self.nameplate_mw, count, wind, load, seed)


def six_cases(study: StudyRunner, progress: Callable[[str], None]) -> Iterator[StudiedHour]:
    """Each is committed when its turn comes, but a day that the data lack is refused at once."""
    summer, winter = study.case_days
    times = {"S7": (summer, 7), "S17": (summer, 17), "W0": (winter, 0)}
    windows = {name: _window(study, *when) for name, when in times.items()}
    for name, (time, window) in windows.items():
        for level in ("base", "high"):
            yield _committed(name + level[0].upper(), study, level, time, window, progress)


def _window(study: StudyRunner, day: date, clock_hour: int) -> tuple[datetime, list[datetime]]:
    hours = study.hours(day)
    time = next(hour for hour in hours if study.clock.clock_hour(hour) >= clock_hour)
    window = [hour for hour in hours if abs(hour - time) <= WINDOW_H * HOUR]
    for hour in window:
        study.inputs.require_forecast(hour)
    return time, window


def _committed(
    name: str,
    study: StudyRunner,
    level: Literal["base", "high"],
    time: datetime,
    window: list[datetime],
    progress: Callable[[str], None],
) -> StudiedHour:
    progress(f"{name}: committing units")
    study = study.at_wind(level)
    grids = study.committed_grids(window, lambda step: progress(f"{name}: {step}"))
    case = StudiedHour(name, study, time, Market(grids[window.index(time)], study.rules))
    if np.isnan(case.forecast.cost[0]):
        raise InputError(
            f"{study.path}: {study.clock.label(time)} has no answer at {level} wind: "
            f"{case.forecast.cause[0]} Set other days under [evaluate]."
        )
    return case
