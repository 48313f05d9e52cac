"""A day's schedule as the store's tables, and the parts that real time reads back."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np
import polars as pl

from pima_core.arrays import Matrix, Vector
from pima_core.commitment.schedule import Schedule, State, StorePlan, state_after, switches
from pima_core.grid.model import Grid, Losses
from pima_core.grid.system import Units
from pima_core.results.outcome import how_often, outcome, price_range
from pima_core.results.summaries import Outcome
from pima_core.settlement.period_tables import Cleared, long_table, period_tables
from pima_core.study.store.store import TIME

LOSS_FACTORS, STORE_PLAN = "day_ahead_loss_factors", "day_ahead_store_plan"
_LOSS_COLUMNS = "delivery", "drawn_mw", "credit_mw"


def schedule_tables(
    schedule: Schedule,
    hours: Sequence[datetime],
    grids: Sequence[Grid],
    units: Units,
    state: State | None,
    with_surplus: bool,
) -> dict[str, pl.DataFrame]:
    """The `day_ahead_*` tables have the columns of a replay's `interval_*` ones."""
    times, grid = pl.Series("time", hours, dtype=TIME), grids[0]
    names = grid.generators.names
    cleared = _cleared(schedule, grids[: len(hours)], with_surplus)
    shared = period_tables(times, grid, units.stores, cleared)
    tables = {
        "day_ahead": _hour_rows(schedule, times),
        **{f"day_ahead_{name}": table for name, table in shared.items()},
        "day_ahead_constraints": _constraint_rows(schedule, times),
    }
    if schedule.losses is not None:
        factors = {n: np.array([getattr(h, n) for h in schedule.losses]) for n in _LOSS_COLUMNS}
        tables[LOSS_FACTORS] = long_table(times, "bus", grid.buses.names, **factors)
    if units.stores is not None and (plan := schedule.stores) is not None:
        tables[STORE_PLAN] = long_table(
            times,
            "generator",
            [names[unit] for unit in units.stores.generator],
            start_mwh=np.vstack([plan.start_mwh, plan.stored_mwh[:-1]]),
            stored_mwh=plan.stored_mwh,
            value_per_mwh=plan.value_per_mwh,
            lmp=plan.lmp,
        )
    if units.start_costs is not None:
        tables["day_ahead_starts"] = long_table(times, "generator", names, cost=schedule.start_cost)
    return tables | {"commitment": _commitment_rows(schedule, times, names, state)}


def read_losses(table: pl.DataFrame | None, grid: Grid, hours: int) -> list[Losses] | None:
    """Each hour's, from `LOSS_FACTORS`; None unless the table is there and fits the grid."""
    if table is None or table["bus"].to_list() != list(grid.buses.names) * hours:
        return None
    return [Losses(*hour) for hour in zip(*_matrices(table, hours, *_LOSS_COLUMNS), strict=True)]


def read_store_plan(
    table: pl.DataFrame | None, grid: Grid, units: Units, hours: int
) -> StorePlan | None:
    """From `STORE_PLAN`; None unless the table is there and is of the study's stores."""
    if table is None or units.stores is None:
        return None
    names = [grid.generators.names[unit] for unit in units.stores.generator]
    if table["generator"].to_list() != names * hours:
        return None
    start, *by_hour = _matrices(table, hours, "start_mwh", "stored_mwh", "value_per_mwh", "lmp")
    return StorePlan(start[0], *by_hour)


def day_outcome(
    tables: dict[str, pl.DataFrame], schedule: Schedule, grids: Sequence[Grid], units: Units
) -> Outcome:
    """The day's hours in brief. They come from the commitment, and pass no certificate."""
    rows = tables["day_ahead"].with_columns(
        scenario=pl.col("time").cast(pl.String),
        path=pl.lit("commitment"),
        certified=False,
        cause=None,
        pivots=0,
        **{name: pl.Series(each) for name, each in _spreads(schedule, grids, units).items()},
    )
    if schedule.reserve_price is None:
        rows = rows.drop("reserve_short_mw")
    return outcome(rows, how_often(tables["day_ahead_constraints"], len(rows)))


def _spreads(schedule: Schedule, grids: Sequence[Grid], units: Units) -> dict[str, Vector]:
    """Per hour, the figures that an outcome has and the stored hours do not."""
    overload = np.zeros(len(schedule))
    np.maximum.at(overload, schedule.binding.hour, schedule.binding.violation_mw)
    columns = {"overload_mw": overload, "surplus_mw": schedule.surplus.sum(axis=1)}
    if schedule.reserve_price is not None:
        columns["reserve_price"] = schedule.reserve_price.max(axis=1, initial=0.0)
    if units.stores is not None:
        columns["storage_mw"] = schedule.mw[:, units.stores.generator].sum(axis=1)
    if (at := schedule.linearised_at_mw) is not None:
        resistance = grids[0].branches.resistance_per_mw
        tangent = at * (2 * schedule.flow - at) * (0.0 if resistance is None else resistance)
        columns["losses_mw"] = tangent.sum(axis=1)
    return columns


def _matrices(table: pl.DataFrame, hours: int, *columns: str) -> list[Matrix]:
    return [table[column].to_numpy(writable=True).reshape(hours, -1) for column in columns]


def _cleared(schedule: Schedule, grids: Sequence[Grid], with_surplus: bool) -> Cleared:
    if schedule.losses is not None:
        grids = [replace(g, losses=hour) for g, hour in zip(grids, schedule.losses, strict=True)]
    unused = np.array([g.generators.max_mw for g in grids]) - schedule.mw
    curtailable = np.array([g.generators.curtailable for g in grids])
    return Cleared(
        grids=grids,
        lmp=schedule.lmp,
        load_mw=np.array(
            [(g.buses.load_mw + g.buses.shunt_mw) * g.buses.in_service for g in grids]
        ),
        shed_mw=schedule.shed,
        dispatch_mw=schedule.mw,
        curtailed_mw=np.where(curtailable & schedule.on, unused, 0.0),
        offer_cost=schedule.offer_cost,
        dc_flow_mw=schedule.dc_flow,
        surplus_mw=schedule.surplus if with_surplus else None,
        awards_mw=schedule.awards_mw,
        required_mw=schedule.required_mw,
        reserve_price=schedule.reserve_price,
        stored_mwh=None if schedule.stores is None else schedule.stores.stored_mwh,
    )


def _hour_rows(schedule: Schedule, times: pl.Series) -> pl.DataFrame:
    columns = {
        "cost": schedule.cost,
        "start_cost": schedule.start_cost.sum(axis=1),
        "shed_mw": schedule.shed.sum(axis=1),
        "curtailed_mw": schedule.curtailed_mw,
        "reserve_short_mw": schedule.reserve_short_mw,
    }
    return pl.DataFrame({"time": times, **columns, **price_range(schedule.lmp)}, nan_to_null=True)


def _commitment_rows(
    schedule: Schedule, times: pl.Series, names: Sequence[str], state: State | None
) -> pl.DataFrame:
    on, mw = schedule.on, schedule.mw
    started, stopped = switches(on, state)
    held_h = np.array([state_after(on[:k], mw[:k], state).held_h for k in range(1, len(on) + 1)])
    return long_table(
        times,
        "generator",
        names,
        on=on,
        mw=mw,
        started=started,
        stopped=stopped,
        held_h=held_h,
    )


def _constraint_rows(schedule: Schedule, times: pl.Series) -> pl.DataFrame:
    binding = schedule.binding
    return pl.DataFrame(
        {
            "time": times.gather(binding.hour),
            "constraint": pl.Series(binding.name, dtype=pl.String),
            "row": binding.row.astype(np.int64),
            "flow_mw": binding.flow_mw,
            "limit_mw": binding.limit_mw,
            "violation_mw": binding.violation_mw,
            "shadow_price": binding.shadow_price,
        }
    )
