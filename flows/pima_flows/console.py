"""What a command's terminal hears of a run."""

import logging

from pima_tasks.policy import RUN_LOGGERS


def show_only(handler: logging.Handler) -> None:
    """Send the runs' progress and warnings to `handler`, and none of their other logs.

    The dashboard still gets them all, and the error that ends a run is raised to its caller.
    Prefect's other warnings and errors still reach the terminal.
    """
    handler.addFilter(lambda record: getattr(record, "for_user", False))
    for name in RUN_LOGGERS:
        logger = logging.getLogger(name)
        logger.setLevel(logging.INFO)
        logger.propagate = False
        logger.addHandler(handler)
    logging.getLogger("prefect").setLevel(logging.WARNING)
    # A flow repeats the core's warnings, which may have been logged on another machine.
    logging.getLogger("pima_core").setLevel(logging.ERROR)
