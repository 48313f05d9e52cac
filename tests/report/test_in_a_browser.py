"""Both pages, offline, for a grid whose every name is markup or a formula."""

import csv
from dataclasses import replace

import pytest

from pima_core.formats import case_system
from pima_core.formats.nyiso_prices import read_prices
from pima_core.report.case_study.evaluation import evaluate
from pima_core.report.case_study.trials import Design
from pima_core.report.day_page import write_report
from pima_core.study.runner import StudyRunner
from tests.browser import browser_page
from tests.studies import AT, DAY, write_study

BUSES = ("<script>", "=1+1", "</script><script>alert(1)</script>", '$x^$ & "ü" 北', "{{ 7 * 7 }}")
ZONES = {"1": "@SUM(A1)", "2": "<img src=x onerror=alert(2)>"}
NAME = "</title><script>alert(3)</script>"


def renamed(system):
    grid = system.grid
    buses = replace(grid.buses, names=BUSES, zones=tuple(ZONES[zone] for zone in grid.buses.zones))
    branches = replace(grid.branches, names=tuple(f"<b>{name}" for name in grid.branches.names))
    columns = {f"zone:{old}": f"zone:{new}" for old, new in ZONES.items()}
    forecast, actual = (
        replace(series, columns=tuple(columns.get(name, name) for name in series.columns))
        for series in (system.forecast, system.actual)
    )
    grid = replace(grid, buses=buses, branches=branches)
    return replace(system, grid=grid, forecast=forecast, actual=actual)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, read_system = tmp_path_factory.mktemp("names"), case_system.read_system
    with pytest.MonkeyPatch.context() as patch:
        # A MATPOWER file can only number its buses.
        patch.setattr(case_system, "read_system", lambda *files: renamed(read_system(*files)))
        study = StudyRunner.open(write_study(folder, name=NAME))
        study.commit(DAY)
        study.replay(DAY, [17])
        study.real_time(study.parse_time(AT), draw=50)
        write_report(study, DAY, folder / "day.html", export=folder / "export")
        evaluate(study, folder, print, Design((0.15,), 40, 2))
    return folder


@pytest.mark.parametrize(("name", "scripts"), [("day.html", 1), ("index.html", 0)])
def test_a_page_opens_offline_with_every_picture_and_no_fault(folder, name, scripts):
    with browser_page(offline=True) as (page, faults):
        page.goto((folder / name).as_uri())
        widths = page.eval_on_selector_all("img", "all => all.map(img => img.naturalWidth)")
        assert len(widths) >= 4 and min(widths) > 0
        assert NAME in page.title() and NAME in page.inner_text("h1")
        assert page.locator("script").count() == scripts
        assert page.locator("td *, li *, img[src=x]").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")
    assert faults == []


def test_a_bus_is_found_by_its_name_which_stays_text(folder):
    with browser_page(offline=True) as (page, faults):
        page.goto((folder / "day.html").as_uri())
        shown = page.locator("#buses tbody tr:visible td:first-child")
        assert sorted(shown.all_inner_texts()) == sorted(BUSES)
        page.get_by_label("Find a bus").fill("=1+")
        assert shown.all_inner_texts() == ["=1+1"]
        assert "branch <b>" in page.inner_text("#buses")
    assert faults == []


@pytest.mark.parametrize("report", ["damlbmp", "realtime"])
@pytest.mark.parametrize(("place", "names"), [("gen", BUSES), ("zone", ZONES.values())])
def test_no_exported_name_is_a_formula_and_each_comes_back(folder, report, place, names):
    path = folder / "export" / f"20211105{report}_{place}.csv"
    with path.open(encoding="utf-8", newline="") as file:
        assert not any(row["Name"].startswith(("=", "@")) for row in csv.DictReader(file))
    assert set(read_prices(path)["name"]) == set(names)
