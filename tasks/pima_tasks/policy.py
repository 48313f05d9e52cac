"""What every task shares: when it is tried again, and how it reports."""

import errno
import logging
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from prefect import Task, get_run_logger
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State

from pima_core.errors import InputError

P = ParamSpec("P")
R = TypeVar("R")

RUN_LOGGERS = ("prefect.flow_runs", "prefect.task_runs")

# What a shared file system or a busy machine gives one moment and not the next.
_TRANSIENT = {
    errno.EAGAIN,
    errno.EBUSY,
    errno.EHOSTUNREACH,
    errno.EIO,
    errno.EMFILE,
    errno.ENETDOWN,
    errno.ENETUNREACH,
    errno.ENFILE,
    errno.ESTALE,
}


def is_transient(error: object) -> bool:
    """Whether trying again may help. It will not mend bad input, a full disk or a bug."""
    if isinstance(error, ConnectionError | TimeoutError):
        return True
    return isinstance(error, OSError) and error.errno in _TRANSIENT


def _should_retry(_task: Any, _run: Any, state: State) -> bool:
    return is_transient(state.data)


def study_task(run_name: str) -> Callable[[Callable[P, R]], Task[P, R]]:
    """A task over the store, which knows what is finished; so Prefect keeps no cache."""
    return lambda function: Task(
        function,
        task_run_name=run_name,
        retries=2,
        retry_delay_seconds=[1.0, 10.0],
        retry_condition_fn=_should_retry,
        cache_policy=NO_CACHE,
        persist_result=False,
    )


def say(message: str, level: int = logging.INFO) -> None:
    """Tell whoever watches the run: in the dashboard's log, and on a command's terminal."""
    get_run_logger().log(level, "%s", message, extra={"for_user": True})


def _without_input_tracebacks(record: logging.LogRecord) -> bool:
    if record.exc_info and isinstance(error := record.exc_info[1], InputError):
        record.msg, record.args, record.exc_info = str(error), (), None
    return True


for _name in RUN_LOGGERS:
    logging.getLogger(_name).addFilter(_without_input_tracebacks)
