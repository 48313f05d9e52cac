"""A real scheduler and two worker processes, on loopback."""

import socket
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from distributed import Client

from pima_core.errors import InputError
from pima_flows.day_ahead import day_ahead
from pima_flows.real_time import real_time
from tests.flows.harness import assert_same_results, run, started, stored, until
from tests.studies import AT, DAY, write_study

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture
def cluster(tmp_path):
    """The workers are told nothing of the study or of Prefect's server."""
    with ExitStack() as stack:
        command = ("dask", "scheduler", "--port", "0", *LOOPBACK)
        scheduler = stack.enter_context(started(*command, folder=tmp_path))
        address = scheduler.says(r"tcp://127\.0\.0\.1:\d+")[0]
        command = ("dask", "worker", address, "--nthreads", "1", "--no-nanny", *LOOPBACK)
        workers = {
            name: stack.enter_context(started(*command, "--name", name, folder=tmp_path))
            for name in ("first", "second")
        }
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2)
        yield SimpleNamespace(address=address, workers=workers, client=client)


def kill_a_busy_worker(cluster, task):
    """Kills the first worker while it runs such a task."""
    workers = cluster.client.scheduler_info()["workers"]
    [first] = [address for address, worker in workers.items() if worker["name"] == "first"]
    until(lambda: any(task in key for key in cluster.client.processing()[first]), task)
    cluster.workers["first"].process.kill()


def test_a_batch_equals_the_local_one_though_a_worker_is_killed(connected, prepared, cluster):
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
