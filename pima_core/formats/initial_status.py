"""The state of the units before the first day, in the layout of Prescient's initial_status.csv."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from pima_core.arrays import Mask, Vector
from pima_core.formats.columns import LARGEST
from pima_core.formats.generator_columns import generator_columns
from pima_core.formats.table import read_table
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
    columns = generator_columns(table, table.columns, generators.names, "Remove its column.")
    cells = np.full((3, len(generators)), np.nan)
    cells[: len(table), list(columns)] = table.matrix(list(columns.values()), np.nan)
    hours, mw = cells[:2]
    for unit in np.flatnonzero(np.isnan(hours) & ~np.isnan(mw) & units.committable)[:1].tolist():
        raise table.fault(0, columns[unit], "the cell is empty. Give the unit's hours on, or off.")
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
