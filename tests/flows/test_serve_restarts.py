"""`pima serve` through the death of its processes, and on the user's own server."""

import pytest

from pima_core.study.runner import StudyRunner
from pima_core.study.store.steps import COMMIT
from tests.flows.harness import living, run, serving, stored, until
from tests.studies import AT, DAY, write_study

pytestmark = pytest.mark.slow

WIND = "available:4\n10\n80\n"


@pytest.mark.parametrize("stop", ["kill", "ctrl-c"])
def test_an_unfinished_run_and_a_waiting_file_resume_at_the_next_start(tmp_path, stop):
    study = write_study(tmp_path, serve={"day_ahead_cron": ""})
    with StudyRunner.open(study).store.lock(DAY, COMMIT), serving(study) as (first, api):
        deployment = api.call("/deployments/name/day-ahead/five-buses", "GET")
        parameters = {"date": str(DAY), "hours": [17]}
        held = api.call(f"/deployments/{deployment['id']}/create_flow_run", parameters=parameters)
        until(lambda: api.tasks(held), "the run to start")
        family = first.family()
        first.process.kill() if stop == "kill" else first.press_ctrl_c()
        until(lambda: not living(family), "its processes to end")
    (tmp_path / "inbox" / f"{DAY}T1705.csv").write_text(WIND)

    with serving(study) as (second, api):
        until((tmp_path / "inbox" / "done" / f"{DAY}T1705.csv").exists, "the file")
        [resumed] = api.ended(f"day-ahead {DAY}")
        assert (resumed["id"], resumed["state_name"]) == (held["id"], "Completed")
        assert second.press_ctrl_c() == 0
    assert len(stored(study, "summary")) == 2
    assert "Traceback" not in first.output + second.output


def test_with_the_users_server_it_starts_none_and_outlives_a_dead_worker(api, prepared):
    study = prepared(name="guest", serve={"day_ahead_cron": ""})
    with serving(study, api) as (program, _):
        [_, worker] = program.family()
        worker.kill()
        (study.parent / "inbox" / f"{DAY}T1705.csv").write_text(WIND)
        assert api.ended(f"guest real-time {AT}")[0]["state_name"] == "Completed"
        assert program.press_ctrl_c() == 0


def test_a_command_reports_to_the_server_that_serves_its_study(prepared):
    study = prepared(serve={"day_ahead_cron": ""})
    with serving(study) as (_, api):
        run("pima", "real-time", ".", "--at", AT, "--draw", "5", folder=study.parent)
        assert api.ended(f"real-time {AT}")[0]["state_name"] == "Completed"


def test_every_five_minutes_the_interval_of_the_moment_is_cleared(prepared):
    settings = {"day_ahead_cron": "", "today": str(DAY), "every_five_minutes": True, "draw": 20}
    study = prepared(serve=settings)
    with serving(study) as (_, api):
        [tick] = api.ended("five buses real-time")
    assert (tick["state_name"], tick["auto_scheduled"]) == ("Completed", True)
    assert stored(study, "summary")["date"].to_list() == [DAY] * 20


def test_simulated_days_follow_the_day_ahead_that_was_missed(tmp_path):
    settings = {"today": "2021-11-04", "hours": [], "simulate": True, "simulate_draw": 20}
    study = write_study(tmp_path, serve={"day_ahead_cron": "0 0 * * *", **settings})
    with serving(study) as (program, api):
        [run] = api.ended(f"simulate {DAY}")
        assert run["state_name"] == "Completed"
        assert program.press_ctrl_c() == 0
    assert len(stored(study, "days").filter(date=DAY)) == 20
    assert (tmp_path / "reports" / f"{DAY}.html").exists()
    assert "Traceback" not in program.output
