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

LOSS_CUSHION = 0.05
"""The search holds this share of the losses on top of the margin. Its dispatch would otherwise
meet the margin by trimming losses, which the pricing run, holding none back, has no cause to do."""


class Margin:
    """Σ (range·u − Σ sₖ) + shortfall ≥ requirement, in each hour and island."""

    def __init__(
        self,
        program: Program,
        hours: Sequence[Grid],
        fleet: Fleet,
        columns: UnitColumns,
        options: Options,
    ) -> None:
        self.program = program
        self.hours: dict[int, tuple[Indices, Indices, Vector]] = {}
        for hour, grid in enumerate(hours):
            island, required = _requirement(grid, fleet, hour, options)
            if required.any():
                short = program.add_columns(options.reserve_short_per_mwh, 0.0, required)
                entries: list[Entry] = [
                    (np.arange(len(short)), short, 1.0),
                    (island, columns.on[hour], fleet.range_mw[hour]),
                    (island[:, None], columns.piece[hour], -1.0),
                ]
                rows = program.add_rows(program.matrix(len(short), entries), required, np.inf)
                self.hours[hour] = rows, short, required

    def allow_for_losses(self, hour: int, island: Indices, drawn_mw: Vector) -> None:
        """Adds the cushion for an hour's losses, given by bus."""
        if hour in self.hours:
            rows, short, required = self.hours[hour]
            lost = np.maximum(_by_island(island, drawn_mw, len(rows)), 0.0)
            raised = required + LOSS_CUSHION * lost * (required > 0)
            self.program.set_bounds(short, 0.0, raised)
            for row, mw in zip(rows, raised, strict=True):
                self.program.set_row_bounds(row, mw, np.inf)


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
