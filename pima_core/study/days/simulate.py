"""The steps of a simulation: prepare it, clear its parts anywhere, and store them as one result."""

import io
import shutil
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from pydantic import BaseModel

from pima_core.errors import InputError
from pima_core.grid.scenarios import ScenarioDays
from pima_core.results import export
from pima_core.study.days import tables
from pima_core.study.days.brief import summarise, unanswered_warning
from pima_core.study.days.drawing.drawn_days import DrawnDays
from pima_core.study.days.engine import simulate_days
from pima_core.study.days.market_day import MarketDay
from pima_core.study.days.parts import Part, is_sound, part_path
from pima_core.study.days.plan import (
    DaysRequest,
    Plan,
    part_count,
    part_of,
    part_size,
    simulation_step,
)
from pima_core.study.days.risk import RISK_TABLES, daily_risk
from pima_core.study.inputs.inputs import Inputs
from pima_core.study.store.steps import Step, logged
from pima_core.study.store.store import Store, write_atomically
from pima_core.study.summaries import Simulation, SimulationSummary

TABLES = (*tables.STREAMED, "generators", *RISK_TABLES, "days")
"""In the order in which they appear in `--out`."""

Progress = Callable[[str], None]


class _Orders(BaseModel, frozen=True):
    """What the later steps need beyond the `Simulation`."""

    columns: tuple[str, ...]
    names: list[list[str]]
    """Of given days, part by part."""
    detail: tuple[str, ...]
    hashes: dict[str, str]
    read_seconds: float


def checked_plan(inputs: Inputs, store: Store, request: DaysRequest) -> Plan:
    """For a caller that gets no tables but the stored ones and those of `out`."""
    if request.detail and not request.export:
        raise InputError("--detail adds tables to those of --out. Give --out DIR too.")
    return Plan.of(inputs, store, request)


def prepare_simulation(inputs: Inputs, store: Store, plan: Plan) -> Simulation:
    """Leaves in the store all that a worker needs, and says which parts are still to do."""
    simulation = laid_out(inputs, store, plan)
    if plan.errors == "given":
        for part in simulation.pending:
            buffer = io.BytesIO()
            np.savez(buffer, values=part_of(plan.days, part).values)
            write_atomically(_days_path(store, simulation, part), buffer.getvalue(), durable=False)
    return simulation


def laid_out(inputs: Inputs, store: Store, plan: Plan) -> Simulation:
    """Makes the plan's folder of work in progress, or takes up the one that a killed run left."""
    day, days, warnings = plan.request.day, plan.days, logged(list(plan.warnings))
    stored = Simulation(
        plan.id, day, len(days), part_count(days), (), True, plan.key, "", plan.errors, warnings
    )
    step = simulation_step(inputs, store, day, plan.id, plan.key)
    if not plan.request.export and step.finished():
        return stored
    names, size = [] if isinstance(days, DrawnDays) else list(days.names), part_size(days)
    orders = _Orders(
        columns=days.columns,
        names=[names[start : start + size] for start in range(0, len(names), size)],
        detail=plan.request.detail,
        hashes=plan.hashes,
        read_seconds=plan.read_seconds,
    )
    folder = store.scratch_folder(plan.scratch)
    with step.lock():
        folder.mkdir(parents=True, exist_ok=True)
        write_atomically(folder / "orders.json", orders.model_dump_json().encode())
    store.sweep()
    pending = tuple(k for k in range(stored.parts) if not is_sound(part_path(folder, k)))
    return replace(stored, pending=pending, done=False, scratch=plan.scratch)


def simulate_part(
    inputs: Inputs, store: Store, simulation: Simulation, part: int, progress: Progress
) -> None:
    """Leaves the part's answers in the run's folder. Doing it twice does no harm."""
    started = time.perf_counter()
    try:
        orders = _orders(store, simulation)
        market_day, days = _taken_up(inputs, store, simulation, orders, part)
        cleared = cleared_part(market_day, days, orders.detail, started, progress)
        cleared.write(part_path(store.scratch_folder(simulation.scratch), part))
    except FileNotFoundError as error:
        step = simulation_step(inputs, store, simulation.day, simulation.id, simulation.key)
        if not step.finished():
            raise _lost(store, simulation, error) from None


def _taken_up(
    inputs: Inputs, store: Store, simulation: Simulation, orders: _Orders, part: int
) -> tuple[MarketDay, ScenarioDays]:
    """A worker reads the study for itself, and must find what was planned."""
    market_day = MarketDay.of(inputs, store, simulation.day, None, [])
    if simulation.errors == "given":
        is_same = simulation.key.startswith(f"{market_day.key}-")
        with np.load(_days_path(store, simulation, part)) as arrays:
            days = ScenarioDays(orders.columns, arrays["values"], orders.names[part])
    else:
        ramped = market_day.before is not None
        drawn = DrawnDays.of(inputs, simulation.day, simulation.count, ramped, [])
        is_same, days = simulation.key == f"{market_day.key}-{drawn.key}", part_of(drawn, part)
    if not is_same:
        raise InputError(
            f"{inputs.file.path}, its data, the commitment or the day before changed during the "
            "run. Run it again."
        )
    return market_day, days


def cleared_part(
    market_day: MarketDay,
    days: ScenarioDays,
    detail: Sequence[str],
    started: float,
    progress: Progress,
) -> Part:
    """`detail` may name days of other parts too."""
    outcomes = simulate_days(market_day, days, set(detail) & set(days.names), progress)
    return Part.of(outcomes, time.perf_counter() - started)


def finish_simulation(
    inputs: Inputs,
    store: Store,
    simulation: Simulation,
    out: Path | None,
    parts: Sequence[Part] = (),
) -> SimulationSummary:
    """Stores the days and their risk, and writes every table to `out`.

    The parts are read from the run's folder, unless the caller holds them.
    """
    if simulation.done and out is not None:
        raise ValueError("Only a simulation prepared with `export` can write its tables.")
    step = simulation_step(inputs, store, simulation.day, simulation.id, simulation.key)
    folder = store.scratch_folder(simulation.scratch)
    with step.lock():
        summary = step.finished()
        if summary is None or out is not None:
            parts = parts or [Part(part_path(folder, part)) for part in range(simulation.parts)]
            try:
                summary = _written(inputs, step, simulation, parts, summary, out)
            except FileNotFoundError as error:
                raise _lost(store, simulation, error) from None
        if simulation.scratch:
            shutil.rmtree(folder, ignore_errors=True)
    warnings = simulation.warnings + logged(unanswered_warning(summary))
    return replace(summary, folder=str(out or store.folder), warnings=warnings)


def stored_tables(labels: tables.Labels, parts: Sequence[Part]) -> dict[str, pl.DataFrame]:
    """`days`, `generators` and the daily risk."""
    days = pl.concat([tables.days_table(labels, part) for part in parts], rechunk=True)
    figures = tables.generator_figures(parts, days)
    risk = daily_risk(labels, parts, days, figures)
    return risk | {"generators": tables.generators_table(labels, days, figures), "days": days}


def _written(
    inputs: Inputs,
    step: Step[SimulationSummary],
    simulation: Simulation,
    parts: Sequence[Part],
    summary: SimulationSummary | None,
    out: Path | None,
) -> SimulationSummary:
    """Nothing is stored if `out` cannot be written."""
    started, orders = time.perf_counter(), _orders(step.store, simulation)
    labels = tables.Labels.of(inputs, simulation.day)
    found = stored_tables(labels, parts)
    with nullcontext() if out is None else export.writing(out, TABLES) as append:
        if append is not None:
            append(found)
            for part in parts:
                for name in tables.STREAMED:
                    for piece in tables.pieces(labels, part, name):
                        append({name: piece})
        if summary is None:
            seconds = {
                "read": orders.read_seconds,
                "clear": sum(float(part.array("seconds")) for part in parts),
                "write": time.perf_counter() - started,
            }
            summary = summarise(simulation, parts, found, seconds)
            run = pl.lit(simulation.id, pl.Enum([simulation.id])).alias("run")
            named = {name: frame.select(run, pl.all()) for name, frame in found.items()}
            step.publish(named, summary, inputs.settings.seed, orders.hashes)
    return summary


def _lost(store: Store, simulation: Simulation, error: FileNotFoundError) -> Exception:
    """Twin runs share a folder, and the first to end removes it."""
    if simulation.scratch and store.scratch_folder(simulation.scratch).exists():
        return error
    return InputError(
        f"Another run of {simulation.id} ended or replaced this one in {store.folder}. "
        "Run it again."
    )


def _orders(store: Store, simulation: Simulation) -> _Orders:
    path = store.scratch_folder(simulation.scratch) / "orders.json"
    return _Orders.model_validate_json(path.read_bytes())


def _days_path(store: Store, simulation: Simulation, part: int) -> Path:
    return store.scratch_folder(simulation.scratch) / f"days-{part}.npz"
