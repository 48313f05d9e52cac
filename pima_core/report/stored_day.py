"""Reads both markets of a day from the store, and finds out whether they belong together."""

import json
from dataclasses import replace
from datetime import date

import numpy as np

from pima_core.arrays import Mask, Matrix, Vector
from pima_core.grid.losses import within_islands
from pima_core.grid.rows import Rows
from pima_core.grid.scenarios import ColumnMap, with_scenario
from pima_core.settlement.markets import Hours, Outturn, TwoMarkets
from pima_core.settlement.records import RECORDS, Periods, Tables
from pima_core.study.clock import as_numpy
from pima_core.study.day_ahead.commit import usable_commitment
from pima_core.study.days.replay import is_stale
from pima_core.study.runner import StudyRunner
from pima_core.study.store.steps import COMMIT, REPLAY


def read_markets(study: StudyRunner, day: date) -> tuple[TwoMarkets, list[str]]:
    """With a sentence for each reason why settling them together would mix runs."""
    outdated: list[str] = []
    commitment = usable_commitment(study.inputs, study.store, day, outdated)
    grid, starts = study.system.grid, commitment.hours
    grids = [study.forecast_grid(start) for start in starts]
    if commitment.losses is not None:
        grids = [replace(g, losses=each) for g, each in zip(grids, commitment.losses, strict=True)]
    hours = Hours(np.array([as_numpy(h) for h in starts]), [Rows(g, study.rules) for g in grids])

    names = {name: f"day_ahead_{name}" for name in (*RECORDS, "starts")}
    ahead, ahead_keys = _tables(study, day, COMMIT, names | {"commitment": "commitment"})
    later, later_keys = _tables(study, day, REPLAY, {name: f"interval_{name}" for name in RECORDS})
    day_ahead = Periods.of(ahead, grid, 60, hours.times)
    real_time = Periods.of(later, grid, 5)
    outturn, curtailable = _outturn(study, day, hours, real_time)
    guaranteed = ~curtailable
    if (stores := study.system.units.stores) is not None:
        guaranteed[stores.generator] = False
    start_cost = _start_cost(study, ahead).reshape(len(starts), -1)

    where = f'"{study.path}" --date {day}'
    recommit = f"Run `pima day-ahead {where}`" + f", then `pima replay {where}`" * bool(later_keys)
    mixed = []
    if ahead_keys != {commitment.key}:
        mixed = [f"The day-ahead tables of {day} are not all of one run. {recommit}."]
    elif outdated and _read_other_files(study, day):
        mixed = [f"The study or its data have changed since {day} was committed. {recommit}."]
    elif len(later_keys) > 1 or (later_keys and is_stale(study.inputs, study.store, day)):
        mixed = [
            f"The replay of {day} is not of its present commitment and data. "
            f"Run `pima replay {where}`."
        ]
    return TwoMarkets(hours, day_ahead, real_time, outturn, start_cost, guaranteed), mixed


def day_ahead_alone(markets: TwoMarkets) -> TwoMarkets:
    """The same day, as if it had not been replayed."""
    nothing = Outturn([], markets.outturn.available_mw[:0])
    return replace(markets, real_time=Periods.of({}, markets.grid, 5), outturn=nothing)


def _tables(
    study: StudyRunner, day: date, step: str, names: dict[str, str]
) -> tuple[Tables, set[str | None]]:
    """Some of a step's tables, and the keys of the runs that wrote them. None marks a lost file."""
    files = {name: study.store.load(table, day, step) for name, table in names.items()}
    keys: set[str | None] = {file.key for file in files.values() if file}
    record = study.store.load("runs", day, step)
    if record is not None:
        lost = {table for name, table in names.items() if not files[name]}
        keys.add(None if lost & set(record.frame["tables"][0]) else record.key)
    elif keys:
        keys.add(None)
    return {name: file.frame if file else None for name, file in files.items()}, keys


def _read_other_files(study: StudyRunner, day: date) -> bool:
    """If the commitment read the study's present files, only the day before has moved under it."""
    record = study.store.load("runs", day, COMMIT)
    return record is None or json.loads(record.frame["inputs"][0]) != study.inputs.hashes


def _start_cost(study: StudyRunner, tables: Tables) -> Vector:
    if (starts := tables["starts"]) is not None:
        return starts["cost"].to_numpy()
    units, commitment = study.system.units, tables["commitment"]
    assert commitment is not None
    started, stopped = (
        commitment[column].to_numpy().reshape(-1, len(units.committable))
        for column in ("started", "stopped")
    )
    return np.asarray((started * units.start_cost + stopped * units.stop_cost) * units.committable)


def _outturn(
    study: StudyRunner, day: date, hours: Hours, real_time: Periods
) -> tuple[Outturn, Mask]:
    """From the actuals. Also the units that count as curtailable in either market."""
    names, actuals, _ = study.inputs.day_actuals(day)
    actuals = actuals[np.searchsorted(study.inputs.intervals(day), real_time.times)]
    hour, rows = hours.of(real_time.times), []
    available = np.zeros(real_time.dispatch_mw.shape)
    curtailable = np.any([each.grid.generators.curtailable for each in hours.rows], axis=0)
    for each in np.unique(hour):
        columns, given = ColumnMap.of(hours.rows[each].grid, names), actuals[hour == each]
        values = np.where(np.isnan(given), columns.forecast, given)
        available[hour == each] = columns.own_limits_mw(values)[1]
        curtailable |= columns.curtailable
        rows += _networks(hours.rows[each], columns, values)
    return Outturn(rows, available), curtailable


def _networks(forecast: Rows, columns: ColumnMap, values: Matrix) -> list[Rows]:
    """Per interval of an hour; those with the same outages and ratings share one."""
    chosen = [k for k, name in enumerate(columns.names) if name.startswith(("out:", "rating:"))]
    names, planned = [columns.names[k] for k in chosen], forecast.grid
    known = {tuple(columns.forecast[chosen]): forecast}
    for row in values[:, chosen]:
        if tuple(row) not in known:
            grid = with_scenario(planned, names, row)
            losses = grid.losses and within_islands(grid.losses, planned, grid)
            known[tuple(row)] = Rows(replace(grid, losses=losses), forecast.rules)
    return [known[tuple(row)] for row in values[:, chosen]]
