"""A whole day's intervals against what really happened."""

from pathlib import Path

from pima_core.study.runner import StudyRunner
from pima_core.study.summaries import ReplaySummary
from pima_core.study.summary_lines import replay_lines
from pima_flows import dashboard
from pima_flows.reports import publish_report
from pima_flows.study_flow import study_flow
from pima_flows.workers import run_alone
from pima_tasks.real_time import replay_day


@study_flow("replay", when=lambda study, given: study.parse_date(given["date"]))
def replay(study: str, date: str, hours: list[int] | None = None) -> ReplaySummary:
    """Clear a day's five-minute intervals against actuals, each ramping from the one before.

    Args:
        study: A study.toml or its folder.
        date: The operating day, such as 2020-08-12.
        hours: The hours to replay, 0 to 23 on the local clock; by default all.
    """
    opened = StudyRunner.open(Path(study))
    day = opened.parse_date(date)
    summary = run_alone(replay_day, study=opened.path, day=day, hours=hours)

    dashboard.warn(summary.warnings)
    dashboard.publish_results(opened, "replay", replay_lines(summary), summary.outcome.binding)
    if not summary.reused:
        dashboard.announce_outcome(opened, summary.outcome, flow="replay", date=str(day))
    publish_report(opened, day)
    return summary
