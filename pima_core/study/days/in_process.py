"""A whole simulation on threads of this process, with its tables as frames."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from queue import SimpleQueue

import polars as pl

from pima_core.errors import InputError, unknown_table
from pima_core.market import thread_count
from pima_core.results import export
from pima_core.study.days import tables
from pima_core.study.days.parts import Part, part_path
from pima_core.study.days.plan import Plan, part_count, part_of, simulation_step
from pima_core.study.days.simulate import (
    TABLES,
    Progress,
    cleared_part,
    finish_simulation,
    laid_out,
    stored_tables,
)
from pima_core.study.inputs.inputs import Inputs
from pima_core.study.store.store import Store
from pima_core.study.summaries import SimulationSummary


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedDays:
    """Simulated days: `summary` has them in brief, and `table` gives each table of `--out`."""

    summary: SimulationSummary
    _inputs: Inputs
    _store: Store
    _plan: Plan
    _threads: int
    _parts: list[Part] = field(default_factory=list)
    """Empty while a stored run is reused."""

    def __repr__(self) -> str:
        brief = self.summary
        cost = f", mean cost {brief.cost.mean:,.0f} $" if brief.cost else ""
        lacking = f", {brief.unanswered:,} with no answer" * bool(brief.unanswered)
        counts = f"{brief.count:,} of {brief.day}, {brief.certified:,} certified{lacking}"
        return f"<SimulatedDays: {counts}{cost}>"

    def table(self, name: str) -> pl.DataFrame:
        """If a stored run was reused, a table that the store lacks clears the days again, once."""
        if name in ("lmp", "dispatch") and not self._plan.request.detail:
            raise InputError(f'The table "{name}" is kept only for the days named in `detail`.')
        frame = None
        if name in self._names():
            frame = self._streamed(name) if name in tables.STREAMED else self._stored(name)
        if frame is None:
            raise unknown_table(name, self._names(), "these days")
        return as_text(frame)

    def _names(self) -> list[str]:
        system = self._inputs.system
        needs = dict.fromkeys(("lmp", "dispatch"), bool(self._plan.request.detail)) | {
            "daily_risk_reserves": system.grid.reserves is not None,
            "daily_risk_storage": system.units.stores is not None,
        }
        return [name for name in TABLES if needs.get(name, True)]

    def _streamed(self, name: str) -> pl.DataFrame:
        labels = tables.Labels.of(self._inputs, self.summary.day)
        found = (piece for part in self._cleared() for piece in tables.pieces(labels, part, name))
        return pl.concat(map(as_text, found))

    def _stored(self, name: str) -> pl.DataFrame | None:
        plan, day = self._plan, self.summary.day
        step = simulation_step(self._inputs, self._store, day, plan.id, plan.key)
        with step.lock():
            if step.finished():
                stored = self._store.load(name, day, step.name)
                return None if stored is None else stored.frame.drop("run")
        return stored_tables(tables.Labels.of(self._inputs, day), self._cleared()).get(name)

    def _cleared(self) -> list[Part]:
        if not self._parts:
            self._parts.extend(cleared_parts(self._plan, self._threads, lambda _: None))
        return self._parts


def as_text(frame: pl.DataFrame) -> pl.DataFrame:
    """Names as strings, as a reader of the files would see them."""
    return frame.cast({name: pl.String for name, kind in frame.schema.items() if kind == pl.Enum})


def simulate_plan(
    inputs: Inputs,
    store: Store,
    plan: Plan,
    out: Path | None,
    threads: int | None,
    progress: Progress,
) -> SimulatedDays:
    """All three steps. Each part is kept on disk as it ends, so a killed run resumes."""
    threads = thread_count(threads)
    if out is not None:
        export.check_folder(out)
    # A twin of this run waits here, and then finds it stored.
    with store.lock(plan.request.day, f"{plan.scratch}-whole"):
        simulation = laid_out(inputs, store, plan)
        folder = store.scratch_folder(simulation.scratch)

        def resumed(part: int, progress: Progress) -> Part:
            if part not in simulation.pending:
                return Part.read(part_path(folder, part))
            cleared = _part(plan, part, progress)
            cleared.write(part_path(folder, part))
            return cleared

        parts = [] if simulation.done else _on_threads(resumed, simulation.parts, threads, progress)
        summary = finish_simulation(inputs, store, simulation, out, parts)
    return SimulatedDays(summary, inputs, store, plan, threads, parts)


def cleared_parts(plan: Plan, threads: int, progress: Progress) -> list[Part]:
    """Nothing is stored."""
    return _on_threads(partial(_part, plan), part_count(plan.days), threads, progress)


def _part(plan: Plan, part: int, progress: Progress) -> Part:
    started, days = time.perf_counter(), part_of(plan.days, part)
    return cleared_part(plan.market_day, days, plan.request.detail, started, progress)


def _on_threads(
    work: Callable[[int, Progress], Part], parts: int, threads: int, progress: Progress
) -> list[Part]:
    """`progress` is called on this thread, which may hold a flow's context.

    After an error or Ctrl-C, the parts under way stop at their next hour.
    """
    stopping, news = threading.Event(), SimpleQueue[str | Future[Part]]()

    def tell(part: int, message: str) -> None:
        if stopping.is_set():
            raise CancelledError
        news.put(f"part {part + 1} of {parts}: {message}")

    pool = ThreadPoolExecutor(threads, "simulate")
    try:
        futures = [pool.submit(work, part, partial(tell, part)) for part in range(parts)]
        for future in futures:
            future.add_done_callback(news.put)
        for _ in futures:
            while isinstance(said := news.get(), str):
                progress(said)
            said.result()
        return [future.result() for future in futures]
    finally:
        stopping.set()
        pool.shutdown(cancel_futures=True)
