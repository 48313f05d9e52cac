"""A study with every rule on, as format 2 wrote it, opens whole. Never make its files again."""

import json
import shutil
from datetime import date
from pathlib import Path

import polars as pl
import pytest
from pytest import approx

from pima_core.report.day_page import write_report
from pima_core.study.days.plan import DaysRequest
from pima_core.study.runner import StudyRunner

FOLDER = Path(__file__).with_name("format-2")
DAY, AT = date(2021, 11, 5), "2021-11-05 17:05"


@pytest.fixture
def study(tmp_path):
    return StudyRunner.open(shutil.copytree(FOLDER, tmp_path / "study"))


def test_every_table_is_whole(study):
    rows = json.loads((FOLDER / "rows.json").read_text())
    assert {table: len(study.store.read(table, DAY)) for table in rows} == rows


def test_no_finished_step_is_done_again(study):
    at = study.parse_time(AT)
    assert study.stale(DAY) == []
    steps = study.commit(DAY), study.train(at), study.replay(DAY), study.real_time(at, draw=5)
    days = study.simulated_days(DaysRequest(DAY, draw=2)).summary, study.backtest_day(DAY, 2)
    assert [step.reused for step in (*steps, *days)] == [True] * 6
    assert steps[0].cost == approx(77_626.24)


def test_its_losses_store_and_reserves_clear_an_interval_as_they_did(study):
    at = study.parse_time("2021-11-05 17:30")
    run = study.real_time(at)
    assert (run.model, run.ramped, run.outcome.certified) == ("used", True, 1)
    replayed = study.store.read("intervals", DAY).filter(time=at)
    assert run.outcome.cost.mean == approx(replayed["cost"].item())


def test_its_day_can_be_reported(study, tmp_path):
    page = write_report(study, DAY, tmp_path / "report.html").read_text("utf-8")
    assert "The books balance to the cent" in page


def test_new_result_tables_keep_its_columns(study, tmp_path):
    study.real_time(study.parse_time(AT), draw=5, out=tmp_path / "out")
    old = sorted((FOLDER / "out").iterdir())
    assert len(old) == 10
    for table in old:
        new = pl.read_parquet_schema(tmp_path / "out" / table.name)
        assert pl.read_parquet_schema(table).items() <= new.items()
