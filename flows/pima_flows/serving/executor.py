"""An executor does its deployments' runs one after another, in a process of its own.

Prefect's own runner starts Python anew for each run, which would cost real time several seconds of
imports and reading. So the real-time executor keeps its process. The other ends its process after
each run, and gives the memory back.
"""

import contextlib
import logging
import os
import signal
import subprocess
from pathlib import Path
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.objects import FlowRun, State, StateType
from prefect.client.schemas.responses import SetStateStatus
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled, Crashed, Pending

from pima_flows.server.launch import python_module

logger = logging.getLogger(__name__)

_FINISH_S = 5


class Executor:
    """`flows` gives the flow's name for each deployment; `warm_study` keeps a process ready."""

    def __init__(self, flows: dict[UUID, str], warm_study: Path | None = None) -> None:
        self.flows = flows
        self.run: UUID | None = None
        self._warm_study = warm_study
        self._process: subprocess.Popen[bytes] | None = None
        self._announced = False

    def prepare(self) -> None:
        """Have a living process."""
        if self._process and self._process.poll() is None:
            return
        self._kill()
        arguments = [str(self._warm_study)] if self._warm_study else []
        self._process = subprocess.Popen(
            python_module("pima_flows.serving.executor_process", *arguments),
            stdin=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )

    def start(self, client: SyncPrefectClient, run: FlowRun) -> None:
        """Take a run that is due, unless somebody else has."""
        assert run.deployment_id
        if client.set_flow_run_state(run.id, Pending()).status != SetStateStatus.ACCEPT:
            return
        self.run, self._announced = run.id, False
        self.prepare()
        self._send(f"{self.flows[run.deployment_id]} {run.id}")
        if not self._warm_study:
            self._send("")

    def follow(self, client: SyncPrefectClient) -> None:
        """Notice the end of the current run: its own, a cancellation, or its process's death."""
        if self.run is None or self._process is None:
            return
        exit_status = self._process.poll()
        try:
            run = client.read_flow_run(self.run)
        except ObjectNotFound:
            self._kill()
            self.run = None
            return
        state = run.state
        assert state
        if state.type in (StateType.CANCELLING, StateType.CANCELLED):
            self._kill()
            state = self._force(client, Cancelled(message="Cancelled on request."))
        elif exit_status is not None and not state.is_final():
            message = f"Its process ended with status {exit_status}, perhaps out of memory."
            state = self._force(client, Crashed(message=message))
        # A process that is about to end must not be given another run.
        ending = not self._warm_study and self._process is not None and exit_status is None
        if state.is_final() and not ending:
            self._end(run.name, state)
        elif state.is_running() and not self._announced and not self._warm_study:
            logger.info("%s: Running", run.name)
            self._announced = True

    def stop(self) -> None:
        """End the process: in good order if it is idle, else at once."""
        if self._process and self.run is None:
            self._send("")
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_FINISH_S)
        self._kill()

    def _end(self, name: str, state: State) -> None:
        self.run = None
        if state.is_completed():
            logger.info("%s: Completed", name)
        else:
            logger.warning("%s: %s. %s", name, state.name, state.message)
        if self._warm_study:
            self.prepare()
        else:
            self._kill()

    def _force(self, client: SyncPrefectClient, state: State) -> State:
        assert self.run
        client.set_flow_run_state(self.run, state, force=True)
        return state

    def _send(self, order: str) -> None:
        assert self._process and self._process.stdin
        with contextlib.suppress(BrokenPipeError):  # `follow` finds that it has died.
            self._process.stdin.write(f"{order}\n".encode())

    def _kill(self) -> None:
        if self._process is not None:
            with self._process as process, contextlib.suppress(ProcessLookupError):
                if process.poll() is None:
                    os.killpg(process.pid, signal.SIGKILL)
            self._process = None
