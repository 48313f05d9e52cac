from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from pytest import approx

from pima_core.errors import InputError
from pima_core.study.runner import StudyRunner
from tests.studies import AT, COAL, DAY, GAS, HYDRO, TURBINE, WEST_WIND


def matrix(study, table, column, day=DAY):
    rows = study.store.read(table, day)
    return rows[column].to_numpy().reshape(rows["time"].n_unique(), -1)


def with_actuals(study, change):
    path = study.folder / "actual.csv"
    change(pl.read_csv(path)).write_csv(path)
    return StudyRunner.open(study.path)


def from_1730(**values):
    """Sets some actuals from half past five in the afternoon of the day."""
    later = pl.col("time") >= "2021-11-05T21:30Z"
    return lambda rows: rows.with_columns(
        pl.when(later).then(float(mw)).otherwise(name).alias(name) for name, mw in values.items()
    )


def test_a_whole_day_is_certified_balanced_and_priced_per_mwh(committed):
    summary = committed.replay(DAY)
    assert (summary.outcome.count, summary.outcome.certified) == (288, 288)
    times = committed.store.read("intervals", DAY)["time"]
    actual = pl.read_csv(committed.folder / "actual.csv", try_parse_dates=True)
    actual = actual.filter(pl.col("time").is_between(times[0], times[-1]))
    mw = matrix(committed, "interval_dispatch", "mw")
    assert mw.sum(axis=1) == approx(actual["zone:1"] + actual["zone:2"])
    assert summary.max_imbalance_mw < 1e-6
    unused = actual["available:4"] + actual["available:5"] - mw[:, WEST_WIND:HYDRO].sum(axis=1)
    assert summary.wind_curtailed_mwh == approx(unused.sum() / 12)

    # Where the coal unit is free to move, the price at its bus is its cost per MWh.
    coal = mw[:, COAL]
    free = np.r_[False, np.abs(np.diff(coal)) < 9.9] & (coal > 40.1) & (coal < 199.9)
    assert free.sum() > 100
    assert matrix(committed, "interval_lmp", "lmp")[free, 0] == approx(20 + 0.02 * coal[free])


@pytest.mark.parametrize("ramps", [True, False])
def test_ramps_hold_a_unit_when_the_wind_drops(committed, edited, ramps):
    study = edited(committed, real_time={"ramps": ramps})
    study = with_actuals(study, from_1730(**{"available:4": 0, "available:5": 0}))
    assert study.replay(DAY, [17]).outcome.certified == 12
    steepest = np.diff(matrix(study, "interval_dispatch", "mw")[:, GAS]).max()
    assert steepest == approx(20) if ramps else steepest > 21


def test_an_idle_turbine_saves_load_that_would_be_shed(committed, edited):
    assert not matrix(committed, "commitment", "on")[17, TURBINE]
    with_actuals(committed, from_1730(**{"zone:2": 390, "available:5": 0}))
    rules = {"security": {"violation_steps": []}}
    offered = edited(committed, real_time={"ramps": False}, **rules)
    assert offered.replay(DAY, [17]).shed_mwh == 0
    # Its offer of 90 $/MWh, plus a start of 120 $ and an hour's 60 $ spread over 60 MW.
    assert matrix(offered, "interval_lmp", "lmp")[-1, 3] == approx(90 + 180 / 60)
    withheld = edited(committed, real_time={"ramps": False, "fast_start": False}, **rules)
    summary = withheld.replay(DAY, [17])
    assert summary.shed_mwh == approx(matrix(withheld, "intervals", "shed_mw").sum() / 12)
    assert summary.shed_mwh > 5


def test_hydro_is_spilled_only_after_all_wind_is_curtailed(committed, edited):
    study = edited(committed, real_time={"ramps": False})
    # Coal and gas cannot go below 40 + 20 MW, which leaves 10 of the hydro unit's 20.
    study = with_actuals(study, from_1730(**{"zone:1": 10, "zone:2": 60}))
    study.replay(DAY, [17])
    assert matrix(study, "interval_dispatch", "mw")[-1] == approx([40, 20, 0, 0, 0, 10])
    assert matrix(study, "interval_lmp", "lmp")[-1] == approx(-300)


def test_an_infeasible_interval_is_marked_and_the_day_goes_on(committed):
    at_1730 = pl.col("time") == "2021-11-05T21:30Z"
    dark = pl.when(at_1730).then(0.0).otherwise("zone:2").alias("zone:2")
    study = with_actuals(committed, lambda rows: rows.with_columns(dark))
    outcome = study.replay(DAY, [17]).outcome
    assert (outcome.infeasible, outcome.certified) == (1, 11)
    assert outcome.causes[0][0] == "2021-11-05 17:30"
    assert study.store.read("intervals", DAY)["cost"].null_count() == 1


def test_midnight_ramps_from_the_day_before(committed):
    next_day = DAY + timedelta(days=1)
    committed.commit(next_day)

    def says_unramped(day, hours):
        return [w for w in committed.replay(day, hours).warnings if "no ramp limit" in w]

    assert len(says_unramped(next_day, [0])) == 1
    assert len(says_unramped(DAY, [7, 22, 23])) == 2
    assert "Run replay again" in committed.stale(next_day)[0]
    assert says_unramped(next_day, [0]) == []


def test_a_gap_in_the_actuals_keeps_the_forecast_and_says_so(committed):
    study = with_actuals(committed, lambda rows: rows.filter(pl.col("time") != "2021-11-05T21:05Z"))
    assert "1 intervals have no actuals" in study.replay(DAY, [17]).warnings[0]
    assert "its forecast is cleared" in " ".join(study.real_time(AT).warnings)


def test_a_day_with_no_actuals_cannot_be_replayed(committed, edited):
    committed.replay(DAY, [17])
    study = edited(committed, data={"actual": None})
    for step in (study.replay, study.require_actuals):
        with pytest.raises(InputError, match="no actuals at all"):
            step(DAY)
    assert "Run replay again" in study.stale(DAY)[0]


def test_a_zone_forecast_at_zero_can_still_have_load(fresh):
    study = fresh(must_run=True)
    path = study.folder / "forecast.csv"
    pl.read_csv(path).with_columns(pl.col("zone:2") * 0).write_csv(path)
    study.commit(DAY)
    assert study.replay(DAY, [17]).outcome.certified == 12
    load = matrix(study, "interval_load", "load_mw")[0, 2:]
    assert load / load.sum() == approx(np.array([110, 130, 30]) / 270)
