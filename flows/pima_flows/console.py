"""What a command's terminal hears of a run."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from pima_tasks.policy import RUN_LOGGERS

_NOWHERE = logging.NullHandler()


def keep_runs_quiet() -> None:
    """Keep the logs of runs and of the core away from Prefect's handler for the terminal.

    The dashboard still gets the runs' logs, and the error that ends a run is raised to its caller.
    Prefect's other warnings and errors still reach the terminal.
    """
    for name in RUN_LOGGERS:
        logging.getLogger(name).setLevel(logging.INFO)
    for name in (*RUN_LOGGERS, "pima_core"):
        logging.getLogger(name).propagate = False
        logging.getLogger(name).addHandler(_NOWHERE)
    logging.getLogger("prefect").setLevel(logging.WARNING)
    logging.getLogger("EventsWorker").addFilter(_is_not_backlog)


def _is_not_backlog(record: logging.LogRecord) -> bool:
    """Prefect warns whenever a command ends with events still on their way; they do arrive."""
    return not record.getMessage().startswith("Still processing items")


@contextmanager
def heard_by(handler: logging.Handler) -> Iterator[None]:
    """Send `handler` the progress and the warnings of the block's runs, and no other logs."""
    keep_runs_quiet()
    handler.addFilter(lambda record: getattr(record, "for_user", False))
    for name in RUN_LOGGERS:
        logging.getLogger(name).addHandler(handler)
    try:
        yield
    finally:
        for name in RUN_LOGGERS:
            logging.getLogger(name).removeHandler(handler)
