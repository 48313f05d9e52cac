"""pima day-ahead"""

from datetime import date as Day
from typing import TYPE_CHECKING

from pima_cli import terminal
from pima_cli.options import StudyPath
from pima_cli.running import Date, Hours, To, hours_by_day, prefect_server, show, watching

if TYPE_CHECKING:
    from pima_core.study.runner import StudyRunner


def day_ahead(study: StudyPath, date: Date, hours: Hours = None, to: To = None) -> None:
    """Commit a day's units, then sample and train for each hour. A rerun skips finished work.

    Example: pima day-ahead my-study --date 2020-08-12 --hours 7,17
    """
    from pima_core.study.runner import StudyRunner

    opened = StudyRunner.open(study)
    days = hours_by_day(opened, date, to, hours)
    with prefect_server(opened):
        without_answer = sum(run_day_ahead(opened, day, only) for day, only in days.items())
    terminal.finish(without_answer)


def run_day_ahead(study: "StudyRunner", day: Day, hours: list[int] | None) -> int:
    """Run the flow and show its table; gives the number of hours with no answer."""
    from pima_core.study.summary_lines import commitment_lines, training_lines, unanswered
    from pima_flows.day_ahead import day_ahead as flow

    with watching(f"Day ahead for {day}"):
        done = flow(str(study.path), str(day), hours)
    lines = commitment_lines(done.commitment) | training_lines(done.models)
    show(study, day, f"Day ahead, {day}", lines | {"Files": str(study.store_folder)})
    return unanswered(done.commitment.outcome)
