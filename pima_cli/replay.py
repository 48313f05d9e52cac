"""pima replay"""

from datetime import date as Day
from typing import TYPE_CHECKING

from pima_cli import terminal
from pima_cli.options import StudyPath
from pima_cli.running import Date, Hours, To, hours_by_day, prefect_server, show, watching

if TYPE_CHECKING:
    from pima_core.study.runner import StudyRunner


def replay(study: StudyPath, date: Date, hours: Hours = None, to: To = None) -> None:
    """Clear every five-minute interval of a committed day, against actuals.

    Example: pima replay my-study --date 2020-08-12
    """
    from pima_core.study.runner import StudyRunner

    opened = StudyRunner.open(study)
    days = hours_by_day(opened, date, to, hours)
    for day, only in days.items():
        opened.require_actuals(day, only)
        opened.require_commitment(day)
    with prefect_server(opened):
        without_answer = sum(run_replay(opened, day, only) for day, only in days.items())
    terminal.finish(without_answer)


def run_replay(study: "StudyRunner", day: Day, hours: list[int] | None) -> int:
    """Run the flow and show its table; gives the number of intervals with no answer."""
    from pima_core.study.summary_lines import replay_lines, unanswered
    from pima_flows.replay import replay as flow

    with watching(f"Replay of {day}"):
        summary = flow(str(study.path), str(day), hours)
    show(study, day, f"Replay, {day}", replay_lines(summary))
    return unanswered(summary.outcome)
