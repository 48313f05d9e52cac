"""Commits, simulates and replays past days, and scores the scenarios against what happened.

A day's scenarios are drawn from what was known when it began.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from pima_core.arrays import Matrix, Vector
from pima_core.errors import InputError
from pima_core.market import thread_count
from pima_core.study.day_ahead.commit import commit_day
from pima_core.study.days import replay, scores, tables
from pima_core.study.days.drawing.drawn_days import DrawnDays
from pima_core.study.days.in_process import cleared_parts, simulate_plan
from pima_core.study.days.plan import DaysRequest, Plan, check_count, checked_draw
from pima_core.study.days.simulate import Progress
from pima_core.study.inputs.drawing import Purpose
from pima_core.study.inputs.inputs import Inputs
from pima_core.study.store.fingerprint import fingerprint
from pima_core.study.store.steps import REPLAY, Step, file_name, logged
from pima_core.study.store.store import Store
from pima_core.study.summaries import BacktestDay

BACKTEST = "backtest"
DEFAULT_DRAW = 200


@dataclass(frozen=True, eq=False)
class Backtest:
    """Where each of a run of days fell among its scenarios, and among independent noise's."""

    days: list[date]
    draw: int
    calibration: pl.DataFrame
    """One row for each date and quantity."""
    scores: pl.DataFrame
    """One row for each quantity."""
    ranks: pl.DataFrame
    """One row for each quantity and bin of the rank histogram."""
    warnings: tuple[str, ...] = ()


def check_backtest(inputs: Inputs, days: Sequence[date], draw: int | None) -> None:
    """Refuses, before any work, what some day would."""
    check_count(inputs, checked_draw(draw, DEFAULT_DRAW))
    for day in days:
        inputs.require_day(day)
        replay.actuals_of(inputs, day, None, [])


def backtest_day(
    inputs: Inputs,
    store: Store,
    day: date,
    draw: int | None,
    threads: int | None,
    progress: Progress,
) -> BacktestDay:
    """Stores the day's commitment, simulation, replay and `calibration`; trains no model."""
    started, count = time.perf_counter(), checked_draw(draw, DEFAULT_DRAW)
    check_backtest(inputs, [day], count)
    warnings = list(commit_day(inputs, store, day, progress).warnings)
    plan = Plan.of(inputs, store, DaysRequest(day, draw=count))
    simulated = simulate_plan(inputs, store, plan, None, threads, progress)
    replayed = replay.replay_day(inputs, store, day, None, progress)
    warnings = list(dict.fromkeys([*warnings, *simulated.summary.warnings, *replayed.warnings]))

    # Like 24 runs of `real-time --draw`, the noise knows nothing of the interval before.
    noise = DrawnDays.of(inputs, day, count, False, [], independent=True)
    key = fingerprint(plan.key, noise.key, store.key("intervals", day, REPLAY))
    step = Step(store, BACKTEST, day, inputs.clock.start(day), key, BacktestDay, plan.id)
    with step.lock():
        if summary := step.finished():
            return replace(summary, warnings=tuple(warnings))
        units = simulated.table("generators")
        arrays = {name: units[name].to_numpy().reshape(count, -1) for name in ("mwh", "revenue")}
        drawn = _quantities(inputs, simulated.table("days"), arrays)
        independent = _unstored(inputs, replace(plan, days=noise), threads, progress)
        rows = _calibration(inputs, day, _replayed(inputs, store, day), drawn, independent)
        cost = rows.row(0, named=True)
        seconds = time.perf_counter() - started
        summary = BacktestDay(
            day, cost["actual"], simulated.summary.cost, cost["inside"], seconds, tuple(warnings)
        )
        named = rows.select(pl.lit(plan.id).alias("run"), pl.all())
        step.publish({"calibration": named}, summary, inputs.settings.seed, inputs.hashes)
    return summary


def backtest_result(
    inputs: Inputs, store: Store, days: Sequence[date], draw: int | None
) -> Backtest:
    """Gathers what `backtest_day` stored."""
    count, frames = checked_draw(draw, DEFAULT_DRAW), []
    for day in days:
        name = file_name(BACKTEST, inputs.clock.start(day), f"draw-{count}")
        if (stored := store.load("calibration", day, name)) is None:
            raise InputError(f"{store.folder} has no backtest of {day}. Run the backtest again.")
        frames.append(stored.frame.select(pl.lit(day).alias("date"), pl.exclude("run")))
    calibration = pl.concat(frames)
    warnings = []
    if lacking := calibration.filter(pl.col("unanswered") > 0, quantity="cost")["date"].to_list():
        warnings.append(
            f"On {len(lacking)} of the days, first {lacking[0]}, some scenarios have an interval "
            "with no answer. They are left out of the bands."
        )
    found = scores.score_table(calibration), scores.rank_table(calibration)
    return Backtest(list(days), count, calibration, *found, logged(warnings))


def _quantities(inputs: Inputs, days: pl.DataFrame, units: dict[str, Matrix]) -> dict[str, Vector]:
    """Per day, NaN where it has no totals. The mean price is weighted by the units' output."""
    mwh = units["mwh"].sum(axis=1)
    return {
        **{name: days[name].to_numpy() for name in ("cost", "shed_mwh", "curtailed_mwh")},
        "wind_mwh": units["mwh"] @ inputs.wind,
        "mean_price": units["revenue"].sum(axis=1) / np.where(mwh > 0, mwh, np.nan),
    }


def _unstored(
    inputs: Inputs, plan: Plan, threads: int | None, progress: Progress
) -> dict[str, Vector]:
    parts = cleared_parts(plan, thread_count(threads), progress)
    labels = tables.Labels.of(inputs, plan.request.day)
    days = pl.concat([tables.days_table(labels, part) for part in parts])
    return _quantities(inputs, days, tables.generator_figures(parts, days))


def _replayed(inputs: Inputs, store: Store, day: date) -> dict[str, Vector]:
    """Empty if an interval has no answer."""

    def column(table: str, name: str) -> Matrix:
        stored = store.load(table, day, REPLAY)
        assert stored is not None
        return stored.frame[name].to_numpy().reshape(len(inputs.intervals(day)), -1)

    rates = {"cost": "cost", "shed_mwh": "shed_mw", "curtailed_mwh": "curtailed_mw"}
    totals = {
        name: column("intervals", rate).sum() * tables.LENGTH_H for name, rate in rates.items()
    }
    if np.isnan(totals["cost"]):
        return {}
    mwh = column("interval_dispatch", "mw") * tables.LENGTH_H
    lmp = np.nan_to_num(column("interval_lmp", "lmp"))[:, inputs.system.grid.generators.bus]
    units = {"mwh": mwh.sum(axis=0)[None], "revenue": (mwh * lmp).sum(axis=0)[None]}
    return _quantities(inputs, pl.DataFrame([totals]), units)


def _calibration(
    inputs: Inputs,
    day: date,
    replayed: dict[str, Vector],
    drawn: dict[str, Vector],
    independent: dict[str, Vector],
) -> pl.DataFrame:
    rng = np.random.default_rng([inputs.settings.seed, int(Purpose.RANKS), day.toordinal()])
    rows = []
    for quantity, values in drawn.items():
        actual, luck = float(replayed[quantity][0]) if replayed else np.nan, rng.random()
        row = {"quantity": quantity, "actual": actual, "scenarios": len(values)}
        row["unanswered"] = int(np.isnan(values).sum())
        for method, each in zip(scores.METHODS, (values, independent[quantity]), strict=True):
            verdict = scores.judged(each[~np.isnan(each)], actual, luck)
            row |= {method + name: value for name, value in verdict.items()}
        rows.append(row)
    return pl.DataFrame(rows, scores.CALIBRATION).fill_nan(None)
