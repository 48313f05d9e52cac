"""The life of `pima serve`: register, take up unfinished runs, then dispatch until interrupted."""

import contextlib
import logging
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import UTC, datetime
from uuid import UUID

import httpx
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.objects import FlowRun, State
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled

from pima_core.errors import InputError
from pima_core.study.clock import INTERVAL
from pima_core.study.runner import StudyRunner
from pima_flows.day_ahead import day_ahead
from pima_flows.real_time import real_time
from pima_flows.serving.catch_up import catch_up, is_for_a_past_day
from pima_flows.serving.deployments import register
from pima_flows.serving.executor import Executor
from pima_flows.serving.intake import Intake
from pima_flows.serving.runs import requeue_unfinished

logger = logging.getLogger(__name__)

_TICK_S = 0.4


def serve(
    study: StudyRunner, on_ready: Callable[[], None], server_lives: Callable[[], bool]
) -> None:
    """Run the study's deployments until KeyboardInterrupt, or until the server is gone for good."""
    with get_client(sync_client=True) as client:
        ids = register(study, client)
        urgent = ids[real_time.name]
        executors = [
            Executor({urgent: real_time.name}, warm_study=study.path),
            Executor(
                {deployment: name for name, deployment in ids.items() if deployment != urgent}
            ),
        ]
        try:
            executors[0].prepare()
            requeue_unfinished(client, ids.values())
            intake = Intake(study, client, urgent)
            dispatcher = _Dispatcher(study, client, ids[day_ahead.name], executors)
            on_ready()
            inbox_trouble, server_trouble = _Trouble("The inbox"), _Trouble("Starting runs")
            while server_lives():
                inbox_trouble.attempt(lambda: intake.step(time.monotonic()))
                server_trouble.attempt(lambda: dispatcher.step(datetime.now(UTC)))
                time.sleep(_TICK_S)
        finally:
            for executor in executors:
                executor.stop()
            _leave(ids.values())


@dataclass
class _Dispatcher:
    """Gives each free executor the run that has been due the longest."""

    study: StudyRunner
    client: SyncPrefectClient
    day_ahead: UUID
    executors: list[Executor]
    last_step: datetime | None = None

    def step(self, now: datetime) -> None:
        # A long gap means that the machine slept, or that the user's server was down.
        if self.last_step is None or now - self.last_step > INTERVAL:
            catch_up(self.study, self.client, self.day_ahead, now)
        for executor in self.executors:
            executor.follow(self.client)
        free = {
            each: executor
            for executor in self.executors
            if executor.run is None
            for each in executor.flows
        }
        for run in self._due(list(free), now):
            assert run.deployment_id
            executor = free[run.deployment_id]
            if reason := self._too_late(executor.flows[run.deployment_id], run, now):
                missed: State = Cancelled(message=reason)
                self.client.set_flow_run_state(run.id, missed, force=True)
            elif executor.run is None:
                executor.start(self.client, run)
        self.last_step = now

    def _due(self, deployments: list[UUID], now: datetime) -> list[FlowRun]:
        """In the order in which they were first due, since a day starts from the day before."""
        if not deployments:
            return []
        due = self.client.get_scheduled_flow_runs_for_deployments(deployments, scheduled_before=now)
        runs = [FlowRun.model_validate(run.model_dump()) for run in due]
        return sorted(runs, key=lambda run: run.expected_start_time or now)

    def _too_late(self, flow: str, run: FlowRun, now: datetime) -> str | None:
        assert run.expected_start_time
        is_tick = flow == real_time.name and run.auto_scheduled
        if is_tick and now - run.expected_start_time > INTERVAL:
            return "Its interval had passed before it could start."
        if flow == day_ahead.name and is_for_a_past_day(self.study, run, now):
            return "Its day had passed before it could start."
        return None


def _leave(deployments: Collection[UUID]) -> None:
    # A new client does not retry a server that it has never reached, so stopping stays quick.
    with (
        contextlib.suppress(httpx.HTTPError),
        get_client(sync_client=True, httpx_settings={"timeout": 5}) as client,
    ):
        requeue_unfinished(client, deployments)


class _Trouble:
    """Outlasts a server that restarts, a full disk or a study file in the middle of an edit."""

    def __init__(self, what: str) -> None:
        self._what = what
        self._last = ""

    def attempt(self, step: Callable[[], None]) -> None:
        """Do a step; report a fault once, however long it lasts."""
        try:
            step()
        except (httpx.HTTPError, ObjectNotFound, OSError, InputError) as error:
            if repr(error) != self._last:
                logger.warning("%s is held up, and will be tried again: %s", self._what, error)
            self._last = repr(error)
        else:
            self._last = ""
