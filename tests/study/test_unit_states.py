"""A unit's limits and state follow from its own data for the period, as do what-if factors."""

import shutil
from pathlib import Path

import pytest
from pytest import approx

from pima_core.study.runner import StudyRunner
from tests.small_days import (
    DAY,
    committable,
    lone_run,
    of_day,
    simulated,
    small_study,
    steps,
    stored,
    unit,
)


@pytest.mark.parametrize(
    ("name", "mw", "curtailed_mw", "cost"),
    [
        ("derate-forecast-not-in-actuals", 60, 0, 4400),
        ("trip-in-real-time", 0, 0, 5000),
        ("wind-with-a-ramp", 30, 70, 4900),
    ],
)
def test_noon_in_a_replay_and_in_a_lone_run(tmp_path, name, mw, curtailed_mw, cost):
    folder = shutil.copytree(Path(__file__).parents[1] / "studies" / name, tmp_path / name)
    study = StudyRunner.open(folder)
    study.commit(DAY)
    study.replay(DAY, [11, 12])
    run, expected = lone_run(study, "1200"), approx([mw, curtailed_mw, cost])
    columns = ("dispatch", "mw"), ("summary", "curtailed_mw"), ("summary", "cost")
    assert [run(*each)[0, 0] for each in columns] == expected
    columns = (
        ("interval_dispatch", "mw"),
        ("interval_dispatch", "curtailed_mw"),
        ("intervals", "cost"),
    )
    assert [stored(study, *each)[12, 0] for each in columns] == expected


def test_availability_sets_the_limits_whatever_the_forecast_was(tmp_path):
    units = [committable(60, 150, 60, no_load=600), unit(50, 300)]
    study = small_study(tmp_path, units, {"available:1": steps(10)}, on={"1": range(24)})
    run = lone_run(study, "1200", **{"available:1": [150, 40, 0, -3]})
    assert run("dispatch", "mw")[:, 0] == approx([60, 40, 0, 0])
    assert run("summary", "cost")[:, 0] == approx([6200, 6000, 5000, 5000])


def test_a_unit_comes_back_from_a_trip_at_its_minimum_and_ramps_from_there(tmp_path):
    units = [committable(10, 100, 40, ramp_mw_per_min=2), unit(50, 300)]
    actual = {"available:1": steps(100, at_0005=0, at_0010=100)}
    study = small_study(tmp_path, units, actual=actual)
    study.replay(DAY, [0])
    assert stored(study, "interval_dispatch", "mw")[:5, 0] == approx([100, 0, 40, 50, 60])


def test_a_unit_that_was_forecast_out_but_is_not_may_run(tmp_path):
    units = [
        unit(10, 100, 20, no_load=50),
        committable(30, 50, 10, start_time_h=0.2),
        unit(90, 300),
    ]
    out = {"available:1": steps(0), "available:2": steps(0)}
    run = lone_run(
        small_study(tmp_path, units, out),
        "1200",
        **{"available:1": [0, 60], "available:2": [0, 50]},
    )
    assert run("summary", "cost")[:, 0] == approx([9000, 650 + 40 * 30])


@pytest.mark.parametrize("forecast", [None, {"available:1": steps(150)}])
def test_every_table_counts_the_same_units_as_curtailed(tmp_path, forecast):
    # A free unit of no known fuel counts once a column limits it; a gas unit never does.
    units, windy = (
        [unit(0, 200), unit(0, 200, fuel="gas")],
        {"available:1": steps(150), "available:2": steps(0)},
    )
    study = small_study(tmp_path, units, forecast, windy)
    assert study.replay(DAY, [0]).curtailed_mwh == approx(50)
    assert stored(study, "interval_dispatch", "curtailed_mw")[0] == approx([50, 0])
    assert lone_run(study, "0000")("summary", "curtailed_mw") == approx(50)


def test_an_actuals_what_if_replaces_the_forecasts(tmp_path):
    units = [unit(10, 200, no_load=100, fuel="gas"), unit(90, 200, bus=2)]
    forecast = {"fuel:gas": 2, "offer:1": 1.5, "rating:1": 30, "out:2": 1}
    forecast = {name: steps(value) for name, value in forecast.items()}
    actual = {
        "fuel:gas": steps(2, at_0005=3, at_0010=0, at_0015=1),
        "rating:1": steps(30, at_0020=45),
        "out:2": steps(1, at_0025=0),
    }
    study = small_study(tmp_path, units, forecast, actual, limits=(20, 60))
    factors, flows = [3, 4.5, 0, 1.5, 1.5, 1.5], [30, 30, 30, 30, 45, 90]
    costs = approx(
        [k * (100 + 10 * mw) + 90 * (100 - mw) for k, mw in zip(factors, flows, strict=True)]
    )

    assert stored(study, "day_ahead", "cost") == approx(3 * 400 + 6300)
    study.replay(DAY, [0])
    assert stored(study, "intervals", "cost")[:6, 0] == costs
    assert of_day(simulated(study, a=actual), "a", "intervals", "cost")[:6, 0] == costs
    run = lone_run(study, "0100", **{name: values[:6] for name, values in actual.items()})
    assert run("summary", "cost")[:, 0] == costs


def test_a_factor_leaves_a_fast_starts_start_cost_alone(tmp_path):
    turbine = committable(50, 40, 10, no_load=80, start_cost=400, start_time_h=0.2, fuel="oil")
    study = small_study(tmp_path, [unit(10), turbine], {"fuel:oil": steps(2)}, on={"2": []})
    run = lone_run(study, "1200", **{"load:2": [120] * 3, "fuel:oil": [2, 1, 0]})
    assert run("lmp", "lmp")[:, 1] == approx([k * (50 + 80 / 40) + 400 / 40 for k in (2, 1, 0)])
