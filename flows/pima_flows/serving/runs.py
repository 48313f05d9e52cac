"""The runs that a stop, a crash or a busy executor has left open."""

from collections.abc import Collection
from datetime import datetime
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun, State, StateType
from prefect.states import Cancelled, Scheduled

UNFINISHED = (StateType.PENDING, StateType.RUNNING, StateType.CANCELLING)


def runs_in(
    client: SyncPrefectClient,
    deployments: Collection[UUID],
    states: Collection[StateType],
    due_by: datetime | None = None,
) -> list[FlowRun]:
    """The deployments' runs that are in any of the states."""
    wanted = {"state": {"type": {"any_": list(states)}}, "expected_start_time": {"before_": due_by}}
    return client.read_flow_runs(
        deployment_filter=DeploymentFilter.model_validate({"id": {"any_": list(deployments)}}),
        flow_run_filter=FlowRunFilter.model_validate(wanted),
    )


def requeue_unfinished(client: SyncPrefectClient, deployments: Collection[UUID]) -> None:
    """Schedule again what a stop or a crash cut short. It resumes from what the store holds."""
    for run in runs_in(client, deployments, UNFINISHED):
        if run.state_type == StateType.CANCELLING:
            state: State = Cancelled(message="Cancelled on request.")
        else:
            state = Scheduled(message="Interrupted. It resumes when pima serve next runs.")
        client.set_flow_run_state(run.id, state, force=True)
