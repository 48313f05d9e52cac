"""pima day-ahead"""

from datetime import date as Day
from typing import TYPE_CHECKING

from pima_cli import terminal
from pima_cli.options import StudyPath
from pima_cli.running import Date, Hours, parse_hours, prefect_server, watching

if TYPE_CHECKING:
    from pima_core.study.runner import StudyRunner


def day_ahead(study: StudyPath, date: Date, hours: Hours = None) -> None:
    """Commit a day's units, then sample and train for each hour. A rerun skips finished work.

    Example: pima day-ahead my-study --date 2020-08-12 --hours 7,17
    """
    from pima_core.study.runner import StudyRunner

    opened = StudyRunner.open(study)
    day, only = opened.parse_date(date), parse_hours(hours)
    opened.hours(day, only)
    opened.require_day(day)
    with prefect_server(opened):
        infeasible = run_day_ahead(opened, day, only)
    terminal.finish(infeasible)


def run_day_ahead(study: "StudyRunner", day: Day, hours: list[int] | None) -> int:
    """Run the flow and show its table; gives the number of infeasible hours."""
    from pima_flows.day_ahead import day_ahead as flow
    from pima_flows.summary_lines import commitment_lines, training_lines

    with watching(f"Day ahead for {day}"):
        done = flow(str(study.path), str(day), hours)
    lines = commitment_lines(done.commitment) | training_lines(done.models)
    terminal.show(f"Day ahead, {day}", lines | {"Files": str(study.store_folder)})
    return done.commitment.outcome.infeasible
