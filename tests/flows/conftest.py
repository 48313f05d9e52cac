import atexit
import os
import shutil
import subprocess
import tempfile

import pytest

from pima_flows.server.launch import python_module, server_for_command, stop_telemetry

# Prefect reads these as it is imported, which is while tests are collected.
stop_telemetry()
for _name in [name for name in os.environ if name.startswith("PREFECT_API")]:
    del os.environ[_name]
os.environ["PREFECT_HOME"] = tempfile.mkdtemp(prefix="pima-tests-")
atexit.register(shutil.rmtree, os.environ["PREFECT_HOME"], ignore_errors=True)


@pytest.fixture(scope="session")
def api(tmp_path_factory):
    """A real server that stands for the user's own."""
    from tests.flows.harness import Api

    command = python_module("pima_flows.server.process", "0", str(tmp_path_factory.mktemp("home")))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as server:
        api = Api(f"http://127.0.0.1:{int(server.stdout.readline())}/api")
        api.call("/health", "GET")
        yield api


@pytest.fixture
def connected(api, monkeypatch, tmp_path):
    """Flows that are called in this process report to that server."""
    monkeypatch.setenv("PREFECT_API_URL", api.url)
    with server_for_command(tmp_path):
        yield api


@pytest.fixture(scope="session")
def _prepared(tmp_path_factory):
    from pima_core.study.runner import StudyRunner
    from tests.studies import AT, DAY, write_study

    study = StudyRunner.open(write_study(tmp_path_factory.mktemp("prepared")))
    study.commit(DAY)
    study.train(study.clock.hour_of(study.parse_time(AT)))
    return study.folder


@pytest.fixture
def prepared(_prepared, tmp_path):
    """Makes copies of a study whose day is committed and whose hour 17 is trained."""
    from tests.studies import write_settings

    def copy(folder="study", **sections):
        return write_settings(shutil.copytree(_prepared, tmp_path / folder), **sections)

    return copy


@pytest.fixture
def pima(capsys):
    """Runs a command in this process; gives its exit status and all that it printed."""
    from pima_cli.main import main

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, "".join(capsys.readouterr())

    return call
