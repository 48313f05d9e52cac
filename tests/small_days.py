"""Studies whose answers a reader can work out: units at bus 1, a load at bus 2, and UTC times."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import polars as pl

from pima_core.study.days.plan import DaysRequest
from pima_core.study.runner import StudyRunner
from tests.studies import write_settings

DAY = date(2025, 7, 1)
NEXT_DAY = DAY + timedelta(days=1)
MIDNIGHT = datetime(2025, 7, 1, tzinfo=UTC)
CASE = """\
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 100 0 0 0 2 1 0 230 1 1.1 0.9];
mpc.branch = [{}];
mpc.gen = [{}];
mpc.gencost = [{}];
"""


def unit(price, most=100, least=0, bus=1, no_load=0, **columns):
    """`columns` are those of the unit table. Unless they say so, it is always on, with no ramp."""
    table = {"role": "always_on", "ramp_mw_per_min": 0} | columns
    return f"{bus} 0 0 0 0 1 100 1 {most} {least}", f"2 0 0 2 {price} {no_load}", table


def committable(price, most=100, least=0, **columns):
    usual = {"start_cost": 0, "min_up_h": 1, "min_down_h": 1, "start_time_h": 5}
    return unit(price, most, least, role="committable", **usual | columns)


def steps(first, **later):
    """Two days of five-minute values that change at the times given, as in `at_1205=80`."""
    values = np.full(576, float(first))
    for name, value in later.items():
        values[interval(name.removeprefix("at_")) :] = value
    return values


def interval(clock):
    """The number of the interval that starts at "1205"; "2400" is the next day's first."""
    return int(clock[:2]) * 12 + int(clock[2:]) // 5


def small_study(folder, units, forecast=None, actual=None, on=None, limits=(0,), **sections):
    """Series are dicts of `steps`. `on` gives a commitment, as the hours on by unit."""
    folder.mkdir(exist_ok=True)
    rows, costs, table = zip(*units, strict=True)
    lines = [f"1 2 0 0.1 0 {mw} 0 0 0 0 1 -360 360" for mw in limits]
    (folder / "case.m").write_text(CASE.format(*map(";".join, (lines, rows, costs))))
    table = pl.from_dicts([{k: str(v) for k, v in each.items()} for each in table])
    table.with_row_index("generator", 1).write_csv(folder / "units.csv")
    forecast = {"load:2": steps(100)} | (forecast or {})
    series(forecast).gather_every(12).write_csv(folder / "forecast.csv")
    series(actual or forecast).write_csv(folder / "actual.csv")
    commitment = {"gap": 0.0, "look_ahead_h": 0, "reserve_share": 0.0}
    if on is not None:
        states = {name: np.isin(np.arange(576) // 12, hours) * 1 for name, hours in on.items()}
        series(states).gather_every(12).write_csv(folder / "on.csv")
        commitment["table"] = "on.csv"
    study = StudyRunner.open(
        write_settings(folder, time_zone="UTC", commitment=commitment, **sections)
    )
    study.commit(DAY)
    return study


def series(columns):
    times = [f"{MIDNIGHT + k * timedelta(minutes=5):%Y-%m-%d %H:%M}" for k in range(576)]
    return pl.DataFrame({"time": times} | columns)


def stored(study, table, column, day=DAY):
    """A stored column, with a row for each period."""
    rows = study.store.read(table, day)
    return rows[column].to_numpy().reshape(rows["time"].n_unique(), -1)


def lone_run(study, clock, **columns):
    """Gives a reader of the tables of one interval's scenarios, with a row for each."""
    file, out = study.folder / "scenarios.csv", study.folder / "out"
    pl.DataFrame(columns).write_csv(file)
    at = MIDNIGHT + interval(clock) * timedelta(minutes=5)
    count = study.real_time(at, file if columns else None, out=out).outcome.count
    return lambda table, column: (
        pl.read_parquet(out / f"{table}.parquet")[column].to_numpy().reshape(count, -1)
    )


def simulated(study, **days):
    """Each keyword is a day, as a dict of `steps`. All are kept in detail."""
    frames = [series(day).head(288).with_columns(scenario=pl.lit(k)) for k, day in days.items()]
    return study.simulated_days(DaysRequest(DAY, pl.concat(frames), detail=tuple(days)), threads=1)


def of_day(days, name, table, column):
    """A column of one simulated day, with a row for each interval."""
    rows = days.table(table).filter(scenario=name).sort("time", maintain_order=True)
    return rows[column].to_numpy().reshape(rows["time"].n_unique(), -1)
