"""The steps of real time. They hand on a `Run`; its scenarios and answers stay in the store."""

from datetime import date, datetime
from pathlib import Path

from pima_core.study.runner import StudyRunner
from pima_core.study.summaries import ReplaySummary, Run, RunSummary
from pima_tasks.policy import say, study_task


@study_task("read scenarios")
def prepare_run(
    study: Path,
    at: datetime,
    scenarios: Path | None,
    draw: int | None,
    method: str,
    export: bool,
    flows: bool,
) -> Run:
    return StudyRunner.open(study).prepare_run(at, scenarios, draw, method, export, flows)


@study_task("clear part {part}")
def clear_part(study: Path, run: Run, part: int) -> None:
    StudyRunner.open(study).clear_part(run, part)


@study_task("store results")
def finish_run(study: Path, run: Run, out: Path | None) -> RunSummary:
    return StudyRunner.open(study).finish_run(run, out)


@study_task("replay {day}")
def replay_day(study: Path, day: date, hours: list[int] | None) -> ReplaySummary:
    return StudyRunner.open(study).replay(day, hours, say)
