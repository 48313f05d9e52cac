"""The stored tables of cleared periods. The day ahead and real time share their columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import polars as pl

from pima_core.arrays import Mask, Matrix
from pima_core.grid.losses import price_parts
from pima_core.grid.model import Grid
from pima_core.grid.reserves import Reserves
from pima_core.grid.system import Stores

_NO_SURPLUS_MW = 1e-6


@dataclass(frozen=True, eq=False)
class Cleared:
    """Periods that have an answer. Every array has one row a period."""

    grids: Sequence[Grid]
    """Each period's topology and losses; its loads and limits are not read."""
    lmp: Matrix
    load_mw: Matrix
    """With shunts, before shedding."""
    shed_mw: Matrix
    dispatch_mw: Matrix
    curtailed_mw: Matrix
    offer_cost: Matrix
    """In $/h, as each unit was offered; reserve offers are not in it."""
    dc_flow_mw: Matrix
    surplus_mw: Matrix | None = None
    """By bus."""
    awards_mw: Matrix | None = None
    """Shaped (periods, products, generators). With reserves, the next two are given too."""
    required_mw: Matrix | None = None
    reserve_price: Matrix | None = None
    """The shadow price of each requirement."""
    stored_mwh: Matrix | None = None
    """By store, at the period's end."""


def period_tables(
    times: pl.Series, grid: Grid, stores: Stores | None, cleared: Cleared
) -> dict[str, pl.DataFrame]:
    """By name, less the market's prefix. A rule that is off has no table, and no column."""
    generators, buses = grid.generators.names, grid.buses.names
    parts = np.zeros((3, *cleared.lmp.shape))
    for _, same in groupby(range(len(times)), lambda period: id(cleared.grids[period])):
        periods = list(same)
        parts[:, periods] = price_parts(cleared.grids[periods[0]], cleared.lmp[periods])
    prices = {"lmp": cleared.lmp, "energy": parts[0], "congestion": parts[1]}
    if any(each.losses for each in cleared.grids):
        prices["losses"] = parts[2]
    tables = {
        "lmp": long_table(times, "bus", buses, **prices),
        "dispatch": long_table(
            times,
            "generator",
            generators,
            mw=cleared.dispatch_mw,
            curtailed_mw=cleared.curtailed_mw,
            offer_cost=cleared.offer_cost,
        ),
        "load": long_table(times, "bus", buses, load_mw=cleared.load_mw, shed_mw=cleared.shed_mw),
        "dc_flow": long_table(
            times, "line", [line.name for line in grid.dc_lines], mw=cleared.dc_flow_mw
        ),
    }
    if cleared.surplus_mw is not None:
        tables["surplus"] = surplus_table(times, grid, cleared.surplus_mw)
    if grid.reserves is not None and cleared.awards_mw is not None:
        assert cleared.required_mw is not None and cleared.reserve_price is not None
        arrays = cleared.awards_mw, cleared.required_mw, cleared.reserve_price
        tables |= reserve_tables(times, grid.reserves, generators, *arrays)
    if stores is not None and cleared.stored_mwh is not None:
        tables["storage"] = storage_table(
            times, grid, stores, cleared.dispatch_mw, cleared.stored_mwh
        )
    return tables


def surplus_table(keys: pl.Series, grid: Grid, surplus_mw: Matrix) -> pl.DataFrame:
    """Only the buses that have one."""
    case, bus = np.nonzero(surplus_mw > _NO_SURPLUS_MW)
    names = pl.Series("bus", grid.buses.names, dtype=pl.String)
    return pl.DataFrame(
        [keys.gather(case), names.gather(bus), pl.Series("mw", surplus_mw[case, bus])]
    )


def storage_table(
    keys: pl.Series, grid: Grid, stores: Stores, dispatch_mw: Matrix, stored_mwh: Matrix
) -> pl.DataFrame:
    """`keys` are the times of periods, or the names of scenarios."""
    names = [grid.generators.names[unit] for unit in stores.generator]
    return long_table(
        keys, "generator", names, mw=dispatch_mw[:, stores.generator], stored_mwh=stored_mwh
    )


def reserve_tables(
    keys: pl.Series,
    reserves: Reserves,
    generators: Sequence[str],
    awards_mw: Matrix,
    required_mw: Matrix,
    shadow_price: Matrix,
) -> dict[str, pl.DataFrame]:
    """`reserves`, and `awards` with a row for every product that a unit is eligible for."""
    counts = reserves.counts
    unit, product = np.nonzero(counts.any(axis=0).T)
    weights, mw = counts[:, product, unit].astype(np.float64), awards_mw[:, product, unit]
    awards = long_table(
        keys,
        "generator",
        [generators[each] for each in unit.tolist()],
        mw=mw,
        price=shadow_price @ weights,
    )
    products = pl.Series("product", [each.name for each in reserves.products], dtype=pl.String)
    return {
        "reserves": long_table(
            keys,
            "requirement",
            [each.name for each in reserves.requirements],
            required_mw=required_mw,
            held_mw=mw @ weights.T,
            shadow_price=shadow_price,
        ),
        "awards": awards.insert_column(2, products.gather(np.tile(product, len(keys)))),
    }


def long_table(
    keys: pl.Series, element: str, names: Sequence[str] | pl.Series, **columns: Matrix | Mask
) -> pl.DataFrame:
    """One row for each key and name, from arrays shaped (keys, names). NaN becomes null."""
    named = (
        names.alias(element)
        if isinstance(names, pl.Series)
        else pl.Series(element, names, pl.String)
    )
    rows = np.arange(max(len(keys), len(named)), dtype=np.uint32)
    index = [
        keys.gather(np.repeat(rows[: len(keys)], len(named))),
        named.gather(np.tile(rows[: len(named)], len(keys))),
    ]
    numbers = [pl.Series(name, each.ravel(), nan_to_null=True) for name, each in columns.items()]
    return pl.DataFrame(index + numbers)
