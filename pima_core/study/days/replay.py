"""Clears a day's five-minute intervals against actuals: one scenario day, kept whole."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from pima_core.arrays import Mask, Matrix
from pima_core.blas import one_blas_thread
from pima_core.clearing.buffer import Outputs
from pima_core.errors import InputError
from pima_core.grid.scenarios import ColumnMap, ScenarioDays, Scenarios
from pima_core.results.outcome import as_stored, how_often, outcome, summary_columns, summary_frame
from pima_core.study.clock import INTERVAL
from pima_core.study.days.engine import cleared_intervals
from pima_core.study.days.market_day import INTERVALS, MarketDay
from pima_core.study.inputs.inputs import Inputs
from pima_core.study.real_time.corrections import is_touched, keeping_first_release
from pima_core.study.real_time.linking import INTERVAL_H
from pima_core.study.real_time.tables import Record, interval_tables
from pima_core.study.store.fingerprint import fingerprint
from pima_core.study.store.steps import REPLAY, Step, is_whole, logged
from pima_core.study.store.store import TIME, Store
from pima_core.study.summaries import ReplaySummary


def replay_day(
    inputs: Inputs,
    store: Store,
    day: date,
    only: Sequence[int] | None,
    progress: Callable[[str], None],
) -> ReplaySummary:
    """Stores the day's intervals, or those of some clock hours, in place of any earlier replay."""
    started = time.perf_counter()
    warnings: list[str] = []
    actuals = actuals_of(inputs, day, only, warnings)
    market_day = MarketDay.of(inputs, store, day, only, warnings)
    step = _step(market_day, *actuals)
    with step.lock():
        if summary := _as_stored(step, market_day, *actuals).finished():
            return replace(summary, folder=str(store.folder), warnings=logged(warnings))
        rows, tables = _cleared(market_day, _as_a_day(market_day, *actuals), progress)
        summary = _summary(market_day, rows, tables, started, logged(warnings))
        stored = {f"interval_{name}": table for name, table in tables.items()}
        stored["intervals"] = as_stored(rows).drop("scenario")
        step.publish(stored, summary, inputs.settings.seed, inputs.hashes)
    return replace(summary, folder=str(store.folder))


def is_stale(inputs: Inputs, store: Store, day: date) -> bool:
    """Whether the store holds a replay of the day that would now give other answers."""
    stored = store.load("intervals", day, REPLAY)
    if stored is None:
        return False
    if not is_whole(store, day, REPLAY):
        return True
    only = sorted({inputs.clock.clock_hour(time) for time in stored.frame["time"]})
    try:
        actuals, market_day = (
            actuals_of(inputs, day, only, []),
            MarketDay.of(inputs, store, day, only, []),
        )
    except InputError:
        return True
    return stored.key != _as_stored(_step(market_day, *actuals), market_day, *actuals).key


def actuals_of(
    inputs: Inputs, day: date, only: Sequence[int] | None, warnings: list[str]
) -> tuple[tuple[str, ...], Matrix, Mask]:
    """The columns, their values by interval, and which are known. Refuses a day with no actuals."""
    hours, chosen = inputs.clock.hours(day), inputs.clock.hours(day, only)
    columns, values, known = inputs.day_actuals(day)
    intervals = np.flatnonzero(np.repeat([hour in chosen for hour in hours], INTERVALS))
    if not known[intervals].any():
        series = inputs.system.actual
        held = "no actuals at all" if series is None else f"actuals for {inputs.span(series)}"
        raise InputError(
            f"{inputs.file.path}: {day} cannot be replayed, as the data have {held}. Add the day's "
            "five-minute actuals, or clear scenarios with real-time instead."
        )
    if len(lacking := intervals[~known[intervals]]):
        warnings.append(
            f"{len(lacking)} intervals have no actuals and keep their forecast, the first at "
            f"{inputs.clock.label(hours[0] + int(lacking[0]) * INTERVAL)}."
        )
    return columns, values[intervals], known[intervals]


def _as_a_day(
    day: MarketDay, columns: tuple[str, ...], values: Matrix, known: Mask
) -> ScenarioDays:
    values = values.copy()
    for hour in np.unique(np.flatnonzero(~known) // INTERVALS):
        lacking = ~known & (np.arange(len(known)) // INTERVALS == hour)
        values[lacking] = ColumnMap.of(day.hours[hour].grid, columns).forecast
    return ScenarioDays(columns, values[:, None], ["actual"])


def _step(
    day: MarketDay, columns: tuple[str, ...], values: Matrix, known: Mask
) -> Step[ReplaySummary]:
    hours = [(hour.start, hour.grid, hour.on, hour.beyond_grid) for hour in day.hours]
    key = fingerprint(hours, *day.rules, columns, values[known], known)
    return Step(day.store, REPLAY, day.day, day.inputs.clock.start(day.day), key, ReplaySummary)


def _as_stored(
    step: Step[ReplaySummary], day: MarketDay, columns: tuple[str, ...], values: Matrix, known: Mask
) -> Step[ReplaySummary]:
    """Under the first release's key, where a replay stored with that still stands."""

    def first_release_key() -> str | None:
        filled = np.split(_as_a_day(day, columns, values, known).values[:, 0], len(day.hours))
        ramped, hours = day.inputs.settings.real_time.ramps, []
        for hour, rows, is_known in zip(
            day.hours, filled, np.split(known, len(day.hours)), strict=True
        ):
            if is_touched(hour, columns, rows, ramped):
                return None
            actuals = [
                Scenarios(columns, rows[[k]]) if is_known[k] else None for k in range(INTERVALS)
            ]
            hours.append((hour.start, hour.grid, hour.on, actuals))
        return fingerprint(hours, *day.rules)

    return keeping_first_release(step, first_release_key)


@one_blas_thread()
def _cleared(
    day: MarketDay, actuals: ScenarioDays, progress: Callable[[str], None]
) -> tuple[pl.DataFrame, dict[str, pl.DataFrame]]:
    """A row for each interval, and the tables of those that have an answer."""
    summaries, records = [], []
    for number, hour, result, after in cleared_intervals(
        day, actuals, Outputs(digest=True), progress
    ):
        summaries.append(summary_columns(result))
        if not np.isnan(result.cost[0]):
            records.append(Record.of(day.times[number], hour.on, result, after.stored_mwh))
    columns = {name: np.concatenate([each[name] for each in summaries]) for name in summaries[0]}
    rows = summary_frame([day.inputs.clock.label(time) for time in day.times], columns)
    return rows.insert_column(0, pl.Series("time", day.times, TIME)), interval_tables(
        day.inputs, records
    )


def _summary(
    day: MarketDay,
    rows: pl.DataFrame,
    tables: dict[str, pl.DataFrame],
    started: float,
    warnings: tuple[str, ...],
) -> ReplaySummary:
    wind, curtailed = day.inputs.wind, tables["dispatch"]["curtailed_mw"].to_numpy()
    return ReplaySummary(
        day=day.day,
        outcome=outcome(rows, how_often(tables["constraints"], len(rows))),
        shed_mwh=float(rows["shed_mw"].sum()) * INTERVAL_H,
        curtailed_mwh=float(rows["curtailed_mw"].sum()) * INTERVAL_H,
        wind_curtailed_mwh=float(curtailed.reshape(-1, len(wind))[:, wind].sum()) * INTERVAL_H,
        max_imbalance_mw=_max_imbalance_mw(day.inputs, rows.drop_nulls("cost"), tables),
        seconds=time.perf_counter() - started,
        folder="",
        warnings=warnings,
    )


def _max_imbalance_mw(
    inputs: Inputs, answered: pl.DataFrame, tables: dict[str, pl.DataFrame]
) -> float:
    """Output plus shed load, less demand, surplus and what is lost."""
    if answered.is_empty():
        return 0.0

    def by_interval(table: str, column: str) -> Matrix:
        return tables[table][column].to_numpy().reshape(len(answered), -1)

    grid, unserved = (
        inputs.system.grid,
        by_interval("load", "shed_mw") - by_interval("load", "load_mw"),
    )
    left = by_interval("dispatch", "mw").sum(axis=1) + unserved.sum(axis=1)
    left -= sum(
        answered[name].to_numpy() for name in ("surplus_mw", "losses_mw") if name in answered
    )
    if grid.dc_lines:
        fixed, share = np.array([(line.loss_mw, line.loss_share) for line in grid.dc_lines]).T
        left -= (fixed + share * by_interval("dc_flow", "mw")) @ grid.live_dc_lines
    return float(np.abs(left).max())
