"""From a file in the inbox to a real-time run, and from the run's end to the file's fate."""

import logging
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.objects import State
from prefect.exceptions import ObjectNotFound

from pima_core.errors import InputError
from pima_core.study.errors import MissingCommitment
from pima_core.study.runner import StudyRunner
from pima_flows.serving.inbox import SUFFIXES, Arrival, Inbox
from pima_flows.serving.timetable import INBOX
from pima_flows.study_flow import BAD_INPUT, NO_COMMITMENT

logger = logging.getLogger(__name__)

_ATTEMPTS = 4
_FIRST_RETRY_S = 10.0
_COMMITMENT_POLL_S = 2.0


@dataclass
class _Case:
    """Where one file stands."""

    run: UUID | None = None
    failures: int = 0
    not_before: float = 0.0
    needs_commitment: bool = False


class Intake:
    """Hands the inbox's files to the real-time deployment, one at a time.

    So a backlog never stands in the way of an event or of the five-minute schedule.
    """

    def __init__(self, study: StudyRunner, client: SyncPrefectClient, deployment: UUID) -> None:
        self.inbox = Inbox(study.folder / INBOX)
        self._study_path = study.path
        self._client = client
        self._deployment = deployment
        self._cases: dict[Arrival, _Case] = {}

    def step(self, now: float) -> None:
        """Settle the file whose run has ended, and start the next."""
        whole = self.inbox.whole_files(now)
        for arrival, case in self._cases.items():
            if case.run and not self._follow(arrival, case, now):
                return
        self._cases = {a: self._cases.get(a, _Case()) for a in whole if Arrival.of(a.path) == a}
        for arrival, case in self._cases.items():
            if now >= case.not_before and self._submit(arrival, case, now):
                return

    def _submit(self, arrival: Arrival, case: _Case, now: float) -> bool:
        study = StudyRunner.open(self._study_path)
        try:
            day = _day_named(study, arrival.path)
        except InputError as error:
            self._reject(arrival, str(error))
            return False
        if case.needs_commitment and not is_committed(study, day):
            case.not_before = now + _COMMITMENT_POLL_S
            return False
        parameters = {
            "study": str(study.path),
            "at": arrival.path.stem,
            "scenarios": str(arrival.path),
        }
        case.run = self._client.create_flow_run_from_deployment(
            self._deployment, parameters=parameters, tags=["inbox"]
        ).id
        return True

    def _follow(self, arrival: Arrival, case: _Case, now: float) -> bool:
        """Whether the run has ended."""
        assert case.run
        try:
            state = self._client.read_flow_run(case.run).state
        except ObjectNotFound:
            self._reject(arrival, "Its run was deleted from the dashboard.")
        else:
            if state is None or not state.is_final():
                return False
            self._settle(arrival, case, state, now)
        case.run = None
        return True

    def _settle(self, arrival: Arrival, case: _Case, state: State, now: float) -> None:
        if state.is_completed():
            self.inbox.accept(arrival)
        elif state.is_cancelled():
            self._reject(arrival, "Its run was cancelled.")
        elif state.name == BAD_INPUT:
            self._reject(arrival, state.message or BAD_INPUT)
        elif state.name == NO_COMMITMENT:
            logger.warning("%s stays in the inbox until its day is committed.", arrival.path.name)
            case.needs_commitment, case.not_before = True, now + _COMMITMENT_POLL_S
        else:
            case.not_before = now + _FIRST_RETRY_S * 3**case.failures
            case.failures += 1
            if case.failures == _ATTEMPTS:
                self._reject(arrival, f"{_ATTEMPTS} runs failed. The last said: {state.message}")

    def _reject(self, arrival: Arrival, reason: str) -> None:
        if target := self.inbox.reject(arrival, reason):
            logger.warning("Set aside as %s: %s", target, reason)


def is_committed(study: StudyRunner, day: date) -> bool:
    """Refuses a day that has no forecast."""
    try:
        study.require_commitment(day)
    except MissingCommitment:
        return False
    return True


def _day_named(study: StudyRunner, path: Path) -> date:
    advice = "Name the file for its interval, like 2020-08-12T1705.csv"
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path.name} is not a scenario file. {advice}, .parquet or .xlsx.")
    try:
        return study.clock.day_of(study.parse_time(path.stem))
    except InputError as error:
        raise InputError(f"{path.name}: {error} {advice}.") from None
