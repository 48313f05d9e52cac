from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from pytest import approx

from pima_core.errors import InputError
from pima_core.study.errors import MissingCommitment
from pima_core.study.runner import StudyRunner
from tests.studies import AT, COAL, DAY, GAS, LONG_DAY, WEST_WIND, write_study

SHORT_DAY = date(2021, 3, 14)
NEXT_DAY = DAY + timedelta(days=1)


def by_hour(study, table, column, day=DAY):
    rows = study.store.read(table, day)
    return rows[column].to_numpy().reshape(rows["time"].n_unique(), -1)


def test_the_schedule_serves_the_forecast_and_passes_the_checker(committed):
    summary = committed.commit(DAY)
    forecast = pl.read_csv(committed.folder / "forecast.csv", try_parse_dates=True)
    hours = forecast.filter(pl.col("time").is_in(committed.hours(DAY)))
    assert by_hour(committed, "commitment", "mw").sum(axis=1) == approx(
        hours["zone:1"] + hours["zone:2"]
    )
    assert summary.violations == ()
    assert summary.gap <= 1e-4
    assert summary.outcome.binding


def test_a_day_starts_from_the_state_that_the_day_before_left(committed):
    assert committed.commit(DAY).cold_start
    assert not committed.commit(NEXT_DAY).cold_start
    midnight = by_hour(committed, "commitment", "on")[-1]
    first = by_hour(committed, "commitment", "on", NEXT_DAY)[0]
    started = by_hour(committed, "commitment", "started", NEXT_DAY)[0]
    assert (started == (first & ~midnight)).all()


def test_committing_the_day_before_outdates_a_cold_day(committed):
    assert committed.stale(DAY) == []
    committed.commit(DAY - timedelta(days=1))
    assert "run day-ahead again" in committed.stale(DAY)[0]
    assert not committed.commit(DAY).reused
    assert committed.stale(DAY) == []


def test_a_damaged_day_before_gives_a_cold_start_and_a_warning(committed):
    committed.store.path("commitment", DAY, "commit").write_bytes(b"PAR1")
    summary = committed.commit(NEXT_DAY)
    assert summary.cold_start
    assert "damaged" in summary.warnings[0]


def test_the_look_ahead_stops_where_the_data_do(fresh):
    study = fresh(commitment={"look_ahead_h": 48}, must_run=True)
    assert study.commit(DAY + timedelta(days=3)).violations == ()
    with pytest.raises(InputError, match=r"no forecast for 2021-11-09 19:00.*They cover"):
        study.commit(DAY + timedelta(days=4))


@pytest.mark.parametrize(
    ("day", "hours", "only", "intervals"),
    [
        (LONG_DAY, 25, [1], 24),
        (SHORT_DAY, 23, [1, 3], 24),
        pytest.param(LONG_DAY, 25, None, 300, marks=pytest.mark.slow),
        pytest.param(SHORT_DAY, 23, None, 276, marks=pytest.mark.slow),
    ],
)
def test_a_day_on_which_the_clocks_change(tmp_path, day, hours, only, intervals):
    study = StudyRunner.open(write_study(tmp_path, day, must_run=True))
    assert len(study.commit(day).units_on) == hours
    assert study.replay(day, only).outcome.certified == intervals
    times = study.store.read("intervals", day)["time"]
    assert set(times.diff().drop_nulls()) == {timedelta(minutes=5)}


def test_high_wind_scales_nameplates_forecasts_and_actuals(fresh):
    study = fresh(wind={"high": 2, "high_hours": [17]})
    base, at = study.at_wind("base"), study.parse_time(AT)
    hour = study.clock.hour_of(at)
    doubled = np.array([1, 1, 1, 2, 2, 1])
    assert study.nameplate_mw(hour) == approx(doubled * base.nameplate_mw(hour))
    assert study.forecast_grid(hour).generators.max_mw == approx(
        doubled * base.forecast_grid(hour).generators.max_mw
    )
    assert study.inputs.actual(at).values == approx([1, 1, 2, 2] * base.inputs.actual(at).values)
    later = hour + timedelta(hours=1)
    assert study.nameplate_mw(later)[WEST_WIND] == 160
    assert study.at_wind("high").nameplate_mw(later)[WEST_WIND] == 320


def own_commitment(study, on):
    rows = [
        f"{hour:%Y-%m-%dT%H:%MZ},{unit + 1},{int(on[unit])}"
        for hour in study.hours(DAY)
        for unit in range(3)
    ]
    (study.folder / "own.csv").write_text("\n".join(["time,generator,on", *rows]))


def test_a_users_own_commitment_is_priced_and_kept(fresh):
    study = fresh(commitment={"table": "own.csv"})
    own_commitment(study, [1, 1, 1])
    summary = study.commit(DAY)
    assert (summary.gap, set(summary.units_on)) == (None, {3})
    assert study.check().facts["Commitment"] == "as given in own.csv"
    (study.folder / "own.csv").unlink()
    assert "stored commitment is used" in study.real_time(AT).warnings[0]


def test_some_hours_can_be_committed_without_storing(fresh):
    study = fresh()
    (grid,) = study.committed_grids(study.hours(DAY, [17]))
    assert grid.generators.in_service[[COAL, GAS]].all()
    assert not study.store_folder.exists()


def test_a_missing_commitment_says_what_to_run(committed):
    committed.require_commitment(DAY)
    for step in (committed.require_commitment, committed.replay):
        with pytest.raises(MissingCommitment, match=r"pima day-ahead .* --date 2021-11-06"):
            step(NEXT_DAY)


def test_another_time_zone_replaces_the_day_and_does_not_double_it(committed, edited):
    moved = edited(committed, time_zone="America/Chicago")
    with pytest.raises(MissingCommitment, match="another time zone"):
        moved.require_commitment(DAY)
    moved.commit(DAY)
    assert moved.store.read("commitment", DAY)["time"].unique().sort().to_list() == moved.hours(DAY)


def test_a_commitment_of_other_generators_is_not_used(committed):
    case = committed.folder / "case.m"
    text = case.read_text().replace("20  0;\n]", "20  0;\n5 0 0 0 0 1 100 1 5 0;\n]")
    case.write_text(text.replace("0   0;\n]", "0   0;\n2 0 0 3 0 1 0;\n]"))
    with pytest.raises(MissingCommitment, match="other generators"):
        StudyRunner.open(committed.path).real_time(AT)
