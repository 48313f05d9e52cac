"""Stores in the commitment. A store is a unit whose output is its discharge d less its charge c.

With η = √efficiency, e for the energy at an hour's end and z = 1 for an hour of discharging:

    eₜ = eₜ₋₁ + η cₜ − dₜ / η       0 ≤ eₜ ≤ capacity       the dual is minus the value of a MWh
    dₜ ≤ max · zₜ                   cₜ ≤ −min · (1 − zₜ)
    dₜ − cₜ + Σ up awards ≤ η eₜ₋₁            cₜ − dₜ + Σ down awards ≤ (capacity − eₜ₋₁) / η

The operating day and the look-ahead each end with at least the energy of the start. z needs to be
whole only where wasting energy pays, which takes a negative price.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.commitment.fleet import Fleet
from pima_core.commitment.program import ABSENT, Program, Solution, Term
from pima_core.commitment.reserves import HourReserves
from pima_core.commitment.schedule import StorePlan
from pima_core.commitment.unit_rows import UnitColumns, earlier

_NOISE_MW = 1e-7


@dataclass(frozen=True, eq=False)
class StoreColumns:
    """Columns and rows shaped (hours, stores)."""

    start_mwh: Vector
    charge: Indices
    discharge: Indices
    energy: Indices
    mode: Indices
    """z; absent where a store loses nothing, or can go only one way."""
    balance: Indices

    def both_ways(self, solution: Solution) -> Mask:
        """Per mode that is present, whether the store charges and discharges at once."""
        overlap = np.minimum(solution.at(self.charge), solution.at(self.discharge))
        return np.asarray(overlap > _NOISE_MW)[self.mode != ABSENT]

    def discharging(self, solution: Solution) -> Mask:
        """Per mode that is present, the way that the store goes on balance."""
        net_mw = solution.at(self.discharge) - solution.at(self.charge)
        return np.asarray(net_mw > 0)[self.mode != ABSENT]

    def plan(self, solution: Solution, lmp: Matrix) -> StorePlan:
        """`lmp` is at the stores' buses."""
        stored_mwh = np.maximum(solution.at(self.energy), 0.0)
        return StorePlan(self.start_mwh, stored_mwh, 0.0 - solution.duals[self.balance], lmp)


def add_stores(
    program: Program,
    fleet: Fleet,
    units: UnitColumns,
    reserves: Sequence[HourReserves],
    day_h: int | None,
) -> StoreColumns | None:
    """None where there are no stores."""
    stores, state = fleet.units.stores, fleet.state
    if stores is None:
        return None
    unit, full, one_way = stores.generator, stores.energy_mwh, np.sqrt(stores.efficiency)
    carried = stores.initial_mwh if state is None or state.stored_mwh is None else state.stored_mwh
    start_mwh = np.clip(carried, 0.0, full)
    min_mw = fleet.min_mw[:, unit]
    most_in, most_out = np.maximum(-min_mw, 0.0), np.maximum(fleet.max_mw[:, unit], 0.0)
    least, first = np.zeros((2, *min_mw.shape))
    least[[(day_h or len(least)) - 1, -1]] = first[0] = start_mwh
    every, switched = np.ones(min_mw.shape, bool), (most_in > 0) & (most_out > 0) & (one_way < 1)

    charge = program.add_columns(0.0, 0.0, most_in)
    discharge = program.add_columns(0.0, 0.0, most_out)
    energy = program.add_columns(0.0, least, full)
    mode = program.add_columns(0.0, 0.0, 1.0, switched)
    output: list[Term] = [(units.on[:, unit], min_mw), (units.piece[:, unit], 1)]
    program.require(every, [*output, (charge, 1), (discharge, -1)], 0, 0)
    program.require(switched, [(discharge, 1), (mode, -most_out)], -np.inf, 0)
    program.require(switched, [(charge, 1), (mode, most_in)], -np.inf, most_in)
    before = earlier(energy)
    change: list[Term] = [(energy, 1), (before, -1), (charge, -one_way), (discharge, 1 / one_way)]
    balance = program.require(every, change, first, first).reshape(every.shape)

    if reserves:
        up = np.array([product.up for product in reserves[0].reserves.products], dtype=bool)
        awards = np.array([hour.running[:, unit].T for hour in reserves])
        for way, sign, per_mwh, room_mwh in ((up, 1, one_way, 0.0), (~up, -1, 1 / one_way, full)):
            held = awards[..., way]
            terms: list[Term] = [(discharge, sign), (charge, -sign), (before, -sign * per_mwh)]
            most = per_mwh * (room_mwh + sign * first)
            program.require((held != ABSENT).any(axis=-1), [*terms, (held, 1)], -np.inf, most)
    return StoreColumns(start_mwh, charge, discharge, energy, mode, balance)
