"""A study: one method for each step of an operating day."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo

from pima_core.arrays import Vector
from pima_core.errors import InputError
from pima_core.grid.model import Grid
from pima_core.grid.rules import Rules
from pima_core.grid.system import System
from pima_core.results.summaries import Findings
from pima_core.study import check
from pima_core.study.clock import DAY, Clock, parse_date
from pima_core.study.config.settings import Settings
from pima_core.study.config.study_file import StudyFile
from pima_core.study.day_ahead import commit as day_ahead
from pima_core.study.day_ahead import training
from pima_core.study.day_ahead.hour import Hour, committed_hours
from pima_core.study.day_ahead.offers import with_commitment
from pima_core.study.days import backtest, replay, simulate
from pima_core.study.days.in_process import SimulatedDays, simulate_plan
from pima_core.study.days.plan import DaysRequest, Plan, latest_simulation
from pima_core.study.inputs.inputs import Inputs
from pima_core.study.real_time import run as real_time
from pima_core.study.real_time import run_plan
from pima_core.study.store.steps import COMMIT, is_whole
from pima_core.study.store.store import Store
from pima_core.study.summaries import (
    BacktestDay,
    CommitmentSummary,
    ReplaySummary,
    Run,
    RunSummary,
    SamplingSummary,
    Simulation,
    SimulationSummary,
    TrainingSummary,
)

Progress = Callable[[str], None]


def _silent(message: str) -> None:
    """The default progress."""


@dataclass(frozen=True, eq=False)
class StudyRunner:
    """Each step skips finished work, writes atomically, and may run beside any other.

    Times are aware datetimes. Opening is cheap: the data are read when first needed, and shared
    within a process until one of their files changes.
    """

    file: StudyFile
    store: Store

    @classmethod
    def open(cls, path: Path | str) -> "StudyRunner":
        """`path` is a study.toml or its folder."""
        file = StudyFile.read(Path(path))
        return cls(file, Store.open(file.resolve(file.settings.store.folder)))

    @property
    def path(self) -> Path:
        return self.file.path

    @property
    def folder(self) -> Path:
        return self.file.path.parent

    @property
    def settings(self) -> Settings:
        return self.file.settings

    @property
    def name(self) -> str:
        """As set, or else the folder's."""
        return self.settings.name or self.folder.resolve().name

    @property
    def store_folder(self) -> Path:
        return self.store.folder

    @property
    def time_zone(self) -> ZoneInfo:
        return ZoneInfo(self.settings.time_zone)

    @property
    def clock(self) -> Clock:
        return Clock(self.time_zone)

    @cached_property
    def inputs(self) -> Inputs:
        return Inputs.load(self.file)

    @property
    def system(self) -> System:
        return self.inputs.system

    @property
    def rules(self) -> Rules:
        return self.inputs.rules

    def parse_time(self, typed: str | datetime) -> datetime:
        """The start of an interval in UTC, from a time in the study's zone or with an offset."""
        return self.clock.parse_time(typed)

    def parse_date(self, typed: str | date) -> date:
        """An operating day."""
        return parse_date(typed)

    def hours(self, day: date, only: Sequence[int] | None = None) -> list[datetime]:
        """The day's 23, 24 or 25 hours in UTC, or those that a local clock shows as `only`."""
        return self.clock.hours(day, only)

    def days(self, first: date, last: date | None = None) -> list[date]:
        """Every day from one to the other. Refuses any that the forecast does not cover."""
        if last is not None and last < first:
            raise InputError(f"--to {last} is before --date {first}. Give the earlier day first.")
        days = []
        for later in range(((last or first) - first).days + 1):
            days.append(first + later * DAY)
            self.require_day(days[-1])
        return days

    def check(self) -> Findings:
        """Reads every input, and says what was understood."""
        return check.check_study(self.inputs, self.store)

    def require_day(self, day: date) -> None:
        """Refuses a day that the forecast does not cover in full."""
        self.inputs.require_day(day)

    def require_actuals(self, day: date, hours: Sequence[int] | None = None) -> None:
        """Refuses a day that cannot be replayed for want of actuals."""
        replay.actuals_of(self.inputs, day, hours, [])

    def require_commitment(self, day: date) -> None:
        """Raises `MissingCommitment` until the day is committed."""
        self.require_day(day)
        day_ahead.stored_commitment(self.inputs, self.store, day)

    def stale(self, day: date) -> list[str]:
        """A sentence for each of the day's commitment and replay that its inputs have outdated."""
        warnings: list[str] = []
        day_ahead.usable_commitment(self.inputs, self.store, day, warnings)
        if not is_whole(self.store, day, COMMIT):
            warnings.append(f"The day-ahead tables of {day} are not whole. Run day-ahead again.")
        if replay.is_stale(self.inputs, self.store, day):
            warnings.append(
                f"The study, its data, the commitment or the day before have changed since {day} "
                "was replayed. Run replay again."
            )
        return warnings

    def warm_up(self) -> None:
        """Reads the data and loads the compiled code that real time needs; stores nothing."""
        real_time.warm_up(self.inputs, self.store)

    def commit(self, day: date, progress: Progress = _silent) -> CommitmentSummary:
        """Commits and prices the day."""
        return day_ahead.commit_day(self.inputs, self.store, day, progress)

    def sample(self, hour: datetime, progress: Progress = _silent) -> SamplingSummary:
        """Draws, solves and stores a committed hour's training samples."""
        return training.sample_hour(self.hour(hour), self.store, progress)

    def train(self, hour: datetime, progress: Progress = _silent) -> TrainingSummary:
        """Trains and stores a committed hour's model."""
        return training.train_hour(self.hour(hour), self.store, progress)

    def prune(self, today: date) -> list[date]:
        """Removes what killed runs left and, as the study says, old samples; gives their days."""
        self.store.sweep()
        return training.prune_samples(self.store, today, self.settings.store.keep_samples_days)

    def check_run(
        self,
        at: datetime,
        scenarios: Path | None = None,
        draw: int | None = None,
        method: str = "certified",
    ) -> None:
        """Refuses what `prepare_run` would, and writes nothing."""
        request = run_plan.Request(self.parse_time(at), scenarios, draw, method)
        run_plan.check_run(self.inputs, self.store, request)

    def prepare_run(
        self,
        at: datetime,
        scenarios: Path | None = None,
        draw: int | None = None,
        method: str = "certified",
        export: bool = False,
        flows: bool = False,
    ) -> Run:
        """The first step of real time. `export` keeps the tables that `finish_run` can write."""
        request = run_plan.Request(self.parse_time(at), scenarios, draw, method, export, flows)
        return run_plan.prepare_run(self.inputs, self.store, request)

    def clear_part(self, run: Run, part: int) -> None:
        """The second step, for each of `range(run.parts)`, on any worker that sees the store."""
        real_time.clear_part(self.inputs, self.store, run, part)

    def finish_run(self, run: Run, out: Path | None = None) -> RunSummary:
        """The last step: stores the run, and writes an exported one's tables to `out`."""
        return real_time.finish_run(self.inputs, self.store, run, out)

    def discard_run(self, run: Run) -> None:
        """Frees the disk space of a run that will not be finished."""
        real_time.discard_run(self.store, run)

    def real_time(
        self,
        at: datetime,
        scenarios: Path | None = None,
        draw: int | None = None,
        method: str = "certified",
        out: Path | None = None,
        flows: bool = False,
        progress: Progress = _silent,
    ) -> RunSummary:
        """All three steps, in this thread."""
        run = self.prepare_run(at, scenarios, draw, method, out is not None, flows)
        try:
            for part in range(run.parts):
                progress(f"clearing part {part + 1} of {run.parts}")
                self.clear_part(run, part)
            return self.finish_run(run, out)
        finally:
            self.discard_run(run)

    def replay(
        self, day: date, hours: Sequence[int] | None = None, progress: Progress = _silent
    ) -> ReplaySummary:
        """Clears every interval of the day, or of some clock hours, against actuals."""
        return replay.replay_day(self.inputs, self.store, day, hours, progress)

    def check_simulation(self, request: DaysRequest) -> None:
        """Refuses what `prepare_simulation` would, and writes nothing."""
        simulate.checked_plan(self.inputs, self.store, request)

    def prepare_simulation(self, request: DaysRequest) -> Simulation:
        """The first step of simulating whole days. It takes up what a killed run finished."""
        plan = simulate.checked_plan(self.inputs, self.store, request)
        return simulate.prepare_simulation(self.inputs, self.store, plan)

    def simulate_part(
        self, simulation: Simulation, part: int, progress: Progress = _silent
    ) -> None:
        """The second step, for each of `simulation.pending`, on any worker that sees the store."""
        simulate.simulate_part(self.inputs, self.store, simulation, part, progress)

    def finish_simulation(
        self, simulation: Simulation, out: Path | None = None
    ) -> SimulationSummary:
        """The last step: stores the days, and writes an exported run's tables to `out`."""
        return simulate.finish_simulation(self.inputs, self.store, simulation, out)

    def simulated_days(
        self,
        request: DaysRequest,
        out: Path | None = None,
        threads: int | None = None,
        progress: Progress = _silent,
    ) -> SimulatedDays:
        """All three steps, on threads of this process."""
        request = replace(request, export=out is not None or bool(request.detail))
        plan = Plan.of(self.inputs, self.store, request)
        return simulate_plan(self.inputs, self.store, plan, out, threads, progress)

    def latest_simulation(self, day: date) -> str | None:
        """The `run` of the day's newest stored simulation that is not out of date."""
        return latest_simulation(self.inputs, self.store, day)

    def check_backtest(self, first: date, last: date, draw: int | None = None) -> list[date]:
        """The days of a backtest. Refuses any that lacks a forecast or actuals."""
        days = self.days(first, last)
        backtest.check_backtest(self.inputs, days, draw)
        return days

    def backtest_day(
        self,
        day: date,
        draw: int | None = None,
        threads: int | None = None,
        progress: Progress = _silent,
    ) -> BacktestDay:
        """Commits, simulates, replays and scores a day, which starts from the one before."""
        return backtest.backtest_day(self.inputs, self.store, day, draw, threads, progress)

    def backtest_result(self, days: Sequence[date], draw: int | None = None) -> backtest.Backtest:
        """The scores of days that `backtest_day` has done."""
        return backtest.backtest_result(self.inputs, self.store, days, draw)

    def hour(self, time: datetime) -> Hour:
        """The committed hour that holds a time."""
        start, day = self.clock.hour_of(time), self.clock.day_of(time)
        commitment = day_ahead.stored_commitment(self.inputs, self.store, day)
        return committed_hours(self.inputs, self.store, commitment, [start])[0]

    def forecast_grid(self, hour: datetime) -> Grid:
        """The hour's loads, availability and outages, before any commitment."""
        return self.inputs.forecast_grid(hour)

    def nameplate_mw(self, hour: datetime) -> Vector:
        """Per generator, at the hour's wind level."""
        return self.inputs.nameplate_mw(hour)

    def at_wind(self, level: Literal["base", "high"]) -> "StudyRunner":
        """The same study with every hour at one wind level."""
        wind = self.settings.wind.model_copy(update={"level": level, "high_hours": ()})
        settings = self.settings.model_copy(update={"wind": wind})
        return StudyRunner(replace(self.file, settings=settings), self.store)

    def committed_grids(
        self, hours: Sequence[datetime], progress: Progress = _silent
    ) -> list[Grid]:
        """Commits just these consecutive hours from a cold start, and stores nothing."""
        commitment = day_ahead.commit_hours(self.inputs, hours, progress)
        return [
            with_commitment(self.forecast_grid(hour), self.system.units, on)
            for hour, on in zip(hours, commitment, strict=True)
        ]

    @property
    def case_days(self) -> tuple[date, date]:
        """The summer and the winter day of the case study."""
        return check.case_days(self.inputs)
