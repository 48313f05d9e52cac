"""Running `pima` as a user would, and asking a Prefect server what happened."""

import json
import os
import re
import signal
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

import httpx
import polars as pl
import psutil
from polars.testing import assert_frame_equal

BIN = Path(sys.executable).parent
PATIENCE_S = 400


def environment(folder, api=None):
    """Nothing of the tester's own Prefect settings."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    ours = {"PREFECT_HOME": str(folder / "prefect-home"), "DO_NOT_TRACK": "1"}
    return kept | ours | ({"PREFECT_API_URL": api.url} if api else {})


def until(condition, what):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what}."
        time.sleep(0.2)
    return value


class Program:
    """A command of this environment, in a process group of its own as a shell would start it."""

    def __init__(self, arguments, folder, env):
        name, *rest = map(str, arguments)
        self.log = folder / f"{name}-{time.monotonic_ns()}.log"
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                [BIN / name, *rest],
                cwd=folder,
                env=env,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )

    @property
    def output(self):
        return self.log.read_text()

    def says(self, pattern):
        """Waits for a line, and gives its match."""

        def found():
            ended = self.process.poll() is not None
            match = re.search(pattern, self.output)
            assert match or not ended, self.output
            return match

        return until(found, f"{pattern!r} in {self.log}")

    def family(self):
        """Its process and all that this has started."""
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(self.process.pid)
            return [parent, *parent.children(recursive=True)]
        return []

    def status(self):
        return self.process.wait(PATIENCE_S)

    def press_ctrl_c(self):
        os.killpg(self.process.pid, signal.SIGINT)
        return self.status()


@contextmanager
def started(*arguments, folder, api=None, **variables):
    program = Program(arguments, folder, environment(folder, api) | variables)
    try:
        yield program
    finally:
        for process in program.family() if program.process.poll() is None else []:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        program.process.wait()


def run(*arguments, folder, api=None, status=0, **variables):
    """The output of a command that must end with `status`, and without a traceback."""
    with started(*arguments, folder=folder, api=api, **variables) as program:
        assert program.status() == status, program.output
    assert "Traceback" not in program.output, program.output
    return program.output


@contextmanager
def serving(study, api=None):
    """`pima serve`, ready, and the API of its server."""
    with started("pima", "serve", study, "--port", "0", folder=study.parent, api=api) as program:
        program.says("Ready")
        yield program, api or Api(program.says(r"http://127\.0\.0\.1:\d+")[0] + "/api")


def living(processes):
    def lives(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        return False

    return list(filter(lives, processes))


class Api:
    """Prefect's REST interface, with none of our own code between."""

    def __init__(self, url):
        self.url = url

    def call(self, path, method="POST", **body):
        with httpx.Client(base_url=self.url, timeout=PATIENCE_S, trust_env=False) as client:
            while (response := client.request(method, path, json=body)).status_code == 503:
                time.sleep(0.2)  # SQLite was busy.
        return response.raise_for_status().json() if response.content else None

    def runs(self, name):
        """Those whose name holds `name`, oldest first."""
        wanted = {"name": {"like_": name}}
        return self.call("/flow_runs/filter", flow_runs=wanted, sort="START_TIME_ASC")

    def ended(self, name, count=1):
        """Waits until `count` such runs have ended, and gives them."""

        def enough():
            runs = [run for run in self.runs(name) if run["end_time"]]
            return len(runs) >= count and runs

        return until(enough, f"{count} ended runs named {name!r}")

    def artifacts(self, run):
        return self.call("/artifacts/filter", artifacts={"flow_run_id": {"any_": [run["id"]]}})

    def tasks(self, run):
        return self.call("/task_runs/filter", task_runs={"flow_run_id": {"any_": [run["id"]]}})

    def events(self, name, resource):
        wanted = {"event": {"name": [name]}, "resource": {"id": [resource]}}
        return self.call("/events/filter", filter=wanted)["events"]

    def emit(self, resource="forecaster", **payload):
        event = {
            "id": str(uuid.uuid4()),
            "occurred": datetime.now(UTC).isoformat(),
            "event": "pima.scenarios.ready",
            "resource": {"prefect.resource.id": resource},
            "payload": payload,
        }
        httpx.post(
            f"{self.url}/events", json=[event], timeout=60, trust_env=False
        ).raise_for_status()


def stored(study, table):
    """A table as a user reads it."""
    return pl.read_parquet(study.parent / "store" / table)


def results(study):
    """Every file of every table, but for the clock readings in the record of runs."""
    store = study.parent / "store"
    files = {path.relative_to(store): pl.read_parquet(path) for path in store.glob("*/date=*/*")}
    return {
        path: frame.select("step", "key", "seed") if path.parts[0] == "runs" else frame
        for path, frame in files.items()
    }


def assert_same_results(study, other):
    ours, theirs = results(study), results(other)
    assert ours
    assert sorted(ours) == sorted(theirs)
    for path, frame in ours.items():
        assert_frame_equal(frame, theirs[path], check_exact=True)


def tables(api, run):
    found = [artifact for artifact in api.artifacts(run) if artifact["type"] == "table"]
    return {artifact["key"]: json.loads(artifact["data"]) for artifact in found}


def figures(rows):
    return {row["Figure"]: row["Value"] for row in rows}


def bars(api, run):
    return {
        each["description"]: each["data"]
        for each in api.artifacts(run)
        if each["type"] == "progress"
    }
