import errno
import hashlib
import itertools
import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl
import pytest

from pima_core.study.runner import StudyRunner
from tests.studies import AT, DAY, write_study


def run_all(study):
    """Runs every step but training, and gives the names of those that did their work."""
    summaries = {
        "commit": study.commit(DAY),
        "sample": study.sample(study.parse_time(AT)),
        "replay": study.replay(DAY, [7]),
        "draw": study.real_time(AT, draw=20),
    }
    return {step for step, summary in summaries.items() if not summary.reused}


def tables(study):
    """Every stored row, as another program would read it; `runs` holds times of day."""
    folders = [path for path in study.store_folder.iterdir() if any(path.glob("date=*/*"))]
    return {path.name: pl.read_parquet(path).rows() for path in folders if path.name != "runs"}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    study = StudyRunner.open(write_study(tmp_path_factory.mktemp("finished"), must_run=True))
    run_all(study)
    return study


@pytest.fixture
def copy(finished, tmp_path):
    return StudyRunner.open(shutil.copytree(finished.folder, tmp_path / "moved"))


@pytest.mark.parametrize(
    ("change", "redone"),
    [
        ({}, set()),
        ({"name": "other", "workers": {"batch": 7}, "serve": {"draw": 5}}, set()),
        ({"seed": 1}, {"sample", "draw"}),
        ({"sampling": {"samples": 50}}, {"sample"}),
        ({"sampling": {"wind_noise": 0.2}}, {"sample", "draw"}),
        ({"real_time": {"ramps": False}}, {"replay"}),
        ({"commitment": {"time_limit_s": 99}}, {"commit"}),
        ({"penalties": {"shed_per_mwh": 9000}}, {"commit", "sample", "replay", "draw"}),
        (
            {
                "security": {
                    "outages": [
                        {"branch": 4, "start": "2021-12-01 00:00", "end": "2021-12-02 00:00"}
                    ]
                }
            },
            set(),
        ),
    ],
    ids=lambda value: str(sorted(value) if isinstance(value, set) else value),
)
def test_a_rerun_redoes_exactly_what_a_changed_setting_invalidates(copy, edited, change, redone):
    assert run_all(edited(copy, **change)) == redone


@pytest.mark.parametrize(
    ("file", "time", "redone"),
    [
        ("actual.csv", "2021-11-05T11:30Z", {"replay"}),
        ("actual.csv", "2021-11-02T11:30Z", set()),
        ("forecast.csv", "2021-11-02T21:00Z", set()),
        ("forecast.csv", "2021-11-06T04:00Z", {"commit"}),
        ("forecast.csv", "2021-11-05T21:00Z", {"commit", "sample", "draw"}),
    ],
)
def test_a_rerun_redoes_exactly_what_a_changed_row_invalidates(copy, file, time, redone):
    assert run_all(copy) == set()
    path = copy.folder / file
    pl.read_csv(path).with_columns(pl.col("zone:1") + 0.01 * (pl.col("time") == time)).write_csv(
        path
    )
    assert run_all(StudyRunner.open(copy.path)) == redone


@pytest.mark.parametrize(
    ("table", "step"),
    [("day_ahead_lmp", "commit"), ("samples", "sample"), ("intervals", "replay"), ("risk", "draw")],
)
@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_bytes(b"PAR1")])
def test_a_lost_or_damaged_file_is_made_again(copy, finished, table, step, harm):
    harm(*(copy.store_folder / table).glob("*/*.parquet"))
    assert run_all(copy) == {step}
    assert tables(copy) == tables(finished)


def failing(function, at_call):
    calls = itertools.count()

    def call(*args):
        if next(calls) == at_call:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return function(*args)

    return call


def test_a_full_disk_leaves_the_stored_day_as_it_was(copy, finished, edited, monkeypatch):
    study = edited(copy, penalties={"curtailment_per_mwh": 5})
    monkeypatch.setattr(os, "fsync", failing(os.fsync, at_call=6))
    with pytest.raises(OSError, match="No space"):
        study.commit(DAY)
    assert tables(study) == tables(finished)
    assert not list(study.store.scratch_folder("").iterdir())


@pytest.mark.parametrize("renames", [0, 8, 10, 14, 21])
def test_a_run_cut_off_between_two_files_resumes_to_the_same_tables(
    fresh, finished, monkeypatch, renames
):
    study = fresh(must_run=True)
    monkeypatch.setattr(os, "replace", failing(os.replace, renames))
    with pytest.raises(OSError, match="No space"):
        run_all(study)
    assert tables(study).items() <= tables(finished).items()
    assert run_all(study)
    assert tables(study) == tables(finished)


def test_a_change_cut_off_and_then_undone_leaves_no_mixture(copy, finished, edited, monkeypatch):
    study = edited(copy, wind={"base": 0.5})
    monkeypatch.setattr(os, "replace", failing(os.replace, 3))
    with pytest.raises(OSError, match="No space"):
        study.commit(DAY)
    assert "not whole" in edited(copy).stale(DAY)[0]
    assert run_all(edited(copy)) == {"commit"}
    assert tables(copy) == tables(finished)


def test_runs_at_once_do_each_step_once(fresh, finished):
    path = fresh(must_run=True).path
    with ThreadPoolExecutor(3) as pool:
        done = list(pool.map(lambda _: run_all(StudyRunner.open(path)), range(3)))
    assert sorted(itertools.chain(*done)) == ["commit", "draw", "replay", "sample"]
    assert tables(StudyRunner.open(path)) == tables(finished)


def test_each_run_records_what_made_it(finished):
    runs = finished.store.read("runs", DAY)
    assert sorted(runs["step"]) == ["commit", "real-time", "replay", "sample"]
    case = hashlib.sha256((finished.folder / "case.m").read_bytes()).hexdigest()
    for run in runs.iter_rows(named=True):
        assert json.loads(run["inputs"])["case.m"] == case
        assert {"pima", "highspy", "jax"} <= json.loads(run["versions"]).keys()
        assert run["seed"] == 0
