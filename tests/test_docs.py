"""The manual's examples run, its commands parse, and its links lead somewhere."""

import re
import shlex
import shutil
import subprocess

import pytest
import typer

from pima_cli.main import app
from tests.flows.harness import BIN, environment
from tests.formats.case_files import CASES
from tests.manual import NOT_RUN, PAGES, PLAIN, ROOT, SLOW, SMALL, blocks, pages_with

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture
def run_as_written(tmp_path, monkeypatch):
    # What the reader is taken to have brought along.
    shutil.copy(CASES / "plain.m", tmp_path / "case.m")
    (tmp_path / "scenarios.csv").write_text("scenario,load:2\nlow,40\nhigh,120\n")
    monkeypatch.chdir(tmp_path)
    variables, names = environment(tmp_path), {}
    variables["PATH"] = f"{BIN}:{variables['PATH']}"

    def run(language, code):
        if language == "python":
            exec(code, names)
        else:
            ran = subprocess.run(["sh", "-ec", code], env=variables, capture_output=True, text=True)
            assert ran.returncode == 0, ran.stderr

    return run


@pages_with(PLAIN)
def test_the_examples_run_in_order(page, run_as_written):
    for block in blocks(page, PLAIN):
        run_as_written(*block)


@pytest.mark.slow
@pages_with(SLOW)
def test_the_slow_examples_run_in_order(page, run_as_written):
    for block in blocks(page, PLAIN, SLOW):
        run_as_written(*block)


def test_every_command_in_the_manual_parses():
    commands = typer.main.get_command(app).commands
    found = [block for page in PAGES for block in blocks(page, PLAIN, SLOW, SMALL, NOT_RUN)]
    code = "\n".join(code for language, code in found if language == "sh")
    lines = re.findall(r"^pima (.*)", code, re.MULTILINE)
    assert len(lines) > 20
    for line in lines:
        name, *arguments = shlex.split(line, comments=True)
        commands[name].make_context(name, arguments)
    for script in re.findall(r"^python (\S+\.py)", code, re.MULTILINE):
        assert (ROOT / script).exists(), script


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
