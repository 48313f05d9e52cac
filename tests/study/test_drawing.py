from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from pytest import approx

from pima_core.errors import InputError
from pima_core.study.inputs import drawing
from pima_core.study.inputs.drawing import History, Purpose
from pima_core.study.runner import StudyRunner
from tests.studies import AT, DAY

HISTORY = {"errors": "history"}


def draw(study, at=AT, purpose=Purpose.REAL_TIME, count=50):
    return drawing.draw(study.inputs, study.parse_time(at), count, purpose)


@pytest.mark.parametrize("errors", ["noise", "history"])
def test_a_draw_repeats_unless_its_seed_time_or_purpose_differs(fresh, edited, errors):
    study = fresh(sampling={"errors": errors})
    values = draw(study).values
    assert (draw(study).values == values).all()
    others = [
        draw(study, at="2021-11-05 17:10"),
        draw(study, purpose=Purpose.TRAINING),
        draw(edited(study, seed=1, sampling={"errors": errors})),
    ]
    assert all((other.values != values).mean() > 0.9 for other in others)


def test_past_errors_come_only_from_earlier_days(fresh):
    study = fresh(sampling=HISTORY)
    drawn = draw(study).values

    def with_load_raised(since):
        path = study.folder / "actual.csv"
        raised = pl.col("zone:2") + 50 * (pl.col("time") >= since)
        pl.read_csv(path).with_columns(raised).write_csv(path)
        return draw(StudyRunner.open(study.path)).values

    assert (with_load_raised("2021-11-05T04:00Z") == drawn).all()
    assert (with_load_raised("2021-11-04T04:00Z") != drawn).any()


def test_past_errors_keep_the_correlation_that_noise_lacks(fresh, edited):
    def correlation(study):
        scenarios = draw(study, count=2000)
        farms = [scenarios.columns.index(f"available:{unit}") for unit in (4, 5)]
        return np.corrcoef(scenarios.values[:, farms].T)[0, 1]

    study = fresh(sampling=HISTORY)
    assert correlation(study) > 0.9
    assert abs(correlation(edited(study))) < 0.1


def test_a_ramped_run_starts_its_errors_from_the_interval_before(fresh):
    study = fresh(sampling=HISTORY)
    at = study.parse_time(AT)
    last = study.inputs.actual(at - timedelta(minutes=5)).values[0]
    ramped = drawing.draw(study.inputs, at, 500, Purpose.REAL_TIME, ramped=True).values
    # Nothing in these data moves by 3 MW in five minutes, but a day's forecast misses by up to 29.
    assert np.abs(ramped - last).max() < 3
    assert np.abs(draw(study, count=500).values - last).max() > 20


def test_drawn_errors_have_the_mean_and_covariance_of_those_seen():
    rng = np.random.default_rng(0)
    errors = rng.exponential(5, (200, 3)) @ rng.normal(size=(3, 3))
    past = History(("a", "b", "c"), errors, np.full(3, 1000.0), np.full(3, np.inf))
    drawn = drawing.from_history(past, 200_000, rng).values - 1000
    assert drawn.mean(axis=0) == approx(errors.mean(axis=0), abs=0.1)
    assert np.cov(drawn.T) == approx(np.cov(errors.T, bias=True), rel=0.03, abs=0.3)


def test_drawn_power_stays_between_zero_and_nameplate():
    past = History(("a",), np.array([[-50.0], [50.0]]), np.array([20.0]), np.array([40.0]))
    values = drawing.from_history(past, 100, np.random.default_rng(0)).values
    assert (values.min(), values.max()) == (0, 40)


def test_with_too_few_earlier_days_noise_stands_in(fresh):
    study, early = fresh(sampling=HISTORY, must_run=True), DAY - timedelta(days=4)
    study.commit(early)
    summary = study.sample(study.hours(early)[17])
    assert summary.errors == "noise"
    assert "Fewer than 7 days" in summary.warnings[0]


def test_a_draw_too_large_for_memory_is_refused_at_once(fresh):
    with pytest.raises(InputError, match="at most 100,000,000"):
        draw(fresh(), count=10**9)
