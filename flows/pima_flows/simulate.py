"""Whole scenario days: clear them in parts, and store the day's risk."""

from pathlib import Path

from pima_core.errors import InputError
from pima_core.study.days.plan import DaysRequest
from pima_core.study.runner import StudyRunner
from pima_core.study.summaries import SimulationSummary
from pima_flows import dashboard
from pima_flows.day_lines import simulation_lines, worst_rows
from pima_flows.reports import publish_report
from pima_flows.study_flow import day_of_run, study_flow
from pima_flows.workers import run_alone, study_workers
from pima_tasks.days import finish_simulation, prepare_simulation, simulate_part


@study_flow("simulate", when=lambda study, given: day_of_run(study, given.get("date")))
def simulate(
    study: str,
    date: str | None = None,
    scenarios: str | None = None,
    draw: int | None = None,
    detail: list[str] | None = None,
    out: str | None = None,
    several_days: bool = False,
) -> SimulationSummary:
    """Clear every interval of a committed day, for each of many scenarios.

    Args:
        study: A study.toml or its folder.
        date: The operating day, such as 2020-08-12. Without one, the day after the run was due,
            and `draw` is then by default `simulate_draw` of the study's [serve].
        scenarios: A file of scenario days, relative to the study's folder.
        draw: How many days to draw, in place of a file. With neither, 1,000.
        detail: The scenarios whose every price and dispatch `out` also gets.
        out: A folder for the full tables, relative to the study's folder.
        several_days: Whether the file may hold other dates too.
    """
    opened = StudyRunner.open(Path(study))
    day = day_of_run(opened, date)
    if scenarios == "":
        raise InputError('No file of scenario days was named. Give its path as "scenarios".')
    if date is None and scenarios is None and draw is None:
        draw = opened.settings.serve.simulate_draw
    source = opened.folder / scenarios if scenarios else None
    request = DaysRequest(day, source, draw, tuple(detail or ()), out is not None, several_days)

    # Finished parts outlive a failure or a kill, and the next run clears only the rest.
    plan = run_alone(prepare_simulation, study=opened.path, request=request)
    if calls := [{"study": opened.path, "simulation": plan, "part": k} for k in plan.pending]:
        with study_workers(opened, len(calls)) as workers:
            workers.map(simulate_part, calls, "Parts simulated", plan.parts - len(calls))
    folder = None if out is None else opened.folder / out
    summary = run_alone(finish_simulation, study=opened.path, simulation=plan, out=folder)

    dashboard.warn(summary.warnings)
    dashboard.publish_results(opened, "simulate", simulation_lines(summary), summary.binding)
    dashboard.publish_table(opened, "simulate-worst", "The dearest days", worst_rows(summary))
    if not summary.reused:
        dashboard.announce_days(opened, summary)
    publish_report(opened, day)
    return summary
