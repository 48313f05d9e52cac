"""A study's deployments: their schedules and the event that starts a real-time run."""

from typing import Any
from uuid import UUID

from prefect import Flow
from prefect.client.orchestration import SyncPrefectClient
from prefect.deployments.runner import RunnerDeployment
from prefect.events import DeploymentEventTrigger
from prefect.schedules import Cron, Schedule
from prefect.types.entrypoint import EntrypointType

from pima_core.errors import InputError
from pima_core.study.study import Study
from pima_flows.dashboard import slug
from pima_flows.day_ahead import day_ahead
from pima_flows.real_time import real_time
from pima_flows.replay import replay

SCENARIOS_READY = "pima.scenarios.ready"
FLOWS: dict[str, Flow[..., Any]] = {flow.name: flow for flow in (day_ahead, real_time, replay)}


def schedules(study: Study) -> dict[str, Schedule]:
    """The schedule of each flow that has one."""
    settings, zone = study.settings.serve, study.time_zone.key
    found = {}
    if cron := settings.day_ahead_cron.strip():
        try:
            found[day_ahead.name] = Cron(cron, timezone=zone, slug="next-day")
        except ValueError:
            raise InputError(
                f'{study.path}: day_ahead_cron = "{cron}" is not a cron schedule. Give minute, '
                'hour, day, month and weekday, as in "0 11 * * *", or "" for none.'
            ) from None
    if settings.every_five_minutes:
        # Every zone is a whole number of intervals from UTC, whose clocks never change.
        found[real_time.name] = Cron("*/5 * * * *", timezone="UTC", slug="every-interval")
    return found


def register(study: Study, client: SyncPrefectClient) -> dict[str, UUID]:
    """Create or update the deployments, each named for the study; their ids by flow."""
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
        ids[name] = deployment.apply()  # type: ignore[assignment]
        if name not in wanted:
            # Prefect may keep a deployment's old schedules when it is given none.
            for old in client.read_deployment_schedules(ids[name]):
                client.delete_deployment_schedule(ids[name], old.id)
    return ids


def _scenarios_ready(study: Study) -> DeploymentEventTrigger:
    # A missing key becomes "", so that the run fails in plain sight instead of never starting.
    return DeploymentEventTrigger(
        name=f"{slug(study.name)} scenarios ready",
        expect={SCENARIOS_READY},
        parameters={
            key: "{{ event.payload.get('KEY', '') | string }}".replace("KEY", key)
            for key in ("at", "scenarios")
        },
    )
