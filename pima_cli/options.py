"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from pima_core.errors import InputError, suggestion

METHODS = ("certified", "paper", "reference")


def _method(typed: str) -> str:
    name = typed.strip().lower()
    if name not in METHODS:
        cure = suggestion(name, METHODS) or f" Choose {', '.join(METHODS)}."
        raise InputError(f'--method: there is no method "{typed}".{cure}')
    return name


StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="A study.toml, or its folder.")]
MethodName = Annotated[
    str,
    typer.Option(
        "--method",
        metavar="M",
        callback=_method,
        help="certified; paper (one guess and one linear system, as published); or reference "
        "(CVXPY and Clarabel).",
    ),
]
Flows = Annotated[
    bool, typer.Option("--flows", help="Also write every branch's flow, which is a large table.")
]
