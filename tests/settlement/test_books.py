"""One hour of the triangle, planned at one load and run at another."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from pytest import approx

from pima_core.errors import InputError
from pima_core.grid.model import DcLine
from pima_core.grid.offer import Offer
from pima_core.grid.rows import Rows
from pima_core.grid.rules import Rules
from pima_core.market import Market
from pima_core.settlement.books import Hours, imbalance, settle
from pima_core.settlement.records import RECORDS, Periods, records
from tests.grids import build, random_grid, triangle

NOON = datetime(2020, 8, 12, 12, tzinfo=UTC)
RULES = Rules(shed_per_mwh=1000)


def stored(grid, loads, minutes, rules=RULES, bus="3"):
    cleared = [
        records(Market(grid, rules).clear(pl.DataFrame({f"load:{bus}": [mw]}))) for mw in loads
    ]
    times = [NOON + timedelta(minutes=minutes * k) for k in range(len(loads))]
    return {
        name: pl.concat(c[name].with_columns(time=t) for c, t in zip(cleared, times, strict=True))
        if cleared
        else None
        for name in RECORDS
    }


def settled(grid, planned_mw, actual_mw, start_cost=0.0, rules=RULES, bus="3"):
    day_ahead = Periods.of(stored(grid, [planned_mw], 60, rules, bus), grid, 60)
    real_time = Periods.of(stored(grid, actual_mw, 5, rules, bus), grid, 5)
    hours = Hours(np.array([NOON.replace(tzinfo=None)], "datetime64[s]"), [Rows(grid, rules)])
    return settle(day_ahead, real_time, hours, np.zeros(len(grid.generators)) + start_cost)


def accounts(books, column):
    paid = books.filter(pl.col(column) != 0)
    return {f"{kind} {name}": value for kind, name, value in paid["kind", "name", column].rows()}


def test_the_plan_settles_at_day_ahead_prices():
    books = settled(triangle(), 90.0, [])
    assert accounts(books, "day_ahead") == {
        "generator 1": 60 * 10,
        "generator 2": 30 * 40,
        "load 3": -90 * 70,
        "constraint branch 2": 90 * 50,
    }
    assert accounts(books, "real_time") == accounts(books, "make_whole") == {}


def test_deviations_settle_at_real_time_prices():
    # 60 MW were planned from bus 1, which put 40 on the line. Then 90 came, and filled it.
    books = settled(triangle(), 60.0, [90.0] * 12)
    assert accounts(books, "day_ahead") == {"generator 1": 600, "load 3": -600}
    assert accounts(books, "real_time") == {
        "generator 2": 30 * 40,
        "load 3": -30 * 70,
        "constraint branch 2": 90 * (50 - 40),
    }
    assert books.filter(kind="load", name="3")["day_ahead_mwh", "real_time_mwh"].row(0) == approx(
        (-60, -30)
    )


def test_an_interval_is_a_twelfth_of_an_hour_and_those_not_replayed_ran_to_plan():
    assert accounts(settled(triangle(), 60.0, [90.0]), "real_time")["load 3"] == -30 * 70 / 12


def test_load_that_is_shed_does_not_pay():
    # Of 160 MW, 150 are served: 60 more than planned, at the shed penalty.
    books = settled(triangle(), 90.0, [160.0] * 12)
    assert accounts(books, "real_time")["load 3"] == -60 * 1000
    assert imbalance(books) == 0


def test_loads_share_what_makes_a_unit_whole():
    # The dear unit idles at 20 MW: it earns 200 and spends 800, 100 of no-load and 500 to start.
    units = [(0, 0, 200, 10), (1, 20, 200, Offer((40.0,), fixed_per_h=100.0))]
    grid = build([0, 20, 0], units, [(0, 1, 0.1, np.inf), (1, 2, 0.1, np.inf)])
    books = settled(grid, 60.0, [60.0] * 12, start_cost=np.array([0, 500]))
    assert accounts(books, "make_whole") == {"generator 2": 1200, "load 2": -300, "load 3": -900}
    assert books.filter(kind="generator", name="2")["total"].item() == 800 + 100 + 500


def test_a_dc_line_earns_its_price_difference_less_its_losses():
    grid = replace(triangle(), dc_lines=(DcLine("dc", 0, 2, 0, 10, loss_share=0.1),))
    books = settled(grid, 90.0, [100.0] * 12)
    assert accounts(books, "day_ahead")["dc line dc"] == 9 * 70 - 10 * 10
    assert imbalance(books) == 0


def test_a_phase_shifter_gives_back_the_rent_on_the_flow_it_drives():
    # It drives 10 MW along the full line, which leaves 40 for trade.
    grid = triangle()
    grid.branches.shift_rad[1] = -0.03
    books = settled(grid, 90.0, [100.0] * 12)
    assert accounts(books, "day_ahead")["constraint branch 2"] == 90 * 50
    assert accounts(books, "day_ahead")["phase shifters all"] == -90 * 10
    assert imbalance(books) == 0


def test_one_wrong_price_unbalances_the_books():
    grid, tables = triangle(), stored(triangle(), [90.0], 60)
    tables["lmp"] = tables["lmp"].with_columns(lmp=pl.Series([10.0, 40.0, 70.01]))
    plan, nothing = Periods.of(tables, grid, 60), Periods.of(stored(grid, [], 5), grid, 5)
    books = settle(plan, nothing, Hours(plan.times, [Rows(grid, RULES)]), np.zeros(2))
    assert imbalance(books) == 0.90


def test_the_books_of_random_grids_balance():
    with_rent = 0
    for seed in range(40):
        grid = random_grid(seed)
        outages = tuple(range(len(grid.branches))) if seed % 2 else ()
        rules = Rules(1000, ((0.0, 60.0), (5.0, 400.0)), outages)
        books = settled(grid, 33.3, [11.1, 77.7], 7.77, rules, bus="1")
        assert imbalance(books) == 0, seed
        with_rent += len(accounts(books.filter(kind="constraint"), "real_time")) > 0
    assert with_rent >= 5


def test_records_of_another_grid_are_refused():
    tables = stored(triangle(), [90.0], 60)
    with pytest.raises(InputError, match="does not fit the study's grid"):
        Periods.of(tables, build([0, 0], [(0, 0, 1, 1)]), 60)
    plan = Periods.of(tables, triangle(), 60)
    grid = triangle()
    renamed = replace(grid, branches=replace(grid.branches, names=("a", "b", "c")))
    with pytest.raises(InputError, match="not those of the study's grid"):
        settle(plan, plan, Hours(plan.times, [Rows(renamed, RULES)]), np.zeros(2))
