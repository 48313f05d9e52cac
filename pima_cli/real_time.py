"""pima real-time"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pima_cli import terminal
from pima_cli.options import Flows, MethodName, StudyPath
from pima_cli.running import prefect_server, require_folder, show, watching
from pima_core.errors import InputError

if TYPE_CHECKING:
    from pima_core.study.runner import StudyRunner


def real_time(
    study: StudyPath,
    at: Annotated[
        str, typer.Option(metavar="TIME", help="The interval's start, in the study's time zone.")
    ],
    scenarios: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Scenarios, as CSV, Parquet or xlsx.")
    ] = None,
    draw: Annotated[
        int | None, typer.Option(metavar="N", help="Draw this many around the forecast instead.")
    ] = None,
    method: MethodName = "certified",
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also write every scenario's prices and dispatch here."),
    ] = None,
    flows: Flows = False,
) -> None:
    """Clear one five-minute interval for a batch of scenarios, or else as it happened.

    Example: pima real-time my-study --at "2020-08-12 17:05" --draw 10000
    """
    from pima_core.study.runner import StudyRunner

    opened = StudyRunner.open(study)
    if flows and out is None:
        raise InputError("--flows adds a table to those of --out. Give --out DIR too.")
    opened.check_run(opened.parse_time(at), scenarios, draw, method)
    require_folder(out)
    with prefect_server(opened):
        without_answer = run_real_time(
            opened,
            at,
            scenarios=scenarios and str(scenarios.absolute()),
            draw=draw,
            method=method,
            out=out and str(out.absolute()),
            flows=flows,
        )
    terminal.finish(without_answer)


def run_real_time(study: "StudyRunner", at: str, **options: Any) -> int:
    """Run the flow and show its table; gives the number of scenarios with no answer."""
    from pima_core.study.summary_lines import run_lines, unanswered
    from pima_flows.real_time import real_time as flow

    time = study.parse_time(at)
    label = study.clock.label(time)
    with watching(f"Real time at {label}"):
        summary = flow(str(study.path), at, **options)
    show(study, study.clock.day_of(time), f"Real time, {label}", run_lines(summary))
    return unanswered(summary.outcome)
