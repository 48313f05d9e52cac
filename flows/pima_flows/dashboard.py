"""Artifacts, warnings and events: what a run leaves for those who watch the dashboard.

Artifacts are tables, whose cells are shown as text. Descriptions are Markdown, so no name from a
user's file goes into one.
"""

import logging
import re
from collections.abc import Iterable, Sequence
from typing import Any

from prefect.artifacts import create_table_artifact
from prefect.events import emit_event

from pima_core.results.summaries import BindingConstraint, Outcome
from pima_core.study.runner import StudyRunner
from pima_core.study.summaries import RunSummary, SimulationSummary
from pima_core.study.summary_lines import Lines, binding_rows, unanswered
from pima_tasks.policy import say

LOAD_SHED = "pima.load.shed"
INFEASIBLE = "pima.scenario.infeasible"
MODEL_UNHELPFUL = "pima.model.unhelpful"
STUDY_RESOURCE = "pima.study."


def slug(name: str) -> str:
    """A study's name in the letters that Prefect allows in a key."""
    return "-".join(re.findall("[a-z0-9]+", name.lower()))[:100] or "study"


def resource_id(study: StudyRunner) -> str:
    """What events call the study."""
    return f"{STUDY_RESOURCE}{slug(study.name)}"


def publish_table(study: StudyRunner, key: str, description: str, rows: list[Lines]) -> None:
    """Runs share a key, so the Artifacts page shows the study's latest and its history."""
    if rows:
        create_table_artifact(list(rows), f"{slug(study.name)}-{key}", description)


def publish_results(
    study: StudyRunner, key: str, lines: Lines, binding: Sequence[BindingConstraint] = ()
) -> None:
    """A run's figures and its binding constraints."""
    rows = [{"Figure": name, "Value": value} for name, value in lines.items()]
    publish_table(study, key, "Results", rows)
    publish_table(study, f"{key}-constraints", "Binding constraints", binding_rows(binding))


def warn(warnings: Iterable[str]) -> None:
    """Put each warning once into the run's log."""
    for warning in dict.fromkeys(warnings):
        say(warning, logging.WARNING)


def announce_outcome(study: StudyRunner, outcome: Outcome, **context: str) -> None:
    """Emit the events for shed load and for cases with no answer, where there are any."""
    if outcome.shedding and outcome.shed_mw:
        shed = {"count": outcome.shedding, "max_mw": outcome.shed_mw.high}
        _emit(study, LOAD_SHED, {**context, **shed, "of": outcome.count})
    if unanswered(outcome):
        infeasible = {"count": unanswered(outcome), "causes": dict(outcome.causes)}
        _emit(study, INFEASIBLE, {**context, **infeasible, "of": outcome.count})


def announce_days(study: StudyRunner, summary: SimulationSummary) -> None:
    """The same two events, counting whole days."""
    context = {"flow": "simulate", "date": str(summary.day), "run": summary.id, "of": summary.count}
    chance, energy = summary.shed_probability, summary.shed_mwh
    if chance and chance.value and energy:
        count = round(chance.value * (summary.count - summary.unanswered))
        _emit(study, LOAD_SHED, {**context, "count": count, "mean_mwh": energy.mean})
    if summary.unanswered:
        causes = dict(summary.causes)
        _emit(study, INFEASIBLE, {**context, "count": summary.unanswered, "causes": causes})


def announce_model(study: StudyRunner, summary: RunSummary, **context: str) -> None:
    """Emit the event for a model that was trained but no longer saves any work."""
    if summary.model in ("damaged", "stale"):
        _emit(study, MODEL_UNHELPFUL, {**context, "reason": summary.model})
    elif summary.model_helps is False:
        _emit(study, MODEL_UNHELPFUL, {**context, "reason": "poor guesses"})


def _emit(study: StudyRunner, event: str, payload: dict[str, Any]) -> None:
    resource = {"prefect.resource.id": resource_id(study), "prefect.resource.name": study.name}
    emit_event(event, resource, payload=payload)
