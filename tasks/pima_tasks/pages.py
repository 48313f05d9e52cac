"""The pages. Their libraries load slowly, so only a run that writes one imports them."""

from datetime import date
from pathlib import Path

from pima_core.study.days.backtest import Backtest
from pima_core.study.runner import StudyRunner
from pima_tasks.policy import study_task


@study_task("write the report of {day}")
def write_day_page(study: Path, day: date, out: Path) -> Path:
    from pima_core.report.day_page import write_report

    return write_report(StudyRunner.open(study), day, out)


@study_task("score the days and write their page")
def write_backtest_page(study: Path, days: list[date], draw: int | None, out: Path) -> Backtest:
    from pima_core.report.backtest_page import write_backtest

    opened = StudyRunner.open(study)
    result = opened.backtest_result(days, draw)
    write_backtest(opened, result, out)
    return result
