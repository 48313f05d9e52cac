"""How a MATPOWER case's units start and ramp: from the user's table, or else assumed by fuel."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pima_core.arrays import Indices, Mask, Vector
from pima_core.formats.columns import amounts, choices, refuse_repeats, words
from pima_core.formats.matpower import grid_of, read_case
from pima_core.formats.series import NO_SERIES
from pima_core.formats.table import Table, read_table
from pima_core.formats.unit_assumptions import (
    BY_FUEL,
    TIMES,
    assumptions,
    fuel_name,
    switch_limit_mw,
)
from pima_core.grid.model import Generators, Grid
from pima_core.grid.system import System, Units

ROLES = ("committable", "must_run", "always_on", "curtailable", "must_take")
_ASSUMED = ("start_cost", *TIMES, "ramp_mw_per_min")
_NUMBERS = (*_ASSUMED, "stop_cost", "start_limit_mw", "stop_limit_mw")
_COLUMNS = ("generator", "fuel", "role", *_NUMBERS)


def read_units(case_path: Path, path: Path | None) -> System:
    """The case and its units, with no series yet."""
    case = read_case(case_path)
    grid = grid_of(case)
    count = len(grid.generators)
    fuels, roles = np.array(grid.generators.fuels, dtype=object), np.full(count, "", dtype=object)
    given = {name: np.full(count, np.nan) for name in _NUMBERS}
    for name, cost in zip(("start_cost", "stop_cost"), case.table("gencost").T[1:3], strict=True):
        given[name] = np.where(np.isfinite(cost) & (cost > 0), cost, np.nan)[:count]
    if path is not None:
        table, rows = _listed(path, grid)
        roles[rows] = choices(table, "role", ROLES)
        fuels[rows] = [
            new or old for new, old in zip(words(table, "fuel"), fuels[rows], strict=True)
        ]
        for name, values in given.items():
            cells = amounts(table, name, np.nan)
            values[rows] = np.where(np.isnan(cells), values[rows], cells)

    generators = replace(grid.generators, fuels=tuple(map(fuel_name, fuels)))
    assumed_roles, assumed, strange_fuels = assumptions(generators)
    roles = np.where(roles == "", assumed_roles, roles)
    units = _units(roles, given, assumed)
    curtailable = np.isin(roles, ["curtailable", "must_take"])
    generators = replace(
        generators,
        curtailable=curtailable,
        min_mw=np.where(curtailable, np.minimum(generators.min_mw, 0.0), generators.min_mw),
    )
    guessed = units.committable & np.isnan([given[name] for name in _ASSUMED]).any(axis=0)
    return System(
        replace(grid, generators=generators),
        units,
        NO_SERIES,
        None,
        _notes(guessed & grid.live_generators, strange_fuels, generators),
        (case_path, BY_FUEL, *filter(None, [path])),
    )


def _listed(path: Path, grid: Grid) -> tuple[Table, Indices]:
    table = read_table(path, _COLUMNS)
    table.refuse_others(_COLUMNS)
    rows = table.positions("generator", grid.generators.names, "a generator of this grid")
    refuse_repeats(table, "generator", rows, "generator")
    return table, rows


def _units(roles: np.ndarray, given: dict[str, Vector], assumed: dict[str, Vector]) -> Units:
    """Only a unit that starts and stops has numbers assumed for it."""
    committable = np.isin(roles, ["committable", "must_run"])

    def filled(name: str, default: Vector | float) -> Vector:
        return np.where(np.isnan(given[name]), default, given[name])

    numbers = {name: filled(name, committable * assumed[name]) for name in _ASSUMED}
    ramp = numbers["ramp_mw_per_min"]
    ramp[ramp == 0] = np.inf
    return Units(
        stores=None,
        start_costs=None,
        committable=committable,
        must_run=roles == "must_run",
        must_take=roles == "must_take",
        stop_cost=filled("stop_cost", 0.0),
        start_limit_mw=filled("start_limit_mw", switch_limit_mw(ramp)),
        stop_limit_mw=filled("stop_limit_mw", switch_limit_mw(ramp)),
        **numbers,
    )


def _notes(guessed: Mask, strange: Mask, generators: Generators) -> tuple[str, ...]:
    notes = []
    if guessed.any():
        notes.append(
            f"Start costs, minimum times or ramps are assumed, by fuel and size, for "
            f"{guessed.sum():,} of the units."
        )
    if fuels := sorted({generators.fuels[g] for g in np.flatnonzero(guessed & strange)} - {""}):
        notes.append(f"These fuels have no assumptions of their own: {', '.join(fuels)}.")
    return tuple(notes)
