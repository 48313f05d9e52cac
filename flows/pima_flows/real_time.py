"""One interval: clear a batch of scenarios, in parts, and store the answers."""

from datetime import datetime
from pathlib import Path

from prefect.runtime import flow_run

from pima_core.errors import InputError
from pima_core.study.runner import StudyRunner
from pima_core.study.summaries import RunSummary
from pima_core.study.summary_lines import run_lines
from pima_flows import dashboard
from pima_flows.study_flow import study_flow
from pima_flows.today import data_interval
from pima_flows.workers import study_workers
from pima_tasks.real_time import clear_part, finish_run, prepare_run


def _interval(study: StudyRunner, typed: str | None) -> datetime:
    if typed is None:
        return data_interval(study, flow_run.get_scheduled_start_time())
    return study.parse_time(typed)


def _label(study: StudyRunner, typed: str | None) -> str:
    return study.clock.label(_interval(study, typed))


@study_flow("real-time", when=lambda study, given: _label(study, given.get("at")))
def real_time(
    study: str,
    at: str | None = None,
    scenarios: str | None = None,
    draw: int | None = None,
    method: str = "certified",
    out: str | None = None,
    flows: bool = False,
) -> RunSummary:
    """Clear one five-minute interval for each of a batch of scenarios.

    Args:
        study: A study.toml or its folder.
        at: The interval's start, such as "2020-08-12 17:05". Without one, the interval in which
            the run was due, and `draw` is then by default that of the study's [serve].
        scenarios: A scenario file, relative to the study's folder.
        draw: How many scenarios to draw, in place of a file. With neither, the interval's actuals.
        method: certified, paper or reference.
        out: A folder for the full tables, relative to the study's folder.
        flows: Whether `out` also gets the branch flows.
    """
    opened = StudyRunner.open(Path(study))
    interval = _interval(opened, at)
    if scenarios == "":
        raise InputError('No scenario file was named. Give its path as "scenarios".')
    if at is None and scenarios is None and draw is None:
        draw = opened.settings.serve.draw or None
    source = opened.folder / scenarios if scenarios else None

    run = prepare_run(opened.path, interval, source, draw, method, out is not None, flows)
    try:
        if calls := [{"study": opened.path, "run": run, "part": k} for k in range(run.parts)]:
            with study_workers(opened, len(calls), urgent=True) as workers:
                workers.map(clear_part, calls, "Parts cleared")
        summary = finish_run(opened.path, run, None if out is None else opened.folder / out)
    finally:
        opened.discard_run(run)

    dashboard.warn(summary.warnings)
    dashboard.publish_results(opened, "real-time", run_lines(summary), summary.outcome.binding)
    if not summary.reused:
        context = {"flow": "real-time", "at": interval.isoformat(), "run": summary.id}
        dashboard.announce_outcome(opened, summary.outcome, **context)
        dashboard.announce_model(opened, summary, **context)
    return summary
