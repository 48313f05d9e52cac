"""The manual's examples run, its commands parse, and its links lead somewhere."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
import typer

from pima_cli.main import app
from tests.flows.harness import BIN, environment
from tests.formats.case_files import CASES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run -->\n)?```(sh|python)\n(.*?)```", re.DOTALL)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "page", [p for p in PAGES if not all(long for long, _, _ in blocks(p))], ids=lambda p: p.name
)
def test_the_examples_run_in_order(page, tmp_path, monkeypatch):
    # What the reader is taken to have brought along.
    shutil.copy(CASES / "plain.m", tmp_path / "case.m")
    (tmp_path / "scenarios.csv").write_text("scenario,load:2\nlow,40\nhigh,120\n")
    monkeypatch.chdir(tmp_path)
    variables, names = environment(tmp_path), {}
    variables["PATH"] = f"{BIN}:{variables['PATH']}"
    for long, language, code in blocks(page):
        if not long and language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif not long:
            ran = subprocess.run(["sh", "-ec", code], env=variables, capture_output=True, text=True)
            assert ran.returncode == 0, ran.stderr


def test_every_command_in_the_manual_parses():
    commands = typer.main.get_command(app).commands
    code = "\n".join(code for page in PAGES for _, kind, code in blocks(page) if kind == "sh")
    lines = re.findall(r"^pima (.*)", code, re.MULTILINE)
    assert len(lines) > 20
    for line in lines:
        name, *arguments = shlex.split(line, comments=True)
        commands[name].make_context(name, arguments)


@each_page
def test_every_link_leads_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text(encoding="utf-8")):
        path, _, anchor = target.partition("#")
        file = page.parent / path if path else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
            slugs = [re.sub(r"[^\w\- ]", "", text).lower().replace(" ", "-") for text in headings]
            assert anchor in slugs, target
