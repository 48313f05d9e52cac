"""`pima report`."""

from pathlib import Path
from typing import Annotated

import typer

from pima_cli import terminal
from pima_cli.options import StudyPath
from pima_cli.running import show


def report(
    study: StudyPath,
    date: Annotated[str, typer.Option(help="The operating day, such as 2020-08-12.")],
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="The page to write.")],
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help='Map and explain the prices of this interval, such as 17:05 or "2020-08-12 '
            '17:05", instead of the most congested one.',
        ),
    ] = None,
    export: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Also write zonal and bus prices in NYISO's format, and the settlement.",
        ),
    ] = None,
) -> None:
    """Write one HTML page on a day: prices, congestion, settlement, risk and market checks.

    The day must have been committed. Its replay and scenario runs are shown where there are any.

    Example: pima report my-study --date 2020-08-12 --out report.html
    """
    with terminal.progress("Writing the report") as say:
        from pima_core.report.day_page import write_report
        from pima_core.study.runner import StudyRunner

        opened = StudyRunner.open(study)
        day = opened.parse_date(date)
        has_date = at is not None and at.strip()[:4].isdigit() and len(at.strip()) > 8
        moment = None if at is None else opened.parse_time(at if has_date else f"{day} {at}")
        write_report(opened, day, out, say, moment, export)
    files = {"Report": str(out)} | ({} if export is None else {"Prices and books": str(export)})
    show(opened, day, f"{opened.name}, {day}", files)
