"""A day's schedule as the store's tables."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import polars as pl

from pima_core.arrays import Mask, Matrix
from pima_core.commitment.schedule import Schedule, State, state_after
from pima_core.grid.model import Grid
from pima_core.results.outcome import how_often, outcome, price_range
from pima_core.results.summaries import Outcome
from pima_core.settlement.offers import Offers
from pima_core.study.store.store import TIME


def schedule_tables(
    schedule: Schedule, hours: Sequence[datetime], grids: Sequence[Grid], state: State | None
) -> dict[str, pl.DataFrame]:
    """The `day_ahead_*` tables have the columns of a replay's `interval_*` ones."""
    times = pl.Series("time", hours, dtype=TIME)
    grids = grids[: len(hours)]
    generators, buses = grids[0].generators, grids[0].buses
    unused = np.array([g.generators.max_mw for g in grids]) - schedule.mw
    load = np.array([(g.buses.load_mw + g.buses.shunt_mw) * g.buses.in_service for g in grids])
    return {
        "day_ahead": _hour_rows(schedule, times),
        "day_ahead_lmp": _by_hour(
            times,
            "bus",
            buses.names,
            lmp=schedule.lmp,
            energy=schedule.energy,
            congestion=schedule.lmp - schedule.energy,
        ),
        "day_ahead_dispatch": _by_hour(
            times,
            "generator",
            generators.names,
            mw=schedule.mw,
            curtailed_mw=np.where(generators.curtailable & schedule.on, unused, 0.0),
            offer_cost=np.where(schedule.on, Offers.of(generators.offers).cost(schedule.mw), 0.0),
        ),
        "day_ahead_load": _by_hour(times, "bus", buses.names, load_mw=load, shed_mw=schedule.shed),
        "day_ahead_constraints": _constraint_rows(schedule, times),
        "day_ahead_dc_flow": _by_hour(
            times, "line", [line.name for line in grids[0].dc_lines], mw=schedule.dc_flow
        ),
        "commitment": _commitment_rows(schedule, times, generators.names, state),
    }


def day_outcome(tables: dict[str, pl.DataFrame]) -> Outcome:
    """The day's hours in brief. They come from the commitment, and pass no certificate."""
    rows = tables["day_ahead"].with_columns(
        scenario=pl.col("time").cast(pl.String),
        path=pl.lit("commitment"),
        certified=False,
        cause=None,
        pivots=0,
    )
    return outcome(rows, how_often(tables["day_ahead_constraints"], len(rows)))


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
    before = np.vstack([on[0] if state is None else state.on, on[:-1]])
    held_h = np.array([state_after(on[:k], mw[:k], state).held_h for k in range(1, len(on) + 1)])
    return _by_hour(
        times,
        "generator",
        names,
        on=on,
        mw=mw,
        started=on & ~before,
        stopped=before & ~on,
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


def _by_hour(
    times: pl.Series, key: str, names: Sequence[str], **columns: Matrix | Mask
) -> pl.DataFrame:
    """One row for each hour and name, from arrays shaped (hours, names)."""
    hour, element = np.indices((len(times), len(names))).reshape(2, -1)
    keys = {"time": times.gather(hour), key: pl.Series(names, dtype=pl.String).gather(element)}
    values = {name: matrix.ravel() for name, matrix in columns.items()}
    return pl.DataFrame({**keys, **values}, nan_to_null=True)
