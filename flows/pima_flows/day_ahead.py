"""The day before: commit units, then sample and train for each hour."""

import datetime as dt
import logging
from dataclasses import dataclass
from pathlib import Path

from prefect.deployments import run_deployment
from prefect.exceptions import ObjectNotFound
from prefect.runtime import deployment, flow_run

from pima_core.study.clock import HOUR
from pima_core.study.runner import StudyRunner
from pima_core.study.summaries import CommitmentSummary, SamplingSummary, TrainingSummary
from pima_core.study.summary_lines import accuracy_rows, commitment_lines
from pima_flows import dashboard
from pima_flows.reports import publish_report
from pima_flows.simulate import simulate
from pima_flows.study_flow import day_of_run, study_flow
from pima_flows.today import data_interval
from pima_flows.workers import run_alone, study_workers
from pima_tasks.day_ahead import commit_day, prune_samples, sample_hour, train_hour
from pima_tasks.policy import say


@dataclass(frozen=True)
class DayAhead:
    """What the flow did."""

    commitment: CommitmentSummary
    models: list[TrainingSummary]


@study_flow("day-ahead", when=lambda study, given: day_of_run(study, given.get("date")))
def day_ahead(study: str, date: str | None = None, hours: list[int] | None = None) -> DayAhead:
    """Commit a day's units and train a classifier for each of its hours.

    Args:
        study: A study.toml or its folder.
        date: The operating day, such as 2020-08-12. Without one, the day after the run was due,
            and `hours` is then by default that of the study's [serve], less those that are over.
        hours: The hours to train, 0 to 23 on the local clock; by default all, and [] for none.
    """
    opened = StudyRunner.open(Path(study))
    day = day_of_run(opened, date)
    wanted = _hours_to_come(opened, day, hours) if date is None else _hours(opened, day, hours)

    commitment = run_alone(commit_day, study=opened.path, day=day)
    dashboard.warn(commitment.warnings)
    dashboard.publish_results(
        opened, "commitment", commitment_lines(commitment), commitment.outcome.binding
    )
    if not commitment.reused:
        dashboard.announce_outcome(opened, commitment.outcome, flow="day-ahead", date=str(day))

    samples, models = _train(opened, wanted) if wanted else ([], [])
    dashboard.warn(warning for step in (samples, models) for s in step for warning in s.warnings)
    rows = accuracy_rows(opened.clock, samples, models)
    dashboard.publish_table(opened, "accuracy", "Held-out accuracy by hour", rows)

    prune_samples(opened.path, day)
    if date is None and opened.settings.serve.simulate:
        _start_simulation(opened, day)
    publish_report(opened, day)
    return DayAhead(commitment, models)


def _hours(study: StudyRunner, day: dt.date, only: list[int] | None) -> list[dt.datetime]:
    return [] if only == [] else study.hours(day, only)


def _hours_to_come(study: StudyRunner, day: dt.date, only: list[int] | None) -> list[dt.datetime]:
    chosen = study.clock.shown_on(day, study.settings.serve.hours if only is None else only)
    now = data_interval(study, dt.datetime.now(dt.UTC))
    return [hour for hour in _hours(study, day, chosen) if hour + HOUR > now]


def _train(
    study: StudyRunner, hours: list[dt.datetime]
) -> tuple[list[SamplingSummary], list[TrainingSummary]]:
    calls = [{"study": study.path, "hour": study.clock.label(hour)} for hour in hours]
    with study_workers(study, len(calls)) as workers:
        samples = workers.map(sample_hour, calls, "Hours sampled")
        return samples, workers.map(train_hour, calls, "Hours trained")


def _start_simulation(study: StudyRunner, day: dt.date) -> None:
    """Queue a run of this deployment's namesake; only one, however often this run resumes."""
    if not deployment.get_id():
        return
    name = f"{simulate.name}/{deployment.get_name()}"
    draw = study.settings.serve.simulate_draw
    try:
        run_deployment(
            name,
            parameters={"study": str(study.path), "date": str(day), "draw": draw},
            timeout=0,
            as_subflow=False,
            idempotency_key=f"after {flow_run.get_id()}",
        )
    except ObjectNotFound:
        say(f'{day} is not simulated: there is no "{name}". Deploy it.', logging.WARNING)
