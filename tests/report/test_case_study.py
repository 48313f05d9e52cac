from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from pytest import approx

from pima_core.errors import InputError
from pima_core.grid.offer import Offer
from pima_core.market import Market
from pima_core.report.case_study.cases import six_cases
from pima_core.report.case_study.errors import Errors
from pima_core.report.case_study.evaluation import evaluate
from pima_core.report.case_study.tables import size
from pima_core.study.runner import StudyRunner
from tests.grids import build, triangle
from tests.studies import write_study


def test_a_wrong_guess_is_an_error_averaged_over_the_scenarios():
    # The guess is right at 90 MW. At 80 it gives 70 and 10 MW at 20, 10 and 0 $/MWh, for 1,450 $/h,
    # where the optimum is 60 and 20 MW at 20 $/MWh everywhere, for 1,400.
    market = Market(triangle(offers=(20, Offer((0.0,), quadratic=0.5))))
    loads = pl.DataFrame({"load:3": [90.0, 80.0]})
    errors = Errors.of(market.clear(loads, method="paper"), market.clear(loads))
    assert errors.lmp == approx([0, 5, 10], abs=1e-6)
    assert errors.dispatch_mw == approx([5, 5])
    assert errors.figures == approx(
        {
            "compared": 2,
            "unanswered": 0,
            "truth_uncertified": 0,
            "max_cost_error": 50 / 1400,
            "max_lmp_error": 20,
            "median_lmp_error": 10,
            "max_mean_lmp_error": 10,
            "buses_within": 1 / 3,
            "max_dispatch_error_mw": 10,
            "max_mean_dispatch_error_mw": 5,
            "free_units_within": 0,
            "price_ties": 0,
            "max_tied_lmp_difference": np.nan,
            "dispatch_ties": 0,
        },
        nan_ok=True,
    )


def test_another_optimum_is_a_tie_unless_it_is_uncertified_or_dearer():
    # Twin units may share 50 MW in any way. At 200 MW both are full: any price from 10 up will do.
    market = Market(build([0], [(0, 0, 100, 10), (0, 0, 100, 10)]))
    truth = market.clear(pl.DataFrame({"load:1": [50.0, 200.0]}))
    truth = replace(truth, dispatch=np.array([[50.0, 0], [100, 100]]), lmp=np.full((2, 1), 10.0))
    other = replace(
        truth, dispatch=np.array([[20.0, 30], [100, 100]]), lmp=np.array([[10.0], [17]])
    )

    def judged(answer):
        figures = Errors.of(answer, truth).figures
        names = ("price_ties", "dispatch_ties", "max_lmp_error", "max_dispatch_error_mw")
        return tuple(figures[name] for name in names)

    assert judged(other) == (1, 1, 0, 0)
    assert Errors.of(other, truth).figures["max_tied_lmp_difference"] == 7
    assert judged(replace(other, certified=np.zeros(2, bool))) == (0, 0, 7, 30)
    assert judged(replace(other, cost=truth.cost + 1)) == (0, 0, 7, 30)


def test_a_missing_answer_is_counted_and_is_no_perfect_score():
    truth = Market(triangle()).clear()
    figures = Errors.of(replace(truth, cost=np.array([np.nan])), truth).figures
    assert (figures["compared"], figures["unanswered"]) == (0, 1)
    assert np.isnan([figures["max_lmp_error"], figures["buses_within"]]).all()


def test_the_six_cases_are_three_times_at_two_wind_levels(tmp_path):
    days = {"summer_day": "2021-11-03", "winter_day": "2021-11-07"}
    study = StudyRunner.open(write_study(tmp_path, evaluate=days))
    cases = list(six_cases(study, print))
    assert [(case.name, study.clock.label(case.time)) for case in cases[1::2]] == [
        ("S7H", "2021-11-03 07:00"),
        ("S17H", "2021-11-03 17:00"),
        ("W0H", "2021-11-07 00:00"),
    ]
    base, high = (case.market.grid.generators.max_mw[case.farms] for case in cases[:2])
    assert high == approx(1.5 * base)
    drawn = cases[0].draw(0.05, 2000).values
    assert drawn.std(axis=0) / base == approx(0.05, rel=0.1)
    assert not study.store_folder.exists()


def test_a_grid_without_wind_gets_the_noise_on_its_loads(tmp_path):
    alone = dict.fromkeys(("forecast", "actual", "units"))
    case = next(six_cases(StudyRunner.open(write_study(tmp_path, data=alone)), print))
    assert case.draw(0.1, 5).columns == ("zone:1", "zone:2")


def test_a_day_that_the_data_lack_is_refused_before_any_work(tmp_path):
    study, steps = (
        StudyRunner.open(write_study(tmp_path, evaluate={"winter_day": "2021-02-13"})),
        [],
    )
    with pytest.raises(InputError, match="no forecast for 2021-02-13"):
        evaluate(study, tmp_path / "out", steps.append)
    assert steps == []


def test_errors_of_any_size_are_short():
    sizes = [size(error) for error in (None, 0.0, 3e-9, 0.01234, 31_234.5, 2e12)]
    assert sizes == ["–", "0", "3e-9", "0.0123", "31,234", "2e12"]
