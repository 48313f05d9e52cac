"""The moment in a study's data that a moment on the wall clock stands for."""

import json
from datetime import UTC, date, datetime, timedelta

from filelock import FileLock

from pima_core.errors import InputError
from pima_core.study.clock import DAY, INTERVAL
from pima_core.study.runner import StudyRunner
from pima_core.study.store.store import write_atomically

_FORMAT = 1


def data_interval(study: StudyRunner, moment: datetime) -> datetime:
    """The start of the interval that the study's clocks show at `moment`, on the data's day."""
    local = moment.astimezone(study.time_zone)
    day = local.date() + _shift(study, local.date())
    moved = datetime.combine(day, local.timetz()).astimezone(UTC)
    return moved - (moved - study.clock.hour_of(moved)) % INTERVAL


def data_day(study: StudyRunner, moment: datetime) -> date:
    """The operating day in the data that `moment` stands for."""
    return study.clock.day_of(data_interval(study, moment))


def scheduled_day(study: StudyRunner, due: datetime) -> date:
    """The operating day of a run that names none: the one after the run was due."""
    return data_day(study, due) + DAY


def _shift(study: StudyRunner, real_day: date) -> timedelta:
    """`today` stands for the first real day on which it is used, and later days follow on."""
    today = study.settings.serve.today
    if today is None:
        return timedelta()
    path = study.store_folder / "serve.json"
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_name(".serve.lock")):
        try:
            anchor = json.loads(path.read_bytes())
            newer = anchor["format"] > _FORMAT
            if not newer and anchor["today"] == str(today):
                return today - date.fromisoformat(anchor["since"])
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            newer = False
        if newer:
            raise InputError(f"{path} was written by a newer PIMA. Upgrade, or delete the file.")
        anchor = {"format": _FORMAT, "today": str(today), "since": str(real_day)}
        write_atomically(path, json.dumps(anchor).encode())
    return today - real_day
