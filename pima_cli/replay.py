"""pima replay"""

from datetime import date as Day
from typing import TYPE_CHECKING

from pima_cli import terminal
from pima_cli.options import StudyPath
from pima_cli.running import Date, Hours, parse_hours, prefect_server, watching

if TYPE_CHECKING:
    from pima_core.study.runner import StudyRunner


def replay(study: StudyPath, date: Date, hours: Hours = None) -> None:
    """Clear every five-minute interval of a committed day, against actuals.

    Example: pima replay my-study --date 2020-08-12
    """
    from pima_core.study.runner import StudyRunner

    opened = StudyRunner.open(study)
    day, only = opened.parse_date(date), parse_hours(hours)
    opened.require_actuals(day, only)
    opened.require_commitment(day)
    with prefect_server(opened):
        infeasible = run_replay(opened, day, only)
    terminal.finish(infeasible)


def run_replay(study: "StudyRunner", day: Day, hours: list[int] | None) -> int:
    """Run the flow and show its table; gives the number of infeasible intervals."""
    from pima_flows.replay import replay as flow
    from pima_flows.summary_lines import replay_lines

    with watching(f"Replay of {day}"):
        summary = flow(str(study.path), str(day), hours)
    terminal.show(f"Replay, {day}", replay_lines(summary))
    return summary.outcome.infeasible
