"""gen.csv: how units start, ramp and fail."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from pima_core.arrays import Mask, Matrix, Vector
from pima_core.formats.columns import amounts, words
from pima_core.formats.optional_columns import if_readable
from pima_core.formats.rts_gmlc.offers import FUEL_PRICE
from pima_core.formats.table import Table
from pima_core.formats.table.header import shown
from pima_core.formats.unit_assumptions import assumptions, switch_limit_mw, trips_per_h
from pima_core.grid.model import Generators
from pima_core.grid.system import StartCosts, Units

START_TIME = "Time from Cold Shutdown to Full Load"
START_H_OF_TYPE = {"IC": 1 / 6, "CT": 0.5, "GT": 0.5, "CC": 2, "STEAM": 6, "ST": 6, "NUCLEAR": 48}
"""Assumed. A coal or nuclear unit takes at least what its fuel does in units_by_fuel.csv."""

_STATES = ("Hot", "Warm", "Cold")
_OVER_12_H = 24.0


def only(table: Table, rows: Mask) -> Table:
    """With the other rows' cells emptied, so that what they hold can be no fault."""
    return replace(table, frame=table.frame.select(pl.when(pl.Series(rows)).then(pl.all())))


def read_units(table: Table, generators: Generators, thermal: Mask) -> Units:
    """Nuclear units must run. Which units must be taken is left to their series to say."""
    if thermal.any():
        for column in ("PMin MW", "Ramp Rate MW/Min", "Min Up Time Hr", "Min Down Time Hr"):
            table.require(column)
    outages = [if_readable(table, column) for column in ("MTTF Hr", "FOR", "MTTR Hr")]
    table = only(table, thermal)
    ramp = amounts(table, "Ramp Rate MW/Min", 0.0)
    ramp = np.where(ramp == 0, np.inf, ramp)
    fuel_price = amounts(table, FUEL_PRICE, 0.0, signed=True).clip(min=0.0)
    heat = _by_state(table, "Start Heat {} MBTU", "Start Heat {} MMBTU")
    other_cost = amounts(table, "Non Fuel Start Cost $", 0.0)
    start_cost = _coldest(heat) * fuel_price + other_cost
    after_h = _by_state(table, "Start Time {} Hr")
    min_down_h = amounts(table, "Min Down Time Hr", 0.0)
    costs = heat * fuel_price + other_cost
    return Units(
        committable=thermal,
        must_run=thermal & (np.array(generators.fuels) == "nuclear"),
        must_take=np.zeros(len(table), dtype=bool),
        start_cost=start_cost,
        stop_cost=amounts(table, "Non Fuel Shutdown Cost $", 0.0),
        start_time_h=thermal * _start_time_h(table, generators),
        min_up_h=amounts(table, "Min Up Time Hr", 0.0),
        min_down_h=min_down_h,
        ramp_mw_per_min=ramp,
        start_limit_mw=switch_limit_mw(ramp),
        stop_limit_mw=switch_limit_mw(ramp),
        start_costs=_start_costs(costs, np.maximum(after_h, min_down_h), start_cost),
        trips_per_h=trips_per_h(*outages),
        keyed_start_time_h=_coldest(after_h),
    )


def _by_state(table: Table, *spellings: str) -> Matrix:
    """Shaped (hot, warm and cold; units), with NaN where the file has nothing."""
    values = np.full((len(_STATES), len(table)), np.nan)
    for row, state in zip(values, _STATES, strict=True):
        for spelling in spellings:
            cells = amounts(table, spelling.format(state), np.nan)
            np.copyto(row, cells, where=~np.isnan(cells))
    return values


def _coldest(by_state: Matrix) -> Vector:
    values = np.zeros(by_state.shape[1])
    for cells in by_state:
        np.copyto(values, cells, where=~np.isnan(cells))
    return values


def _start_costs(costs: Matrix, after_h: Matrix, coldest: Vector) -> StartCosts | None:
    """As Egret reads them: a state holds from its hours off, and the first one from the stop.

    A state that lacks its heat or its hours is passed over, and so is one that a colder one
    overtakes. No start is dearer than a colder one.
    """
    cost, from_h = np.tile(coldest, (3, 1)), np.zeros(costs.shape)
    for unit in np.flatnonzero(np.isfinite(costs + after_h).sum(axis=0) > 1):
        states: list[tuple[float, float]] = []
        for hours, dollars in zip(after_h[::-1, unit], costs[::-1, unit], strict=True):
            if np.isfinite(hours + dollars) and (not states or hours < states[0][0]):
                states.insert(0, (hours, min(dollars, states[0][1]) if states else dollars))
        states += states[-1:] * (3 - len(states))
        from_h[:, unit], cost[:, unit] = np.transpose(states)
    if (cost == coldest).all():
        return None
    return StartCosts(cost[0], cost[1], cost[2], from_h[1], from_h[2])


def _start_time_h(table: Table, generators: Generators) -> Vector:
    """How long a start takes. "Start Time Cold Hr" is something else: the time off before it."""
    by_fuel = assumptions(generators)[1]["start_time_h"]
    kinds = words(table, "Unit Type")
    by_type = np.array([START_H_OF_TYPE.get(kind.upper(), np.nan) for kind in kinds])
    is_slow = np.isin(generators.fuels, ["coal", "nuclear"])
    hours = np.where(np.isnan(by_type) | is_slow, np.fmax(by_type, by_fuel), by_type)
    for row, cell in enumerate(words(table, START_TIME)):
        if given := re.fullmatch(r"(\d{1,4}(?:[.,]\d+)?) ?([MH]?)", cell.upper()):
            hours[row] = float(given[1].replace(",", ".")) / (60 if given[2] == "M" else 1)
        elif cell.upper() == "OVER":
            hours[row] = _OVER_12_H
        elif cell.upper() not in ("", "NA", "N/A", "NAN"):
            cause = f"{shown(cell)} is not a time. Write hours, or EIA's 10M, 1H, 12H or OVER."
            raise table.fault(row, table.find(START_TIME), cause)
    return hours
