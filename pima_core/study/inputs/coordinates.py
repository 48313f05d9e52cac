"""A table of where the buses are, for maps."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pima_core.formats.table import read_table
from pima_core.grid.model import Grid

_BUS = ("bus", "bus_i", "bus_id", "bus_number")
_DEGREES = {("longitude", "lon", "lng", "long"): 180, ("latitude", "lat"): 90}


def with_coordinates(grid: Grid, path: Path) -> Grid:
    """A bus that the table leaves out, or leaves empty, keeps what the grid says of it."""
    table = read_table(path, [*_BUS, *(name for names in _DEGREES for name in names)])
    bus_column = table.require(*_BUS)
    buses = table.positions(bus_column, grid.buses.names, "a bus of this grid")
    repeats = np.setdiff1d(np.arange(len(buses)), np.unique(buses, return_index=True)[1])
    if len(repeats):
        raise table.fault(int(repeats[0]), bus_column, "this bus is listed twice. Remove one row.")

    given = np.empty((len(buses), 2))
    for axis, (names, most) in enumerate(_DEGREES.items()):
        column = table.require(*names)
        given[:, axis] = table.numbers(column, empty=np.nan)
        if len(beyond := np.flatnonzero(np.abs(given[:, axis]) > most)):
            cause = f"a {names[0]} lies between -{most} and {most} degrees. Are columns swapped?"
            raise table.fault(int(beyond[0]), column, cause)

    known = grid.buses.coordinates
    coordinates = np.full((len(grid.buses), 2), np.nan) if known is None else known.copy()
    placed = ~np.isnan(given).any(axis=1)
    coordinates[buses[placed]] = given[placed]
    return replace(grid, buses=replace(grid.buses, coordinates=coordinates))
