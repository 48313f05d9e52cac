"""Clears the parts of a prepared run, and stores them as one result."""

import io
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from pydantic import BaseModel

from pima_core.arrays import Matrix
from pima_core.blas import one_blas_thread
from pima_core.clearing.buffer import Outputs
from pima_core.clearing.result import Result
from pima_core.clearing.stream import Stream
from pima_core.errors import InputError
from pima_core.learning.choice import TRIAL, Choice, GuessName, choose
from pima_core.market import Market, thread_count
from pima_core.results import export
from pima_core.results.bare_case import values_each
from pima_core.results.outcome import as_stored, outcome, summary_rows
from pima_core.settlement.bus_prices import has_factors
from pima_core.settlement.risk import Outcomes, risk_tables
from pima_core.study.clock import INTERVAL
from pima_core.study.day_ahead.commit import stored_commitment, usable_commitment
from pima_core.study.day_ahead.hour import Hour, committed_hours
from pima_core.study.inputs import drawing
from pima_core.study.inputs.inputs import Inputs
from pima_core.study.real_time.before import INTERVAL_RUN
from pima_core.study.real_time.linking import Linking
from pima_core.study.real_time.run_plan import Plan, market_key, run_step
from pima_core.study.real_time.tables import Record, interval_tables
from pima_core.study.store.steps import at_time
from pima_core.study.store.store import Store, write_atomically
from pima_core.study.summaries import Run, RunSummary

BLOCK_VALUES = 12_000_000
"""Prices, outputs and flows held at once; a part is cleared in blocks of about this size."""
_HANDED_ON = ("dispatch", "storage")
"""The tables of an interval as it happened, from which the next one starts."""


class _PartReport(BaseModel, frozen=True):
    """Written last, so that it marks the part as cleared."""

    blocks: list[str]
    guess: GuessName | None
    model_helps: bool | None
    clear_seconds: float
    write_seconds: float


class _Prepared(NamedTuple):
    """What all the parts of a run share."""

    plan: Plan
    hour: Hour
    linking: Linking
    interval: int
    choice: Choice


@lru_cache(maxsize=2)
def _prepared(inputs: Inputs, store: Store, run: Run) -> _Prepared:
    """Once in each process, and alike in all."""
    folder = store.scratch_folder(run.scratch)
    plan = Plan.load(folder)
    hour = _planned_hour(inputs, store, run, plan)
    linking, interval = Linking(hour, plan.columns, plan.state), (run.at - hour.start) // INTERVAL
    model = hour.stored_model(store, run.method).model
    stream = hour.market.stream(linking.columns, model, run.method)
    if run.method == "certified":
        first = linking.scenarios(plan.scenarios(folder, None), interval, plan.state)
        choice = choose(stream.problem, first, stream.start)
    else:
        choice = Choice("network" if stream.start else None, stream.start)
    return _Prepared(plan, hour, linking, interval, choice)


@one_blas_thread()
def clear_part(
    inputs: Inputs, store: Store, run: Run, part: int, keep: Callable[[Result], None] | None = None
) -> None:
    """Leaves the part's answers in the run's folder. Doing it twice does no harm.

    `keep` is given each block's whole result.
    """
    started, folder = time.perf_counter(), store.scratch_folder(run.scratch)
    plan, hour, linking, interval, choice = _prepared(inputs, store, run)
    before, problem = plan.state, hour.market.problem_for(linking.columns)
    scenarios = linking.scenarios(plan.scenarios(folder, part), interval, before)
    is_whole = plan.export or keep is not None or run.id == INTERVAL_RUN
    outputs = Outputs(by_bus=is_whole or not has_factors(problem), digest=True)
    stream = Stream(problem, choice.start, run.method, thread_count(None), outputs)

    size = max(1, BLOCK_VALUES // values_each(hour.grid, stream.outputs.by_bus))
    blocks, write_seconds = [], 0.0
    for start in range(0, len(scenarios), size):
        result = stream.clear(scenarios.rows(start, start + size))
        writing = time.perf_counter()
        blocks.append(f"{part}-{start}")
        stored_mwh = linking.after(result, interval, before).stored_mwh
        if hour.stores is not None and stored_mwh is not None:
            result = replace(result, storage=(hour.stores, stored_mwh))
        _write_block(folder, blocks[-1], _tables(hour, plan, run, result, stored_mwh), plan, result)
        if keep is not None:
            keep(result)
        write_seconds += time.perf_counter() - writing
    report = _PartReport(
        blocks=blocks,
        guess=choice.guess,
        model_helps=choice.model_helps,
        clear_seconds=time.perf_counter() - started - write_seconds,
        write_seconds=write_seconds,
    )
    write_atomically(folder / f"part-{part}.json", report.model_dump_json().encode())


@one_blas_thread()
def finish_run(inputs: Inputs, store: Store, run: Run, out: Path | None) -> RunSummary:
    """Stores the run's summary and risk, and writes its tables of results to `out`."""
    step = run_step(inputs, store, run.at, run.id, run.key)
    folder = store.scratch_folder(run.scratch)
    with step.lock():
        summary = step.finished()
        if not run.done and folder.exists():
            plan = Plan.load(folder)
            reports = [
                _PartReport.model_validate_json((folder / f"part-{part}.json").read_bytes())
                for part in range(run.parts)
            ]
            if summary is None:
                tables, summary = _gathered(inputs, folder, plan, run, reports)
                step.publish(tables, summary, inputs.settings.seed, plan.hashes)
            if out is not None:
                export.gather(folder, [b for r in reports for b in r.blocks], out)
    if summary is None:
        raise InputError(f"The run {run.id} was replaced in {store.folder}. Run it again.")
    discard_run(store, run)
    return replace(summary, folder=str(out or store.folder), warnings=run.warnings)


def discard_run(store: Store, run: Run) -> None:
    """Removes a run's work in progress."""
    if run.scratch:
        shutil.rmtree(store.scratch_folder(run.scratch), ignore_errors=True)


def warm_up(inputs: Inputs, store: Store) -> None:
    """Clears a few scenarios of a recent hour that has a model, or else the grid as it stands."""
    market, scenarios, model = Market(inputs.system.grid, inputs.rules), None, None
    for day in store.days("models")[-1:]:
        with suppress(InputError):
            commitment = usable_commitment(inputs, store, day, [])
            for hour in committed_hours(inputs, store, commitment, commitment.hours):
                if model := hour.stored_model(store).model:
                    market = hour.market
                    scenarios = drawing.draw(inputs, hour.start, TRIAL, drawing.Purpose.REAL_TIME)
                    break
    summary_rows(market.clear(scenarios, model))


def _planned_hour(inputs: Inputs, store: Store, run: Run, plan: Plan) -> Hour:
    """With the commitment of the plan, which a day-ahead run may since have replaced."""
    start, on = inputs.clock.hour_of(run.at), np.array(plan.on)
    hour = Hour(inputs, start, on)
    if inputs.rules.losses or hour.stores or inputs.settings.real_time.start_stop_curves:
        commitment = stored_commitment(inputs, store, hour.day)
        hour = replace(committed_hours(inputs, store, commitment, [start])[0], on=on)
    if len(on) != len(inputs.wind) or market_key(hour) != plan.market_key:
        raise InputError(f"{inputs.file.path} or its data changed during the run. Run it again.")
    return hour


def _tables(
    hour: Hour, plan: Plan, run: Run, result: Result, stored_mwh: Matrix | None
) -> dict[str, pl.DataFrame]:
    tables = {"summary": summary_rows(result)}
    if run.id == INTERVAL_RUN:
        records = (
            [] if np.isnan(result.cost[0]) else [Record.of(run.at, hour.on, result, stored_mwh)]
        )
        whole = interval_tables(hour.inputs, records)
        tables |= {f"run_{name}": whole[name].drop("time") for name in _HANDED_ON if name in whole}
    if plan.export:
        tables |= export.tables(result, plan.flows)
    return tables


def _write_block(
    folder: Path, block: str, tables: dict[str, pl.DataFrame], plan: Plan, result: Result
) -> None:
    for name, frame in tables.items():
        buffer = io.BytesIO()
        frame.write_parquet(buffer, compression="lz4", statistics=False)
        write_atomically(folder / f"{block}.{name}", buffer.getvalue(), durable=False)

    outcomes, stride = Outcomes.of(result), plan.price_stride
    thinned = replace(
        outcomes, weights=outcomes.weights[-result.scenarios.first % stride :: stride]
    )
    write_atomically(folder / f"{block}.outcomes", thinned.to_bytes(), durable=False)


def _gathered(
    inputs: Inputs, folder: Path, plan: Plan, run: Run, reports: list[_PartReport]
) -> tuple[dict[str, pl.DataFrame], RunSummary]:
    started = time.perf_counter()
    blocks = [block for report in reports for block in report.blocks]

    def joined(table: str) -> pl.DataFrame:
        files = (folder / f"{block}.{table}" for block in blocks)
        return pl.concat([pl.read_parquet(file.read_bytes()) for file in files], rechunk=True)

    rows = joined("summary")
    tables = risk_tables(
        [Outcomes.from_bytes((folder / f"{b}.outcomes").read_bytes()) for b in blocks]
    )
    brief = outcome(rows, tables["risk_constraints"])
    handed_on = (f"run_{name}" for name in _HANDED_ON)
    tables |= {
        name: joined(name) for name in handed_on if (folder / f"{blocks[0]}.{name}").exists()
    }
    tables = {name: at_time(frame, run.at, run=run.id) for name, frame in tables.items()}
    tables["summary"] = at_time(as_stored(rows), run.at, run=run.id, method=run.method)
    seconds = {
        "read": plan.read_seconds,
        "clear": sum(report.clear_seconds for report in reports),
        "write": sum(report.write_seconds for report in reports) + time.perf_counter() - started,
    }
    return tables, RunSummary(
        id=run.id,
        at=run.at,
        method=run.method,
        outcome=brief,
        model=plan.model,
        model_helps=reports[0].model_helps,
        ramped=plan.before is not None and inputs.settings.real_time.ramps,
        seconds=seconds,
        folder="",
        warnings=run.warnings,
        guess=reports[0].guess,
    )
