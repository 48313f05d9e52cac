"""The stores of gen.csv, with their energy from storage.csv."""

from dataclasses import replace

import numpy as np

from pima_core.formats.columns import amounts, refuse, words
from pima_core.formats.rts_gmlc.folder import Folder, plain_name
from pima_core.formats.rts_gmlc.units import only
from pima_core.formats.table import Table, folded
from pima_core.grid.model import Grid
from pima_core.grid.offer import Offer
from pima_core.grid.system import Stores, Units

_EFFICIENCY, _VOLUME, _INITIAL = (
    "Storage Roundtrip Efficiency",
    "Max Volume GWh",
    "Initial Volume GWh",
)


def with_stores(folder: Folder, table: Table, grid: Grid, units: Units) -> tuple[Grid, Units]:
    """In service, charging at up to "Pump Load MW", or else "PMax MW". `table` is gen.csv."""
    generators = grid.generators
    is_store = (np.array(generators.fuels) == "storage") & grid.buses.in_service[generators.bus]
    if not is_store.any():
        return grid, units
    table, stores = only(table, is_store), np.flatnonzero(is_store)
    refuse(table, "PMax MW", is_store & (generators.max_mw <= 0), "a store needs this above 0.")
    pump_mw = amounts(table, "Pump Load MW", 0.0)
    written = amounts(table, table.require(_EFFICIENCY), 0.0, share=True)
    # The format gives a percentage. No store keeps under 2 %, so such a figure is a share.
    efficiency = np.where(written >= 2, written / 100, written)
    cause = "a round trip's efficiency is above 0 and at most 100 %. Write 85 for 85 %."
    refuse(table, _EFFICIENCY, is_store & ((efficiency <= 0) | (efficiency > 1)), cause)

    offers = list(generators.offers)
    for unit in stores:
        # VOM is paid on what is discharged, and not earned by charging.
        if (upkeep := offers[unit].prices_per_mwh[0]) > 0:
            offers[unit] = Offer((0.0, upkeep), (0.0,))
    charge_mw = np.where(pump_mw > 0, pump_mw, generators.max_mw)
    generators = replace(
        generators,
        in_service=generators.in_service | is_store,
        min_mw=np.where(is_store, -charge_mw, generators.min_mw),
        offers=tuple(offers),
    )
    energy_mwh, initial_mwh = _energy(folder, [generators.names[unit] for unit in stores])
    read = Stores(stores, energy_mwh, efficiency[stores], initial_mwh)
    return replace(grid, generators=generators), replace(units, stores=read)


def _energy(folder: Folder, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Of each store's head reservoir. A tail only takes what the head lets go."""
    table = folder.required("storage.csv", "GEN UID", _VOLUME)
    owners = np.array([folded(plain_name(cell)) for cell in table.texts("GEN UID", "")], dtype=str)
    is_head = np.array([place.lower() != "tail" for place in words(table, "position")], dtype=bool)
    rows = []
    for name in names:
        heads = np.flatnonzero((owners == folded(name)) & is_head)
        if len(heads) != 1:
            cause = f'the store "{name}" has {len(heads)} rows that are no tail. Give it one.'
            raise table.fault(None, None, cause)
        rows.append(heads[0])
    used = np.isin(np.arange(len(table)), rows)
    table = only(table, used)
    volume, initial = amounts(table, table.require(_VOLUME), 0.0), amounts(table, _INITIAL, np.nan)
    refuse(table, _VOLUME, used & (volume <= 0), "a store needs this above 0.")
    refuse(table, _INITIAL, initial > volume, f'it is above "{_VOLUME}". Lower it.')
    return 1000 * volume[rows], 1000 * np.where(np.isnan(initial), volume / 2, initial)[rows]
