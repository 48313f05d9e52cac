"""What the commands that run flows share: one server, and the runs' progress on the terminal."""

import logging
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pima_cli import terminal
from pima_core.errors import InputError

if TYPE_CHECKING:
    from pima_core.study.runner import StudyRunner

INTERRUPTED = 130

Date = Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="The operating day.")]
To = Annotated[
    str | None, typer.Option(metavar="YYYY-MM-DD", help="Go on, day by day, to this one.")
]
Hours = Annotated[
    str | None,
    typer.Option(metavar="LIST", help="Hours of the local clock, as in 7,17 or 6-9. Default: all."),
]


def parse_hours(typed: str | None) -> list[int] | None:
    """The hours of a list such as "7,17" or "6-9, 17:00", in order."""
    if typed is None:
        return None
    hours: set[int] = set()
    for part in re.split(r"[,;\s]+", re.sub(r"\s*[-–]\s*", "-", typed).strip(",; ")):
        match = re.fullmatch(r"(\d\d?)(?::00)?(?:-(\d\d?)(?::00)?)?", part, re.ASCII)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else None
        if not span:
            raise InputError(
                f'--hours: "{part}" is not an hour or a rising range. Write it like 7,17 or 6-9.'
            )
        hours.update(span)
    return sorted(hours)


def parse_days(study: "StudyRunner", first: str, last: str | None) -> list[date]:
    """Those of --date and --to, each of which has a forecast."""
    return study.days(study.parse_date(first), None if last is None else study.parse_date(last))


def hours_by_day(
    study: "StudyRunner", first: str, last: str | None, hours: str | None
) -> dict[date, list[int] | None]:
    """Among several days, one whose clocks skip an hour of --hours does the rest."""
    only, days = parse_hours(hours), parse_days(study, first, last)
    chosen = {day: (len(days) > 1 and study.clock.shown_on(day, only)) or only for day in days}
    for day, each in chosen.items():
        study.hours(day, each)
    return chosen


def require_folder(out: Path | None) -> None:
    """Refuses, before any work, an --out that could not be written to."""
    if out and any(place.exists() and not place.is_dir() for place in (out, *out.parents)):
        raise InputError(f"--out: {out} is a file, or lies under one. Name a folder.")


def show(study: "StudyRunner", day: date, title: str, lines: dict[str, str]) -> None:
    """The table that a run ends with, and in it whatever of the day is out of date."""
    terminal.show(title, [*lines.items(), *(("Out of date", why) for why in study.stale(day))])


@contextmanager
def prefect_server(study: "StudyRunner") -> Iterator[None]:
    """A server for all the flows of the block. Ctrl-C stops it, and then the process."""
    from pima_flows.server.launch import server_for_command, wait_for_server

    try:
        with server_for_command(study.folder) as server:
            with terminal.progress("Starting Prefect" if server.process else "Finding Prefect"):
                if server.process:
                    study.warm_up()  # The server needs some seconds, and only one core.
                wait_for_server()
            yield
    except KeyboardInterrupt:
        terminal.warn("Interrupted. Finished steps are stored, and the same command resumes.")
        sys.stdout.flush()
        os._exit(INTERRUPTED)  # Python would wait for a solver's thread, perhaps for minutes.


@contextmanager
def watching(title: str) -> Iterator[None]:
    """Show the progress and warnings of the flows that the block runs."""
    from pima_flows.console import heard_by

    with terminal.progress(title) as progress, heard_by(_Relay(progress)):
        yield


class _Relay(logging.Handler):
    def __init__(self, progress: Callable[[str], None]) -> None:
        super().__init__()
        self._progress = progress

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno < logging.WARNING:
            self._progress(record.getMessage())
        else:  # The core may have said the same, if its step ran here. Each is shown once.
            logging.getLogger("pima_core").warning("%s", record.getMessage())
