"""A real scheduler and two worker processes, on loopback."""

import re
import socket
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest
from distributed import Client

from pima_core.errors import InputError
from pima_core.study.days.plan import PART_DAYS
from pima_flows.day_ahead import day_ahead
from pima_flows.real_time import real_time
from pima_flows.simulate import simulate
from tests.flows.harness import assert_same_results, run, started, stored, until
from tests.studies import AT, DAY, write_study

MANUAL = (Path(__file__).parents[2] / "docs" / "production.md").read_text(encoding="utf-8")


def documented(role, address=""):
    """The manual's command, on free ports and for one process."""
    line = re.search(rf"^dask {role} .*(?= &)", MANUAL, re.MULTILINE)[0]
    line = line.replace("tcp://127.0.0.1:8786", address).replace("--nworkers 2", "--no-nanny")
    return re.sub(r"\b878[67]\b", "0", line).split()


@pytest.fixture
def cluster(tmp_path):
    """The workers are told nothing of the study or of Prefect's server."""
    with ExitStack() as stack:
        scheduler = stack.enter_context(started(*documented("scheduler"), folder=tmp_path))
        address = scheduler.says(r"tcp://127\.0\.0\.1:\d+")[0]
        command = documented("worker", address)
        workers = {
            name: stack.enter_context(started(*command, "--name", name, folder=tmp_path))
            for name in ("first", "second")
        }
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2)
        processes = [each for one in (scheduler, *workers.values()) for each in one.family()]
        sockets = [each for process in processes for each in process.net_connections()]
        assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
        yield SimpleNamespace(address=address, workers=workers, client=client)


def kill_a_busy_worker(cluster, task):
    """Kills the first worker while it runs such a task."""
    workers = cluster.client.scheduler_info()["workers"]
    [first] = [address for address, worker in workers.items() if worker["name"] == "first"]
    until(lambda: any(task in key for key in cluster.client.processing()[first]), task)
    cluster.workers["first"].process.kill()


def test_a_batch_and_simulated_days_equal_the_local_ones_though_a_worker_is_killed(
    connected, prepared, cluster
):
    local = prepared("local", workers={"batch": 50})
    remote = prepared("remote", workers={"batch": 50, "dask_scheduler": cluster.address})
    real_time(str(local), AT, draw=1000)

    command = ("pima", "real-time", remote, "--at", AT, "--draw", "1000")
    with started(*command, folder=remote.parent, api=connected) as program:
        until(lambda: list(remote.parent.glob("store/_work/scratch/*/part-*")), "a cleared part")
        kill_a_busy_worker(cluster, "clear_part")
        assert program.status() == 0, program.output
    assert "this machine" not in program.output
    assert len(stored(remote, "summary")) == 1000

    for study in (local, remote):
        simulate(str(study), str(DAY), draw=PART_DAYS + 1)
    assert "simulate part 1" in cluster.workers["second"].output
    assert_same_results(remote, local)


@pytest.mark.slow
@pytest.mark.parametrize("killed_in", [None, "sample_hour", "train_hour"])
def test_samples_and_models_equal_the_local_ones(tmp_path, api, cluster, killed_in):
    local = write_study(tmp_path / "local")
    remote = write_study(tmp_path / "remote", workers={"dask_scheduler": cluster.address})
    command = ("pima", "day-ahead", "study.toml", "--date", DAY, "--hours", "6-11")
    run(*command, folder=local.parent, api=api)
    with started(*command, folder=remote.parent) as program:
        if killed_in:
            kill_a_busy_worker(cluster, killed_in)
        assert program.status() == 0, program.output
    assert "Traceback" not in program.output
    assert f"train {DAY}" in cluster.workers["second"].output
    assert_same_results(remote, local)


def test_without_its_scheduler_real_time_goes_on_and_day_ahead_says_why_not(
    connected, prepared, monkeypatch
):
    monkeypatch.setattr("pima_flows.workers._CONNECT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        study = prepared(workers={"batch": 10, "dask_scheduler": address})
        assert real_time(str(study), AT, draw=20).outcome.certified == 20
        with pytest.raises(InputError, match="cannot be reached"):
            day_ahead(str(study), str(DAY), [17])
