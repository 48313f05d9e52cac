from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from pytest import approx

from pima_core import market
from pima_core.study.day_ahead import training
from tests.studies import AT, DAY


def model_file(study):
    (path,) = (study.store_folder / "models").glob("*/*.parquet")
    return path


def costs(study):
    summary = study.real_time(AT, draw=100)
    assert summary.outcome.certified == 100
    return summary, study.store.read("summary", DAY)["cost"].to_numpy()


def test_samples_are_checked_against_the_reference_solver(committed, edited):
    study = edited(committed, sampling={"reference_checks": 3})
    summary = study.sample(study.parse_time(AT))
    assert (summary.samples, summary.checked, summary.warnings) == (200, 3, ())
    assert summary.max_cost_error < 1e-6
    assert len(study.store.read("samples", DAY)) == 200


@pytest.mark.parametrize("factor", [1.001, np.nan])
def test_a_wrong_sample_would_be_reported(committed, edited, monkeypatch, factor):
    label = training.solve_samples

    def mislabel(problem, scenarios):
        samples = label(problem, scenarios)
        return replace(samples, cost=samples.cost * factor)

    monkeypatch.setattr(training, "solve_samples", mislabel)
    study = edited(committed, sampling={"reference_checks": 1})
    assert "differs from the reference" in study.sample(study.parse_time(AT)).warnings[0]


def test_a_trained_hour_stores_its_accuracy_and_real_time_uses_it(trained):
    summary = trained.train(trained.parse_time(AT))
    assert summary.accuracy["whole_set"] > 0.5
    assert (
        trained.store.read("models", DAY)["accuracy_whole_set"][0] == summary.accuracy["whole_set"]
    )
    trained.warm_up()
    run = costs(trained)[0]
    assert (run.model, run.model_helps, run.guess) == ("used", True, "network")


@pytest.mark.parametrize("state", ["missing", "damaged", "stale"])
def test_a_bad_model_costs_a_warning_and_no_answer(trained, edited, state):
    expected = costs(trained)[1]
    if state == "missing":
        model_file(trained).unlink()
    elif state == "damaged":
        model_file(trained).write_bytes(model_file(trained).read_bytes()[:-100])
    else:
        trained = edited(trained, sampling={"samples": 300})
    summary, found = costs(trained)
    assert (summary.model, summary.reused) == (state, False)
    assert any("answers are the same" in warning for warning in summary.warnings)
    assert found == approx(expected, rel=1e-9)


def test_a_model_of_another_grid_is_set_aside(trained, edited):
    summary = costs(edited(trained, real_time={"fast_start": False}, security={"n_minus_1": True}))[
        0
    ]
    assert summary.model == "stale"


def test_a_model_that_does_not_help_is_set_aside_and_reported(trained, monkeypatch):
    def wild(model, columns):
        return lambda values: np.zeros((len(values), len(model.active.pool)), dtype=np.int16)

    monkeypatch.setattr(market, "guesser", wild)
    summary = costs(trained)[0]
    assert (summary.model_helps, summary.guess) == (False, "mean")
    assert summary.outcome.paths["direct"] > 0


@pytest.mark.slow
def test_the_papers_method_trains_its_own_model_when_first_asked(trained):
    summary = trained.real_time(AT, draw=20, method="paper")
    assert (summary.model, summary.outcome.paths) == ("used", {"paper": 20})
    assert sorted(trained.store.read("models", DAY)["method"]) == ["certified", "paper"]


def test_old_samples_are_pruned_and_not_drawn_again(trained, edited):
    assert trained.prune(DAY + timedelta(days=999)) == []
    study, hour = edited(trained, store={"keep_samples_days": 2}), trained.parse_time(AT)
    assert study.prune(DAY + timedelta(days=2)) == []
    assert study.prune(DAY + timedelta(days=3)) == [DAY]
    assert study.sample(hour).reused
    assert study.train(hour).reused
    assert study.store.days("samples") == []


def test_an_hour_in_which_every_sample_is_infeasible_is_trained_once(fresh):
    study = fresh(must_run=True)
    path = study.folder / "forecast.csv"
    pl.read_csv(path).with_columns(pl.col("zone:2") / 100).write_csv(path)
    assert "checker found" in study.commit(DAY).warnings[0]
    hour = study.parse_time(AT)
    assert np.isnan(study.train(hour).accuracy["whole_set"])
    assert study.train(hour).reused
