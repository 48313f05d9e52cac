"""pima init"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from pima_cli import terminal


def init(
    example: Annotated[
        str,
        typer.Argument(help="rts-gmlc, texas2000, texas7k, new-york, or case for your own grid."),
    ],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The study's folder.")],
) -> None:
    """Write DIR/study.toml, commented and ready to edit.

    Example: pima init rts-gmlc my-study
    """
    from pima_core.study.config.examples import write_example

    path = write_example(example, folder)
    terminal.say(f"Wrote {path}")
    if (name := example.strip().lower()) in ("new-york", "texas7k"):
        from pima_core.formats import new_york, texas7k

        terminal.say((texas7k if name == "texas7k" else new_york).DOWNLOADS)
    terminal.say(f"Edit it as you like, then: pima check {shlex.quote(str(folder))}")
