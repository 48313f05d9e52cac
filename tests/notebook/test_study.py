"""`pima.Study`, as someone in a notebook uses it."""

import builtins
import shutil
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import pima_core as pima
from pima_core.notebook.progress import progress
from tests.studies import AT, DAY, write_settings, write_study

NEXT = DAY + timedelta(days=1)


@pytest.fixture(scope="module")
def _folder(tmp_path_factory):
    folder = write_study(tmp_path_factory.mktemp("notebook"), must_run=True).parent
    pima.Study.open(folder).day_ahead(DAY, hours=[])
    return folder


@pytest.fixture
def study(_folder, tmp_path):
    return pima.Study.open(shutil.copytree(_folder, tmp_path / "study"))


def test_a_script_imports_no_prefect_and_shows_no_progress_in_a_pipe(study, tmp_path):
    script = f"""
import logging, sys
import pima_core as pima
logging.getLogger("pima_core").setLevel("ERROR")
study = pima.Study.open(sys.argv[1])
study.check(), study.day_ahead("{DAY}", []), study.replay("{DAY}", [17])
study.real_time("{AT}", draw=5), study.simulate("{DAY}", draw=2), study.report("{DAY}", sys.argv[2])
assert not [name for name in sys.modules if name.startswith(("prefect", "pima_flows"))]
"""
    page = tmp_path / "pages" / "day.html"
    command = [sys.executable, "-c", script, tmp_path / "study", page]
    ran = subprocess.run(command, capture_output=True, text=True)
    assert (ran.returncode, ran.stdout, ran.stderr) == (0, "", "")
    assert "five buses" in page.read_text(encoding="utf-8")
    assert repr(study).endswith(f"committed {DAY}; replayed {DAY}; simulated {DAY}>")


def test_an_interval_ramps_from_the_replay(study):
    study.replay(DAY, hours=[17])
    at = datetime(2021, 11, 5, 21, 5, tzinfo=UTC)
    replayed = study.table("interval_lmp", DAY).filter(time=at)["lmp"].to_list()
    for time in (AT, at, datetime(2021, 11, 5, 17, 5), pd.Timestamp(AT)):
        assert study.real_time(time).table("lmp")["lmp"].to_list() == approx(replayed)

    # The gas unit ramps at 4 MW a minute, however much the east asks for.
    before = study.table("interval_dispatch").filter(generator="2", time=at - timedelta(minutes=5))
    short = study.real_time(AT, pd.DataFrame({"zone:2": [900]}))
    assert short.dispatch[0, 1] == approx(before["mw"].item() + 20)


def test_a_result_in_several_blocks_is_explained_as_one(study, tmp_path):
    cases = pl.DataFrame({"zone:2": [270, 200, 300, 250, 280], "out:2": [0, 1, 0, 0, 1]})
    whole = study.real_time(AT, cases)
    write_settings(tmp_path / "study", workers={"batch": 2})
    joined = study.real_time(AT, cases)
    assert_frame_equal(pima.market_properties(joined), pima.market_properties(whole), abs_tol=1e-5)
    assert_frame_equal(joined.table("constraints"), whole.table("constraints"))
    assert str(pima.explain_price(joined, 4, 4)) == str(pima.explain_price(whole, 4, 4))


def test_days_come_from_either_kind_of_frame(study):
    cases = pl.DataFrame({"scenario": ["same", "dear"], "offer:2": [1.0, 2.0]})
    times = pl.DataFrame({"time": [f"{DAY} {hour:02}:00" for hour in range(24)]})
    frame = cases.join(times, how="cross")
    days = study.simulate(DAY, frame).table("days")
    assert days["cost"][0] == approx(study.table("day_ahead")["cost"].sum(), rel=0.02)
    assert days["cost"][1] > days["cost"][0]
    assert_frame_equal(study.simulate(DAY, frame.to_pandas()).table("days"), days)


def test_an_edit_counts_from_the_next_call_wherever_one_has_moved(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    relative = pima.Study.open("study")
    monkeypatch.chdir(tmp_path.parent)
    write_settings(tmp_path / "study", hubs=[{"name": "hub", "buses": [1, 4], "weights": [1, 3]}])
    result = relative.real_time(AT)
    hub = result.table("prices").filter(kind="hub")["lmp"].item()
    assert hub == approx((result.lmp[0, 0] + 3 * result.lmp[0, 3]) / 4)


def test_a_table_has_one_day_or_all(study):
    study.day_ahead(NEXT, hours=[])
    assert study.table("day_ahead")["date"].to_list() == [DAY] * 24 + [NEXT] * 24
    assert_frame_equal(study.table("day_ahead", str(NEXT)), study.table("day_ahead").tail(24))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda s: s.table("lmp"), '"lmp" is not a table.* It has commitment, day_ahead, '),
        (lambda s: s.table("../store/runs"), "is not a table"),
        (lambda s: s.table("day_ahead", NEXT), f"no rows for {NEXT}. It has {DAY}"),
        (lambda s: s.simulate(DAY, draw=1).table("day"), 'mean "days".* days, generators, '),
        (lambda s: s.day_ahead("11/5/2021"), "is not a date"),
        (lambda s: s.day_ahead(None), "is not a date"),
        (lambda s: s.day_ahead(NEXT, hours="7,17"), r"as in \[7, 17\]"),
        (lambda s: s.day_ahead(NEXT, hours=[24]), "no hour 24"),
        (lambda s: s.replay("1999-01-01"), "no forecast"),
        (lambda s: s.real_time(DAY), "is not a time"),
        (lambda s: s.real_time(f"{NEXT} 12:00"), "day-ahead"),
        (lambda s: s.real_time(AT, draw=2.5), "^draw cannot be 2.5"),
        (lambda s: s.real_time(AT, draw=0), "^draw cannot be 0"),
        (lambda s: s.real_time(AT, "a.csv", 5), "either scenarios or draw"),
        (lambda s: s.real_time(AT, 100), "frame"),
        (lambda s: s.simulate(DAY, draw=2, detail="12"), '^detail: "12" is not'),
        (lambda s: s.report(DAY, out=None), "out must be a path"),
        (lambda s: pima.Study.open("no-such-study"), "no-such-study"),
    ],
)
def test_bad_input_gets_one_error_and_commits_nothing(study, call, words):
    with pytest.raises(pima.InputError, match=words):
        call(study)
    assert set(study.table("commitment")["date"]) == {DAY}


def test_progress_shows_in_a_terminal(monkeypatch, capsys):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    with progress("Replay [bold]") as say:
        say("hour 3")
    assert "Replay [bold]: hour 3" in capsys.readouterr().err


def test_progress_in_a_notebook_is_one_line_that_is_wiped(monkeypatch, capsys):
    shell = type("ZMQInteractiveShell", (), {})()
    monkeypatch.setattr(builtins, "get_ipython", lambda: shell, raising=False)
    with progress("Replay") as say:
        say("hour 3")
    assert capsys.readouterr().out.split("\r") == ["Replay", "Replay: hour 3", " " * 14, ""]
