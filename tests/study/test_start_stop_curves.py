"""A unit of 40 to 80 MW that ramps 10 MW an interval, at 5 $/MWh, beside a free one at 20."""

import shutil
from pathlib import Path

import polars as pl
import pytest
from pytest import approx

from benchmarks import prescient
from pima_core.study.runner import StudyRunner
from tests.small_days import (
    DAY,
    NEXT_DAY,
    committable,
    lone_run,
    of_day,
    simulated,
    small_study,
    steps,
    stored,
    unit,
)

CURVES = {"start_stop_curves": True}
UNITS = [committable(5, 80, 40, ramp_mw_per_min=2, no_load=100), unit(20, 200)]


def made(study, day=DAY):
    return stored(study, "interval_dispatch", "mw", day)[:, 0]


def test_a_curve_is_fixed_output_that_costs_nothing_and_sets_no_price(tmp_path):
    study = small_study(tmp_path, UNITS, on={"1": [12]}, real_time=CURVES)
    study.replay(DAY, [11, 12, 13])
    rise, fall = [0, 10, 20, 30, 40, 50, 60, 70, 80], [80, 70, 60, 50, 40, 30, 20, 10, 0]
    assert (made(study)[8:17], made(study)[23:32]) == (approx(rise), approx(fall))
    assert stored(study, "intervals", "cost")[[11, 12, 24], 0] == approx([1400, 1500, 600])
    assert stored(study, "interval_lmp", "lmp") == approx(20)
    for clock, mw in (("1150", 20), ("1200", 40), ("1310", 50)):
        assert lone_run(study, clock, **{"load:2": [100]})("dispatch", "mw")[0] == approx(
            [mw, 100 - mw]
        )


def test_each_day_falls_from_where_it_was_and_a_trip_ends_the_curve(tmp_path):
    study = small_study(tmp_path, UNITS, on={"1": [12]}, real_time=CURVES)
    days = simulated(
        study,
        derated={"available:1": steps(55)},
        stopping={"available:1": steps(80, at_1310=0, at_1315=80)},
        starting={"available:1": steps(80, at_1150=0, at_1300=80)},
    )
    mw = {
        name: of_day(days, name, "dispatch", "mw")[:, 0]
        for name in ("derated", "stopping", "starting")
    }
    assert mw["derated"][155:162] == approx([55, 45, 35, 25, 15, 5, 0])
    assert mw["stopping"][155:161] == approx([80, 70, 60, 0, 0, 0])
    assert (mw["starting"][141], mw["starting"].sum()) == approx((10, 10))


def test_curves_cross_midnight(tmp_path):
    starting = small_study(tmp_path / "a", UNITS, on={"1": [24]}, real_time=CURVES)
    stopping = small_study(tmp_path / "b", UNITS, on={"1": [23]}, real_time=CURVES)
    starting.replay(DAY, [23])
    for study, expected in ((starting, [20, 30, 40, 50]), (stopping, [80, 80, 70, 60])):
        study.commit(NEXT_DAY)
        study.replay(DAY, [23])
        study.replay(NEXT_DAY, [0])
        assert [*made(study)[-2:], *made(study, NEXT_DAY)[:2]] == approx(expected)


def test_lone_runs_hand_a_stop_curve_on(tmp_path):
    study = small_study(tmp_path, UNITS, on={"1": [12]}, real_time=CURVES)
    runs = [lone_run(study, clock)("dispatch", "mw")[0, 0] for clock in ("1255", "1300", "1305")]
    assert runs == approx([80, 70, 60])


def test_a_curve_that_nothing_can_take_is_a_surplus(tmp_path):
    dark = {"load:2": steps(100, at_1300=30)}
    priced = {"surplus_per_mwh": 1000}
    study = small_study(
        tmp_path, UNITS, actual=dark, on={"1": [12]}, real_time=CURVES, penalties=priced
    )
    study.replay(DAY, [12, 13])
    assert stored(study, "interval_surplus", "mw")[:, 0] == approx([40, 30, 20, 10])
    assert stored(study, "intervals", "cost")[12, 0] == approx(40_000)
    assert stored(study, "interval_lmp", "lmp")[12] == approx(-1000)


@pytest.mark.parametrize(("curves", "shed_mwh", "infeasible"), [(False, 35 / 12, 1), (True, 0, 0)])
def test_a_start_and_a_stop_on_the_hour_need_them(tmp_path, curves, shed_mwh, infeasible):
    source = Path(__file__).parents[1] / "studies" / "start-and-stop-in-replay"
    with (shutil.copytree(source, tmp_path / "study") / "study.toml").open("a") as file:
        file.write(f"[real_time]\nstart_stop_curves = {str(curves).lower()}\n")
    study = StudyRunner.open(tmp_path / "study")
    study.commit(DAY)
    summary = study.replay(DAY)
    assert (summary.shed_mwh, summary.outcome.infeasible) == (
        approx(shed_mwh, abs=0.02),
        infeasible,
    )


def test_prescients_day_sheds_nothing_and_costs_what_it_does_there(tmp_path):
    on = pl.read_csv(
        Path(__file__).parents[1] / "studies" / "high-spill-penalty" / "commitment.csv"
    )
    study = prescient.our_day(tmp_path, (), on)
    intervals = study.store.read("intervals", prescient.DAY)
    assert (intervals["certified"].sum(), intervals["shed_mw"].sum()) == (288, approx(0))
    assert prescient.our_cost(study) == approx(2_144_187, rel=0.005)
