"""What commands show. Results go to standard output; progress and warnings to standard error.

Text is never read as markup, and nothing is coloured, boxed or wrapped when output is piped.
"""

import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

FAILED = 1
BAD_INPUT = 2
INFEASIBLE = 3

_PIPED_EVERY_S = 2.0
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")

_out = Console()
_err = Console(stderr=True)


def say(text: str) -> None:
    """A line of the result."""
    _out.print(_text(text), soft_wrap=True)


def warn(text: str) -> None:
    """Something to know, which does not stop the command."""
    _err.print(Text.assemble(("Warning: ", "yellow"), _text(text)), soft_wrap=True)


def fail(text: str) -> None:
    """Why the command stops."""
    _err.print(Text.assemble(("Error: ", "bold red"), _text(text)), soft_wrap=True)


def show(title: str, rows: Mapping[str, str] | Iterable[tuple[str, str]]) -> None:
    """The short table that a command ends with."""
    pairs = list(rows.items() if isinstance(rows, Mapping) else rows)
    _out.print(Text.assemble((_text(title).plain, "bold")), soft_wrap=True)
    if not _out.is_terminal:
        width = max((len(label) for label, _ in pairs), default=0)
        for label, value in pairs:
            say(f"  {label:{width}}  {value}")
        return
    table = Table(box=None, show_header=False, padding=(0, 0, 0, 2))
    table.add_column(style="cyan", overflow="fold")
    table.add_column(overflow="fold")
    for label, value in pairs:
        table.add_row(_text(label), _text(value))
    _out.print(table)


@contextmanager
def progress(title: str) -> Iterator[Callable[[str], None]]:
    """Gives a function that says how a step is going: by a spinner, or piped, in a few lines."""
    if _err.is_terminal and not _err.is_dumb_terminal:
        with _err.status(_text(title)) as status:
            yield lambda message: status.update(_text(f"{title}: {message}"))
        return
    last = time.monotonic()

    def now_and_then(message: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _PIPED_EVERY_S:
            last = time.monotonic()
            _err.print(_text(f"{title}: {message}"), soft_wrap=True)

    _err.print(_text(title), soft_wrap=True)
    yield now_and_then


def finish(without_answer: int) -> None:
    """Ends with a status of its own if any scenario had no answer."""
    if without_answer:
        raise typer.Exit(INFEASIBLE)


def _text(text: str) -> Text:
    """A name from a file cannot steer the terminal, nor fail on one that lacks its letters."""
    encoding = sys.stdout.encoding or "utf-8"
    return Text(_CONTROL.sub("?", text).encode(encoding, "replace").decode(encoding))
