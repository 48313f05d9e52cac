"""pima init"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from pima_cli import terminal


def init(
    example: Annotated[
        str, typer.Argument(help="rts-gmlc, texas2000, new-york, or case for a grid of your own.")
    ],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The study's folder.")],
) -> None:
    """Write DIR/study.toml, commented and ready to edit.

    Example: pima init rts-gmlc my-study
    """
    from pima_core.study.config.examples import write_example

    path = write_example(example, folder)
    terminal.say(f"Wrote {path}")
    if example.strip().lower() == "new-york":
        from pima_core.formats.new_york import DOWNLOADS

        terminal.say(DOWNLOADS)
    terminal.say(f"Edit it as you like, then: pima check {shlex.quote(str(folder))}")
