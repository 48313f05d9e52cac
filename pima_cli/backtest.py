"""pima backtest"""

from pathlib import Path
from typing import Annotated

import typer

from pima_cli import terminal
from pima_cli.options import StudyPath
from pima_cli.running import prefect_server, require_folder, watching


def backtest(
    study: StudyPath,
    date: Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="The first operating day.")],
    to: Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="The last.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for index.html and calibration.parquet.")
    ],
    draw: Annotated[
        int | None, typer.Option(metavar="N", help="Scenarios to draw for each day. Default: 200.")
    ] = None,
) -> None:
    """Commit, simulate and replay a run of days, and show where each fell among its scenarios.

    No day's scenarios use anything from that day or later. A rerun skips finished days.

    Example: pima backtest my-study --date 2020-08-01 --to 2020-08-14 --draw 200 --out backtest
    """
    from pima_core.study.runner import StudyRunner

    opened = StudyRunner.open(study)
    first, last = opened.parse_date(date), opened.parse_date(to)
    require_folder(out)
    opened.check_backtest(first, last, draw)
    with prefect_server(opened):
        from pima_flows.backtest import backtest as flow
        from pima_flows.day_lines import backtest_lines

        with watching(f"Backtest of {first} to {last}"):
            result = flow(str(opened.path), str(first), str(last), str(out.absolute()), draw)
    terminal.show(f"Backtest, {first} to {last}", backtest_lines(result, out))
    terminal.finish(result.calibration["actual"].null_count())
