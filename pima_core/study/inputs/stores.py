"""The study's own stores, added to the generators of its data."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from pima_core.grid.offer import Offer
from pima_core.grid.system import Stores, System
from pima_core.study.config.market import AddedStore
from pima_core.study.config.study_file import Location, StudyFile
from pima_core.study.inputs.names import positions

_Table = TypeVar("_Table")


def with_added_stores(file: StudyFile, system: System) -> System:
    """They come last, so the data's generators keep their positions."""
    for row, store in enumerate(file.settings.stores):
        system = _with_store(system, store, _bus(file, ("stores", row), system, store))
    return system


def _bus(file: StudyFile, location: Location, system: System, store: AddedStore) -> int:
    grid = system.grid
    if store.name.casefold() in {name.casefold() for name in grid.generators.names}:
        cause = f'"{store.name}" is also the name of a generator. Give the store another.'
        raise file.fault((*location, "name"), cause)
    (bus,) = positions(file, (*location, "bus"), [store.bus], grid.buses.names, "bus")
    if not grid.buses.in_service[bus]:
        cause = f'the bus "{store.bus}" is out of service. Choose another.'
        raise file.fault((*location, "bus"), cause)
    return bus


def _with_store(system: System, store: AddedStore, bus: int) -> System:
    grid, units = system.grid, system.units
    unlimited = dict.fromkeys(("ramp_mw_per_min", "start_limit_mw", "stop_limit_mw"), np.inf)
    generators = _longer(
        grid.generators,
        names=store.name,
        bus=bus,
        in_service=True,
        min_mw=-store.power_mw,
        own_min_mw=-store.power_mw,
        max_mw=store.power_mw,
        offers=Offer(),
        fuels="storage",
    )
    stores = _longer(
        units.stores or Stores(np.empty(0, np.int64), *np.empty((3, 0))),
        generator=len(grid.generators),
        energy_mwh=store.energy_mwh,
        efficiency=store.efficiency,
        initial_mwh=store.energy_mwh / 2 if store.initial_mwh is None else store.initial_mwh,
    )
    start_costs = units.start_costs and _longer(units.start_costs)
    units = replace(_longer(units, **unlimited), stores=stores, start_costs=start_costs)
    if (reserves := grid.reserves) is not None:
        reserves = replace(
            _longer(reserves, most_mw=np.inf, **unlimited),
            requirements=tuple(
                replace(each, generators=np.append(each.generators, each.buses[bus]))
                for each in reserves.requirements
            ),
        )
    return replace(
        system, grid=replace(grid, generators=generators, reserves=reserves), units=units
    )


def _longer(table: _Table, **given: Any) -> _Table:
    """With one more entry at the end of each array, 0 unless given, and of each tuple given."""
    longer: dict[str, Any] = {}
    for name, old in vars(table).items():
        if isinstance(old, np.ndarray):
            entry = np.full((*old.shape[:-1], 1), given.get(name, 0), old.dtype)
            longer[name] = np.concatenate([old, entry], axis=-1)
        elif isinstance(old, tuple) and name in given:
            longer[name] = (*old, given[name])
    return replace(table, **longer)  # type: ignore[type-var]
