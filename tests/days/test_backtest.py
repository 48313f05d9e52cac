from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy.stats import norm

from pima_core.errors import InputError
from pima_core.study.days import scores
from pima_core.study.runner import StudyRunner
from tests.studies import DAY, write_study


def test_the_score_of_normal_scenarios_is_that_of_the_closed_form():
    scenarios, z = norm.ppf((np.arange(4000) + 0.5) / 4000), 0.7
    exact = z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - 1 / np.sqrt(np.pi)
    assert scores.crps(10 + 3 * scenarios, 10 + 3 * z) == approx(3 * exact, rel=1e-3)
    assert scores.crps(np.array([4.0]), 1.0) == 3


def test_true_scenarios_cover_nine_days_in_ten_and_narrow_ones_score_worse():
    rng, rows = np.random.default_rng(0), []
    for quantity, floor in (("cost", -np.inf), ("shed_mwh", 0.0)):
        for _ in range(500):
            actual, *scenarios = np.maximum(rng.normal(size=201), floor)
            rows.append({"quantity": quantity})
            for method, width in zip(scores.METHODS, (1, 0.25), strict=True):
                verdict = scores.judged(width * np.array(scenarios), actual, rng.random())
                rows[-1] |= {method + name: value for name, value in verdict.items()}
    calibration = pl.DataFrame(rows, scores.CALIBRATION)
    cost = scores.score_table(calibration).row(0, named=True)
    assert cost["coverage_low"] < 0.9 < cost["coverage_high"] and cost["skill"] > 0.1
    assert cost["independent_coverage"] == approx(2 * norm.cdf(1.645 / 4) - 1, abs=0.05)
    # Half the days shed nothing, as do half the scenarios: the ties must spread evenly.
    ranks = scores.rank_table(calibration)
    assert ranks["days"].to_list() == approx([50] * 20, abs=22)
    assert ranks["independent_days"][9] > 150


def test_a_backtest_scores_each_replay_among_its_stored_scenarios(tmp_path):
    study = StudyRunner.open(write_study(tmp_path, must_run=True, sampling={"errors": "history"}))
    days = study.check_backtest(DAY, DAY + timedelta(1), 10)
    done = [study.backtest_day(day, 10) for day in days]
    result = study.backtest_result(days, 10)
    assert result.scores["days"].to_list() == [2] * 5 and result.ranks["days"].sum() == 10
    assert study.store.days("models") == []

    for day, brief in zip(days, done, strict=True):
        rows = {each["quantity"]: each for each in result.calibration.filter(date=day).to_dicts()}
        actual = study.store.read("intervals", day)["cost"].sum() / 12
        costs = study.store.read("days", day)["cost"].to_numpy()
        assert rows["cost"]["actual"] == brief.actual_cost == approx(actual)
        assert len(costs) == 10 and int(rows["cost"]["rank"] * 11) == (costs < actual).sum()
        assert rows["cost"]["q95"] == approx(np.quantile(costs, 0.95))
        wind = study.store.read("interval_dispatch", day).filter(
            pl.col("generator").is_in(["4", "5"])
        )
        assert rows["wind_mwh"]["actual"] == approx(wind["mw"].sum() / 12)
        mw = study.store.read("interval_dispatch", day)["mw"].to_numpy()
        lmp = study.store.read("interval_lmp", day)["lmp"].to_numpy().reshape(288, 5)
        paid = np.average(lmp[:, [0, 2, 3, 1, 3, 4]].ravel(), weights=mw)
        assert rows["mean_price"]["actual"] == approx(paid)
    assert study.backtest_day(days[1], 10).reused


def test_a_backtest_refuses_days_with_no_actuals_before_any_work(tmp_path):
    study = StudyRunner.open(write_study(tmp_path, data={"actual": None}))
    with pytest.raises(InputError, match="no actuals"):
        study.check_backtest(DAY, DAY)
    assert not study.store_folder.exists()
