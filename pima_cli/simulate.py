"""pima simulate"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pima_cli import terminal
from pima_cli.options import StudyPath
from pima_cli.running import Date, To, parse_days, prefect_server, require_folder, show, watching
from pima_core.errors import InputError

if TYPE_CHECKING:
    from pima_core.study.days.plan import DaysRequest
    from pima_core.study.runner import StudyRunner


def simulate(
    study: StudyPath,
    date: Date,
    scenarios: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Scenario days: a row for each scenario and time."),
    ] = None,
    draw: Annotated[
        int | None, typer.Option(metavar="N", help="Draw this many days instead. Default: 1000.")
    ] = None,
    detail: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME,NAME", help="Also write these scenarios' every price and dispatch."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also write the tables here; with --to, in DIR/date=DAY."),
    ] = None,
    to: To = None,
) -> None:
    """Clear whole days of five-minute intervals for many scenarios, and give the day's risk.

    The day must have been committed. After a stop or a kill, the same command resumes.

    Example: pima simulate my-study --date 2020-08-12 --draw 1000 --out days
    """
    from pima_core.study.days.plan import DaysRequest
    from pima_core.study.runner import StudyRunner

    opened = StudyRunner.open(study)
    names, several = _names(detail or []), to is not None
    if names and out is None:
        raise InputError("--detail adds tables to those of --out. Give --out DIR too.")
    work = []
    for day in parse_days(opened, date, to):
        request = DaysRequest(day, scenarios, draw, names, out is not None, several)
        folder = out / f"date={day}" if out and several else out
        require_folder(folder)
        opened.check_simulation(request)
        work.append((request, folder))
    with prefect_server(opened):
        without_answer = sum(run_simulate(opened, *each) for each in work)
    terminal.finish(without_answer)


def run_simulate(study: "StudyRunner", request: "DaysRequest", out: Path | None = None) -> int:
    """Run the flow and show its table; gives the number of days that lack an answer."""
    from pima_flows.day_lines import simulation_lines
    from pima_flows.simulate import simulate as flow

    source = request.scenarios
    with watching(f"Simulating {request.day}"):
        summary = flow(
            str(study.path),
            str(request.day),
            scenarios=str(source.absolute()) if isinstance(source, Path) else None,
            draw=request.draw,
            detail=list(request.detail),
            out=str(out.absolute()) if out else None,
            several_days=request.several_days,
        )
    show(study, request.day, f"Simulated days, {request.day}", simulation_lines(summary))
    return summary.unanswered


def _names(typed: list[str]) -> tuple[str, ...]:
    names = [name.strip() for each in typed for name in each.split(",") if name.strip()]
    if typed and not names:
        raise InputError("--detail: no scenario was named. List some, such as 0,17.")
    return tuple(dict.fromkeys(names))
