"""How a MATPOWER case's units start and ramp: from the user's table, the case, or by fuel."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pima_core.arrays import Indices, Mask, Vector
from pima_core.formats.columns import amounts, choices, refuse_repeats, words
from pima_core.formats.fuels import fuel_name
from pima_core.formats.matpower import Case, grid_of, read_case
from pima_core.formats.matpower.columns import ramp_mw_per_min
from pima_core.formats.series import NO_SERIES, listed
from pima_core.formats.table import Table, read_table
from pima_core.formats.unit_assumptions import (
    BY_FUEL,
    TIMES,
    assumptions,
    strange_fuels,
    switch_limit_mw,
    trips_per_h,
)
from pima_core.grid.model import Grid
from pima_core.grid.system import StartCosts, Stores, System, Units

ROLES = ("committable", "must_run", "always_on", "curtailable", "must_take", "storage")
_ASSUMED = ("start_cost", *TIMES, "ramp_mw_per_min")
_OF_STORES = ("energy_mwh", "efficiency", "initial_mwh")
_START_COSTS = ("hot_start_cost", "warm_start_cost", "cold_start_cost")
_OF_OUTAGES = ("mttf_h", "forced_outage_rate", "mttr_h")
_NUMBERS = (
    *(*_ASSUMED, "stop_cost", "start_limit_mw", "stop_limit_mw", "reserve_price"),
    *(*_OF_STORES, *_START_COSTS, "warm_after_h", "cold_after_h", *_OF_OUTAGES),
)
_SHARES = ("efficiency", "forced_outage_rate")
_COLUMNS = ("generator", "fuel", "role", *_NUMBERS)


@dataclass(frozen=True, eq=False)
class _Given:
    """What the table, or else the case, says of each generator; NaN or "" where neither does."""

    numbers: dict[str, Vector]
    fuels: np.ndarray
    roles: np.ndarray
    table: Table | None = None
    rows: Indices | None = None
    """The generator of each of the table's rows."""

    def has(self, name: str) -> Mask:
        return ~np.isnan(self.numbers[name])

    def filled(self, name: str, default: Vector | float) -> Vector:
        return np.where(self.has(name), self.numbers[name], default)

    def refuse(self, column: str, wrong: Mask, cause: str) -> None:
        """`wrong` is per generator, and only a listed one can be wrong."""
        if self.table is not None:
            for row in np.flatnonzero(wrong[self.rows])[:1].tolist():
                raise self.table.fault(row, self.table.find(column), cause)


def read_units(case_path: Path, path: Path | None) -> System:
    """The case and its units, with no series yet."""
    case = read_case(case_path)
    grid = grid_of(case)
    given = _of_case(case, grid)
    if path is not None:
        given = _with_table(given, read_table(path, _COLUMNS), grid)
    is_store = (given.roles == "storage") | ((given.roles == "") & given.has("energy_mwh"))
    fuels = np.where(is_store & (given.fuels == ""), "storage", given.fuels)
    generators = replace(grid.generators, fuels=tuple(map(fuel_name, fuels)))
    assumed_roles, assumed = assumptions(generators)
    roles = np.where(is_store, "storage", np.where(given.roles == "", assumed_roles, given.roles))
    curtailable = np.isin(roles, ["curtailable", "must_take"])
    generators = replace(
        generators,
        curtailable=curtailable,
        min_mw=np.where(curtailable, np.minimum(generators.min_mw, 0.0), generators.min_mw),
    )
    grid = replace(grid, generators=generators)
    units = replace(_units(roles, given, assumed), stores=_stores(grid, is_store, given))
    if grid.reserves is not None:
        prices = given.filled("reserve_price", grid.reserves.price_per_mwh)
        grid = replace(grid, reserves=replace(grid.reserves, price_per_mwh=prices))
    files = (case_path, BY_FUEL, *filter(None, [path]))
    return System(grid, units, NO_SERIES, None, _notes(grid, units, is_store, given), files)


def _of_case(case: Case, grid: Grid) -> _Given:
    """A 0 in a case means that it has no figure."""
    count = len(grid.generators)
    numbers = {name: np.full(count, np.nan) for name in _NUMBERS}
    if count:
        start, stop = case.table("gencost").T[1:3, :count]
        for name, cost in (("start_cost", start), ("stop_cost", stop)):
            numbers[name] = np.where(np.isfinite(cost) & (cost > 0), cost, np.nan)
        numbers["ramp_mw_per_min"] = ramp_mw_per_min(case)
    fuels = np.array(grid.generators.fuels, dtype=object)
    return _Given(numbers, fuels, np.full(count, "", dtype=object))


def _with_table(given: _Given, table: Table, grid: Grid) -> _Given:
    table.refuse_others(_COLUMNS)
    rows = table.positions("generator", grid.generators.names, "a generator of this grid")
    refuse_repeats(table, "generator", rows, "generator")
    given.roles[rows] = choices(table, "role", ROLES)
    fuels = zip(words(table, "fuel"), given.fuels[rows], strict=True)
    given.fuels[rows] = [new or old for new, old in fuels]
    cells = {name: amounts(table, name, np.nan, share=name in _SHARES) for name in _NUMBERS}
    start = cells["start_cost"]
    cells["start_cost"] = np.where(np.isnan(start), cells["cold_start_cost"], start)
    for name, values in given.numbers.items():
        values[rows] = np.where(np.isnan(cells[name]), values[rows], cells[name])
    return replace(given, table=table, rows=rows)


def _units(roles: np.ndarray, given: _Given, assumed: dict[str, Vector]) -> Units:
    """Only a unit that starts and stops has numbers assumed for it."""
    committable = np.isin(roles, ["committable", "must_run"])
    numbers = {name: given.filled(name, committable * assumed[name]) for name in _ASSUMED}
    ramp = numbers["ramp_mw_per_min"]
    ramp[ramp == 0] = np.inf
    return Units(
        committable=committable,
        must_run=roles == "must_run",
        must_take=roles == "must_take",
        stop_cost=given.filled("stop_cost", 0.0),
        start_limit_mw=given.filled("start_limit_mw", switch_limit_mw(ramp)),
        stop_limit_mw=given.filled("stop_limit_mw", switch_limit_mw(ramp)),
        stores=None,
        start_costs=_start_costs(given, numbers["start_cost"]),
        reserve_price=given.filled("reserve_price", 0.0),
        trips_per_h=_trips_per_h(given),
        **numbers,
    )


def _stores(grid: Grid, is_store: Mask, given: _Given) -> Stores | None:
    for name in _OF_STORES:
        cause = 'only a store has this. Give it the role "storage", or empty the cell.'
        given.refuse(name, given.has(name) & ~is_store, cause)
    energy, efficiency = given.filled("energy_mwh", 0.0), given.filled("efficiency", 1.0)
    initial = given.filled("initial_mwh", energy / 2)
    live, generators = is_store & grid.live_generators, grid.generators
    given.refuse("energy_mwh", is_store & (energy <= 0), 'a store needs an "energy_mwh" above 0.')
    cause = "a round trip's efficiency is above 0 and at most 1. Write 0.85 for 85 %."
    given.refuse("efficiency", (efficiency <= 0) | (efficiency > 1), cause)
    given.refuse("initial_mwh", initial > energy, 'it is above "energy_mwh". Lower it.')
    cause = (
        "this store cannot both charge and discharge. In the case, give it a PMIN below 0, its "
        "charging limit, and a PMAX above 0."
    )
    given.refuse("role", live & ((generators.min_mw >= 0) | (generators.max_mw <= 0)), cause)
    if not live.any():
        return None
    return Stores(np.flatnonzero(live), energy[live], efficiency[live], initial[live])


def _start_costs(given: _Given, start_cost: Vector) -> StartCosts | None:
    """A state that is left out costs what the next colder one does."""
    has_hot, has_warm, has_cold = map(given.has, _START_COSTS)
    if not (has_hot | has_warm | has_cold).any():
        return None
    cold = given.filled("cold_start_cost", start_cost)
    warm = given.filled("warm_start_cost", cold)
    hot = given.filled("hot_start_cost", warm)
    for name, needed in (("cold", has_hot | has_warm), ("warm", has_hot & has_warm)):
        cause = f'give "{name}_after_h", the hours off after which a start is {name}.'
        given.refuse(f"{name}_after_h", needed & ~given.has(f"{name}_after_h"), cause)
    cold_after_h = given.filled("cold_after_h", 0.0)
    warm_after_h = given.filled("warm_after_h", cold_after_h)
    cause = "it is above the cost of a colder start. Lower it, or give the colder one."
    given.refuse("warm_start_cost", warm > cold, cause)
    given.refuse("hot_start_cost", hot > warm, cause)
    cause = 'it is above "cold_after_h". Lower it.'
    given.refuse("warm_after_h", warm_after_h > cold_after_h, cause)
    return StartCosts(hot, warm, cold, warm_after_h, cold_after_h)


def _trips_per_h(given: _Given) -> Vector | None:
    mttf_h, share, mttr_h = (given.filled(name, 0.0) for name in _OF_OUTAGES)
    cause = "it is the share of time spent out, below 1. Write 0.05 for 5 %."
    given.refuse("forced_outage_rate", share >= 1, cause)
    cause = 'it gives no rate of trips without a repair time. Add "mttr_h", or give "mttf_h".'
    given.refuse("forced_outage_rate", (share > 0) & (mttr_h == 0) & (mttf_h == 0), cause)
    return trips_per_h(mttf_h, share, mttr_h)


def _notes(grid: Grid, units: Units, is_store: Mask, given: _Given) -> tuple[str, ...]:
    live, generators = grid.live_generators, grid.generators
    known = np.all([given.has(name) for name in _ASSUMED], axis=0)
    notes = strange_fuels(generators.fuels, live)
    if guessed := (live & units.committable & ~known).sum():
        notes.append(
            f"Start costs, minimum times or ramps are assumed, by fuel and size, for "
            f"{guessed:,} of the units."
        )
    stores_energy = np.isin(generators.fuels, ["storage", "ess", "hydrops"])
    for which, text in (
        (is_store & ~given.has("efficiency"), "These stores have no efficiency, and lose nothing"),
        (is_store & ~given.has("initial_mwh"), "These stores are assumed to begin half full"),
        (stores_energy & ~is_store, 'Without the role "storage", these units never run empty'),
    ):
        if names := [generators.names[unit] for unit in np.flatnonzero(which & live)]:
            notes.append(f"{text}: {listed(names)}.")
    return tuple(notes)
