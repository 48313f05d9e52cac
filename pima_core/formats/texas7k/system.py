"""Puts Texas-7k's tables and series together."""

from pathlib import Path
from zoneinfo import ZoneInfo

from pima_core.errors import InputError, suggestion
from pima_core.formats import series
from pima_core.formats.rts_gmlc.folder import Folder
from pima_core.formats.rts_gmlc.network import read_branches, read_buses
from pima_core.formats.rts_gmlc.periods import STAMP, read_periods
from pima_core.formats.table import Table, folded
from pima_core.formats.table.header import shown
from pima_core.formats.texas7k.downloads import find_tables, series_files
from pima_core.formats.texas7k.generators import read_generators
from pima_core.grid.model import Grid
from pima_core.grid.system import Series, System

CLOCK = ZoneInfo("Etc/GMT+6")
"""The series are at UTC−6 all year."""

_NOTES = (
    "The grid is synthetic (Texas-7k, Texas A&M University), and is not ERCOT's.",
    "Assumed: nuclear units must run; hydro, which has no series, is always on between its limits; "
    "wind and sun may go down to 0; a ramp of 0 is no limit; and a unit's first and last hour on "
    "are within an hour's ramp of zero, or at its minimum.",
)


def read_system(folder: Path, interpolate_actuals: bool = False) -> System:
    """From the user's download, anywhere under `folder`."""
    source = find_tables(folder)
    source.notes += _NOTES
    ahead, real = series_files(source, "DAY_AHEAD"), series_files(source, "REAL_TIME")
    buses = read_buses(source)
    generators, units = read_generators(source, buses)
    grid = Grid("Texas-7k", buses, generators, read_branches(source, buses))
    forecast, actual = _hourly(source, grid, ahead), None
    if real:
        steps_s = series.HOUR_S, series.INTERVAL_S
        source.notes += series.step_note("REAL_TIME", *steps_s, interpolate_actuals)
        smooth_on = grid if interpolate_actuals else None
        actual = series.resampled(_hourly(source, grid, real), *steps_s, CLOCK, smooth_on)
    notes, files = tuple(dict.fromkeys(source.notes)), tuple(source.files)
    return series.reconciled(System(grid, units, forecast, actual, notes, files))


def _hourly(folder: Folder, grid: Grid, paths: list[Path]) -> Series:
    """The first file has the areas' loads, and the others the farms' availability."""
    parts: list[Series] = []
    for path in paths:
        table = folder.read(path, STAMP)
        if parts:
            columns = _columns(table, "available", grid.generators.names, "a unit of gen.csv")
        else:
            columns = _columns(table, "zone", grid.buses.zones, "an area of bus.csv")
            for area in sorted({f"zone:{zone}" for zone in grid.buses.zones} - set(columns)):
                table.require(area.removeprefix("zone:"))
        first = int(table.numbers("Period").min(initial=1) > 0)
        parts.append(read_periods(table, columns, series.HOUR_S, CLOCK, first))
    found = series.side_by_side(parts)
    if not len(found.times):
        raise InputError(f"{', '.join(map(str, paths))} have no hour in common. Check their dates.")
    if len(set(found.columns)) < len(found.columns):
        raise InputError(f"{paths[1]} and {paths[2]} have a farm in common. Remove it from one.")
    if len(found.times) < max(len(part.times) for part in parts):
        folder.notes.append("Only the hours that load, wind and sun all have are used.")
    return found


def _columns(table: Table, kind: str, names: tuple[str, ...], what: str) -> dict[str, str]:
    """The table's column for each scenario column."""
    known, columns = {folded(name): name for name in names}, {}
    for column in table.columns:
        if folded(column) not in map(folded, STAMP):
            if folded(column) not in known:
                cure = suggestion(column[:200], known.values()) or " Remove its column."
                raise table.fault(None, None, f"{shown(column)} is not {what}.{cure}")
            columns[f"{kind}:{known[folded(column)]}"] = table.require(folded(column))
    return columns
