"""Which day-ahead runs `serve` makes up for. New York is at UTC−4 on these days."""

from datetime import UTC, date, datetime, timedelta

import pytest
from prefect.client.orchestration import get_client

from pima_core.study.runner import StudyRunner
from pima_flows.serving.catch_up import catch_up, missed_days
from pima_flows.serving.deployments import register
from pima_flows.today import data_day
from tests.studies import DAY, write_study


def local(day, hour, minute=0):
    return datetime(2021, 11, day, hour, minute, tzinfo=UTC) + timedelta(hours=4)


def november(day):
    return date(2021, 11, day)


@pytest.mark.parametrize(
    ("cron", "now", "missed"),
    [
        ("0 11 * * *", local(3, 10, 59), {3: local(2, 11)}),
        ("0 11 * * *", local(3, 11), {3: local(2, 11), 4: local(3, 11)}),
        ("0 11 * * *", local(3, 23, 59), {3: local(2, 11), 4: local(3, 11)}),
        ("0 0 * * *", local(3, 0, 1), {3: local(2, 0), 4: local(3, 0)}),
        ("0 9,15 * * *", local(3, 16), {3: local(2, 9), 4: local(3, 9)}),
        ("0 11 * * wed", local(3, 12), {4: local(3, 11)}),
        ("0 11 * * mon", local(3, 12), {}),
        ("", local(3, 12), {}),
    ],
)
def test_only_today_and_tomorrow_are_made_up_for_once_due(tmp_path, cron, now, missed):
    study = StudyRunner.open(write_study(tmp_path, serve={"day_ahead_cron": cron}))
    assert missed_days(study, now) == {november(day): due for day, due in missed.items()}


def test_data_in_the_past_catch_up_on_their_own_days(tmp_path):
    study = StudyRunner.open(write_study(tmp_path, serve={"today": "2021-11-01"}))
    first = datetime(2030, 1, 2, 20, tzinfo=UTC)
    data_day(study, first)
    assert list(missed_days(study, first + timedelta(days=4))) == [november(5), november(6)]


def test_a_committed_day_is_left_as_it_is(prepared):
    assert list(missed_days(StudyRunner.open(prepared()), local(5, 12))) == [november(6)]


def test_today_is_not_committed_under_a_committed_tomorrow(prepared, caplog):
    assert missed_days(StudyRunner.open(prepared()), local(4, 12)) == {}
    assert f"--date 2021-11-04 --to {DAY}" in caplog.text


def test_a_due_day_with_no_forecast_is_named(tmp_path, caplog):
    assert list(missed_days(StudyRunner.open(write_study(tmp_path)), local(8, 20))) == [november(8)]
    assert "2021-11-09 was due to be committed, and cannot be" in caplog.text


def test_a_run_that_already_waits_is_not_made_again(connected, tmp_path):
    study = StudyRunner.open(write_study(tmp_path, name="caught up"))
    with get_client(sync_client=True) as client:
        deployment = register(study, client)["day-ahead"]
        for now in (local(3, 10), local(3, 12), local(3, 13)):
            catch_up(study, client, deployment, now)
    wanted = {"deployment_id": {"any_": [str(deployment)]}, "tags": {"all_": ["catch-up"]}}
    runs = connected.call("/flow_runs/filter", flow_runs=wanted, sort="EXPECTED_START_TIME_ASC")
    due = [datetime.fromisoformat(run["expected_start_time"]) for run in runs]
    assert due == [local(2, 11), local(3, 11)]
    connected.call(f"/deployments/{deployment}", "DELETE")
