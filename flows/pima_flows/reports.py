"""Where the dashboard sends those who want a day's report."""

import logging
import shlex
from datetime import date

from prefect.runtime import deployment

from pima_core.errors import InputError
from pima_core.study.runner import StudyRunner
from pima_flows import dashboard
from pima_flows.workers import run_alone
from pima_tasks.pages import write_day_page
from pima_tasks.policy import say

REPORTS = "reports"


def publish_report(study: StudyRunner, day: date) -> None:
    """A deployment's run writes the report and names its file. Any other gives the command."""
    page = study.folder / REPORTS / f"{day}.html"
    command = ["pima", "report", str(study.path), "--date", str(day), "--out", str(page)]
    where = {"Write it with": shlex.join(command)}
    if study.settings.serve.reports and deployment.get_id():
        try:
            where = {"File": str(run_alone(write_day_page, study=study.path, day=day, out=page))}
        except (InputError, OSError) as error:  # The run's own results are stored all the same.
            say(f"The report of {day} was not written: {error}", logging.WARNING)
    dashboard.publish_table(study, "report", "Report", [{"Day": str(day), **where}])
