"""What pages call buses, zones and constraints."""

import numpy as np

from pima_core.grid.model import Grid
from pima_core.grid.rows import Rows


def bus_name(grid: Grid, bus: int) -> str:
    """With the name for people to read, where the grid has another."""
    name, labels = grid.buses.names[bus], grid.buses.labels
    return f"{name} ({labels[bus]})" if labels and labels[bus] not in ("", name) else name


def place_name(kind: str, name: str) -> str:
    """Such as "Zone 2" or "Hub west"."""
    return f"{kind.capitalize()} {name}"


def watched_branches(rows: Rows, row: int) -> list[int]:
    """The branch that a constraint limits, or those of an interface."""
    watched, count = int(rows.split(np.array([row]))[0][0]), len(rows.grid.branches)
    return [watched] if watched < count else list(rows.grid.interfaces[watched - count].branches)


def whereabouts(rows: Rows, row: int) -> str:
    """The buses at the ends of a constraint's branch, or the size of an interface."""
    grid, branches = rows.grid, watched_branches(rows, row)
    if len(branches) != 1:
        return f"across {len(branches)} branches"
    start, end = grid.branches.from_bus[branches[0]], grid.branches.to_bus[branches[0]]
    return f"from bus {bus_name(grid, start)} to {bus_name(grid, end)}"
