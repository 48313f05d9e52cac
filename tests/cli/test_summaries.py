"""What a run's closing table says went wrong. Two buses, one line, and a flat load at bus 2."""

from dataclasses import replace
from datetime import date
from math import nan
from pathlib import Path

import pytest

from pima_core.results.summaries import Spread
from pima_core.study import summary_lines
from pima_core.study.runner import StudyRunner
from pima_core.study.summaries import SamplingSummary, TrainingSummary
from pima_core.study.summary_lines import commitment_lines, outcome_lines, replay_lines

DAY = date(2025, 7, 1)
CASE = """\
function mpc = two_buses
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 100 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 200 90];
mpc.branch = [1 2 0 0.1 0 150 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 8 0];
mpc.genfuel = {'nuclear'};
"""
STUDY = """\
[data]
source = "matpower"
case = "case.m"
forecast = "load.csv"
actual = "load.csv"
[commitment]
reserve_share = 0.0
[real_time]
ramps = false
"""


def study_of(folder, at_three_mw, more=""):
    hours = (f"{DAY} {hour:02}:00,{at_three_mw if hour == 3 else 120}\n" for hour in range(24))
    (folder / "load.csv").write_text("time,load:2\n" + "".join(hours))
    (folder / "case.m").write_text(CASE)
    (folder / "study.toml").write_text(STUDY + more)
    return StudyRunner.open(folder)


def test_a_surplus_is_shown_and_no_answer_is_not_called_no_shedding(tmp_path):
    # The unit must make 90 MW, and for one hour the load is 80.
    study = study_of(tmp_path, 80)
    assert commitment_lines(study.commit(DAY))["Surplus"] == "up to 10.0 MW, in 1 hour"
    lines = replay_lines(study.replay(DAY))
    assert lines["Load shed"] == "none in the 276 intervals with an answer"
    assert replay_lines(study.replay(DAY, [3]))["Load shed"] == "no answer"

    priced = study_of(tmp_path, 80, "[penalties]\nsurplus_per_mwh = 1000\n")
    priced.commit(DAY)
    assert replay_lines(priced.replay(DAY))["Surplus"] == "up to 10.0 MW, in 12 intervals"


def test_an_overload_is_shown(tmp_path):
    # 170 MW cross a line rated 150, as that costs less than shedding.
    study = study_of(tmp_path, 170)
    assert commitment_lines(study.commit(DAY))["Overloads"] == "up to 20.0 MW, in 1 hour"
    assert replay_lines(study.replay(DAY))["Overloads"] == "up to 20.0 MW, in 12 intervals"


@pytest.fixture
def outcome(tmp_path):
    return study_of(tmp_path, 120).commit(DAY).outcome


def test_a_rule_has_a_line_only_while_it_is_on(outcome):
    on = replace(
        outcome,
        reserve_price=Spread(0, 1, 775),
        reserve_short_mw=Spread(0, 0, 0.02),
        storage_mw=Spread(-50, 0, 40),
        losses_mw=Spread(2, 2, 2),
    )
    assert dict(outcome_lines(on, "hour").items() - outcome_lines(outcome, "hour").items()) == {
        "Reserves": "dearest at 0.00 to 775.00 $/MWh; short by up to 0.02 MW",
        "Storage": "-50.0 to 40.0 MW, below 0 when charging",
        "Losses": "2.0 MW",
    }


def test_an_unsolved_case_is_not_called_infeasible(outcome):
    lines = outcome_lines(replace(outcome, unsolved=1, causes=(("gale", "why"),)), "scenario")
    assert lines["Unsolved"].startswith("1 scenario: no answer found")
    assert lines["No answer: gale"] == "why"
    assert "infeasible" not in str(lines).lower()


def test_what_could_not_be_measured_is_not_nan(tmp_path, outcome):
    study = StudyRunner.open(tmp_path)
    hour = study.hours(DAY)[0]
    unmeasured, measured = (TrainingSummary(hour, 10, {"whole_set": s}, 1) for s in (nan, 0.5))
    drawn = SamplingSummary(hour, 10, "noise", 1, nan, 1)
    shown = [
        summary_lines.training_lines([unmeasured]),
        summary_lines.training_lines([unmeasured, measured]),
        summary_lines.accuracy_rows(study.clock, [drawn], [unmeasured]),
        outcome_lines(replace(outcome, lmp=Spread(nan, nan, nan)), "hour"),
    ]
    assert "nan" not in str(shown)
    assert shown[1]["Whole set guessed right"] == "50.0%, held out"


def test_a_report_on_outdated_work_says_so_and_exports_no_mixed_books(pima, tmp_path):
    study = study_of(tmp_path, 120)
    study.commit(DAY)
    study.replay(DAY)
    Path("case.m").write_text(CASE.replace("2 8 0", "2 9 0"))
    StudyRunner.open(tmp_path).commit(DAY)
    command = ("report", ".", "--date", DAY, "--out", "day.html")

    refused = pima(*command, "--export", "books")
    assert refused.status == 2
    assert "replay" in refused.err
    assert not list(tmp_path.glob("books/*"))
    status, out, _ = pima(*command)
    assert status == 0
    assert "Out of date" in out
    assert "Run replay again" in out
