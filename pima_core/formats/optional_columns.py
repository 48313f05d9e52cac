"""Columns that only some studies use. A fault in one must not stop a study that does not."""

import logging

import numpy as np

from pima_core.arrays import Vector
from pima_core.errors import InputError
from pima_core.formats.columns import amounts
from pima_core.formats.table import Table

_log = logging.getLogger(__name__)


def if_readable(table: Table, column: str, signed: bool = False) -> Vector:
    """Its numbers, with 0 for an empty cell; all 0 if it is missing or, with a warning, faulty."""
    try:
        return amounts(table, column, 0.0, signed, share=True)
    except InputError as error:
        _log.warning("%s Until then, the column is left out.", error)
        return np.zeros(len(table))


def resistances(table: Table, column: str, base_mva: float) -> Vector | None:
    """As `Branches.resistance_per_mw`. An equivalent branch of a reduced grid may be negative."""
    per_unit = if_readable(table, column, signed=True)
    return per_unit / base_mva if per_unit.any() else None
