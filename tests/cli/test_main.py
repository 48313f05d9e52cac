import os
import pty
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest

from tests.formats.case_files import CASES, edited
from tests.formats.new_york_files import write_downloads

COMMANDS = ["demo", "init", "check", "solve", "day-ahead", "real-time", "replay"]
COMMANDS += ["simulate", "backtest", "report", "evaluate", "serve"]


def test_the_version_is_the_packages(pima):
    assert pima("--version")[:2] == (0, f"pima {metadata.version('pima')}\n")


@pytest.mark.parametrize("command", COMMANDS)
def test_every_help_has_an_example(pima, command):
    assert f"Example: pima {command}" in pima(command, "--help").out


def test_check_says_what_a_case_and_its_scenarios_hold(pima):
    Path("s.csv").write_text("load:2;available:1\n80,5;0\n90;400\n")
    status, out, _ = pima("check", CASES / "two_islands.m", "--scenarios", "s.csv")
    assert status == 0
    assert "8 of 8 in service; islands: 2" in out
    assert "391.0 MW" in out
    assert "2 scenarios; columns: 1 load, 1 available; 0 to 400 MW" in out


def test_check_warns_of_islands_that_cannot_balance(pima, tmp_path):
    code = "mpc.gen(4, PMAX) = 50; mpc.gen(1, PMIN) = 400; mpc.storage = 1;"
    status, _, err = pima("check", edited(tmp_path, base="two_islands", then=code))
    assert status == 0
    assert "has 55.0 MW of load and can make only 50.0 MW" in err
    assert "has 336.0 MW of load and must make 400.0 MW" in err
    assert err.count("mpc.storage is left out") == 1


def test_check_lists_new_yorks_missing_files_and_then_reads_them(pima):
    assert "20180801isolf_csv.zip" in pima("init", "new-york", "ny").out
    write_downloads(Path("ny/downloads"))
    assert "Every input can be read" in pima("check", "ny").out
    for name in ("gen_prop.csv", "20181104isolf.csv"):
        Path("ny/downloads", name).unlink()
    status, _, err = pima("check", "ny/study.toml")
    assert status == 2
    assert "- gen_prop.csv, from" in err
    assert "- load forecasts" in err
    assert "actual loads" not in err


def test_solve_check_and_help_need_neither_prefect_nor_jax(tmp_path):
    script = """
import contextlib, sys
from pima_cli.main import main
for arguments in (["--help"], ["check", sys.argv[1]], ["solve", sys.argv[1], "--out", "out"]):
    with contextlib.suppress(SystemExit):
        main(arguments)
print("heavy:", *{"prefect", "jax", "cvxpy", "matplotlib"} & set(sys.modules))
"""
    command = [sys.executable, "-c", script, CASES / "plain.m"]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "1 certified" in ran.stdout
    assert ran.stdout.endswith("heavy:\n")
    assert (ran.stdout + ran.stderr).isascii()
    assert "\x1b" not in ran.stdout + ran.stderr


def test_a_terminal_gets_colour_and_names_stay_text():
    script = """
from pima_cli import terminal
with terminal.progress("[/a]") as say:
    say("[/b]")
terminal.show("[/c]", {"[red]bus": ":smile: [/d]"})
"""
    ours, theirs = pty.openpty()
    environment = {k: v for k, v in os.environ.items() if k != "NO_COLOR"} | {"TERM": "xterm"}
    command = [sys.executable, "-c", script]
    subprocess.run(command, stdout=theirs, stderr=theirs, env=environment, check=True)
    shown = os.read(ours, 1 << 16).decode()
    os.close(ours)
    os.close(theirs)
    assert all(text in shown for text in ("\x1b[36m", "[/c]", "[red]bus", ":smile: [/d]"))
