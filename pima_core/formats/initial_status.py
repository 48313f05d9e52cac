"""The state of the units before the first day, in the layout of Prescient's initial_status.csv."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from pima_core.arrays import Mask, Vector
from pima_core.errors import suggestion
from pima_core.formats.columns import LARGEST
from pima_core.formats.table import Table, folded, read_table
from pima_core.formats.table.header import shown
from pima_core.grid.model import Grid
from pima_core.grid.system import Units


class InitialStatus(NamedTuple):
    """Per generator. One that is not `given` has been on for ever, at its minimum."""

    on: Mask
    held_h: Vector
    mw: Vector
    given: Mask
    """The committable units in service that the file describes."""


def read_initial_status(path: Path, grid: Grid, units: Units) -> InitialStatus:
    """A column for each unit. Row 1 is hours on, or below 0 hours off; row 2, if any, is MW.

    A third row, of Mvar, is passed over. As in Prescient, a unit that is off makes nothing, and one
    that is on with no output given is at its minimum.
    """
    generators = grid.generators
    table = read_table(path, generators.names)
    if not 1 <= len(table) <= 3:
        cause = (
            f"there are {len(table)} rows under the units' names. Give a row of hours on (below 0: "
            "hours off), and under it a row of MW."
        )
        raise table.fault(None, None, cause)
    columns = _columns(table, generators.names)
    cells = np.full((3, len(generators)), np.nan)
    cells[: len(table), list(columns)] = table.matrix(list(columns.values()), np.nan)
    hours, mw = cells[:2]
    given = ~np.isnan(hours) & units.committable & grid.live_generators
    on = np.where(given, hours > 0, grid.live_generators)
    mw = np.where(given & ~np.isnan(mw), mw, generators.min_mw.clip(min=0.0))
    # Output that was rounded may lie a little past a limit.
    slack_mw = 0.05 + 1e-3 * np.abs(generators.max_mw)
    outside = (mw < np.minimum(generators.min_mw, 0) - slack_mw) | (
        mw > generators.max_mw + slack_mw
    )
    for row, wrong, cause in (
        (0, hours == 0, "0 hours is neither on nor off. Give hours on, or below 0 hours off."),
        (0, np.abs(hours) > LARGEST, f"it is past {LARGEST:g} hours. Check the unit."),
        (1, on & outside, "the unit cannot make this. Give MW within its limits."),
    ):
        for unit in np.flatnonzero(wrong & given)[:1].tolist():
            raise table.fault(row, columns[unit], cause)
    mw = np.where(on, np.minimum(np.maximum(mw, generators.min_mw), generators.max_mw), 0.0)
    return InitialStatus(on, np.where(given, np.abs(hours), np.inf), mw, given)


def _columns(table: Table, names: tuple[str, ...]) -> dict[int, str]:
    """The column of each generator that has one."""
    known = {spell(name): unit for spell in (folded, str) for unit, name in enumerate(names)}
    columns: dict[int, str] = {}
    for column in table.columns:
        if (unit := known.get(column, known.get(folded(column)))) is None:
            cure = suggestion(column[:200], names) or " Remove its column."
            raise table.fault(None, None, f"{shown(column)} is not a generator of this grid.{cure}")
        if columns.setdefault(unit, column) != column:
            raise table.fault(None, column, f"it repeats {shown(columns[unit])}. Remove one.")
    return columns
