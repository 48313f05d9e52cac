"""The rules of stores: their energy from hour to hour, and the reserve that it can back."""

import math

from pima_core.commitment.schedule import Schedule, State
from pima_core.grid.model import Grid
from pima_core.grid.system import Stores
from pima_core.verify.schedule.units import TOLERANCE_MW, Faults


def store_faults(
    schedule: Schedule, grid: Grid, stores: Stores, state: State | None, day_h: int | None
) -> Faults:
    """Energy is counted from net output, so a store that goes both ways at once is found short."""
    assert schedule.stores is not None
    ends = {len(schedule) - 1, (day_h or len(schedule)) - 1}
    carried = stores.initial_mwh if state is None or state.stored_mwh is None else state.stored_mwh
    for store, unit in enumerate(stores.generator):
        name, full = f"store {grid.generators.names[unit]}", stores.energy_mwh[store]
        one_way = math.sqrt(stores.efficiency[store])
        start = before = min(carried[store], full)
        if abs((stated := schedule.stores.start_mwh[store]) - start) > TOLERANCE_MW:
            yield 0, f"{name} begins with {start:g} MWh, not {stated:g} MWh as reported"
        for hour, stated in enumerate(schedule.stores.stored_mwh[:, store]):
            mw = schedule.mw[hour, unit]
            after = round(before - (mw / one_way if mw > 0 else mw * one_way), 9) + 0.0
            if abs(after - stated) > TOLERANCE_MW:
                yield hour, f"{name} is left with {after:g} MWh, not {stated:g} MWh as reported"
            if not -TOLERANCE_MW <= after <= full + TOLERANCE_MW:
                yield hour, f"{name} holds {after:g} MWh, outside 0 to {full:g} MWh"
            if hour in ends and after < start - TOLERANCE_MW:
                yield hour, f"{name} ends with {after:g} MWh, less than its first {start:g} MWh"
            if schedule.awards_mw is not None and grid.reserves is not None:
                awards = list(
                    zip(grid.reserves.products, schedule.awards_mw[hour, :, unit], strict=True)
                )
                up = sum(held for product, held in awards if product.up)
                down = sum(held for product, held in awards if not product.up)
                if up > max(before * one_way - mw, 0.0) + TOLERANCE_MW:
                    yield hour, f"{name} has too little energy for {up:g} MW of upward reserve"
                if down > max((full - before) / one_way + mw, 0.0) + TOLERANCE_MW:
                    yield hour, f"{name} has too little room for {down:g} MW of downward reserve"
            before = stated
