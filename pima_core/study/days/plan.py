"""What a simulation is asked for, checked: its market, its days, and its place in the store."""

import hashlib
import math
import time
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
import polars as pl

from pima_core.errors import InputError, suggestion
from pima_core.formats.scenario_days import GivenDays, read_scenario_days
from pima_core.grid.scenarios import ColumnMap, ScenarioDays
from pima_core.study.days.drawing.drawn_days import DrawnDays
from pima_core.study.days.market_day import MarketDay
from pima_core.study.errors import DamagedFile
from pima_core.study.inputs.inputs import Inputs
from pima_core.study.store.fingerprint import fingerprint, source_hashes
from pima_core.study.store.steps import Step, file_name, is_whole
from pima_core.study.store.store import Store
from pima_core.study.summaries import SimulationSummary

SIMULATE = "simulate"
DEFAULT_DRAW = 1000
PART_DAYS = 500
"""Enough to spread the cost of preparing each hour. Workers never change it, nor so any result."""
PART_VALUES = 30_000_000
"""Days with many columns come in smaller parts."""
MAX_DAYS, MAX_GENERATOR_ROWS, MAX_DETAIL_VALUES = 100_000, 40_000_000, 60_000_000
"""What one run may hold in memory."""


@dataclass(frozen=True, eq=False)
class DaysRequest:
    """With neither `scenarios` nor `draw`, `DEFAULT_DRAW` days are drawn."""

    day: date
    scenarios: object = None
    """A path or a frame."""
    draw: int | None = None
    detail: tuple[str, ...] = ()
    """The days whose every price and output is kept."""
    export: bool = False
    """Tables are wanted beyond those that the store keeps."""
    several_days: bool = False
    """The file may hold other dates too."""


@dataclass(frozen=True, eq=False)
class Plan:
    """A request that has been read and found sound."""

    request: DaysRequest
    market_day: MarketDay
    days: DrawnDays | GivenDays
    id: str
    key: str
    """The market's fingerprint, a hyphen, and the days'."""
    hashes: dict[str, str]
    warnings: tuple[str, ...]
    read_seconds: float

    @classmethod
    def of(cls, inputs: Inputs, store: Store, request: DaysRequest) -> "Plan":
        """Writes nothing."""
        started = time.perf_counter()
        if request.scenarios is not None and request.draw is not None:
            raise InputError("Give either --scenarios or --draw, not both.")
        inputs.require_day(request.day)
        given = None if request.scenarios is None else _given(inputs, request)
        count = len(given) if given else checked_draw(request.draw, DEFAULT_DRAW)
        check_count(inputs, count)
        _check_detail(inputs, request, given, count)

        warnings: list[str] = []
        market_day = MarketDay.of(inputs, store, request.day, None, warnings)
        days: DrawnDays | GivenDays
        if given is None:
            ramped = market_day.before is not None
            days = DrawnDays.of(inputs, request.day, count, ramped, warnings)
            run, days_key = f"draw-{count}", days.key
        else:
            # A zone that cannot be spread is refused here, not later on a worker.
            grids = (hour.grid for hour in market_day.hours)
            for grid in {(grid.buses.load_mw != 0).tobytes(): grid for grid in grids}.values():
                ColumnMap.of(grid, given.columns)
            days, days_key = given, _content_hash(given)
            run = f"file-{days_key[:12]}"
        hashes = inputs.hashes | source_hashes(request.scenarios)
        key, seconds = f"{market_day.key}-{days_key}", time.perf_counter() - started
        return cls(request, market_day, days, run, key, hashes, tuple(warnings), seconds)

    @property
    def errors(self) -> Literal["history", "noise", "given"]:
        return self.days.source if isinstance(self.days, DrawnDays) else "given"

    @property
    def scratch(self) -> str:
        """The same for the same work, so that a rerun finds what a killed run finished."""
        size = part_size(self.days)
        return f"{SIMULATE}-{fingerprint(self.key, sorted(set(self.request.detail)), size)}"


def part_size(days: DrawnDays | GivenDays) -> int:
    """How many days are cleared together."""
    return max(1, min(PART_DAYS, PART_VALUES // (288 * max(len(days.columns), 1))))


def part_count(days: DrawnDays | GivenDays) -> int:
    return math.ceil(len(days) / part_size(days))


def part_of(days: DrawnDays | GivenDays, part: int) -> ScenarioDays:
    """Drawn, or spread over five-minute steps, only now."""
    return days.rows(part * part_size(days), (part + 1) * part_size(days))


def simulation_step(
    inputs: Inputs, store: Store, day: date, run: str, key: str
) -> Step[SimulationSummary]:
    """The run's place in the store."""
    return Step(store, SIMULATE, day, inputs.clock.start(day), key, SimulationSummary, run)


def latest_simulation(inputs: Inputs, store: Store, day: date) -> str | None:
    """The newest stored run of the day that is whole, and that would give the same answers now."""
    prefix, records = file_name(SIMULATE, inputs.clock.start(day)), []
    for path in store.path("runs", day, prefix).parent.glob(f"{prefix}-*.parquet"):
        try:
            if is_whole(store, day, path.stem) and (stored := store.load("runs", day, path.stem)):
                records.append(stored.frame)
        except DamagedFile:
            continue
    if not records:
        return None
    try:
        market_day = MarketDay.of(inputs, store, day, None, [])
    except InputError:
        return None
    newest_first = pl.concat(records).sort("finished", descending=True)
    for run, key in newest_first.select("run", "key").iter_rows():
        kind, _, count = run.partition("-")
        current = f"{market_day.key}-"
        if kind == "draw":
            current += DrawnDays.of(inputs, day, int(count), market_day.before is not None, []).key
        if key.startswith(current):
            return str(run)
    return None


def checked_draw(draw: int | None, default: int) -> int:
    """How many days to draw."""
    if draw is None:
        return default
    if isinstance(draw, bool) or not isinstance(draw, int | np.integer) or draw < 1:
        raise InputError(f"--draw cannot be {draw!r}: choose a whole number of days, 1 or more.")
    return int(draw)


def check_count(inputs: Inputs, count: int) -> None:
    """Refuses more days than one run can store."""
    most = min(MAX_DAYS, MAX_GENERATOR_ROWS // len(inputs.system.grid.generators))
    if count > most:
        raise InputError(f"{count:,} days are too many for one run of this grid: at most {most:,}.")


def _given(inputs: Inputs, request: DaysRequest) -> GivenDays:
    return read_scenario_days(
        request.scenarios,
        inputs.system.grid,
        inputs.intervals(request.day),
        inputs.settings.time_zone,
        inputs.reading,
        request.several_days,
    )


def _check_detail(
    inputs: Inputs, request: DaysRequest, given: GivenDays | None, count: int
) -> None:
    if not request.detail:
        return
    names = set(given.names) if given else set(map(str, range(count)))
    for name in request.detail:
        if name not in names:
            cure = suggestion(name, names) if given else f" They are named 0 to {count - 1}."
            raise InputError(f'--detail: "{name}" is not one of the scenario days.{cure}')
    grid = inputs.system.grid
    most = max(1, MAX_DETAIL_VALUES // (288 * (len(grid.buses) + len(grid.generators))))
    if len(set(request.detail)) > most:
        raise InputError(f"--detail can open at most {most:,} days of this grid in one run.")


def _content_hash(days: GivenDays) -> str:
    """The same days get the same name, whatever the format of their file."""
    digest = hashlib.sha256("\0".join((*days.columns, *days.names)).encode())
    for part in range(part_count(days)):
        digest.update(np.ascontiguousarray(part_of(days, part).values).data)
    return digest.hexdigest()[:32]
