"""The life of `pima serve`: register, take up unfinished runs, then dispatch until interrupted."""

import contextlib
import logging
import time
from collections.abc import Callable, Collection
from datetime import UTC, datetime
from uuid import UUID

import httpx
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.filters import (
    DeploymentFilter,
    DeploymentFilterId,
    FlowRunFilter,
    FlowRunFilterState,
    FlowRunFilterStateType,
)
from prefect.client.schemas.objects import FlowRun, State, StateType
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled, Scheduled

from pima_core.errors import InputError
from pima_core.study.clock import INTERVAL
from pima_core.study.runner import StudyRunner
from pima_flows.real_time import real_time
from pima_flows.serving.deployments import register
from pima_flows.serving.intake import Intake
from pima_flows.serving.lane import Lane

logger = logging.getLogger(__name__)

_TICK_S = 0.4
_UNFINISHED = [StateType.PENDING, StateType.RUNNING, StateType.CANCELLING]


def serve(
    study: StudyRunner, on_ready: Callable[[], None], server_lives: Callable[[], bool]
) -> None:
    """Run the study's deployments until KeyboardInterrupt, or until the server is gone for good."""
    with get_client(sync_client=True) as client:
        ids = register(study, client)
        urgent = ids[real_time.name]
        lanes = [
            Lane({urgent: real_time.name}, warm_study=study.path),
            Lane({deployment: name for name, deployment in ids.items() if deployment != urgent}),
        ]
        try:
            lanes[0].prepare()
            _requeue_unfinished(client, ids.values())
            intake = Intake(study, client, urgent)
            on_ready()
            inbox_trouble, server_trouble = _Trouble("The inbox"), _Trouble("Starting runs")
            while server_lives():
                inbox_trouble.attempt(lambda: intake.step(time.monotonic()))
                server_trouble.attempt(lambda: _dispatch(client, lanes))
                time.sleep(_TICK_S)
        finally:
            for lane in lanes:
                lane.stop()
            _leave(ids.values())


def _dispatch(client: SyncPrefectClient, lanes: list[Lane]) -> None:
    for lane in lanes:
        lane.follow(client)
    free = {deployment: lane for lane in lanes if lane.run is None for deployment in lane.flows}
    if not free:
        return
    now = datetime.now(UTC)
    for due in client.get_scheduled_flow_runs_for_deployments(list(free), scheduled_before=now):
        run = FlowRun.model_validate(due.model_dump())
        assert run.deployment_id and run.expected_start_time
        lane = free[run.deployment_id]
        is_tick = run.auto_scheduled and lane.flows[run.deployment_id] == real_time.name
        if is_tick and now - run.expected_start_time > INTERVAL:
            missed: State = Cancelled(message="Its interval had passed before it could start.")
            client.set_flow_run_state(run.id, missed, force=True)
        elif lane.run is None:
            lane.start(client, run)


def _requeue_unfinished(client: SyncPrefectClient, deployments: Collection[UUID]) -> None:
    """Schedule again what a stop or a crash cut short. It resumes from what the store holds."""
    states = FlowRunFilterState(type=FlowRunFilterStateType(any_=_UNFINISHED))
    for run in client.read_flow_runs(
        deployment_filter=DeploymentFilter(id=DeploymentFilterId(any_=list(deployments))),
        flow_run_filter=FlowRunFilter(state=states),
    ):
        if run.state_type == StateType.CANCELLING:
            state: State = Cancelled(message="Cancelled on request.")
        else:
            state = Scheduled(message="Interrupted. It resumes when pima serve next runs.")
        client.set_flow_run_state(run.id, state, force=True)


def _leave(deployments: Collection[UUID]) -> None:
    # A new client does not retry a server that it has never reached, so stopping stays quick.
    with (
        contextlib.suppress(httpx.HTTPError),
        get_client(sync_client=True, httpx_settings={"timeout": 5}) as client,
    ):
        _requeue_unfinished(client, deployments)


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
