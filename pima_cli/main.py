"""The `pima` command: its subcommands, and what becomes of their errors."""

import logging
import sys
from importlib import metadata
from typing import Annotated

import typer

from pima_cli import terminal
from pima_cli.backtest import backtest
from pima_cli.check import check
from pima_cli.day_ahead import day_ahead
from pima_cli.demo import demo
from pima_cli.evaluate import evaluate
from pima_cli.init import init
from pima_cli.real_time import real_time
from pima_cli.replay import replay
from pima_cli.report import report
from pima_cli.serve import serve
from pima_cli.simulate import simulate
from pima_cli.solve import solve
from pima_core.errors import InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    demo,
    init,
    check,
    solve,
    day_ahead,
    real_time,
    replay,
    simulate,
    backtest,
    report,
    evaluate,
    serve,
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        terminal.say(f"pima {metadata.version('pima')}")
        raise typer.Exit


@app.callback()
def pima(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Certified dispatch and locational marginal prices for thousands of scenarios.

    Exit status: 0 done; 2 bad input; 3 done, but some scenario has no answer; 1 anything else.

    Example: pima demo
    """


class _Warnings(logging.Handler):
    """Shows each of the core's warnings once."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._shown:
            self._shown.add(message)
            terminal.warn(message)


def main(arguments: list[str] | None = None) -> None:
    """Runs a command and exits. Only a fault of PIMA's own ends in a traceback."""
    core, warnings = logging.getLogger("pima_core"), _Warnings()
    core.addHandler(warnings)
    try:
        app(arguments, prog_name="pima")
    except InputError as error:
        terminal.fail(str(error))
        sys.exit(terminal.BAD_INPUT)
    except OSError as error:
        terminal.fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))
        sys.exit(terminal.FAILED)
    except MemoryError:
        terminal.fail("There is not enough memory. Use fewer scenarios or workers at once.")
        sys.exit(terminal.FAILED)
    finally:
        core.removeHandler(warnings)
