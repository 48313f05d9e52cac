"""The unpriced spinning margin: the headroom of running units, island by island."""

from collections.abc import Sequence

import numpy as np

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.commitment.fleet import Fleet
from pima_core.commitment.program import ABSENT, Entry, Program
from pima_core.commitment.schedule import Options
from pima_core.commitment.unit_rows import UnitColumns
from pima_core.grid.model import Grid
from pima_core.grid.network import Network


def add_margin(
    program: Program, hours: Sequence[Grid], fleet: Fleet, columns: UnitColumns, options: Options
) -> None:
    """Σ (range·u − Σ sₖ) + shortfall ≥ requirement."""
    for hour, grid in enumerate(hours):
        island, required = _requirement(grid, fleet, hour, options)
        if required.any():
            short = program.add_columns(options.reserve_short_per_mwh, 0.0, required)
            entries: list[Entry] = [
                (np.arange(len(short)), short, 1.0),
                (island, columns.on[hour], fleet.range_mw[hour]),
                (island[:, None], columns.piece[hour], -1.0),
            ]
            program.add_rows(program.matrix(len(short), entries), required, np.inf)


def shortfall_mw(
    hours: Sequence[Grid], fleet: Fleet, on: Mask, mw: Matrix, options: Options
) -> Vector:
    """Per hour, the reserve that a dispatch lacks."""
    headroom = on * fleet.max_mw - mw
    short = np.zeros(len(hours))
    for hour, grid in enumerate(hours):
        island, required = _requirement(grid, fleet, hour, options)
        held = _by_island(island, headroom[hour], len(required))
        short[hour] = np.maximum(required - held, 0.0).sum()
    return np.where(short > 1e-6, short, 0.0)


def _requirement(grid: Grid, fleet: Fleet, hour: int, options: Options) -> tuple[Indices, Vector]:
    """The island that each generator holds reserve for, or none; and each island's need."""
    network, generators = Network.of(grid), grid.generators
    count, island = len(network.reference), network.island[generators.bus]
    load = _by_island(network.island, np.maximum(grid.buses.load_mw, 0.0), count)
    is_wind = np.array([fuel == "wind" for fuel in generators.fuels], dtype=bool)
    wind = _by_island(island, is_wind * fleet.max_mw[hour], count)
    holds = fleet.available[hour] & ~generators.curtailable & ~fleet.units.must_take
    if fleet.units.stores is not None:
        holds[fleet.units.stores.generator] = False
    required = options.reserve_share * load + options.reserve_wind_share * wind
    return np.where(holds, island, ABSENT), required


def _by_island(island: Indices, mw: Vector, count: int) -> Vector:
    return np.bincount(island[island >= 0], mw[island >= 0], count).astype(np.float64)
