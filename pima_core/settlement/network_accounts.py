"""What the network earns: the rent of constraints, the surplus on losses, the cost of outages.

With λ an island's energy price, μ the shadow prices, and the terms of `grid.losses`, a price is
π = λ delivery − Φᵀμ. So for any injections P, with N = P − drawn and Φ N + offset the flows,

    −π·P = Σ μ · flow − Σ μ · offset − (π·drawn + Σ λ credit) − Σ λ (delivery·N − credit)
           constraints  phase shifters          losses               the islands' imbalance

The last term is zero for a dispatch. Real time settles the difference between two such sums at its
own prices and on its own network, for the dispatch and for the day-ahead schedule. The two middle
terms cancel. The last remains for the schedule, if an outage has split an island that it crosses.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import polars as pl

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.errors import InputError
from pima_core.grid.losses import price_parts
from pima_core.grid.rows import Rows
from pima_core.settlement.markets import TwoMarkets

_SHORTFALL_MW = 1e-6


def network_accounts(day: TwoMarkets, planned_mw: Matrix, deviation_mw: Matrix) -> pl.DataFrame:
    """`kind`, `name` and the dollars of each market, from each one's injections by bus."""
    entries = [*_day_ahead(day), *_real_time(day, planned_mw), *_cut_off(day, deviation_mw)]
    schema = {"kind": pl.String, "name": pl.String, "day_ahead": float, "real_time": float}
    accounts = pl.concat([pl.DataFrame(schema=schema), *entries], how="diagonal")
    return accounts.group_by("kind", "name").sum().sort("kind", "name")


def _day_ahead(day: TwoMarkets) -> Iterator[pl.DataFrame]:
    lmp = np.nan_to_num(day.day_ahead.lmp)
    for hour, rows in enumerate(day.hours.rows):
        binding = _binding(day.day_ahead.constraints, [hour], rows)
        price = binding["shadow_price"].to_numpy()
        rent = price * binding["flow_mw"].to_numpy()
        yield _entries("constraint", binding["constraint"], day_ahead=rent)
        if len(binding) and rows.network.shift_rad.any():
            driven = -price @ rows.offset_mw(binding["row"].to_numpy())
            yield _entries("phase shifters", "all", day_ahead=driven)
        if (losses := rows.grid.losses) is not None:
            energy = price_parts(rows.grid, lmp[hour]).energy
            bought = lmp[hour] @ losses.drawn_mw + energy @ losses.credit_mw
            yield _entries("losses", "all", day_ahead=-bought)


def _real_time(day: TwoMarkets, planned_mw: Matrix) -> Iterator[pl.DataFrame]:
    """Shadow price · flow, less the flow that the day-ahead schedule had already bought."""
    periods, alike = day.real_time, defaultdict(list)
    for period, key in enumerate(zip(day.hour.tolist(), day.outturn.rows, strict=True)):
        alike[key].append(period)
    for (hour, rows), some in alike.items():
        forecast, losses = day.hours.rows[hour], rows.grid.losses
        entering = planned_mw[hour] - (0.0 if losses is None else losses.drawn_mw)
        if len(binding := _binding(periods.constraints, some, rows)):
            sold = _row_flows(rows, binding["row"].to_numpy(), entering)
            flow, price = binding["flow_mw", "shadow_price"].to_numpy().T
            # Where the schedule no longer fits a changed network, the excess is bought back.
            short = (np.sign(price) * (sold - flow) > _SHORTFALL_MW) & (rows is not forecast)
            kinds = pl.Series(np.where(short, "outages", "constraint"))
            rent = price * (flow - sold) * periods.length_h
            yield _entries(kinds, binding["constraint"], real_time=rent)
        if (rows.network.island != forecast.network.island).any():
            exported = entering if losses is None else losses.delivery * entering - losses.credit_mw
            value = np.nan_to_num(price_parts(rows.grid, periods.lmp[some]).energy) @ exported
            yield _entries("outages", "islands", real_time=value.sum() * periods.length_h)


def _cut_off(day: TwoMarkets, deviation_mw: Matrix) -> Iterator[pl.DataFrame]:
    """The other side of what buses with no real-time price settle at the day-ahead one."""
    unpriced = np.isnan(day.real_time.lmp)
    if refunded := day.settled_lmp[1][unpriced] @ deviation_mw[unpriced]:
        yield _entries("outages", "islands", real_time=-refunded * day.real_time.length_h)


def _row_flows(rows: Rows, ids: Indices, entering_mw: Vector) -> Vector:
    distinct, which = np.unique(ids, return_inverse=True)
    flows = rows.branch_weights(distinct) @ rows.network.flows(entering_mw[None])[0]
    return np.asarray(flows[which])


def _binding(constraints: pl.DataFrame, periods: list[int], rows: Rows) -> pl.DataFrame:
    binding = constraints.filter(pl.col("period").is_in(periods))
    ids, most = binding["row"].to_numpy(), rows.intact + len(rows.grid.branches) ** 2
    if (ids >= most).any() or rows.names(ids) != binding["constraint"].to_list():
        raise InputError(
            "The stored constraints are not those of the study's grid. If the grid has changed, "
            "run day-ahead and replay again for this day."
        )
    return binding


def _entries(
    kind: str | pl.Series, name: str | pl.Series, **dollars: Vector | float
) -> pl.DataFrame:
    amounts = pl.DataFrame({market: np.atleast_1d(each) for market, each in dollars.items()})
    return amounts.with_columns(kind=pl.lit(kind), name=pl.lit(name))
