"""The public face of a study."""

import datetime as dt
import logging
import os
import re
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import polars as pl

from pima_core.clearing.result import Result
from pima_core.errors import InputError, unknown_table
from pima_core.market import thread_count
from pima_core.notebook.progress import Progress, progress
from pima_core.study.clock import parse_date
from pima_core.study.days.in_process import SimulatedDays
from pima_core.study.days.plan import DaysRequest
from pima_core.study.real_time.in_process import cleared_run
from pima_core.study.real_time.run_plan import Request
from pima_core.study.runner import StudyRunner
from pima_core.study.summaries import TrainingSummary
from pima_core.study.summary_lines import commitment_lines, replay_lines, training_lines

_MOST_THREADS = 8
"""By default. Each holds an hour's samples."""
_FLAG = re.compile(r"(?<!\S)--(scenarios|draw|detail)\b")

_log = logging.getLogger(__name__)


@dataclass(frozen=True, repr=False)
class Summary:
    """What a command would have printed. It is for reading: the figures are in the tables."""

    title: str
    lines: dict[str, str]
    remarks: tuple[str, ...] = ()

    def __repr__(self) -> str:
        width = max(map(len, self.lines), default=0)
        lines = (f"  {label:{width}}  {value}" for label, value in self.lines.items())
        return "\n".join([self.title, *lines, *self.remarks])


class Study:
    """Does the commands' work in this process, and shares their store. Get one from `open`.

    Like a command, each call reads the study as it is on disk now, and skips finished work.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = StudyRunner.open(_as_path("path", path)).path.absolute()

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> "Study":
        """`path` is a study.toml, or its folder."""
        return cls(path)

    def __repr__(self) -> str:
        try:
            runner = self._runner()
        except InputError as error:
            return f"<Study that cannot be read: {error}>"
        steps = {"committed": "commitment", "replayed": "intervals", "simulated": "days"}
        done = [
            f"{step} {_span(days)}"
            for step, table in steps.items()
            if (days := runner.store.days(table))
        ]
        return f"<Study {runner.name} in {runner.folder}: {'; '.join(done) or 'nothing stored'}>"

    def check(self) -> Summary:
        """Reads every input, and says what was understood and assumed."""
        with self._working("Reading the study") as (runner, _):
            found = runner.check()
        remarks = [f"Note: {note}" for note in found.notes]
        remarks += [f"Warning: {warning}" for warning in found.warnings]
        return Summary(runner.name, found.facts, tuple(remarks))

    def day_ahead(self, date: str | dt.date, hours: Iterable[int] | None = None) -> Summary:
        """Commits and prices a day, then samples and trains for `hours` of the local clock.

        By default that is every hour, and with [] none. Models only make `real_time` quicker.
        """
        day, only = _as_day(date), _as_hours(hours)
        with self._working(f"Day ahead for {day}") as (runner, say):
            runner.require_day(day)
            starts = [] if only == [] else runner.hours(day, only)
            commitment = runner.commit(day, say)
            models = _trained(runner, starts, say)
            runner.prune(day)
        lines = commitment_lines(commitment) | training_lines(models)
        return Summary(f"Day ahead, {day}", lines, _out_of_date(runner, day))

    def replay(self, date: str | dt.date, hours: Iterable[int] | None = None) -> Summary:
        """Clears a committed day's five-minute intervals against its actuals."""
        day, only = _as_day(date), _as_hours(hours)
        with self._working(f"Replay of {day}") as (runner, say):
            runner.require_day(day)
            replayed = runner.replay(day, only, say)
        return Summary(f"Replay, {day}", replay_lines(replayed))

    def real_time(
        self, at: str | dt.datetime, scenarios: Any = None, draw: int | None = None
    ) -> Result:
        """Clears one interval of a committed day, and stores the run.

        `scenarios` is a frame or a path, and `draw` a number of scenarios to draw instead. With
        neither, the interval is cleared as it happened, or else as forecast.
        """
        if draw is not None and not _is_whole(draw):
            raise InputError(f"draw cannot be {draw!r}: choose a whole number of scenarios.")
        with self._working(f"Real time at {at}") as (runner, say):
            time = runner.parse_time(at if isinstance(at, dt.datetime) else str(at))
            request = Request(time, scenarios, None if draw is None else int(draw))
            return cleared_run(runner.inputs, runner.store, request, say)

    def simulate(
        self,
        date: str | dt.date,
        scenarios: Any = None,
        draw: int | None = None,
        detail: Iterable[str | int] = (),
        threads: int | None = None,
    ) -> SimulatedDays:
        """Runs scenarios through every interval of a committed day, and stores their totals.

        `scenarios` is a frame or a path, and `draw` a number of days to draw instead: 1,000 with
        neither. The scenarios named in `detail` also get the tables `lmp` and `dispatch`.
        """
        day = _as_day(date)
        named = () if detail is None else tuple(map(str, _several(detail)))
        with self._working(f"Simulating {day}") as (runner, say):
            request = DaysRequest(day, scenarios, draw, named)
            return runner.simulated_days(request, threads=threads, progress=say)

    def report(self, date: str | dt.date, out: str | os.PathLike[str] = "report.html") -> Path:
        """Writes one HTML page on a committed day, and gives its path."""
        # Only a report needs the templates and charts.
        from pima_core.report.day_page import write_report

        day, page = _as_day(date), _as_path("out", out)
        with self._working(f"Report on {day}") as (runner, say):
            write_report(runner, day, page, say)
        for remark in _out_of_date(runner, day):
            _log.warning("%s", remark)
        return page

    def table(self, name: str, date: str | dt.date | None = None) -> pl.DataFrame:
        """A stored table, for one operating day or for all, with the day in a column `date`."""
        runner = self._runner()
        store = runner.store
        stored = {
            each.name: days for each in store.folder.glob("*") if (days := store.days(each.name))
        }
        if str(name) not in stored:
            raise unknown_table(name, stored, f"the study {runner.name}")
        days = stored[name] if date is None else [_as_day(date)]
        frames = [
            frame.with_columns(date=pl.lit(day))
            for day in days
            if (frame := store.read(name, day)) is not None
        ]
        if not frames:
            raise InputError(f'"{name}" has no rows for {days[0]}. It has {_span(stored[name])}.')
        return pl.concat(frames, how="diagonal")

    def _runner(self) -> StudyRunner:
        return StudyRunner.open(self._path)

    @contextmanager
    def _working(self, title: str) -> Iterator[tuple[StudyRunner, Progress]]:
        """Shows progress, and has errors name arguments where they would name a command's flags."""
        try:
            with progress(title) as say:
                yield self._runner(), say
        except InputError as error:
            error.args = (_FLAG.sub(r"\1", str(error)),)
            raise


def _trained(runner: StudyRunner, hours: list[dt.datetime], say: Progress) -> list[TrainingSummary]:
    """After an error or Ctrl-C, only the hours under way are finished."""

    def train(hour: dt.datetime) -> TrainingSummary:
        runner.sample(hour)
        return runner.train(hour)

    threads = runner.settings.workers.count or min(thread_count(None), _MOST_THREADS)
    pool = ThreadPoolExecutor(threads, "train")
    try:
        futures = [pool.submit(train, hour) for hour in hours]
        say("sampling and training")
        for done, future in enumerate(as_completed(futures), 1):
            future.result()
            say(f"{done} of {len(hours)} hours trained")
        return [future.result() for future in futures]
    finally:
        pool.shutdown(cancel_futures=True)


def _out_of_date(runner: StudyRunner, day: dt.date) -> tuple[str, ...]:
    return tuple(f"Out of date: {why}" for why in runner.stale(day))


def _span(days: list[dt.date]) -> str:
    return str(days[0]) if len(days) == 1 else f"{len(days):,} days from {days[0]} to {days[-1]}"


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _several(value: Any) -> list[Any]:
    """One name or number stands for a list of one."""
    return [value] if isinstance(value, str) or not isinstance(value, Iterable) else list(value)


def _as_hours(hours: Iterable[int] | None) -> list[int] | None:
    if hours is None:
        return None
    if not all(map(_is_whole, listed := _several(hours))):
        raise InputError(f"hours cannot be {hours!r}. List whole numbers, as in [7, 17].")
    return sorted(set(map(int, listed)))


def _as_day(date: object) -> dt.date:
    return parse_date(date if isinstance(date, dt.date) else str(date))


def _as_path(name: str, path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{name} must be a path, not {path!r}.")
    return Path(path)
