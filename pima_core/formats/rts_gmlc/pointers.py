"""timeseries_pointers.csv: which column of which file holds each series."""

from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from pima_core.errors import suggestion
from pima_core.formats.columns import choices
from pima_core.formats.rts_gmlc.folder import Folder, plain_name
from pima_core.formats.series import listed
from pima_core.formats.table import Table, folded
from pima_core.formats.table.header import shown
from pima_core.grid.model import Grid

SIMULATIONS = ("day_ahead", "real_time")
_PARAMETERS = ("MW Load", "PMax MW", "PMin MW", "Natural_Inflow")
_UNIT_PARAMETERS = {"pmaxmw": "available", "pminmw": "least", "naturalinflow": "inflow"}


@dataclass(frozen=True)
class Pointer:
    """`kind` is "zone", or for a generator "available", "least" or "inflow"."""

    simulation: str
    kind: str
    name: str
    path: Path
    written: str
    """The object as the pointer names it, which for an inflow is the unit's store."""


def read_pointers(folder: Folder, grid: Grid) -> list[Pointer]:
    """Those that bear on loads and on units in service."""
    table = folder.required("timeseries_pointers.csv", "Simulation", "Object", "Data File")
    objects = list(map(plain_name, table.texts("Object")))
    table.texts("Simulation")
    simulations = choices(table, "Simulation", SIMULATIONS)
    categories, parameters, files = map(table.texts, ("Category", "Parameter", "Data File"))
    areas = {folded(area): area for area in grid.buses.zones}
    units = _units_and_stores(folder, grid)
    live = dict(zip(grid.generators.names, grid.generators.in_service, strict=True))

    pointers: dict[tuple[str, str, str], Pointer] = {}
    unused: dict[str, None] = {}
    for row, (category, parameter) in enumerate(zip(categories, parameters, strict=True)):
        if folded(parameter) == "mwload":
            if folded(category) not in ("area", "region"):
                raise table.fault(row, "Category", 'loads are read by "Area" only. Give them so.')
            kind, name = "zone", _named(table, row, objects[row], areas, "an area of bus.csv")
        elif folded(parameter) in _UNIT_PARAMETERS:
            kind = _UNIT_PARAMETERS[folded(parameter)]
            name = _named(table, row, objects[row], units, "a unit of gen.csv or storage.csv")
            if not live[name]:
                continue
        else:
            if meant := get_close_matches(parameter, _PARAMETERS, n=1, cutoff=0.7):
                cause = f'{shown(parameter)} is not known. Did you mean "{meant[0]}"?'
                raise table.fault(row, "Parameter", cause)
            unused[f"{category} {parameter}".lower()] = None
            continue
        if (path := folder.find(files[row])) is None:
            cause = f"there is no such file. Give its path from {folder.path}."
            raise table.fault(row, "Data File", cause)
        pointer = Pointer(simulations[row], kind, name, path, objects[row])
        if pointers.setdefault((pointer.simulation, kind, name), pointer) != pointer:
            raise table.fault(row, None, f"an earlier row gives {name} another file. Remove one.")
    if unused:
        folder.notes.append(f"These series are not used: {listed(list(unused))}.")
    # A unit with an upper limit of its own does not follow its inflow.
    return [
        each
        for each in pointers.values()
        if each.kind != "inflow" or (each.simulation, "available", each.name) not in pointers
    ]


def _units_and_stores(folder: Folder, grid: Grid) -> dict[str, str]:
    """The unit that each folded name stands for."""
    names = grid.generators.names
    units = {folded(name): name for name in names}
    table = folder.optional("storage.csv", "GEN UID", "Storage")
    if table is None:
        return units
    owners = table.positions("GEN UID", names, "a unit of gen.csv")
    stores = zip(table.texts("Storage"), owners, strict=True)
    return {folded(store): names[owner] for store, owner in stores} | units


def _named(table: Table, row: int, cell: str, known: dict[str, str], what: str) -> str:
    if folded(cell) not in known:
        cure = suggestion(cell[:200], known.values()) or " Add it there, or remove this row."
        raise table.fault(row, "Object", f"{shown(cell)} is not {what}.{cure}")
    return known[folded(cell)]
