"""pima check"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from pima_cli import terminal
from pima_core.errors import InputError


def check(
    source: Annotated[
        Path,
        typer.Argument(metavar="STUDY|CASE", help="A study.toml or its folder, or a .m or .mat."),
    ],
    scenarios: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also read these scenarios for the grid.")
    ] = None,
) -> None:
    """Read every input, and say what was understood and what is wrong.

    Example: pima check case118.m --scenarios loads.csv
    """
    if not source.exists():
        raise InputError(f"{source} does not exist. Name a study's folder or a MATPOWER case.")
    with terminal.progress(f"Reading {source}"):
        from pima_core.results.case_check import check_grid, scenario_facts

        if source.is_dir() or source.suffix.lower() == ".toml":
            from pima_core.study.runner import StudyRunner

            study = StudyRunner.open(source)
            name, findings, grid = study.name, study.check(), study.system.grid
        else:
            from pima_core.formats.matpower import read_grid
            from pima_core.study.check_rules import reserves_understood

            grid = read_grid(source)
            name, findings = grid.name, check_grid(grid)
            findings = replace(findings, facts=findings.facts | reserves_understood(grid))
        facts = findings.facts | (scenario_facts(scenarios, grid) if scenarios else {})
    terminal.show(name, facts)
    for note in findings.notes:
        terminal.say(f"Note: {note}")
    for warning in findings.warnings:
        terminal.warn(warning)
    terminal.say("Every input can be read.")
