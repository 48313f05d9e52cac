"""pima solve"""

from pathlib import Path
from typing import Annotated

import typer

from pima_cli import terminal
from pima_cli.options import Flows, MethodName
from pima_core.errors import InputError


def solve(
    case: Annotated[Path, typer.Argument(metavar="CASE", help="A MATPOWER case, .m or .mat.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the tables.")],
    scenarios: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="CSV, xlsx or Parquet. Default: the case as it stands, alone."
        ),
    ] = None,
    method: MethodName = "certified",
    flows: Flows = False,
    buses: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="Keep only these buses and their units, as in 4,17,230."),
    ] = None,
    summary_only: Annotated[
        bool, typer.Option("--summary-only", help="Write only summary.parquet.")
    ] = False,
    reserves: Annotated[
        bool, typer.Option("--reserves", help="Clear the case's mpc.reserves together with energy.")
    ] = False,
    losses: Annotated[
        bool, typer.Option("--losses", help="Count marginal losses, at the case's own flows.")
    ] = False,
) -> None:
    """Clear one grid file for any number of scenarios, with no study and no server.

    Example: pima solve case118.m --scenarios loads.csv --out results
    """
    if summary_only and (flows or buses is not None):
        raise InputError("--summary-only writes no flows and no prices. Drop it, or the other.")
    with terminal.progress(f"Solving {case.name}") as say:
        from pima_core.formats.matpower import read_grid
        from pima_core.grid.rules import Rules
        from pima_core.results.bare_case import solve_case
        from pima_core.results.export import Kept
        from pima_core.study.summary_lines import outcome_lines

        grid, rules = read_grid(case, reserves), Rules(reserves=reserves, losses=losses)
        kept = Kept.of(grid, flows, buses, summary_only)
        outcome, seconds = solve_case(grid, rules, scenarios, method, out, kept, say)
    last = {"Time per scenario": f"{1000 * seconds / outcome.count:,.3f} ms", "Files": str(out)}
    terminal.show(grid.name, outcome_lines(outcome, "scenario") | last)
    terminal.finish(outcome.infeasible + outcome.unsolved)
