"""Labels: one number for each thing that can rest at a limit or move freely.

A label is a family and an index within it, so it means the same in every hour of a study.
"""

from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pima_core.arrays import Indices

Positions = NDArray[np.int16]
"""Places on a staircase (see `stairs`): even when held at a level, odd when free at a price."""

_INDEX_BITS = 40


class Family(IntEnum):
    """The first two are the problem's columns, and the others its rows."""

    UNIT = 0
    """The generators, then the DC lines."""
    SHED = 1
    """By bus."""
    BALANCE = 2
    """By the island's reference bus."""
    LIMIT = 3
    """By the number of the monitored row."""


def labels_of(family: Family, indices: ArrayLike) -> Indices:
    """The labels of some members of a family."""
    return np.asarray(indices, dtype=np.int64) + (int(family) << _INDEX_BITS)


def split(labels: Indices) -> tuple[Indices, Indices]:
    """Each label's family and index."""
    return labels >> _INDEX_BITS, labels & ((1 << _INDEX_BITS) - 1)


def members(labels: Indices, family: Family) -> tuple[Indices, Indices]:
    """Where in `labels` a family's members are, and their indices."""
    families, indices = split(labels)
    places = np.flatnonzero(families == family)
    return places, indices[places]
