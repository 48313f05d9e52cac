"""The manual's examples that need a committed study run, on one of five buses."""

import re
import shlex
from datetime import date

import polars as pl
import pytest

import pima_core
from tests.manual import SMALL, blocks, pages_with
from tests.studies import write_study

DAY = "2020-08-12"


@pytest.fixture(scope="module")
def readers_folder(tmp_path_factory):
    """`my-study` with a replayed day, and `my-days.parquet`. The pages share its finished steps."""
    folder = tmp_path_factory.mktemp("reader")
    path = write_study(
        folder / "my-study", date(2020, 8, 13), must_run=True, sampling={"samples": 20}
    )
    study = pima_core.Study.open(path)
    study.day_ahead(DAY, hours=[])
    study.replay(DAY)
    hours = [f"{DAY} {hour:02}:00" for hour in range(24)]
    calm = pl.DataFrame({"time": hours}).with_columns(scenario=pl.lit("calm"), **{"available:4": 5})
    calm.write_parquet(folder / "my-days.parquet")
    return folder


@pages_with(SMALL)
def test_the_examples_of_a_study_run_on_five_buses(
    page, readers_folder, connected, pima, monkeypatch
):
    monkeypatch.chdir(readers_folder)
    for language, code in blocks(page, SMALL):
        if language == "python":
            exec(code, {})
            continue
        for line in re.sub(r"--draw \d+", "--draw 20", code).splitlines():
            program, *arguments = shlex.split(line, comments=True)
            assert program == "pima"
            status, output = pima(*arguments)
            assert status == 0, output
