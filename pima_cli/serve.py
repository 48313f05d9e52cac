"""pima serve"""

import logging
import os
import signal
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from pima_cli import terminal
from pima_cli.options import StudyPath
from pima_core.errors import InputError

if TYPE_CHECKING:
    from pima_core.study.runner import StudyRunner

_STOPS = (signal.SIGINT, signal.SIGTERM)


def serve(
    study: StudyPath,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The dashboard's port; 0 takes any free one.")
    ] = 4200,
) -> None:
    """Run the study's schedules, inbox and triggers, with a dashboard on loopback, until Ctrl-C.

    Example: pima serve my-study --port 4200
    """
    if not (hasattr(os, "killpg") and hasattr(os, "nice")):
        raise InputError(
            "pima serve needs process groups and priorities, which this system lacks. Run it on "
            "Linux or macOS; on Windows, under WSL."
        )
    from pima_core.study.runner import StudyRunner

    for stop in _STOPS:
        signal.signal(stop, _interrupt)
    with suppress(KeyboardInterrupt):
        opened = StudyRunner.open(study)
        with terminal.progress(f"Reading {opened.name}"):
            opened.check()
        _serve(opened, port)
        terminal.warn("The Prefect server has died. Start pima serve again; no work is lost.")
        raise typer.Exit(1)
    terminal.say("Stopped. Unfinished runs resume at the next start.")


def _serve(study: "StudyRunner", port: int) -> None:
    """Returns only if the server dies."""
    from pima_flows.server.launch import server_for_serving, stop_telemetry, wait_for_server

    stop_telemetry()
    from pima_flows.serving.timetable import timetable

    lines = timetable(study)
    with server_for_serving(study.folder, port) as server:
        with terminal.progress("Starting Prefect" if server.process else "Finding Prefect"):
            from pima_flows.serving import loop

            wait_for_server()
        _show_runs()

        def announce() -> None:
            terminal.show(f"Serving {study.name}", {"Dashboard": server.dashboard(), **lines})
            terminal.say("Ready. Ctrl-C stops.")

        loop.serve(study, announce, server.lives)


def _interrupt(*_: object) -> None:
    """Stop on the first signal, and let no second one cut the stopping short."""
    for stop in _STOPS:
        signal.signal(stop, signal.SIG_IGN)
    raise KeyboardInterrupt


def _show_runs() -> None:
    class Lines(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            show = terminal.warn if record.levelno >= logging.WARNING else terminal.say
            show(self.format(record))

    handler = Lines()
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%H:%M:%S"))
    logger = logging.getLogger("pima_flows")
    logger.setLevel(logging.INFO)
    logger.propagate = False
    logger.addHandler(handler)
