"""A study's deployments: their schedules and the event that starts a real-time run."""

import logging
from contextlib import suppress
from typing import Any, cast
from uuid import UUID

from prefect import Flow
from prefect.client.orchestration import SyncPrefectClient
from prefect.deployments.runner import RunnerDeployment
from prefect.events import DeploymentEventTrigger
from prefect.exceptions import ObjectNotFound
from prefect.types.entrypoint import EntrypointType

from pima_core.study.runner import StudyRunner
from pima_flows.dashboard import STUDY_RESOURCE, resource_id, slug
from pima_flows.day_ahead import day_ahead
from pima_flows.real_time import real_time
from pima_flows.replay import replay
from pima_flows.serving.timetable import SCENARIOS_READY, schedules
from pima_flows.simulate import simulate

logger = logging.getLogger(__name__)

FLOWS: dict[str, Flow[..., Any]] = {
    flow.name: flow for flow in (day_ahead, real_time, replay, simulate)
}


def register(study: StudyRunner, client: SyncPrefectClient) -> dict[str, UUID]:
    """Create or update the deployments, each named for the study; their ids by flow."""
    _warn_of_namesake(study, client)
    wanted = schedules(study)
    ids = {}
    for name, flow in FLOWS.items():
        deployment = RunnerDeployment.from_flow(
            flow,
            name=slug(study.name),
            parameters={"study": str(study.path)},
            schedules=[wanted[name]] if name in wanted else [],
            triggers=[_scenarios_ready(study)] if flow is real_time else [],
            paused=False,
            tags=["pima"],
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        ids[name] = cast(UUID, deployment.apply())
        if name not in wanted:
            # Prefect may keep a deployment's old schedules when it is given none.
            for old in client.read_deployment_schedules(ids[name]):
                client.delete_deployment_schedule(ids[name], old.id)
    return ids


def _warn_of_namesake(study: StudyRunner, client: SyncPrefectClient) -> None:
    with suppress(ObjectNotFound):
        known = client.read_deployment_by_name(f"{real_time.name}/{slug(study.name)}")
        if (other := known.parameters.get("study")) != str(study.path):
            logger.warning(
                'The deployments "%s" were those of %s, and are now this study\'s. '
                "If both studies are in use, give each its own name.",
                known.name,
                other,
            )


def _scenarios_ready(study: StudyRunner) -> DeploymentEventTrigger:
    # A missing key becomes "", so that the run fails in plain sight instead of never starting.
    return DeploymentEventTrigger(
        name=f"{slug(study.name)} scenarios ready",
        expect={SCENARIOS_READY},
        # An event about one study is for that study alone; any other is for all on the server.
        match={"prefect.resource.id": [resource_id(study), f"!{STUDY_RESOURCE}*"]},
        parameters={
            key: "{{ event.payload.get('KEY', '') | string }}".replace("KEY", key)
            for key in ("at", "scenarios")
        },
    )
