"""Clears a day's five-minute intervals against actuals, each ramping from the one before."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from itertools import pairwise

import numpy as np
import polars as pl

from pima_core.clearing.result import Result
from pima_core.errors import InputError
from pima_core.grid.scenarios import Scenarios
from pima_core.market import Market
from pima_core.results.outcome import how_often, outcome, summary_rows
from pima_core.settlement.records import records
from pima_core.study.clock import HOUR, INTERVAL
from pima_core.study.day_ahead.commit import usable_commitment
from pima_core.study.day_ahead.hour import Hour, HourModel, model_warnings
from pima_core.study.day_ahead.interval import Before
from pima_core.study.inputs.inputs import Inputs
from pima_core.study.real_time.ramps import interval_before, no_ramp_warning, with_on
from pima_core.study.store.fingerprint import fingerprint
from pima_core.study.store.steps import REPLAY, Step, at_time, is_whole, logged
from pima_core.study.store.store import Store
from pima_core.study.summaries import ReplaySummary

_LENGTH_H = INTERVAL / HOUR


@dataclass(frozen=True, eq=False)
class _ReplayHour:
    hour: Hour
    model: HourModel
    actuals: dict[datetime, Scenarios | None]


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
    hours = _hours(inputs, store, day, only, warnings)
    before = _before(inputs, store, hours, warnings)
    warnings += model_warnings({each.hour.label: each.model.state for each in hours})

    # Models decide only the paths taken, so their part of the key stands apart.
    models = fingerprint([(each.model.state, each.model.key) for each in hours])
    key = f"{_answers_key(inputs, hours, before)}-{models}"
    step = Step(store, REPLAY, day, inputs.clock.start(day), key, ReplaySummary)
    with step.lock():
        if summary := step.finished():
            return replace(summary, folder=str(store.folder), warnings=logged(warnings))
        tables = _tables(_cleared(inputs, hours, before, progress))
        summary = _summary(inputs, step, hours, tables, started, logged(warnings))
        tables["intervals"] = tables["intervals"].drop("scenario")
        step.publish(tables, summary, inputs.settings.seed, inputs.hashes)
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
        hours = _hours(inputs, store, day, only, [])
    except InputError:
        return True
    return not stored.key.startswith(_answers_key(inputs, hours, _before(inputs, store, hours, [])))


def actuals_by_hour(
    inputs: Inputs, day: date, only: Sequence[int] | None, warnings: list[str]
) -> list[dict[datetime, Scenarios | None]]:
    """Each hour's intervals and what happened in them. Refuses a day with no actuals."""
    starts = inputs.clock.hours(day, only)
    actuals = [
        {at: inputs.actual(at) for at in (start + k * INTERVAL for k in range(HOUR // INTERVAL))}
        for start in starts
    ]
    lacking = [at for hour in actuals for at, actual in hour.items() if actual is None]
    if len(lacking) == sum(map(len, actuals)):
        series = inputs.system.actual
        held = "no actuals at all" if series is None else f"actuals for {inputs.span(series)}"
        raise InputError(
            f"{inputs.file.path}: {day} cannot be replayed, as the data have {held}. Add the day's "
            "five-minute actuals, or clear scenarios with real-time instead."
        )
    if lacking:
        warnings.append(
            f"{len(lacking)} intervals have no actuals and keep their forecast, the first at "
            f"{inputs.clock.label(lacking[0])}."
        )
    return actuals


def _hours(
    inputs: Inputs, store: Store, day: date, only: Sequence[int] | None, warnings: list[str]
) -> list[_ReplayHour]:
    actuals = actuals_by_hour(inputs, day, only, warnings)
    commitment = usable_commitment(inputs, store, day, warnings)
    hours = [Hour(inputs, start, commitment.on_at(start)) for start in map(min, actuals)]
    return [
        _ReplayHour(hour, hour.stored_model(store), actual)
        for hour, actual in zip(hours, actuals, strict=True)
    ]


def _before(
    inputs: Inputs, store: Store, hours: list[_ReplayHour], warnings: list[str]
) -> Before | None:
    """Only the day before can be a start: this day's earlier replay is about to be replaced."""
    if not inputs.settings.real_time.ramps:
        return None
    starts = [each.hour.start for each in hours]
    at_midnight = starts[0] == inputs.clock.start(hours[0].hour.day)
    before = interval_before(inputs, store, starts[0]) if at_midnight else None
    unramped = starts[:1] * (before is None) + [b for a, b in pairwise(starts) if b - a > HOUR]
    warnings += [no_ramp_warning(inputs, start) for start in unramped]
    return before


def _answers_key(inputs: Inputs, hours: list[_ReplayHour], before: Before | None) -> str:
    parts = [
        (each.hour.start, each.hour.grid, each.hour.on, list(each.actuals.values()))
        for each in hours
    ]
    ramp_rates = inputs.system.units.ramp_mw_per_min
    return fingerprint(parts, before, inputs.rules, ramp_rates, inputs.settings.real_time)


def _cleared(
    inputs: Inputs,
    hours: list[_ReplayHour],
    before: Before | None,
    progress: Callable[[str], None],
) -> Iterator[tuple[datetime, Hour, Result]]:
    expected = hours[0].hour.start
    for each in hours:
        hour = each.hour
        progress(f"replaying {hour.label}")
        for at, actual in each.actuals.items():
            named = replace(actual or Scenarios.forecast(), names=[inputs.clock.label(at)])
            follows = at == expected and inputs.settings.real_time.ramps
            grid, scenario = hour.ramped(named, before if follows else None)
            result = Market(grid, inputs.rules).clear(scenario, each.model.model)
            yield at, hour, result
            before = None if np.isnan(result.cost[0]) else Before(hour.on, result.dispatch[0])
            expected = at + INTERVAL


def _tables(cleared: Iterator[tuple[datetime, Hour, Result]]) -> dict[str, pl.DataFrame]:
    pieces = defaultdict(list)
    for at, hour, result in cleared:
        tables = records(result)
        tables["dispatch"] = with_on(tables["dispatch"], hour.on)
        for name, frame in tables.items():
            pieces[f"interval_{name}"].append(at_time(frame, at))
        pieces["intervals"].append(at_time(summary_rows(result), at))
    return {table: pl.concat(frames, rechunk=True) for table, frames in pieces.items()}


def _summary(
    inputs: Inputs,
    step: Step[ReplaySummary],
    hours: list[_ReplayHour],
    tables: dict[str, pl.DataFrame],
    started: float,
    warnings: tuple[str, ...],
) -> ReplaySummary:
    intervals = tables["intervals"]
    curtailed = tables["interval_dispatch"]["curtailed_mw"].to_numpy()
    return ReplaySummary(
        day=step.day,
        outcome=outcome(intervals, how_often(tables["interval_constraints"], len(intervals))),
        shed_mwh=float(intervals["shed_mw"].sum()) * _LENGTH_H,
        curtailed_mwh=float(intervals["curtailed_mw"].sum()) * _LENGTH_H,
        wind_curtailed_mwh=float(curtailed.reshape(-1, len(inputs.wind))[:, inputs.wind].sum())
        * _LENGTH_H,
        max_imbalance_mw=_max_imbalance_mw(inputs, tables),
        models=dict(Counter(each.model.state for each in hours)),
        seconds=time.perf_counter() - started,
        folder="",
        warnings=warnings,
    )


def _max_imbalance_mw(inputs: Inputs, tables: dict[str, pl.DataFrame]) -> float:
    """Output plus shed load, less demand and what DC lines lose."""
    grid, loads = inputs.system.grid, tables["interval_load"]
    if loads.is_empty():
        return 0.0
    unserved = _by_interval(loads, "shed_mw") - _by_interval(loads, "load_mw")
    surplus = _by_interval(tables["interval_dispatch"], "mw").sum(axis=1) + unserved.sum(axis=1)
    if grid.dc_lines:
        fixed, share = np.array([(line.loss_mw, line.loss_share) for line in grid.dc_lines]).T
        lost = fixed + share * _by_interval(tables["interval_dc_flow"], "mw")
        surplus -= lost @ grid.live_dc_lines
    return float(np.abs(surplus).max())


def _by_interval(table: pl.DataFrame, column: str) -> np.ndarray:
    """A column shaped (intervals with an answer, buses or generators or lines)."""
    return table[column].to_numpy().reshape(table["time"].n_unique(), -1)
