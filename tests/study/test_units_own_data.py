"""Small studies whose cost turns on reading the units as their data describe them."""

import shutil
from datetime import date
from pathlib import Path

import polars as pl
import pytest
from pytest import approx

from pima_core.study.runner import StudyRunner

STUDIES = Path(__file__).parents[1] / "studies"


def committed(name, folder):
    study = StudyRunner.open(shutil.copytree(STUDIES / name, folder / name))
    study.commit(date(2025, 7, 1))
    return lambda table: pl.read_parquet(study.store_folder / table / "**/*.parquet")


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("fuel-named-wind-onshore", 55_200),
        ("ramp-columns-of-the-case", 34_400),
        ("rts-nuclear-with-fuel-letter", 56_640),
        ("rts-blank-pmax-with-series", 48_000),
    ],
)
def test_the_day_costs_what_its_data_say(tmp_path, name, cost):
    table = committed(name, tmp_path)
    assert table("day_ahead")["cost"].sum() == approx(cost)
    if name == "fuel-named-wind-onshore":
        assert table("day_ahead_lmp")["lmp"].to_numpy() == approx(-20)
