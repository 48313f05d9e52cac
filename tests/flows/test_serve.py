"""`pima serve` with its own real server, from its start to Ctrl-C."""

import statistics
from datetime import UTC, date, datetime, timedelta
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import polars as pl
import pytest

from pima_core.study.runner import StudyRunner
from pima_core.study.store.steps import COMMIT
from tests.browser import browser_page
from tests.flows.harness import living, run, serving, stored, until
from tests.studies import DAY, LONG_DAY, write_study

TODAY = date(2021, 11, 4)
WIND = "scenario,available:4\ncalm,10\nbreeze,80\ngale,150\n"
FIRST_FILE = f"{DAY}T1700.csv"
BAD_FILES = {
    f"{DAY}T1725.csv": ("available:44\n10\n", "available:44"),
    f"{DAY}T1725.pdf": (WIND, "not a scenario file"),
    "tuesday.csv": (WIND, "Name the file for its interval"),
    "1999-01-01T0000.csv": (WIND, "no forecast"),
}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """A study that nobody has committed, with files that came before the server did."""
    # These tests name "today" and "tomorrow", so they must not run across the study's midnight.
    until(lambda: f"{datetime.now(ZoneInfo('America/New_York')):%H:%M}" < "23:56", "midnight")
    # A sixth field gives seconds, which spares the test up to a minute.
    settings = {
        "day_ahead_cron": "* * * * * */20",
        "today": str(TODAY),
        "hours": [17],
        "reports": False,
    }
    study = write_study(tmp_path_factory.mktemp("served"), serve=settings)
    inbox = study.parent / "inbox"
    inbox.mkdir()
    (inbox / FIRST_FILE).write_text(WIND)
    for name, (text, _) in BAD_FILES.items():
        (inbox / name).write_text(text)
    with serving(study) as (program, api):
        until(lambda: _on_schedule(api), "the schedule")
        _switch_off_schedule(api)
        until(lambda: _on_schedule(api)[0]["end_time"], "the scheduled run")
        until((inbox / "done" / FIRST_FILE).exists, "the first file")
        yield SimpleNamespace(study=study, inbox=inbox, program=program, api=api)

        family = program.family()
        assert program.press_ctrl_c() == 0
        assert not living(family)
        assert "Traceback" not in program.output


def _deployment(api, flow):
    return api.call(f"/deployments/name/{flow}/five-buses", "GET")


def _on_schedule(api):
    return [run for run in api.runs(f"day-ahead {DAY}") if run["auto_scheduled"]]


def _switch_off_schedule(api):
    deployment = _deployment(api, "day-ahead")
    [schedule] = deployment["schedules"]
    assert schedule["schedule"]["timezone"] == "America/New_York"
    api.call(f"/deployments/{deployment['id']}/schedules/{schedule['id']}", "DELETE")


def rows_at(study, at):
    return stored(study, "summary").filter(pl.col("time") == StudyRunner.open(study).parse_time(at))


def keys(api, run):
    return {artifact["key"] for artifact in api.artifacts(run)}


def test_the_schedule_commits_and_trains_the_next_day(served):
    run = _on_schedule(served.api)[0]
    assert (run["name"], run["state_name"]) == (f"five buses day-ahead {DAY}", "Completed")
    assert keys(served.api, run) >= {"five-buses-commitment", "five-buses-accuracy"}
    assert len(stored(served.study, "models").filter(date=DAY)) == 1


def test_today_and_tomorrow_were_due_before_the_start_and_are_committed_in_order(served):
    first, second = served.api.ended("five buses day-ahead", 2)[:2]
    assert [run["name"][-10:] for run in (first, second)] == [str(TODAY), str(DAY)]
    assert "catch-up" in first["tags"]
    assert stored(served.study, "commitment")["date"].unique().sort().to_list() == [TODAY, DAY]
    assert StudyRunner.open(served.study).stale(DAY) == []


def test_a_run_for_a_day_that_is_past_is_cancelled(served):
    due = (datetime.now(UTC) - timedelta(days=3)).isoformat()
    late = served.api.call(
        f"/deployments/{_deployment(served.api, 'day-ahead')['id']}/create_flow_run",
        state={"type": "SCHEDULED", "state_details": {"scheduled_time": due}},
    )

    def state():
        now = served.api.call(f"/flow_runs/{late['id']}", "GET")["state"]
        return now["type"] != "SCHEDULED" and now

    assert "Its day had passed" in until(state, "the late run")["message"]


def test_a_file_that_came_early_waits_for_its_commitment(served):
    *refused, last = served.api.ended(f"real-time {DAY} 17:00")
    assert {run["state_name"] for run in refused} <= {"NoCommitment"}
    assert last["state_name"] == "Completed"
    assert rows_at(served.study, f"{DAY} 17:00")["scenario"].to_list() == ["calm", "breeze", "gale"]


def test_the_same_file_twice_gives_one_result(served):
    for kept in (f"{DAY}T1710.csv", f"{DAY}T1710.2.csv"):
        (served.inbox / f"{DAY}T1710.csv").write_text(WIND)
        until((served.inbox / "done" / kept).exists, kept)
    first, _ = served.api.ended(f"real-time {DAY} 17:10", 2)
    assert "five-buses-real-time" in keys(served.api, first)
    assert rows_at(served.study, f"{DAY} 17:10")["certified"].to_list() == [True] * 3


def test_the_same_event_twice_gives_one_result(served):
    (served.study.parent / "wind.csv").write_text(WIND)
    served.api.emit("pima.study.another", at=f"{DAY} 17:20", scenarios="wind.csv")
    served.api.emit(at=f"{DAY} 17:15", scenarios="wind.csv")
    served.api.emit("pima.study.five-buses", at=f"{DAY} 17:15", scenarios="wind.csv")
    runs = served.api.ended(f"real-time {DAY} 17:15", 2)
    assert [run["state_name"] for run in runs] == ["Completed"] * 2
    assert "five-buses-real-time" in keys(served.api, runs[0])
    assert len(rows_at(served.study, f"{DAY} 17:15")) == 3
    assert not served.api.runs("17:20")


def test_an_event_without_a_time_fails_in_plain_sight(served):
    served.api.emit(scenarios="wind.csv")
    [run] = served.api.ended("real-time with bad input")
    assert "is not a time" in run["state"]["message"]


@pytest.mark.parametrize("name", BAD_FILES)
def test_a_bad_file_is_set_aside_with_the_reason(served, name):
    text, reason = BAD_FILES[name]
    until((served.inbox / "rejected" / name).exists, name)
    assert (served.inbox / "rejected" / name).read_text() == text
    assert reason in (served.inbox / "rejected" / f"{name}.reason.txt").read_text()


def test_a_late_day_ahead_run_does_not_hold_up_real_time(served):
    study, api = StudyRunner.open(served.study), served.api
    # Whoever holds this lock is committing that day, and the run must wait for them.
    with study.store.lock(LONG_DAY, COMMIT):
        late = api.call(
            f"/deployments/{_deployment(api, 'day-ahead')['id']}/create_flow_run",
            parameters={"date": str(LONG_DAY), "hours": [0]},
        )
        until(lambda: api.tasks(late), "the late run")
        (served.inbox / f"{DAY}T1730.csv").write_text(WIND)
        assert api.ended(f"real-time {DAY} 17:30")[0]["state_name"] == "Completed"
        assert api.runs(f"day-ahead {LONG_DAY}")[0]["state_name"] == "Running"

        api.call(f"/flow_runs/{late['id']}/set_state", state={"type": "CANCELLING"})
        assert api.ended(f"day-ahead {LONG_DAY}")[0]["state_name"] == "Cancelled"


def test_the_dashboard_shows_a_run_and_its_results(served):
    name = f"five buses real-time {DAY} 17:00"
    run = served.api.ended(name)[-1]
    dashboard = served.api.url.removesuffix("/api")
    with browser_page() as (page, _):
        page.set_default_timeout(120_000)
        page.route(lambda url: not url.startswith(f"{dashboard}/"), lambda route: route.abort())
        page.goto(dashboard)
        page.get_by_role("link", name="Runs", exact=True).first.click()
        page.locator(f"a[href*='{run['id']}']", has_text=name).first.click()
        page.get_by_role("tab", name="Artifacts").click()
        page.get_by_text("five-buses-real-time", exact=True).first.click()
        cell = page.get_by_role("cell", name="3, of which 3 certified")
        cell.wait_for()
        assert cell.is_visible()


def test_a_second_serve_on_the_study_is_refused(served):
    said = run("pima", "serve", ".", "--port", "0", folder=served.study.parent, status=2)
    assert "another pima serve" in said


@pytest.mark.parametrize("count", [6, pytest.param(100, marks=pytest.mark.slow)])
def test_triggered_runs_leave_memory_and_open_files_flat(served, count):
    readings, folder = [], served.study.parent
    for k in range(count):
        scenarios = folder / f"{count}-{k}.parquet"
        pl.DataFrame({"available:4": [k + j / 20 for j in range(1000)]}).write_parquet(scenarios)
        at = f"{DAY} {count // 100 * 3 + k // 12:02}:{k % 12 * 5:02}"
        if k % 2:
            served.api.emit(at=at, scenarios=str(scenarios))
        else:
            scenarios.rename(served.inbox / f"{at.replace(':', '').replace(' ', 'T')}.parquet")
        assert served.api.ended(f"real-time {at}")[0]["state_name"] == "Completed"
        family = living(served.program.family())
        megabytes = [process.memory_info().rss / 2**20 for process in family]
        readings.append((sum(megabytes), sum(process.num_fds() for process in family), megabytes))

    third = count // 3
    print(*(f"run {k}: {readings[k]}" for k in [*range(0, count, 10), count - 1]), sep="\n")
    for kind, allowance in enumerate((30, 8)):  # MB, and open files
        early, late = (
            [each[kind] for each in part] for part in (readings[third:-third], readings[-third:])
        )
        assert statistics.median(late) - statistics.median(early) < allowance
