"""The study's reserves, stores, hubs, losses and start categories, matched to its grid."""

from dataclasses import replace

import numpy as np

from pima_core.grid.model import Grid, Hub
from pima_core.grid.system import System
from pima_core.study.config.market import HubBuses
from pima_core.study.config.study_file import Location, StudyFile
from pima_core.study.inputs.names import positions
from pima_core.study.inputs.reserves import with_reserves
from pima_core.study.inputs.stores import with_added_stores


def with_market(file: StudyFile, system: System) -> System:
    """The data as the study's keys have them: what is not turned on is left out."""
    settings, grid, units = file.settings, system.grid, system.units
    notes = list(system.notes)
    if settings.losses.marginal:
        notes += _lossless(file, grid)
    if not settings.commitment.start_categories:
        units = replace(units, start_costs=None)
    elif units.start_costs is None:
        notes.append("The data have no hot or warm starts, so start_categories changes nothing.")
    if settings.data.storage and units.stores is None:
        notes.append("The data have no store in service, so [data] storage changes nothing.")
    hubs = tuple(_hub(file, grid, ("hubs", row), hub) for row, hub in enumerate(settings.hubs))
    system = replace(system, grid=replace(grid, hubs=hubs), units=units, notes=tuple(notes))
    return with_reserves(file, with_added_stores(file, system))


def _lossless(file: StudyFile, grid: Grid) -> list[str]:
    """Refuses losses with no resistances, but in New York's example, which turns them on itself."""
    resistance = grid.branches.resistance_per_mw
    if resistance is not None and resistance[grid.live_branches].any():
        return []
    if file.settings.data.source == "new-york":
        return ["branch_prop.csv has no resistances in BR_R, so nothing is lost."]
    cause = (
        "losses need the branches' resistances, and this grid has none. Give them (BR_R in a case, "
        '"R" in branch.csv), or turn this off.'
    )
    raise file.fault(("losses", "marginal"), cause)


def _hub(file: StudyFile, grid: Grid, location: Location, hub: HubBuses) -> Hub:
    """Its weights add up to 1."""
    buses = positions(file, (*location, "buses"), hub.buses, grid.buses.names, "bus")
    for bus in (bus for bus in buses if not grid.buses.in_service[bus]):
        cause = f'the bus "{grid.buses.names[bus]}" is out of service, and has no price. Remove it.'
        raise file.fault((*location, "buses"), cause)
    if hub.name.casefold() in {zone.casefold() for zone in grid.buses.zones}:
        cause = f'"{hub.name}" is also the name of a zone. Give the hub another.'
        raise file.fault((*location, "name"), cause)
    weights = np.array(hub.weights or [1.0] * len(buses))
    return Hub(hub.name, buses, tuple((weights / weights.sum()).tolist()))
