"""timeseries_pointers.csv: which column of which file holds each series."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path

from pima_core.formats.columns import choices, words
from pima_core.formats.rts_gmlc.folder import Folder, plain_name
from pima_core.formats.series import listed
from pima_core.formats.table import Table, folded
from pima_core.formats.table.header import shown
from pima_core.grid.model import Grid

SIMULATIONS = ("day_ahead", "real_time")
_KINDS = {
    "MW Load": "zone",
    "PMax MW": "available",
    "PMin MW": "least",
    "Natural_Inflow": "inflow",
    "Requirement": "reserve",
}
_KIND_OF = {folded(parameter): kind for parameter, kind in _KINDS.items()}


@dataclass(frozen=True)
class Pointer:
    """`kind` is "zone", "reserve", or for a generator "available", "least" or "inflow"."""

    simulation: str
    kind: str
    name: str
    path: Path
    written: str
    """The object as the pointer names it, which for an inflow is the unit's store."""
    pinned: bool = False
    """The unit's lower limit follows this very series too."""


@dataclass(frozen=True)
class _Row:
    number: int
    simulation: str
    category: str
    written: str
    parameter: str
    file: str

    @property
    def kind(self) -> str | None:
        kind = _KIND_OF.get(folded(self.parameter))
        return None if kind == "zone" and folded(self.category) not in ("area", "region") else kind


class Pointers:
    """The table. Like Prescient, it passes over a row for something that the system lacks."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        table = folder.required("timeseries_pointers.csv", "Simulation", "Object", "Data File")
        table.texts("Simulation")
        columns = (
            choices(table, "Simulation", SIMULATIONS),
            table.texts("Category"),
            map(plain_name, table.texts("Object")),
            table.texts("Parameter"),
            table.texts("Data File", ""),
        )
        self._table: Table = table
        self._rows = [_Row(k, *cells) for k, cells in enumerate(zip(*columns, strict=True))]

    def requirements(self) -> list[str]:
        """The reserve requirements that have a series."""
        return list(dict.fromkeys(row.written for row in self._rows if row.kind == "reserve"))

    def of(self, grid: Grid) -> list[Pointer]:
        """Those that bear on the grid's loads, units in service and requirements."""
        known = self._objects(grid)
        live = dict(zip(grid.generators.names, grid.generators.in_service, strict=True))
        fuel = dict(zip(grid.generators.names, grid.generators.fuels, strict=True))
        pointers: dict[tuple[str, str, str], Pointer] = {}
        passed = []
        for row in self._rows:
            kind = row.kind or ""
            if (name := known.get(kind, {}).get(folded(row.written))) is None:
                passed.append(row)
            elif kind in ("zone", "reserve") or live[name]:
                path = self._folder.find(row.file)
                if kind == "inflow" and (path is None or fuel[name] == "storage"):
                    passed.append(row)
                    continue
                if path is None:
                    cause = f"there is no such file. Give its path from {self._folder.path}."
                    raise self._table.fault(row.number, "Data File", cause)
                pointer = Pointer(row.simulation, kind, name, path, row.written)
                if pointers.setdefault((row.simulation, kind, name), pointer).path != path:
                    cause = f"an earlier row gives {name} another file. Remove one."
                    raise self._table.fault(row.number, None, cause)
        self._pass_over(passed, grid, known, set(pointers))
        return list(_needed(pointers))

    def _objects(self, grid: Grid) -> dict[str, dict[str, str]]:
        """By kind, what each folded name stands for."""
        requirements = grid.reserves.requirements if grid.reserves else ()
        units = {folded(name): name for name in grid.generators.names}
        if (table := self._folder.optional("storage.csv", "GEN UID", "Storage")) is not None:
            owners = (units.get(folded(plain_name(cell))) for cell in words(table, "GEN UID"))
            stores = zip(words(table, "Storage"), owners, strict=True)
            units = {folded(store): owner for store, owner in stores if owner} | units
        return {
            "zone": {folded(area): area for area in grid.buses.zones},
            "reserve": {folded(each.name): each.name for each in requirements},
            **dict.fromkeys(("available", "least", "inflow"), units),
        }

    def _pass_over(
        self,
        rows: list[_Row],
        grid: Grid,
        known: dict[str, dict[str, str]],
        given: set[tuple[str, str, str]],
    ) -> None:
        """With a note, unless a row looks like the misspelt series of a farm or area with none."""
        generators, buses = grid.generators, grid.buses
        is_farm = zip(generators.names, generators.curtailable, strict=True)
        loaded = zip(buses.zones, buses.load_mw, strict=True)
        needs = {
            "available": {name for name, farm in is_farm if farm},
            "zone": {zone for zone, mw in loaded if mw},
        }
        has = given | {(s, "available", name) for s, kind, name in given if kind == "inflow"}
        lacking = {
            (simulation, kind): sorted(n for n in names if (simulation, kind, n) not in has)
            for simulation in SIMULATIONS
            for kind, names in needs.items()
        }
        for row in rows:
            if row.kind is None and folded(row.parameter) == "mwload":
                if lacking[row.simulation, "zone"]:
                    cause = 'loads are read by "Area" only. Give them so.'
                    raise self._table.fault(row.number, "Category", cause)
                continue
            if row.kind is None:
                column, cell = "Parameter", row.parameter
                meant = [
                    parameter
                    for parameter, kind in _KINDS.items()
                    if known[kind].get(folded(row.written))
                    in lacking.get((row.simulation, kind), ())
                ]
            else:
                column, cell = "Object", row.written
                meant = lacking.get((row.simulation, row.kind), [])
            if near := get_close_matches(cell[:200], meant, n=1, cutoff=0.7):
                cause = f'{shown(cell)} is not known. Did you mean "{near[0]}"?'
                raise self._table.fault(row.number, column, cause)
        unused = dict.fromkeys(
            f"{row.category} {row.parameter}".lower()
            if row.kind is None or (row.kind == "reserve" and grid.reserves is None)
            else f"{row.parameter} of {row.written}"
            for row in rows
        )
        if unused:
            self._folder.notes.append(f"These series are not used: {listed(list(unused))}.")


def _needed(pointers: dict[tuple[str, str, str], Pointer]) -> Iterator[Pointer]:
    """A unit with an upper limit of its own does not follow its inflow, nor read it twice."""
    for (simulation, kind, name), pointer in pointers.items():
        upper, lower = (pointers.get((simulation, side, name)) for side in ("available", "least"))
        pinned = upper is not None and lower is not None and upper.path == lower.path
        if not ((kind == "inflow" and upper) or (kind == "least" and pinned)):
            yield replace(pointer, pinned=pinned and kind == "available")
