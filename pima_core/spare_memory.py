"""Gives the memory of a result that nothing refers to any more to the next of its size.

The system zeroes fresh pages, and a virtual machine may first have to get them back from its host.
That adds a third or more to the time of a large batch.
"""

import weakref
from collections import deque
from contextlib import suppress

import numpy as np

from pima_core.arrays import Matrix, Vector

_SMALLEST, _LARGEST = 2**19, 2**26
"""In numbers: 4 MB and 537 MB."""

_spare: deque[Vector] = deque(maxlen=3)
"""Prices, dispatch and flows. It has no lock, as the collector may append at any moment."""


def unfilled(rows: int, columns: int) -> Matrix:
    """As `np.empty`."""
    size = rows * columns
    if not _SMALLEST <= size <= _LARGEST:
        return np.empty((rows, columns))
    memory = _take(size)
    # Made from a buffer, it is the base of all its views, and so outlives every one of them.
    lent = np.frombuffer(memory.data)
    # By default Python calls every finalizer at exit, even that of an array still in use.
    weakref.finalize(lent, _spare.append, memory).atexit = False
    return lent.reshape(rows, columns)


def release() -> None:
    """Returns what is spare to the system."""
    _spare.clear()


def _take(size: int) -> Vector:
    with suppress(IndexError):
        for _ in range(len(_spare)):
            memory = _spare.popleft()
            if len(memory) == size:
                return memory
            _spare.append(memory)
    release()
    return np.empty(size)
