"""deployments/prefect.yaml, used as its own first lines say."""

import shutil
from pathlib import Path

import pytest

from tests.flows.harness import run, started, stored
from tests.studies import AT, DAY, write_study


@pytest.mark.slow
def test_a_process_worker_runs_the_deployed_flows(api, tmp_path):
    study = write_study(
        tmp_path / "study",
        name="pooled",
        serve={"today": "2021-11-04", "simulate": True, "simulate_draw": 9},
    )
    (study.parent / "wind.csv").write_text("available:4\n10\n80\n")
    shutil.copy(Path(__file__).parents[2] / "deployments" / "prefect.yaml", tmp_path)
    place = {"folder": tmp_path, "api": api}
    variables = {"PIMA_STUDY": str(study.parent), "PIMA_TIME_ZONE": "America/New_York"}
    run("prefect", "work-pool", "create", "pima", "--type", "process", **place)
    run("prefect", "deploy", "--all", **place, **variables)

    deployment = api.call("/deployments/name/day-ahead/pool", "GET")
    assert deployment["schedules"][0]["schedule"]["timezone"] == "America/New_York"
    with started("prefect", "worker", "start", "--pool", "pima", **place):
        parameters = {"hours": [17]}
        api.call(f"/deployments/{deployment['id']}/create_flow_run", parameters=parameters)
        assert api.ended(f"pooled day-ahead {DAY}")[0]["state_name"] == "Completed"
        assert api.ended(f"pooled simulate {DAY}")[0]["state_name"] == "Completed"
        api.emit(at=AT, scenarios="wind.csv")
        assert api.ended(f"pooled real-time {AT}")[0]["state_name"] == "Completed"
    assert stored(study, "summary")["certified"].to_list() == [True, True]
    assert len(stored(study, "days")) == 9
