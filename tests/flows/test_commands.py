"""The commands that run flows, as a user meets them."""

import socket
from datetime import date

import polars as pl
import pytest

from pima_cli.running import hours_by_day, parse_hours
from pima_core.errors import InputError
from pima_core.study.runner import StudyRunner
from tests.flows.harness import living, run, started, stored, until
from tests.studies import AT, DAY, write_settings, write_study


@pytest.mark.parametrize(
    ("typed", "hours"),
    [("7,17", [7, 17]), (" 17; 07:00 7,", [7, 17]), ("6 - 8, 0", [0, 6, 7, 8]), (None, None)],
)
def test_hours_are_read_as_people_type_them(typed, hours):
    assert parse_hours(typed) == hours


@pytest.mark.parametrize("typed", ["", "7.5", "9-6", "-1", "7:30", "5pm", "1700"])
def test_other_hours_are_refused(typed):
    with pytest.raises(InputError, match="--hours"):
        parse_hours(typed)


def test_among_several_days_the_hour_that_the_clocks_skip_is_passed_over(tmp_path):
    study = StudyRunner.open(write_study(tmp_path, day=date(2021, 3, 14)))
    chosen = hours_by_day(study, "2021-03-13", "2021-03-15", "1-3")
    assert list(chosen.values()) == [[1, 2, 3], [1, 3], [1, 2, 3]]
    with pytest.raises(InputError, match="clocks skip"):
        hours_by_day(study, "2021-03-14", None, "1-3")


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("day-ahead nowhere --date 2021-11-05", "nowhere"),
        ("day-ahead . --date 11/05/2021", "not a date"),
        ("day-ahead . --date 1999-01-01", "no forecast"),
        ("day-ahead . --date 2021-11-05 --hours 24", "no hour 24"),
        ("replay . --date 2021-11-06", "no commitment"),
        ("replay . --date 2021-11-05 --hours 24", "no hour 24"),
        ("real-time . --at 2021-11-05T17:03", "five-minute"),
        ("real-time . --at 2021-11-07T01:05", "happens twice"),
        ("real-time . --at 2021-11-06T17:05", "no commitment"),
        ("real-time . --at 2021-11-05T17:05 --draw 0", "--draw"),
        ("real-time . --at 2021-11-05T17:05 --draw 5 --scenarios units.csv", "not both"),
        ("real-time . --at 2021-11-05T17:05 --scenarios units.csv", "units.csv"),
        ("real-time . --at 2021-11-05T17:05 --out case.m/results", "lies under"),
        ("real-time . --at 2021-11-05T17:05 --flows", "--out"),
        ("day-ahead . --date 2021-11-05 --to 2021-11-04", "before"),
        ("day-ahead . --date 2021-11-05 --to tomorrow", "not a date"),
        ("day-ahead . --date 2021-11-05 --to 2199-12-31", "no forecast"),
        ("day-ahead . --date 2021-11-05 --to 2021-11-06 --hours 7,24", "no hour 24"),
        ("replay . --date 2021-11-05 --to 2021-11-06", "no commitment for 2021-11-06"),
        ("simulate . --date 2021-11-05 --to 2021-11-06", "no commitment for 2021-11-06"),
        ("simulate . --date 2021-11-05 --draw 0", "--draw"),
        ("simulate . --date 2021-11-05 --draw 5 --scenarios units.csv", "not both"),
        ("simulate . --date 2021-11-05 --scenarios units.csv", "units.csv"),
        ("simulate . --date 2021-11-05 --detail 3", "--out"),
        ("simulate . --date 2021-11-05 --detail , --out days", "no scenario was named"),
        ("simulate . --date 2021-11-05 --draw 5 --detail 3,5 --out days", '"5"'),
        ("simulate . --date 2021-11-05 --out case.m", "is a file"),
        ("backtest . --date 2021-11-05 --to 2021-11-04 --out scores", "before"),
        ("backtest . --date 2021-11-05 --to 2021-12-04 --out scores", "no forecast"),
        ("backtest . --date 2021-11-05 --to 2021-11-06 --draw 0 --out scores", "--draw"),
        ("backtest . --date 2021-11-05 --to 2021-11-06 --out case.m", "is a file"),
        ("serve .", "not a cron schedule"),
        ("demo texas200", 'Did you mean "texas2000"'),
        ("demo --out .", "already exists"),
        ("demo new-york", "isolf"),
        ("init rts-gmlc .", "already exists"),
    ],
)
def test_bad_input_is_refused_before_any_server_starts(prepared, pima, monkeypatch, command, cause):
    monkeypatch.chdir(prepared(serve={"day_ahead_cron": "0 noon * * *"}).parent)
    monkeypatch.delattr("pima_flows.server.launch._connected")
    monkeypatch.setattr("signal.signal", lambda *_: None)
    status, said = pima(*command.split())
    assert status == 2
    assert cause in said


@pytest.mark.parametrize("lacking", ["killpg", "nice"])
def test_serve_says_at_once_where_it_cannot_work(pima, monkeypatch, lacking):
    monkeypatch.delattr(f"os.{lacking}")
    status, said = pima("serve", "not even read")
    assert status == 2
    assert "WSL" in said


def test_init_writes_a_study_that_opens(pima, tmp_path):
    status, said = pima("init", "RTS-GMLC", tmp_path / "new")
    assert status == 0
    assert "pima check" in said
    assert StudyRunner.open(tmp_path / "new").settings.data.source == "rts-gmlc"


def test_a_port_in_use_is_refused(prepared):
    study = prepared()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        said = run("pima", "serve", study, "--port", port, folder=study.parent, status=2)
    assert "Choose another with --port" in said


def test_a_server_that_does_not_answer_is_named(prepared):
    study = prepared()
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}/api"
        command = ("pima", "replay", study, "--date", DAY)
        said = run(*command, folder=study.parent, status=2, PREFECT_API_URL=url)
    assert url in said


def test_a_command_starts_one_server_among_the_users_own_modules_and_stops_it(prepared, tmp_path):
    write_settings(prepared().parent, workers={"batch": 1})
    (tmp_path / "flows").mkdir()
    for module in ("flows/__init__.py", "tasks.py", "prefect.py"):
        (tmp_path / module).write_text("raise SystemExit('the wrong module')")
    # In the last scenario the coal unit's minimum is above all demand.
    (tmp_path / "loads.csv").write_text("zone:1,zone:2\n" + "30,270\n" * 29 + "1,1\n")

    options = ("--at", AT, "--scenarios", "loads.csv", "--out", "results", "--flows")
    with started("pima", "real-time", "study", *options, folder=tmp_path) as program:
        program.says("Real time at")
        family = program.family()
        assert program.status() == 3, program.output
    assert len(family) == 2
    until(lambda: not living(family), "the server to end")
    assert "Traceback" not in program.output
    assert "30, of which 29 certified" in program.output
    assert program.output.count("no ramp limit") == 1
    assert len(pl.read_parquet(tmp_path / "results" / "flow.parquet")) >= 29 * 5


@pytest.mark.slow
@pytest.mark.parametrize("example", ["rts-gmlc", "texas2000"])
def test_a_demo_certifies_every_scenario_and_ends_with_its_report(tmp_path, example):
    said = run("pima", "demo", example, "--out", "demo", folder=tmp_path)
    study = tmp_path / "demo" / "study.toml"
    assert said.splitlines()[-1] == str(study.with_name("report.html"))
    assert study.with_name("report.html").stat().st_size
    summary = stored(study, "summary")
    assert stored(study, "days")["certified"].to_list() == [True] * 200
    assert summary["certified"].sum() == len(summary) == 10_000
    if example == "texas2000":
        assert summary["curtailed_mw"].mean() > 100
        assert len(stored(study, "risk_constraints")) > 5
