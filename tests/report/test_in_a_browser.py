"""The pages as a reader uses them: offline, for a grid whose every name is markup or a formula."""

import csv
import re
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect
from pytest import approx

from pima_core.formats import case_system
from pima_core.formats.nyiso_prices import read_prices
from pima_core.report.case_study.evaluation import evaluate
from pima_core.report.case_study.trials import Design
from pima_core.report.charts import Axis, Panel, Series
from pima_core.report.day_page import write_report
from pima_core.report.page import number
from pima_core.study.runner import StudyRunner
from tests.browser import browser_page
from tests.report.pages import text_of
from tests.report.reader import Reader
from tests.studies import AT, DAY, write_study

BUSES = (
    "<b>x</b>",
    "=1+1",
    "</script><script>alert(1)</script>",
    '$x^$ &lt; "ü" 北',
    "%{x}{{ 7 }}",
)
ZONES = {"1": "@SUM(A1)", "2": "<img src=x onerror=alert(2)>"}
HUB = "<a href='x'>hub</a>"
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
    fuels = tuple(fuel.replace("coal", "<i>coal</i>") for fuel in grid.generators.fuels)
    generators = replace(grid.generators, fuels=fuels)
    grid = replace(grid, buses=buses, branches=branches, generators=generators)
    return replace(system, grid=grid, forecast=forecast, actual=actual)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder, read_system = tmp_path_factory.mktemp("names"), case_system.read_system
    path = write_study(folder, name=NAME)
    with path.open("a", encoding="utf-8") as file:
        file.write(f'[[hubs]]\nname = "{HUB}"\nbuses = {list(BUSES[:2])}\n')
    with pytest.MonkeyPatch.context() as patch:
        # A MATPOWER file can only number its buses.
        patch.setattr(case_system, "read_system", lambda *files: renamed(read_system(*files)))
        study = StudyRunner.open(path)
        study.commit(DAY)
        study.replay(DAY, [7, 17])
        study.real_time(study.parse_time(AT), draw=50)
        at = study.parse_time(AT)
        write_report(study, DAY, folder / "day.html", at=at, export=folder / "export")
        evaluate(study, folder, print, Design((0.15,), 40, 2))
    return study


@pytest.fixture(scope="module")
def browser():
    with browser_page(offline=True) as page_and_faults:
        yield page_and_faults


@pytest.fixture
def page(browser):
    """Every test ends with no console error, no exception and no request."""
    page, faults = browser
    faults.clear()
    yield page
    assert faults == []


@pytest.fixture
def reader(page, study):
    """The day's page, loaded once for the tests that follow one another."""
    reader = Reader(page)
    if page.url != (study.folder / "day.html").as_uri():
        reader.open(study.folder / "day.html")
    reader.go_to("real time", 17 * 12 + 1)
    return reader


def stored_prices(study, table, time):
    rows = study.store.read(table, DAY).filter(time=study.parse_time(time))
    return {row["bus"]: row for row in rows.iter_rows(named=True)}


def test_the_page_opens_at_the_time_asked_for_with_no_name_taken_for_markup(page, study):
    reader = Reader(page).open(study.folder / "day.html")
    assert (reader.text("time"), reader.part("market").input_value()) == ("17:05", "real time")
    assert NAME in page.title() and NAME in page.inner_text("h1")
    assert page.locator("td *, li *, option *, .legend i, img, svg a").count() == 0
    assert page.locator("#places-chart option").all_inner_texts()[-1] == f"Hub {HUB}"
    buttons = page.locator(".modebar-btn").evaluate_all("all => all.map(each => each.ariaLabel)")
    assert set(buttons) == {"Zoom", "Pan", "Zoom in", "Zoom out", "Reset axes"}


def test_a_hover_gives_each_bus_its_name_and_stored_price(reader, study):
    prices = stored_prices(study, "interval_lmp", AT)
    for bus, name in enumerate(BUSES):
        hover = reader.hover(reader.part("map"), *reader.bus_point(bus))
        assert hover.startswith(f"Bus {name}Zone ")
        assert hover.endswith(f"Price: {prices[name]['lmp']:.2f} $/MWh")
    assert ZONES["2"] in hover


def test_a_click_on_a_bus_splits_its_price_by_constraint(reader, study):
    (binding,) = (
        study.store.read("interval_constraints", DAY).filter(time=study.parse_time(AT)).to_dicts()
    )
    for bus in (1, 3):
        stored = stored_prices(study, "interval_lmp", AT)[BUSES[bus]]
        reader.click(reader.part("map"), *reader.bus_point(bus))
        assert reader.text("bus").startswith(f"Bus {BUSES[bus]}, zone")
        assert reader.terms() == approx(
            {"Energy": stored["energy"], binding["constraint"]: stored["congestion"]}, abs=0.0051
        )
    hover = reader.hover(reader.part("day"), 17 * 12 + 1.5, stored["lmp"])
    assert hover.startswith("17:05") and f"Price: {stored['lmp']:.2f}" in hover
    assert f"{binding['constraint']}: {stored['congestion']:.2f}" in hover


def test_a_binding_line_gives_its_name_and_shadow_price(reader, study):
    (binding,) = (
        study.store.read("interval_constraints", DAY).filter(time=study.parse_time(AT)).to_dicts()
    )
    hover = reader.hover(
        reader.part("map"), *np.mean([reader.bus_point(end) for end in (0, 2)], axis=0)
    )
    assert hover.startswith(f"branch <b>2from bus {BUSES[0]} to </script>")
    assert hover.endswith(f"Shadow price: {binding['shadow_price']:.2f} $/MWh")


def test_the_slider_moves_the_map_through_both_markets(reader, study):
    reader.part("find").fill("=1+")
    reader.part("find").press("Enter")
    before = reader.painting()
    reader.part("slider").press("ArrowRight")
    assert reader.text("time") == "17:10"
    for market, table, slot, time in (
        ("real time", "interval_lmp", 7 * 12 + 3, "07:15"),
        ("day ahead", "day_ahead_lmp", 3 * 12, "03:00"),
    ):
        reader.go_to(market, slot)
        price = stored_prices(study, table, f"{DAY} {time}")["=1+1"]["lmp"]
        assert (reader.text("time"), reader.text("price")) == (time, number(price, 2))
    assert reader.painting() != before
    reader.go_to("real time", 0)
    assert (reader.text("status"), reader.text("price")) == ("This interval was not replayed.", "–")


def test_a_zoom_keeps_the_painted_buses_under_their_hovers(reader):
    for button in ("Zoom out", "Reset axes"):
        reader.part("map").get_by_label(button, exact=True).click()
        reader.part("slider").press("ArrowRight")
        assert all(reader.is_painted(*reader.bus_point(bus)) for bus in range(5))
        assert not reader.is_painted(-0.04, -0.04)


def test_a_chart_hides_a_series_and_shows_another_view(reader, study):
    page = reader.page
    coal = study.store.read("day_ahead_dispatch", DAY).filter(generator="1")["mw"][12]
    dispatch = page.locator("#dispatch-chart .panel").first
    assert f"<i>coal</i>: {coal:.0f}" in reader.hover(dispatch, 12 * 12 + 6, 100)
    dispatch.get_by_role("button", name="coal").click()
    assert "coal" not in reader.hover(dispatch, 12 * 12 + 3, 100)

    page.get_by_label("Place").first.select_option(f"Hub {HUB}")
    prices = stored_prices(study, "interval_lmp", AT)
    hub = (prices[BUSES[0]]["lmp"] + prices[BUSES[1]]["lmp"]) / 2
    assert f"Replay: {hub:.2f}" in reader.hover(page.locator("#places-chart"), 17 * 12 + 1.5, hub)


def test_generators_sort_by_any_column_and_are_found_by_fuel(reader):
    units = reader.page.locator("#units")

    def column(place):
        return units.locator(f"tbody tr:visible td:nth-child({place})").all_inner_texts()

    units.get_by_role("button", name="Profit").click()
    profits = [float(each.replace(",", "").replace("−", "-")) for each in column(7)]
    assert profits == sorted(profits, reverse=True) and profits[0] > 1000
    units.get_by_role("button", name="Generator").click()
    units.get_by_role("button", name="Generator").click()
    assert column(1) == list("654321")
    reader.page.get_by_label("Find a generator").fill("WIND")
    assert column(1) == ["5", "4"]


def test_a_spike_is_marked_and_leaves_the_axis_to_ordinary_prices(reader):
    prices = np.linspace(20, 40, 288)
    prices[100] = 9445
    panel = Panel("Price", "$/MWh", [Series("line", "Replay", "red", prices)], 2, spiky=True)
    axis = Axis("Slot", *[list(map(str, range(288)))] * 2, list(range(288)))
    plot = reader.draw(axis, panel)
    assert plot.locator(".ytick").all_text_contents() == ["20", "25", "30", "35", "40"]
    assert plot.locator(".textpoint").all_text_contents() == ["9,445"]
    plot.get_by_label("Show spikes in full").check()
    expect(plot.locator(".ytick").last).to_have_text(re.compile("8,000|10,000"))


def test_on_a_phone_nothing_overflows_and_a_tap_chooses_a_bus(page, study):
    phone = page.context.browser.new_page(viewport={"width": 360, "height": 740}, has_touch=True)
    phone.set_default_timeout(120_000)
    reader = Reader(phone).open(study.folder / "day.html")
    assert phone.evaluate("document.documentElement.scrollWidth") == 360
    assert phone.locator("#places-chart g.xtick").all_text_contents() == [
        "00:00",
        "06:00",
        "12:00",
        "18:00",
    ]
    phone.touchscreen.tap(*reader.pixel(reader.part("map"), *reader.bus_point(0)))
    expect(reader.part("bus")).to_contain_text(BUSES[0])
    phone.close()


def test_a_surplus_and_intervals_with_no_answer_are_named(page, tmp_path):
    # The units' minimums add up to 70 MW, and at 03:00 the load is 60.
    path = write_study(tmp_path, must_run=True, real_time={"ramps": False})
    for name in ("forecast.csv", "actual.csv"):
        series = (tmp_path / name).read_text()
        (tmp_path / name).write_text(re.sub("(05T07:..Z),[^,]*,[^,]*", r"\1,10,50", series))
    study = StudyRunner.open(path)
    study.commit(DAY)
    study.replay(DAY, [3])
    text = text_of(write_report(study, DAY, tmp_path / "none.html"))
    assert "a surplus of 10.0 MWh in the day-ahead market" in text
    assert "no answer in 12 intervals, first at 03:00: minimum" in text

    study.replay(DAY, [2, 3])
    reader = Reader(page).open(write_report(study, DAY, tmp_path / "some.html"))
    reader.go_to("real time", 3 * 12)
    assert reader.text("status").startswith("This interval has no answer: minimum output of 70 MW")
    assert reader.hover(reader.part("map"), *reader.bus_point(2)) == "Bus 3Zone 2No price"


def test_the_case_study_opens_with_every_picture(page, study):
    page.goto((study.folder / "index.html").as_uri())
    widths = page.eval_on_selector_all("img", "all => all.map(img => img.naturalWidth)")
    assert len(widths) >= 4 and min(widths) > 0
    assert NAME in page.title() and NAME in page.inner_text("h1")
    assert page.locator("script, td *, li *, img[src=x]").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")


@pytest.mark.parametrize("report", ["damlbmp", "realtime"])
@pytest.mark.parametrize(("place", "names"), [("gen", BUSES), ("zone", [*ZONES.values(), HUB])])
def test_no_exported_name_is_a_formula_and_each_comes_back(study, report, place, names):
    path = study.folder / "export" / f"20211105{report}_{place}.csv"
    with path.open(encoding="utf-8", newline="") as file:
        assert not any(row["Name"].startswith(("=", "@")) for row in csv.DictReader(file))
    assert set(read_prices(path)["name"]) == set(names)
