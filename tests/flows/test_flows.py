"""The flows, called from Python and seen through a real server."""

import errno
from collections import Counter

import pytest

from pima_core.errors import InputError
from pima_core.study.runner import StudyRunner
from pima_flows.day_ahead import day_ahead
from pima_flows.real_time import real_time
from pima_flows.replay import replay
from pima_flows.simulate import simulate
from tests.flows.harness import assert_same_results, bars, figures, stored, tables, until
from tests.studies import AT, DAY, write_study


def test_day_ahead_shows_its_commitment_progress_and_accuracy(connected, tmp_path):
    study = write_study(tmp_path, name="Día <b>one")
    done = day_ahead(str(study), str(DAY), [7, 17])

    [run] = connected.ended("Día <b>one day-ahead 2021-11-05")
    shown = tables(connected, run)
    commitment = figures(shown["d-a-b-one-commitment"])
    assert commitment["Commitment cost"] == f"{done.commitment.cost:,.0f} $"
    assert commitment["Gap"].endswith("%")
    assert [row["Hour"] for row in shown["d-a-b-one-accuracy"]] == [f"{DAY} 07:00", f"{DAY} 17:00"]
    assert bars(connected, run) == {"Hours sampled": 100, "Hours trained": 100}
    until(lambda: f"train {DAY} 17:00" in [task["name"] for task in connected.tasks(run)], "tasks")

    again = day_ahead(str(study), str(DAY), [7, 17])
    assert again.commitment.reused
    assert [model.reused for model in again.models] == [True, True]


def test_real_time_shows_paths_prices_constraints_and_shedding(connected, prepared):
    study = prepared(name="shown")
    summary = real_time(str(study), AT, draw=100)

    [run] = connected.ended(f"shown real-time {AT}")
    shown, paths = tables(connected, run), Counter(stored(study, "summary")["path"])
    facts = figures(shown["shown-real-time"])
    assert facts["Scenarios"] == "100, of which 100 certified"
    assert f"{paths['direct']} direct" in facts["Paths"]
    assert f"{summary.outcome.lmp.high:.2f}" in facts["Prices"]
    assert facts["Load shed"] == "none"
    assert shown["shown-real-time-constraints"][0]["Constraint"] in facts["Most often binding"]


def test_replay_stores_twelve_intervals_an_hour(connected, prepared):
    study = prepared(name="replayed")
    replay(str(study), str(DAY), [17, 18])

    [run] = connected.ended(f"replayed replay {DAY}")
    assert stored(study, "intervals")["certified"].to_list() == [True] * 24
    assert figures(tables(connected, run)["replayed-replay"])["Intervals"].startswith("24,")


def test_shedding_infeasibility_and_a_damaged_model_each_emit_an_event(connected, prepared):
    study = prepared(name="alarms")
    # The coal unit cannot run below 40 MW, and the east cannot be sent 2,000.
    (study.parent / "extremes.csv").write_text(
        "scenario,zone:1,zone:2\nusual,30,270\nshort,30,2000\nidle,1,1\n"
    )
    for model in (study.parent / "store" / "models").rglob("*.parquet"):
        model.write_bytes(model.read_bytes()[:100])
    real_time(str(study), AT, "extremes.csv")

    def payload(name):
        [event] = until(lambda: connected.events(name, "pima.study.alarms"), name)
        return event["payload"]

    shed = payload("pima.load.shed")
    assert (shed["count"], shed["of"]) == (1, 3)
    assert shed["max_mw"] == stored(study, "summary")["shed_mw"].max()
    assert list(payload("pima.scenario.infeasible")["causes"]) == ["idle"]
    assert payload("pima.model.unhelpful")["reason"] == "damaged"


@pytest.mark.parametrize(
    ("name", "at", "state", "cause"),
    [
        ("uncommitted", "2021-11-06 17:05", "NoCommitment", "has no commitment for 2021-11-06"),
        ("misread", AT, "BadInput", "absent.csv"),
    ],
)
def test_bad_input_fails_the_run_with_its_cause(connected, prepared, name, at, state, cause):
    with pytest.raises(InputError, match=cause):
        real_time(str(prepared(name=name)), at, "absent.csv")
    [run] = connected.ended(f"{name} real-time")
    assert run["state_name"] == state
    assert cause in run["state"]["message"]


@pytest.mark.parametrize(("code", "calls"), [(errno.ESTALE, 2), (errno.ENOSPC, 1), (None, 1)])
def test_only_a_transient_fault_is_tried_again(connected, prepared, monkeypatch, code, calls):
    fault = OSError(code, "fault") if code else ZeroDivisionError("fault")
    clear_part, attempts = StudyRunner.clear_part, []

    def failing_once(*arguments):
        attempts.append(arguments)
        if len(attempts) == 1:
            raise fault
        clear_part(*arguments)

    monkeypatch.setattr(StudyRunner, "clear_part", failing_once)
    study = prepared()
    state = real_time(str(study), AT, draw=10, return_state=True)
    assert len(attempts) == calls
    assert state.is_completed() == (calls == 2)
    assert not list((study.parent / "store" / "_work" / "scratch").iterdir())


@pytest.mark.parametrize("kind", ["threads", pytest.param("processes", marks=pytest.mark.slow)])
def test_results_do_not_depend_on_the_number_of_workers(connected, prepared, kind):
    alone = prepared("alone", workers={"count": 1, "batch": 40})
    shared = prepared("shared", workers={"count": 3, "batch": 40, "kind": kind})
    for study in (alone, shared):
        real_time(str(study), AT, draw=200)
    assert_same_results(shared, alone)


def test_the_flows_keep_the_parameters_that_deployments_name():
    assert {
        f"{flow.fn.__module__}.{flow.fn.__name__}": " ".join(flow.parameters.properties)
        for flow in (day_ahead, real_time, replay, simulate)
    } == {
        "pima_flows.day_ahead.day_ahead": "study date hours",
        "pima_flows.real_time.real_time": "study at scenarios draw method out flows",
        "pima_flows.replay.replay": "study date hours",
        "pima_flows.simulate.simulate": "study date scenarios draw detail out several_days",
    }
