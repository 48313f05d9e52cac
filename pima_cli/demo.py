"""pima demo"""

from pathlib import Path
from typing import Annotated

import typer

from pima_cli import terminal
from pima_cli.day_ahead import run_day_ahead
from pima_cli.real_time import run_real_time
from pima_cli.replay import run_replay
from pima_cli.running import prefect_server
from pima_cli.simulate import run_simulate
from pima_core.errors import InputError, suggestion

_DAYS = 200
"""Few, since a first run must also compile the kernel."""


def demo(
    example: Annotated[
        str, typer.Argument(help="rts-gmlc, texas2000, or new-york (with your own downloads).")
    ] = "rts-gmlc",
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The study's folder. Default: pima-demo/EXAMPLE."),
    ] = None,
) -> None:
    """Do the whole job on an example: commit, train, clear, simulate days, write the report.

    Example: pima demo texas2000 --out texas
    """
    from pima_core.study.config.examples import EXAMPLES, write_example
    from pima_core.study.days.plan import DaysRequest
    from pima_core.study.runner import StudyRunner

    name = example.strip().lower()
    if name not in EXAMPLES:
        cure = suggestion(name, EXAMPLES) or f" Choose {', '.join(EXAMPLES)}."
        raise InputError(f'There is no demo of "{example}".{cure}')
    plan = EXAMPLES[name]
    study = StudyRunner.open(write_example(name, out or Path("pima-demo", name)))
    with terminal.progress(f"Reading {name}"):
        study.require_day(plan.day)
    for note in study.system.notes:
        terminal.say(note)

    with prefect_server(study):
        without_answer = run_day_ahead(study, plan.day, list(plan.hours))
        if study.system.actual is not None:
            without_answer += run_replay(study, plan.day, None)
        without_answer += run_real_time(study, plan.at, draw=plan.draw)
        without_answer += run_simulate(study, DaysRequest(plan.day, draw=_DAYS))

    from pima_core.report.day_page import write_report

    with terminal.progress("Writing the report") as progress:
        report = write_report(study, plan.day, study.folder / "report.html", progress)
    terminal.say("Open the report in a browser:")
    terminal.say(str(report.absolute()))
    terminal.finish(without_answer)
