"""Keeps BLAS to one thread while scenarios are cleared.

Its threads would make `threads=1` untrue, let the last digits depend on the machine's cores, and
gain nothing on matrices this small. Woken for one product, they spin on while the kernel runs, and
can halve its speed: so the setting covers whole runs, and not the clearing alone.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (SciPy's own BLAS must be loaded to be found)
from threadpoolctl import OpenBLASController, ThreadpoolController

_lock = threading.Lock()
_users: list[Any] = []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The setting is process-wide, so the first thread in makes it and the last undoes it."""
    with _lock, _in_control():
        _users.append(_users[0] if _users else _libraries().limit(limits=1))
    try:
        yield
    finally:
        with _lock, _in_control():
            limit = _users.pop()
            if not _users:
                limit.restore_original_limits()


@contextmanager
def _in_control() -> Iterator[None]:
    """threadpoolctl 3.8 silently ignores every thread but the first that set a limit."""
    release = getattr(OpenBLASController, "clear_controlling_thread", lambda force: None)
    release(force=True)
    try:
        yield
    finally:
        release(force=True)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
