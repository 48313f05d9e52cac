"""Whatever stops `day-ahead`, the same command ends with the results of an undisturbed run."""

import os
import random
import shlex
import subprocess
import time

import pytest

from tests.flows.harness import (
    BIN,
    assert_same_results,
    environment,
    living,
    results,
    run,
    started,
    until,
)
from tests.studies import DAY, write_study

COMMAND = ("pima", "day-ahead", "study.toml", "--date", str(DAY), "--hours", "7,12,17")


@pytest.fixture(scope="module")
def undisturbed(api, tmp_path_factory):
    """The study, and when each of its files appeared, in seconds from the start of the flow."""
    study = write_study(tmp_path_factory.mktemp("undisturbed"))
    with started(*COMMAND, folder=study.parent, api=api) as program:
        program.says("Day ahead for")
        start = time.time()
        assert program.status() == 0
    files = (study.parent / "store").glob("*/date=*/*")
    return study, sorted(file.stat().st_mtime - start for file in files)


@pytest.mark.parametrize("kills", [1, pytest.param(20, marks=pytest.mark.slow)])
def test_a_killed_run_resumes(api, undisturbed, tmp_path, kills):
    reference, written_s = undisturbed
    dice, files_at_kill = random.Random(kills), []
    while len(files_at_kill) < kills:
        study = write_study(tmp_path / f"{time.monotonic_ns()}")
        with started(*COMMAND, folder=study.parent, api=api) as program:
            program.says("Day ahead for")
            # Most of a run is spent between writes, so every other kill aims at one.
            if len(files_at_kill) % 2:
                time.sleep(dice.uniform(0, written_s[-1]))
            else:
                _wait_for_writes(study, dice.randint(1, 7), program)
            program.process.kill()
            if program.status() == 0:
                continue
        files_at_kill.append(len(results(study)))  # Reads every file, so each must be whole.
        run(*COMMAND, folder=study.parent, api=api)
        assert_same_results(study, reference)
    print(f"Files stored at each kill, of {len(written_s)}: {files_at_kill}")


def _wait_for_writes(study, count, program):
    """Returns as the store begins its `count`th write."""
    seen, scratch = set(), study.parent / "store" / "_work" / "scratch"
    while len(seen) < count and program.process.poll() is None:
        seen.update(scratch.glob("*"))
        time.sleep(0.001)


def test_a_run_on_a_full_disk_says_so_and_resumes(api, undisturbed, tmp_path):
    reference, _ = undisturbed
    study = write_study(tmp_path)
    (tmp_path / "store").mkdir()
    sizes = [file.stat().st_size for file in (reference.parent / "store").glob("*/date=*/*")]
    pima = shlex.join([str(BIN / COMMAND[0]), *COMMAND[1:]])
    # The small disk exists only in this shell's own mount namespace.
    script = f"""
        mount -t tmpfs -o size={sum(sizes) // 2} tmpfs store || exit 77
        {pima} > full.log 2>&1; echo $? > full.status
        cp -r store saved
    """
    shell = ["unshare", "--mount", *(["--map-root-user"] if os.geteuid() else []), "sh", "-c"]
    try:
        subprocess.run([*shell, script], cwd=tmp_path, env=environment(tmp_path, api), check=True)
    except (FileNotFoundError, subprocess.CalledProcessError):
        pytest.skip("a small disk cannot be mounted here")
    (tmp_path / "saved").replace(tmp_path / "store")

    said = (tmp_path / "full.log").read_text()
    assert (tmp_path / "full.status").read_text() == "1\n", said
    assert "No space left" in said
    assert "Traceback" not in said
    assert 0 < len(results(study)) < len(sizes)
    run(*COMMAND, folder=tmp_path, api=api)
    assert_same_results(study, reference)


@pytest.mark.slow
def test_two_runs_at_once_leave_one_result(api, undisturbed, tmp_path):
    study = write_study(tmp_path)
    with (
        started(*COMMAND, folder=tmp_path, api=api) as first,
        started(*COMMAND, folder=tmp_path, api=api) as second,
    ):
        assert (first.status(), second.status()) == (0, 0)
    assert_same_results(study, undisturbed[0])


@pytest.mark.slow
@pytest.mark.parametrize("stop", ["kill", "ctrl-c"])
def test_a_stopped_command_takes_its_server_and_workers_with_it(tmp_path, stop):
    write_study(tmp_path, workers={"kind": "processes", "count": 2})
    with started(*COMMAND, folder=tmp_path) as program:
        until(lambda: list(tmp_path.glob("store/samples/*/*")), "a sample")
        family = program.family()
        if stop == "kill":
            program.process.kill()
        else:
            assert program.press_ctrl_c() == 130
        until(lambda: not living(family), "its processes to end")
    assert len(family) >= 4
    assert "Traceback" not in program.output
