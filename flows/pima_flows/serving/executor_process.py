"""An executor's process: `python -m pima_flows.serving.executor_process [STUDY]`.

Given a study, it gets ready for real time at once; without, it runs at low priority. Each line of
its input names a flow and a run, and an empty line asks it to end. If its input closes instead,
the parent has died, and it stops at once with whatever it started.
"""

import contextlib
import logging
import os
import queue
import signal
import sys
import threading
from pathlib import Path
from uuid import UUID

from pima_core.errors import InputError
from pima_flows.server.launch import flush_reports

_NICENESS = 10


def main(arguments: list[str]) -> None:
    orders: queue.SimpleQueue[str] = queue.SimpleQueue()
    threading.Thread(target=_read_orders, args=[orders], daemon=True).start()
    if not arguments:
        os.nice(_NICENESS)

    from prefect.client.orchestration import get_client
    from prefect.exceptions import Abort, ObjectNotFound
    from prefect.flow_engine import run_flow

    from pima_core.study.runner import StudyRunner
    from pima_flows.console import heard_by
    from pima_flows.serving.deployments import FLOWS

    terminal = logging.StreamHandler()
    terminal.setLevel(logging.WARNING)
    terminal.setFormatter(logging.Formatter("Warning: %(message)s"))
    if arguments:
        with contextlib.suppress(InputError):  # The first run will report it.
            StudyRunner.open(Path(arguments[0])).warm_up()
    with heard_by(terminal), get_client(sync_client=True) as client:
        while order := orders.get():
            name, run = order.split()
            # A run that was cancelled or deleted meanwhile is the parent's to settle.
            with contextlib.suppress(Abort, ObjectNotFound):
                run_flow(FLOWS[name], client.read_flow_run(UUID(run)), return_type="state")
    flush_reports()
    os._exit(0)  # Unloading Prefect and JAX would keep the executor from its next run.


def _read_orders(orders: "queue.SimpleQueue[str]") -> None:
    # Unbuffered, because a thread that waits on sys.stdin holds a lock which Python needs to exit.
    with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as pipe:
        for line in pipe:
            orders.put(line.decode().strip())
    os.killpg(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    main(sys.argv[1:])
