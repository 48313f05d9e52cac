"""A run of past days: where each fell among the scenarios that were drawn for it."""

from pathlib import Path

from pima_core.study.days.backtest import Backtest
from pima_core.study.runner import StudyRunner
from pima_flows import dashboard
from pima_flows.day_lines import backtest_lines, backtest_rows
from pima_flows.study_flow import study_flow
from pima_flows.workers import local_count, progress_bar, run_alone
from pima_tasks.days import backtest_day
from pima_tasks.pages import write_backtest_page


def _span(study: StudyRunner, first: str, last: str) -> str:
    return f"{study.parse_date(first)} to {study.parse_date(last)}"


@study_flow("backtest", when=lambda study, given: _span(study, given["date"], given["to"]))
def backtest(study: str, date: str, to: str, out: str, draw: int | None = None) -> Backtest:
    """Commit, simulate and replay each day, and score the scenarios against what happened.

    Args:
        study: A study.toml or its folder.
        date: The first operating day, such as 2020-08-12.
        to: The last.
        out: A folder for index.html and calibration.parquet, relative to the study's folder.
        draw: How many scenarios to draw for each day; by default 200.
    """
    opened = StudyRunner.open(Path(study))
    days = opened.check_backtest(opened.parse_date(date), opened.parse_date(to), draw)
    common, folder = {"study": opened.path, "draw": draw}, opened.folder / out

    # In order, as each day starts from the end of the one before.
    scored, advance = [], progress_bar("Days scored", len(days))
    for day in days:
        scored.append(run_alone(backtest_day, day=day, threads=local_count(opened), **common))
        advance()
    result = run_alone(write_backtest_page, days=days, out=folder, **common)

    dashboard.warn([*(warning for each in scored for warning in each.warnings), *result.warnings])
    dashboard.publish_results(opened, "backtest", backtest_lines(result, folder))
    dashboard.publish_table(opened, "backtest-days", "Cost, day by day", backtest_rows(scored))
    return result
