import numpy as np
import pytest
from pytest import approx

from pima_core.errors import InputError
from tests.studies import DAY

ENDS = np.array([(0, 1), (0, 2), (1, 3), (2, 3), (3, 4)])
REACTANCE = np.array([0.10, 0.12, 0.10, 0.07, 0.05])
EMERGENCY_MW = np.array([180, 150, 140, 150, 100])
UNIT_BUS = [0, 2, 3, 1, 3, 4]
HARD = {"violation_steps": []}
OUTAGE = {"branch": 2, "start": "2021-11-05 16:30", "end": "2021-11-05 18:00"}


def flows(study, market, lost=None):
    """(periods, branches), from the stored outputs and loads by a power flow of the test's own."""
    load = study.store.read(f"{market}_load", DAY)
    injection = (load["shed_mw"] - load["load_mw"]).to_numpy().reshape(-1, 5).copy()
    output = study.store.read(f"{market}_dispatch", DAY)["mw"].to_numpy().reshape(-1, 6)
    np.add.at(injection.T, UNIT_BUS, output.T)
    incidence = np.eye(5)[ENDS[:, 0]] - np.eye(5)[ENDS[:, 1]]
    across = np.where(np.arange(5) == lost, 0, 1 / REACTANCE)[:, None] * incidence
    return injection @ np.linalg.pinv(incidence.T @ across) @ across.T


def run(study):
    summary = study.commit(DAY)
    assert summary.violations == ()
    assert study.replay(DAY, [17]).outcome.certified == 12
    return summary


def test_an_outage_holds_for_every_hour_that_it_touches(fresh):
    study = fresh(must_run=True, security={"outages": [OUTAGE], **HARD})
    out = [not study.forecast_grid(hour).branches.in_service[1] for hour in study.hours(DAY)]
    assert np.flatnonzero(out).tolist() == [16, 17]
    run(study)
    # All that the west exports then takes branch 3, of 90 MW.
    assert flows(study, "day_ahead", lost=1)[16:18, 2] == approx(90)
    assert flows(study, "interval", lost=1)[:, 2].max() == approx(90)


def test_an_interface_limits_the_sum_of_its_branches(fresh):
    east = {"name": "east", "branches": [2], "reversed_branches": [4], "max_mw": 60}
    study = fresh(must_run=True, security={"interfaces": [east], **HARD})
    assert "interface east" in [binding.name for binding in run(study).outcome.binding]
    for market in ("day_ahead", "interval"):
        assert (flows(study, market) @ [0, 1, 0, -1, 0]).max() == approx(60)


def test_n_minus_1_holds_emergency_ratings_and_lists_what_it_skips(fresh):
    study = fresh(security={"n_minus_1": True, **HARD})
    assert "would split the grid: 5." in run(study).warnings[0]
    assert "would split the grid: 5." in study.check().notes[-1]
    for market in ("day_ahead", "interval"):
        after = np.array([flows(study, market, lost) for lost in range(4)])
        assert (np.abs(after) / EMERGENCY_MW).max() == approx(1)


def test_a_column_with_no_ratings_takes_the_normal_ones_times_a_factor(fresh):
    rules = {"contingencies": [2], "emergency_rating": "rate_b", "emergency_factor": 1.3}
    study = fresh(must_run=True, security=rules | HARD)
    run(study)
    assert flows(study, "interval", lost=1)[:, 2].max() == approx(90 * 1.3)


def test_a_soft_limit_is_passed_at_its_price(fresh):
    study = fresh(must_run=True, security={"violation_steps": [{"from_mw": 0, "price_per_mwh": 2}]})
    run(study)
    for market in ("day_ahead", "interval"):
        rows = study.store.read(f"{market}_constraints", DAY)
        assert rows["shadow_price"].abs().max() == approx(2)
        assert rows["violation_mw"].max() == approx(
            (flows(study, market) - [150, 110, 90, 120, 100]).max()
        )


def test_a_study_gives_new_limits_to_an_interface_of_the_case(fresh, edited):
    study = fresh(must_run=True, security={"interfaces": [{"name": 1, "max_mw": 150}]})
    with (study.folder / "case.m").open("a") as case:
        case.write("mpc.if.map = [1 2; 1 3];\nmpc.if.lims = [1 -50 500];\n")
    (interface,) = study.system.grid.interfaces
    assert (interface.branches, interface.min_mw, interface.max_mw) == ((1, 2), -50, 150)
    with pytest.raises(InputError, match="-50 to -60 MW"):
        edited(study, security={"interfaces": [{"name": 1, "max_mw": -60}]}).check()


@pytest.mark.parametrize(
    ("security", "message"),
    [
        ({"contingencies": [9]}, r'line \d+: "9" is not a branch.*It has 5'),
        ({"contingencies": [2, "2"]}, "listed twice"),
        ({"outages": [OUTAGE | {"end": "2021-11-05 08:00"}]}, "must end after"),
        ({"outages": [OUTAGE | {"end": "2021-11-07 01:30"}]}, r"line \d+: .*happens twice"),
        ({"interfaces": [{"name": "x", "max_mw": 1}]}, 'no interface "x"'),
        ({"interfaces": [{"name": "x", "max_mw": 1, "branches": [1]}] * 2}, "given twice"),
    ],
)
def test_security_that_does_not_fit_the_grid_is_refused(fresh, security, message):
    with pytest.raises(InputError, match=message):
        fresh(must_run=True, security=security).check()
