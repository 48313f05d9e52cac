"""What every flow shares: a run named for its study and time, and named ways to fail."""

import functools
from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from prefect import Flow
from prefect.runtime import flow_run
from prefect.states import Failed

from pima_core.errors import InputError
from pima_core.study.errors import MissingCommitment
from pima_core.study.runner import StudyRunner
from pima_flows.today import scheduled_day

P = ParamSpec("P")
R = TypeVar("R")

BAD_INPUT = "BadInput"
NO_COMMITMENT = "NoCommitment"


def day_of_run(study: StudyRunner, typed: str | None) -> date:
    """The day that a run names, or else that of its place in the schedule."""
    if typed is None:
        return scheduled_day(study, flow_run.get_scheduled_start_time())
    return study.parse_date(typed)


def study_flow(
    name: str, when: Callable[[StudyRunner, dict[str, Any]], object]
) -> Callable[[Callable[P, R]], Flow[P, R]]:
    """A flow whose first parameter is `study`; `when` gives the time that ends its run's name.

    Bad input ends the run in a failed state of its own name, and is raised to a Python caller.
    """

    def run_name() -> str:
        parameters = flow_run.get_parameters()
        try:
            study = StudyRunner.open(Path(parameters["study"]))
            return f"{study.name} {name} {when(study, parameters)}"
        except (InputError, OSError):
            return f"{name} with bad input"

    def decorate(function: Callable[P, R]) -> Flow[P, R]:
        @functools.wraps(function)
        def naming_refusals(*args: P.args, **kwargs: P.kwargs) -> Any:
            try:
                return function(*args, **kwargs)
            except InputError as error:
                kind = NO_COMMITMENT if isinstance(error, MissingCommitment) else BAD_INPUT
                return Failed(name=kind, message=str(error), data=error)

        return Flow(naming_refusals, name=name, flow_run_name=run_name, persist_result=False)

    return decorate
