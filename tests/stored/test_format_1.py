"""A study that format 1 wrote, on our own five buses, opens whole. Never make its files again."""

import shutil
from datetime import date
from pathlib import Path

import polars as pl
import pytest
from pytest import approx

from pima_core.learning.samples import Samples
from pima_core.report.day_page import write_report
from pima_core.study.runner import StudyRunner

FOLDER = Path(__file__).with_name("format-1")
DAY, AT = date(2021, 11, 5), "2021-11-05 17:05"
ROWS = {
    **{"commitment": 144, "day_ahead": 24, "day_ahead_constraints": 8, "day_ahead_dc_flow": 0},
    **{"day_ahead_dispatch": 144, "day_ahead_lmp": 120, "day_ahead_load": 120, "intervals": 12},
    **{"interval_constraints": 12, "interval_dc_flow": 0, "interval_dispatch": 72, "models": 1},
    **{"interval_lmp": 60, "interval_load": 60, "risk": 2, "risk_constraints": 2, "runs": 6},
    **{"risk_prices": 14, "run_dispatch": 6, "samples": 100, "summary": 6},
}


@pytest.fixture
def study(tmp_path):
    return StudyRunner.open(shutil.copytree(FOLDER, tmp_path / "study"))


def test_every_table_is_whole(study):
    assert {table: len(study.store.read(table, DAY)) for table in ROWS} == ROWS
    assert Samples.from_frame(study.store.read("samples", DAY)).usable.sum() == 100


def test_no_finished_step_is_done_again(study):
    at = study.parse_time(AT)
    assert study.stale(DAY) == []
    steps = study.commit(DAY), study.train(at), study.replay(DAY, [17]), study.real_time(at, draw=5)
    assert [step.reused for step in steps] == [True] * 4
    assert steps[0].cost == approx(77_847.56)


def test_its_model_and_commitment_clear_an_interval_as_they_did(study):
    at = study.parse_time("2021-11-05 17:30")
    run = study.real_time(at)
    assert (run.model, run.ramped, run.outcome.paths) == ("used", True, {"direct": 1})
    assert run.outcome.cost.mean == approx(study.store.read("intervals", DAY)["cost"][6])


def test_its_day_can_be_reported(study, tmp_path):
    page = write_report(study, DAY, tmp_path / "report.html", lambda _: None).read_text("utf-8")
    assert "The books balance to the cent" in page


def test_new_result_tables_keep_its_columns(study, tmp_path):
    study.real_time(study.parse_time(AT), draw=5, out=tmp_path / "out", flows=True)
    old = sorted((FOLDER / "out").iterdir())
    assert len(old) == 6
    for table in old:
        new = pl.read_parquet_schema(tmp_path / "out" / table.name)
        assert pl.read_parquet_schema(table).items() <= new.items()
