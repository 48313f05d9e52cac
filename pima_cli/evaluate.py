"""`pima evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

from pima_cli import terminal
from pima_cli.options import StudyPath


def evaluate(
    study: StudyPath,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for index.html and cases.parquet.")
    ],
) -> None:
    """Repeat the paper's case study: its method beside the certified one, on six cases.

    Nothing need have been run before, and nothing is stored in the study. It takes minutes.

    Example: pima evaluate my-study --out case-study
    """
    with terminal.progress("Evaluating") as say:
        from pima_core.report.case_study import evaluation, tables
        from pima_core.study.runner import StudyRunner

        opened = StudyRunner.open(study)
        rows = evaluation.evaluate(opened, out, say)
    files = {"Page": str(out / "index.html"), "Table": str(out / "cases.parquet")}
    terminal.show(f"The paper's case study on {opened.name}", tables.in_brief(rows) | files)
