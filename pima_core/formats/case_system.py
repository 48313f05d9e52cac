"""A MATPOWER case with the user's own series and unit table, each of which may be left out."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pima_core.arrays import Indices
from pima_core.formats.series import HOUR_S, INTERVAL_S, Reading, listed, reconciled, step_note
from pima_core.formats.timed_table import Block, TimedTable, read_timed
from pima_core.formats.unit_table import read_units
from pima_core.grid.model import Grid
from pima_core.grid.system import Series, System


def read_system(
    case: Path,
    forecast: Path | None = None,
    actual: Path | None = None,
    units: Path | None = None,
    zone: str = "UTC",
    reading: Reading | None = None,
) -> System:
    """Times without an offset are local to `zone`."""
    system = read_units(case, units)
    notes, grid, reading = list(system.notes), system.grid, reading or Reading()
    if forecast is None:
        notes.append("With no forecast, the case's own loads and limits hold at every hour.")
    else:
        system = replace(system, forecast=_series(forecast, grid, HOUR_S, zone, reading, notes))
    if actual is not None:
        system = replace(system, actual=_series(actual, grid, INTERVAL_S, zone, reading, notes))
    files = (*system.files, *filter(None, [forecast, actual]))
    return reconciled(replace(system, notes=tuple(notes), files=files))


def _series(
    path: Path, grid: Grid, wanted_s: int, zone: str, reading: Reading, notes: list[str]
) -> Series:
    """A scenario table with a time for each row, on steps of `wanted_s`."""
    said: list[str] = []
    table = read_timed(path, grid, zone, reading, wanted_s, said)
    smooth = reading.interpolate_actuals and wanted_s == INTERVAL_S
    parts = [table.on_steps(block, wanted_s, grid if smooth else None) for block in table.blocks]
    # A fuel's price for a day may reach past the other columns.
    within_days = [
        own_s for b, (own_s, _) in zip(table.blocks, parts, strict=True) if b.length_s[0] <= HOUR_S
    ]
    step_s = np.unique(np.concatenate(within_days or [own_s for own_s, _ in parts]))
    values = np.empty((len(step_s), len(table.rows.columns)))
    for block, (own_s, own) in zip(table.blocks, parts, strict=True):
        for missing_s in np.setdiff1d(step_s, own_s, assume_unique=True)[:1].tolist():
            cause = (
                f"{table.subject(block)} has no value for the period that starts at "
                f"{table.label(missing_s)}, though other variables have. Add its row."
            )
            period = min(np.searchsorted(block.start_s, missing_s), len(block.start_s) - 1)
            raise table.fault(block, int(period), cause)
        values[:, table.columns_of(block)] = own[np.searchsorted(own_s, step_s), 0]
        said += _step_notes(path.name, table, block, own_s, wanted_s, smooth)
    # Notes go into reports, which others read: they name the file but not its folder.
    notes += dict.fromkeys(note.replace(str(path), path.name) for note in said)
    return Series((step_s - table.shift_s).astype("datetime64[s]"), table.rows.columns, values)


def _step_notes(
    name: str, table: TimedTable, block: Block, step_s: Indices, wanted_s: int, smooth: bool
) -> list[str]:
    """What became of the periods that are not steps."""
    if block.length_s[0] > HOUR_S:
        return [f"{name}: {table.subject(block)} has one value a day, which holds all day."]
    lengths_s = dict.fromkeys(block.length_s.tolist())
    notes = [note for each in lengths_s for note in step_note(name, each, wanted_s, smooth)]
    notes += table.step_changes(block)
    if partial := np.setdiff1d(block.start_s // wanted_s * wanted_s, step_s).tolist():
        notes.append(
            f"{name}: rows are left out where they fill only part of a {wanted_s // 60}-minute "
            f"step, at {listed([*map(table.label, partial)])}."
        )
    return notes
