"""What starts a study's runs."""

from datetime import UTC, datetime

from prefect.schedules import Cron, Schedule

from pima_core.errors import InputError
from pima_core.study.runner import StudyRunner
from pima_flows.reports import REPORTS
from pima_flows.today import data_day

INBOX = "inbox"
SCENARIOS_READY = "pima.scenarios.ready"


def schedules(study: StudyRunner) -> dict[str, Schedule]:
    """The schedule of each flow that has one."""
    settings, zone = study.settings.serve, study.time_zone.key
    found = {}
    if cron := settings.day_ahead_cron.strip():
        try:
            found["day-ahead"] = Cron(cron, timezone=zone, slug="next-day")
        except ValueError:
            raise InputError(
                f'{study.path}: day_ahead_cron = "{cron}" is not a cron schedule. Give minute, '
                'hour, day, month and weekday, as in "0 11 * * *", or "" for none.'
            ) from None
    if settings.every_five_minutes:
        # Every zone is a whole number of intervals from UTC, whose clocks never change.
        found["real-time"] = Cron("*/5 * * * *", timezone="UTC", slug="every-interval")
    return found


def timetable(study: StudyRunner) -> dict[str, str]:
    """A line for each way in which a run starts. Refuses what could not be served."""
    inbox, found = study.folder / INBOX, schedules(study)
    if inbox.exists() and not inbox.is_dir():
        raise InputError(f"{inbox} is a file, and the inbox must be a folder. Move the file.")
    daily, settings = found.get("day-ahead"), study.settings.serve
    days = f"{settings.simulate_draw:,} after each day ahead"
    return {
        "Today": str(data_day(study, datetime.now(UTC))),
        "Day ahead": f"{daily.cron} in {daily.timezone}" if daily else "not scheduled",
        "Simulated days": days if daily and settings.simulate else "not scheduled",
        "Every five minutes": "yes" if "real-time" in found else "no",
        "Inbox": str(inbox),
        "Reports": str(study.folder / REPORTS) if settings.reports else "none",
        "Event": SCENARIOS_READY,
    }
