"""Commits a day from the state that the day before left, and reads the commitment back."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from itertools import takewhile

import numpy as np
import polars as pl

from pima_core import commitment
from pima_core.arrays import Mask, Matrix
from pima_core.commitment.schedule import Schedule, State, StorePlan
from pima_core.errors import InputError
from pima_core.formats.commitment_table import read_commitment
from pima_core.formats.initial_status import read_initial_status
from pima_core.formats.series import Reading
from pima_core.grid.model import Grid, Losses
from pima_core.grid.rows import Rows
from pima_core.study.clock import DAY, HOUR, as_numpy
from pima_core.study.day_ahead.concerns import schedule_warnings
from pima_core.study.day_ahead.schedule_tables import (
    LOSS_FACTORS,
    STORE_PLAN,
    day_outcome,
    read_losses,
    read_store_plan,
    schedule_tables,
)
from pima_core.study.errors import DamagedFile, MissingCommitment
from pima_core.study.inputs.inputs import Inputs
from pima_core.study.store.fingerprint import file_hash, fingerprint
from pima_core.study.store.steps import COMMIT, Step, logged
from pima_core.study.store.store import Store
from pima_core.study.summaries import CommitmentSummary
from pima_core.verify.schedule import NO_TAKER, check

_SURPLUS = "day_ahead_surplus"


@dataclass(frozen=True, eq=False)
class DayCommitment:
    """A stored commitment. Arrays are shaped (hours, generators)."""

    hours: list[datetime]
    on: Mask
    mw: Matrix
    held_h: Matrix
    key: str
    losses: list[Losses] | None = None
    """Per hour; real time uses the same. None if the day was committed without losses."""
    stores: StorePlan | None = None
    """None if the day was committed without the study's stores."""


@dataclass(frozen=True, eq=False)
class _Task:
    """Everything that decides a day's commitment. `grids` run on into the look-ahead."""

    hours: list[datetime]
    grids: list[Grid]
    state: State | None
    given: Mask | None


def commit_day(
    inputs: Inputs, store: Store, day: date, progress: Callable[[str], None]
) -> CommitmentSummary:
    """Commits, checks, prices and stores the day, unless the store already holds that."""
    started = time.perf_counter()
    warnings: list[str] = []
    task = _task(inputs, store, day, warnings)
    step = Step(store, COMMIT, day, task.hours[0], _key(inputs, task), CommitmentSummary)
    with step.lock():
        if (summary := step.finished()) and not _lacks_its_surplus(step):
            return summary
        schedule, violations = _checked_schedule(inputs, task, progress)
        units = inputs.system.units
        with_surplus = inputs.rules.surplus_per_mwh is not None or _has_surplus(violations)
        tables = schedule_tables(schedule, task.hours, task.grids, units, task.state, with_surplus)
        summary = CommitmentSummary(
            day=day,
            cost=float(schedule.cost.sum()),
            gap=None if np.isnan(schedule.gap) else float(schedule.gap),
            timed_out=schedule.timed_out,
            cold_start=task.state is None,
            units_on=tuple(schedule.on[:, units.committable].sum(axis=1).tolist()),
            starts=int(tables["commitment"]["started"].sum()),
            violations=tuple(violations),
            outcome=day_outcome(tables, schedule, task.grids, units),
            seconds=time.perf_counter() - started,
            warnings=logged(warnings + _concerns(inputs, task, schedule, violations)),
        )
        step.publish(tables, summary, inputs.settings.seed, inputs.hashes | _file_hashes(inputs))
    return summary


def commit_hours(
    inputs: Inputs, hours: Sequence[datetime], progress: Callable[[str], None]
) -> Mask:
    """Which units run in some consecutive hours, from a cold start; nothing is stored."""
    grids = [inputs.forecast_grid(hour) for hour in hours]
    task = _Task(list(hours), grids, None, given_commitment(inputs, hours))
    schedule, violations = _checked_schedule(inputs, task, progress)
    logged(_concerns(inputs, task, schedule, violations))
    return schedule.on


def stored_commitment(inputs: Inputs, store: Store, day: date) -> DayCommitment:
    """Takes no lock: while the day is being committed again, this is the one before."""
    hours = inputs.clock.hours(day)
    cure = _cure(inputs, day)
    try:
        stored = store.load("commitment", day, COMMIT)
        key = None if stored is None else stored.key
        factors, plan = (_of_run(store, table, day, key) for table in (LOSS_FACTORS, STORE_PLAN))
    except DamagedFile as error:
        raise MissingCommitment(f"The stored commitment for {day} is damaged. {cure}") from error
    if stored is None:
        raise MissingCommitment(f"{store.folder} has no commitment for {day}. {cure}")
    names = inputs.system.grid.generators.names
    if stored.frame["time"].unique(maintain_order=True).to_list() != hours:
        raise MissingCommitment(f"The commitment for {day} was made in another time zone. {cure}")
    if stored.frame["generator"].to_list() != list(names) * len(hours):
        raise MissingCommitment(f"The commitment for {day} was made for other generators. {cure}")
    on, mw, held_h = (
        stored.frame[column].to_numpy().reshape(len(hours), -1) for column in ("on", "mw", "held_h")
    )
    grid, units = inputs.system.grid, inputs.system.units
    losses = read_losses(factors, grid, len(hours))
    stores = read_store_plan(plan, grid, units, len(hours))
    return DayCommitment(hours, on, mw, held_h, stored.key, losses, stores)


def _cure(inputs: Inputs, day: date) -> str:
    return f'Run `pima day-ahead "{inputs.file.path}" --date {day}`.'


def _of_run(store: Store, table: str, day: date, key: str | None) -> pl.DataFrame | None:
    stored = store.load(table, day, COMMIT)
    return stored.frame if stored is not None and stored.key == key else None


def _has_surplus(violations: Sequence[str]) -> bool:
    return any(NO_TAKER in each for each in violations)


def _lacks_its_surplus(step: Step[CommitmentSummary]) -> bool:
    """The first release did not store where a surplus is, and the books need that."""
    summary = step.recorded()
    if summary is None or not _has_surplus(summary.violations):
        return False
    return not step.store.path(_SURPLUS, step.day, COMMIT).exists()


def usable_commitment(
    inputs: Inputs, store: Store, day: date, warnings: list[str]
) -> DayCommitment:
    """The stored commitment, with a warning if the inputs have changed since it was made."""
    inputs.require_day(day)
    stored = stored_commitment(inputs, store, day)
    try:
        current = stored.key == _key(inputs, _task(inputs, store, day, []))
    except InputError:
        # The user's own commitment table has moved on to other days, or is being rewritten.
        current = False
    step = Step(store, COMMIT, day, stored.hours[0], stored.key, CommitmentSummary)
    if current and _lacks_its_surplus(step):
        warnings.append(
            f"{day} was committed without a record of its surplus. Run day-ahead again."
        )
    if not current:
        warnings.append(
            f"The study, its data or the day before have changed since {day} was committed. "
            "The stored commitment is used; run day-ahead again to renew it."
        )
    return stored


def commitment_to_clear(
    inputs: Inputs, store: Store, day: date, warnings: list[str]
) -> DayCommitment:
    """The same, for real time, which cannot do without the losses and stores of the study."""
    stored = usable_commitment(inputs, store, day, warnings)
    for part, needed, found in (
        ("loss factors", inputs.rules.losses, stored.losses),
        ("plan for the study's stores", inputs.system.units.stores is not None, stored.stores),
    ):
        if needed and found is None:
            raise MissingCommitment(f"The commitment for {day} has no {part}. {_cure(inputs, day)}")
    return stored


def _task(inputs: Inputs, store: Store, day: date, warnings: list[str]) -> _Task:
    hours = inputs.clock.hours(day)
    grids = [inputs.forecast_grid(hour) for hour in hours]
    given = given_commitment(inputs, hours)
    if given is None:
        ahead = (hours[-1] + (k + 1) * HOUR for k in range(inputs.settings.commitment.look_ahead_h))
        grids += [inputs.forecast_grid(hour) for hour in takewhile(inputs.has_forecast, ahead)]
    return _Task(hours, grids, _carried_state(inputs, store, day, warnings), given)


def _key(inputs: Inputs, task: _Task) -> str:
    units, options = inputs.system.units, inputs.settings.commitment.options()
    parts = [(task.hours, task.grids, task.state, task.given), units, inputs.rules, options]
    # A grid's own key leaves these two out, as they decide nothing in most studies.
    if inputs.rules.losses:
        parts.append(inputs.system.grid.branches.resistance_per_mw)
    if any(_saves_no_load(grid, units.committable) for grid in task.grids):
        parts.append("no cost while unavailable")
    return fingerprint(*parts)


def _saves_no_load(grid: Grid, committable: Mask) -> bool:
    """Whether a unit that is otherwise always on is spared a no-load cost by being unavailable."""
    spared = np.flatnonzero(grid.generators.unavailable & grid.live_generators & ~committable)
    return any(grid.generators.offers[unit].cost(0.0) != 0 for unit in spared)


def initial_state(inputs: Inputs) -> State | None:
    """From the study's initial status file, if it names one. A unit that it omits starts cold."""
    place = inputs.settings.commitment.initial_status
    if place is None:
        return None
    path = inputs.file.existing(("commitment", "initial_status"), place)
    on, held_h, mw, given = read_initial_status(path, inputs.system.grid, inputs.system.units)
    return State(on & given, np.where(given, held_h, np.inf), mw * given, unknown=~given)


def _carried_state(inputs: Inputs, store: Store, day: date, warnings: list[str]) -> State | None:
    try:
        before = stored_commitment(inputs, store, day - DAY)
    except MissingCommitment as error:
        initial = initial_state(inputs)
        if day - DAY in store.days():
            how = "cold" if initial is None else "from the initial status"
            warnings.append(f"{error} Until then, {day} starts {how}.")
        return initial
    stored_mwh = None if before.stores is None else before.stores.stored_mwh[-1].copy()
    return State(before.on[-1].copy(), before.held_h[-1].copy(), before.mw[-1].copy(), stored_mwh)


def given_commitment(inputs: Inputs, hours: Sequence[datetime]) -> Mask | None:
    """The user's own commitment, if the study names one."""
    place = inputs.settings.commitment.table
    if place is None:
        return None
    path = inputs.file.existing(("commitment", "table"), place)
    times = np.array([as_numpy(hour) for hour in hours], dtype="datetime64[s]")
    system = inputs.system
    zone, reading = inputs.settings.time_zone, Reading(date_order=inputs.reading.date_order)
    return read_commitment(path, system.grid, system.units, times, zone, reading)


def _file_hashes(inputs: Inputs) -> dict[str, str]:
    settings = inputs.settings.commitment
    paths = {
        place: inputs.file.resolve(place)
        for place in (settings.table, settings.initial_status)
        if place
    }
    return {place: file_hash(path) for place, path in paths.items() if path.is_file()}


def _checked_schedule(
    inputs: Inputs, task: _Task, progress: Callable[[str], None]
) -> tuple[Schedule, list[str]]:
    problem = (task.grids, inputs.system.units, inputs.rules, task.state)
    options = replace(inputs.settings.commitment.options(), day_h=len(task.hours))
    if task.given is None:
        schedule = commitment.commit(*problem, options, progress)
    else:
        schedule = commitment.dispatch(*problem, task.given, options)
    return schedule.first(len(task.hours)), check(schedule, *problem, options)


def _concerns(inputs: Inputs, task: _Task, schedule: Schedule, violations: list[str]) -> list[str]:
    skipped = skipped_contingencies(inputs, task.grids[: len(task.hours)])
    return schedule_warnings(inputs, schedule, violations) + ([skipped] if skipped else [])


def skipped_contingencies(inputs: Inputs, grids: Sequence[Grid]) -> str | None:
    """A sentence that lists the outages that would split any of the grids, if there are some."""
    if not inputs.rules.contingencies:
        return None
    skipped = np.unique(np.concatenate([Rows(grid, inputs.rules).skipped for grid in grids]))
    names = ", ".join(inputs.system.grid.branches.names[branch] for branch in skipped)
    return f"N-1 skips the branches whose loss would split the grid: {names}." if names else None
