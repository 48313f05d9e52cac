"""`simulate`, `backtest` and `--to`, seen through a real server."""

import shlex
from datetime import timedelta

import polars as pl
import pytest
from prefect.client.orchestration import get_client
from prefect.flow_engine import run_flow

from pima_core.study.days.plan import PART_DAYS
from pima_core.study.runner import StudyRunner
from pima_flows.serving.deployments import FLOWS, register
from pima_flows.simulate import simulate
from tests.flows.harness import (
    assert_same_results,
    bars,
    figures,
    run,
    started,
    stored,
    tables,
    until,
)
from tests.studies import DAY, write_study

NEXT = DAY + timedelta(days=1)


def write_days(study, **east_mw):
    """Hourly days on which the east's load is flat, but for the value at noon."""
    rows = [
        f"{name},{DAY} {hour:02}:00,{noon_mw if hour == 12 else 200},{30 if noon_mw > 1 else 1}"
        for name, noon_mw in east_mw.items()
        for hour in range(24)
    ]
    path = study.parent / "days.csv"
    path.write_text("\n".join(["scenario,time,zone:2,zone:1", *rows]) + "\n")
    return path


def test_simulate_shows_its_progress_risk_and_worst_days(connected, prepared, pima):
    study = prepared(name="risky")
    # The coal unit cannot run below 40 MW, and the east cannot be sent 2,000.
    days, out = write_days(study, usual=200, short=2000, idle=1), study.parent / "out"
    options = ("--scenarios", days, "--detail", "short, usual", "--out", out)
    status, said = pima("simulate", study, "--date", DAY, *options)

    assert status == 3
    assert "1 day with no answer" in said
    assert "No answer: idle" in said
    assert set(pl.read_parquet(out / "lmp.parquet")["scenario"]) == {"short", "usual"}
    [ended] = connected.ended(f"risky simulate {DAY}")
    shown, cost = tables(connected, ended), pl.read_parquet(out / "days.parquet")["cost"]
    lines = figures(shown["risky-simulate"])
    assert lines["Cost"].startswith(f"mean {cost.mean():,.0f} ± ")
    assert lines["Chance of shedding"].startswith("50.0%")
    assert [row["Scenario"] for row in shown["risky-simulate-worst"]] == ["short", "usual"]
    assert bars(connected, ended) == {"Parts simulated": 100}
    command = shlex.split(shown["risky-report"][0]["Write it with"])
    assert command[:5] == ["pima", "report", str(study), "--date", str(DAY)]
    for name in ("pima.load.shed", "pima.scenario.infeasible"):
        [event] = until(lambda name=name: connected.events(name, "pima.study.risky"), name)
        assert (event["payload"]["count"], event["payload"]["of"]) == (1, 3)


@pytest.mark.parametrize("kind", ["threads", pytest.param("processes", marks=pytest.mark.slow)])
def test_simulated_days_do_not_depend_on_the_workers(connected, prepared, kind):
    alone = prepared("alone", workers={"count": 1})
    shared = prepared("shared", workers={"count": 2, "kind": kind})
    for study in (alone, shared):
        simulate(str(study), str(DAY), draw=PART_DAYS + 1)
    assert_same_results(shared, alone)


def test_a_rerun_clears_only_the_parts_that_are_left(connected, prepared, monkeypatch):
    simulate_part, asked = StudyRunner.simulate_part, []

    def failing_once(study, simulation, part):
        asked.append(part)
        if asked == [0, 1]:
            raise MemoryError
        simulate_part(study, simulation, part)

    monkeypatch.setattr(StudyRunner, "simulate_part", failing_once)
    study = prepared(workers={"count": 1})
    with pytest.raises(MemoryError):
        simulate(str(study), str(DAY), draw=PART_DAYS + 1)
    assert simulate(str(study), str(DAY), draw=PART_DAYS + 1).certified == PART_DAYS + 1
    assert asked == [0, 1, 1]


@pytest.mark.slow
def test_a_killed_simulation_resumes_to_the_same_results(connected, prepared):
    whole, killed = prepared("whole"), prepared("killed", name="killed", workers={"count": 1})
    simulate(str(whole), str(DAY), draw=8 * PART_DAYS)
    command = ("pima", "simulate", ".", "--date", DAY, "--draw", 8 * PART_DAYS)
    with started(*command, folder=killed.parent, api=connected) as program:
        [first] = until(lambda: connected.runs("killed simulate"), "the run")
        until(lambda: bars(connected, first).get("Parts simulated"), "a finished part")
        program.process.kill()
    assert not (killed.parent / "store" / "days").exists()
    run(*command, folder=killed.parent, api=connected)

    assert_same_results(killed, whole)
    [second] = connected.ended("killed simulate")
    until(lambda: "store daily risk" in str(connected.tasks(second)), "its tasks")
    assert "simulate part 0" not in str(connected.tasks(second))


@pytest.mark.parametrize("on", [False, True])
def test_a_scheduled_day_ahead_queues_its_simulation_if_asked(connected, prepared, on):
    serve = {"day_ahead_cron": "", "today": "2021-11-04", "hours": [], "simulate_draw": 7}
    path = prepared(
        name=f"follows {on}", serve=serve | ({"simulate": True} if on else {"reports": False})
    )
    with get_client(sync_client=True) as client:
        ids = register(StudyRunner.open(path), client)
        scheduled = client.create_flow_run_from_deployment(ids["day-ahead"])
        run_flow(FLOWS["day-ahead"], scheduled)

    wanted = {"deployment_id": {"any_": [str(ids["simulate"])]}}
    queued = [each["parameters"] for each in connected.call("/flow_runs/filter", flow_runs=wanted)]
    assert queued == [{"study": str(path), "date": str(DAY), "draw": 7}] * on
    [where] = tables(connected, {"id": str(scheduled.id)})[f"follows-{on}-report".lower()]
    page = path.parent / "reports" / f"{DAY}.html"
    assert (where.get("File"), page.exists()) == (str(page) if on else None, on)


def test_to_runs_each_day_from_the_end_of_the_one_before(connected, tmp_path, pima):
    study = write_study(tmp_path, must_run=True, sampling={"samples": 10})
    span = (study, "--date", DAY, "--to", NEXT)
    status, said = pima("day-ahead", *span, "--hours", "17")
    assert (status, said.count("from a cold start")) == (0, 1)
    assert "nan" not in said.replace(str(tmp_path), "")
    assert pima("replay", *span)[0] == 0
    status, said = pima("simulate", *span, "--draw", "3", "--out", tmp_path / "out")

    assert status == 0
    assert "Out of date" not in said
    assert stored(study, "intervals")["date"].to_list() == [DAY] * 288 + [NEXT] * 288
    days = pl.read_parquet(tmp_path / "out" / "*" / "days.parquet", hive_partitioning=True)
    assert days["date"].to_list() == [DAY] * 3 + [NEXT] * 3


def test_backtest_shows_each_day_beside_its_band_and_where_its_page_is(connected, tmp_path, pima):
    study, out = write_study(tmp_path, must_run=True, name="scored"), tmp_path / "scores"
    status, said = pima("backtest", study, "--date", DAY, "--to", NEXT, "--draw", 20, "--out", out)

    assert status == 0
    cost = pl.read_parquet(out / "calibration.parquet").filter(quantity="cost")
    [ended] = connected.ended(f"scored backtest {DAY} to {NEXT}")
    shown = tables(connected, ended)
    lines = figures(shown["scored-backtest"])
    assert lines["Cost"].startswith(f"90% band held {cost['inside'].mean():.0%}")
    assert lines["Cost"] in said
    assert lines["Page"] == str(out / "index.html")
    assert (out / "index.html").exists()
    replayed = [row["Replayed"] for row in shown["scored-backtest-days"]]
    assert replayed == [f"{dollars:,.0f} $" for dollars in cost["actual"]]
    assert bars(connected, ended) == {"Days scored": 100}
