"""The day-ahead runs that fell due while nothing was serving.

Prefect schedules only the future, and only a few runs of it. A missed run is made here as the
schedule would have made it, with the time at which it was due, from which the flow takes its day.
"""

import asyncio
import logging
from collections.abc import Collection
from datetime import date, datetime, timedelta
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.server.schemas.schedules import CronSchedule
from prefect.states import Scheduled

from pima_core.errors import InputError
from pima_core.study.clock import DAY
from pima_core.study.runner import StudyRunner
from pima_flows.serving.intake import is_committed
from pima_flows.serving.runs import UNFINISHED, runs_in
from pima_flows.today import data_day, scheduled_day

logger = logging.getLogger(__name__)


def catch_up(
    study: StudyRunner, client: SyncPrefectClient, deployment: UUID, now: datetime
) -> None:
    """Schedule each missed run that is not already waiting or under way."""
    coming = {
        scheduled_day(study, run.expected_start_time)
        for run in runs_in(client, [deployment], [StateType.SCHEDULED, *UNFINISHED], due_by=now)
        if run.expected_start_time and _follows_the_clock(run)
    }
    for day, due in missed_days(study, now, coming).items():
        logger.info("%s was due to be committed, and is not. Committing it now.", day)
        client.create_flow_run_from_deployment(
            deployment, state=Scheduled(scheduled_time=due), tags=["catch-up"]
        )


def missed_days(
    study: StudyRunner, now: datetime, coming: Collection[date] = ()
) -> dict[date, datetime]:
    """Today and tomorrow, where due and uncommitted, each with the time at which it fell due."""
    missed = {}
    for due in _firings(study, now):
        day = scheduled_day(study, due)
        try:
            if day in coming or is_committed(study, day):
                continue
        except InputError as error:
            logger.warning("%s was due to be committed, and cannot be. %s", day, error)
            continue
        if day + DAY in study.store.days() and is_committed(study, day + DAY):
            logger.warning(
                "%s is left uncommitted, since committing it would outdate the day after. If you "
                'need it, run `pima day-ahead "%s" --date %s --to %s`.',
                *(day, study.path, day, day + DAY),
            )
        else:
            missed[day] = due
    return missed


def is_for_a_past_day(study: StudyRunner, run: FlowRun, now: datetime) -> bool:
    """Of a day-ahead run. One that names its date was asked for, and is never too late."""
    assert run.expected_start_time
    day = scheduled_day(study, run.expected_start_time)
    return _follows_the_clock(run) and day < data_day(study, now)


def _follows_the_clock(run: FlowRun) -> bool:
    return run.parameters.get("date") is None


def _firings(study: StudyRunner, now: datetime) -> list[datetime]:
    """The schedule's first time yesterday and its first today, as far as they have come."""
    cron, clock = study.settings.serve.day_ahead_cron.strip(), study.clock
    if not cron:
        return []
    # The scheduler's own reading of the expression, so that the two agree when the clocks change.
    schedule = CronSchedule(cron=cron, timezone=study.time_zone.key)
    today, found = clock.day_of(now), []
    for day in (today - DAY, today):
        end = min(now, clock.start(day + DAY) - timedelta(seconds=1))
        found += asyncio.run(schedule.get_dates(1, clock.start(day), end))
    return list(found)
