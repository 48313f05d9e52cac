"""Labels: one number for each column and row of the problem.

A label is a family and an index within it, so it means the same in every hour of a study. Stored
models hold labels: never renumber a family.
"""

from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pima_core.arrays import Indices, Mask

Positions = NDArray[np.int16]
"""Places on a staircase (see `stairs`): even when held at a level, odd when free at a price."""

_INDEX_BITS = 40


class Family(IntEnum):
    """Four of columns, and the others of rows."""

    UNIT = 0
    """Columns: the generators, then the DC lines."""
    SHED = 1
    """Columns, by bus."""
    BALANCE = 2
    """By the island's reference bus."""
    LIMIT = 3
    """By the number of the monitored flow."""
    SURPLUS = 4
    """Columns, by bus."""
    AWARD = 5
    """Columns, by product and then generator."""
    REQUIREMENT = 6
    """Side rows, by reserve requirement."""
    SIDE = 7
    """All other side rows, numbered as they were added."""


COLUMN_FAMILIES = Family.UNIT, Family.AWARD, Family.SHED, Family.SURPLUS
"""In the order in which a problem holds them."""
_IS_ROW = np.array([family not in COLUMN_FAMILIES for family in Family])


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


def is_row(labels: Indices) -> Mask:
    """The others are columns."""
    return _IS_ROW[labels >> _INDEX_BITS]


def is_side_row(labels: Indices) -> Mask:
    """A row over columns, which the network plays no part in."""
    return labels >> _INDEX_BITS >= Family.REQUIREMENT
