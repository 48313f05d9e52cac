"""The checks that tables of buses, branches and units share."""

from collections.abc import Sequence

import numpy as np

from pima_core.arrays import Mask, Matrix, Vector
from pima_core.formats.table import Table
from pima_core.formats.table.header import shown

LARGEST = 1e9


def refuse(table: Table, column: str | None, wrong: Mask, cause: str) -> None:
    """Raises the fault of the first wrong row, if there is one."""
    for row in np.flatnonzero(wrong)[:1].tolist():
        raise table.fault(row, table.find(column) if column else None, cause)


def amounts(
    table: Table, column: str, empty: float | None = None, signed: bool = False, share: bool = False
) -> Vector:
    """Numbers of a sane size. With `empty`, the column may be missing or have empty cells.

    A `share` may be written as a percentage.
    """
    if empty is not None and table.find(column) is None:
        return np.full(len(table), empty)
    values = table.matrix([column], None if empty is None else np.nan, [column] * share)[:, 0]
    refuse(table, column, np.abs(values) > LARGEST, f"it is past {LARGEST:g}. Check the unit.")
    refuse(table, column, (values < 0) & (not signed), "it is negative. Give 0 or more.")
    return values if empty is None else np.where(np.isnan(values), empty, values)


def megawatts(table: Table, columns: Sequence[str]) -> Matrix:
    """Numbers of a sane size, shaped (rows, columns)."""
    values = table.matrix(columns)
    for column in np.flatnonzero(np.abs(values).max(axis=0, initial=0.0) > LARGEST).tolist():
        amounts(table, columns[column], signed=True)
    return values


def words(table: Table, column: str, empty: str = "") -> list[str]:
    """Text from a column that may be missing or have empty cells."""
    return table.texts(column, empty) if table.find(column) else [empty] * len(table)


def refuse_repeats(table: Table, column: str | None, keys: np.ndarray, what: str) -> None:
    """`what` names the thing that must have one row only."""
    _, first, same = np.unique(keys, return_index=True, return_inverse=True)
    for row in np.flatnonzero(first[same] != np.arange(len(keys)))[:1].tolist():
        earlier = f"{table.line_word} {table.lines[first[same[row]]]}"
        cause = f"{earlier} has the same {what}. Remove or change one of the two."
        raise table.fault(row, table.find(column) if column else None, cause)


def choices(table: Table, column: str, known: tuple[str, ...]) -> list[str]:
    """One of some lower-case words in each cell, or "" for an empty one."""
    cells = words(table, column)
    chosen = ["_".join(cell.lower().replace("-", " ").split()) for cell in cells]
    for row, word in enumerate(chosen):
        if word and word not in known:
            cause = f"{shown(cells[row])} is not known. Choose from {', '.join(known)}."
            raise table.fault(row, table.find(column), cause)
    return chosen
