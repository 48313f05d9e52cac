"""One hour of the triangle, planned at one load and run at another."""

from collections import Counter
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
from pima_core.grid.scenarios import ColumnMap, with_scenario
from pima_core.market import Market
from pima_core.settlement.books import imbalance, settle
from pima_core.settlement.markets import Hours, Outturn, TwoMarkets
from pima_core.settlement.period_tables import Cleared, period_tables
from pima_core.settlement.records import Periods
from tests.grids import build, random_grid, triangle

NOON = datetime(2020, 8, 12, 12, tzinfo=UTC)
RULES = Rules(shed_per_mwh=1000)


def stored(grid, loads, minutes, rules=RULES, bus="3"):
    """The tables of periods that differ in one bus's load."""
    if not loads:
        return {}
    result = Market(grid, rules).clear(pl.DataFrame({f"load:{bus}": loads}))
    times = pl.Series("time", [NOON + timedelta(minutes=minutes * k) for k in range(len(loads))])
    load = ColumnMap.of(grid, result.scenarios.columns).load_mw(result.scenarios.values)
    cleared = Cleared(
        [grid] * len(loads),
        result.lmp,
        load + grid.buses.shunt_mw * grid.buses.in_service,
        result.shed,
        result.dispatch,
        0 * result.dispatch,
        np.transpose(
            [o.cost(mw) for o, mw in zip(grid.generators.offers, result.dispatch.T, strict=True)]
        )
        * grid.live_generators,
        result.dc_flow,
    )
    binding = pl.DataFrame(result.binding._asdict()).with_columns(
        time=times.gather(result.binding.scenario),
        constraint=pl.Series(Rows(grid, rules).names(result.binding.row), dtype=pl.String),
    )
    tables = period_tables(times, grid, None, cleared) | {"constraints": binding}
    answered = times.filter(~np.isnan(result.cost)).implode()
    return {name: table.filter(pl.col("time").is_in(answered)) for name, table in tables.items()}


def markets(grid, ahead, later, start_cost=0.0, rules=RULES, outturn=None):
    """`outturn` is the grid that real time met, if not the one planned on."""
    day_ahead, real_time, rows = (
        Periods.of(ahead, grid, 60),
        Periods.of(later, grid, 5),
        Rows(grid, rules),
    )
    met = rows if outturn is None else Rows(outturn, rules)
    available = np.tile(met.grid.generators.max_mw, (len(real_time), 1))
    every = np.ones(len(grid.generators), dtype=bool)
    return TwoMarkets(
        Hours(day_ahead.times, [rows]),
        day_ahead,
        real_time,
        Outturn([met] * len(real_time), available),
        every[None] * start_cost,
        every,
    )


def settled(grid, planned_mw, actual_mw, start_cost=0.0, rules=RULES, bus="3", outturn=None):
    ahead = stored(grid, [planned_mw], 60, rules, bus)
    later = stored(outturn or grid, actual_mw, 5, rules, bus)
    return (
        settle(markets(grid, ahead, later, start_cost, rules, outturn))
        if len(ahead["lmp"])
        else None
    )


def changed(grid, column, value):
    return with_scenario(grid, [column], np.array([float(value)]))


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
    assert imbalance(settle(markets(grid, tables, {}))) == 0.90


def test_a_derated_line_buys_back_what_it_can_no_longer_carry():
    # The plan put 50 MW on the line. At 40, the dear unit makes 30 MW more at 30 $/MWh more.
    books = settled(triangle(), 90.0, [90.0] * 12, outturn=changed(triangle(), "rating:2", 40))
    assert accounts(books, "real_time") == {
        "generator 1": -30 * 10,
        "generator 2": 30 * 40,
        "outages branch 2": 90 * (40 - 50),
    }


def test_an_outage_that_cuts_off_a_load_pays_it_back():
    # Bus 2 can still be served by its own unit. Bus 3 goes dark, and has no price.
    units = [(0, 0, 200, 10), (1, 0, 200, 40)]
    chain = build([0, 20, 0], units, [(0, 1, 0.1, np.inf), (1, 2, 0.1, np.inf)])
    dark = settled(chain, 60.0, [60.0] * 12, outturn=changed(chain, "out:2", 1))
    assert accounts(dark, "real_time") == {"generator 1": -600, "load 3": 600}
    split = settled(chain, 60.0, [60.0] * 12, outturn=changed(chain, "out:1", 1))
    assert accounts(split, "real_time") == {
        "generator 1": -80 * 10,
        "generator 2": 80 * 40,
        "outages islands": -80 * (40 - 10),
    }


@pytest.mark.parametrize(
    ("available_mw", "owed"), [(200, 500 + 100 + 20 * 30), (5, 500 + 100 + 5 * 30), (0, 0)]
)
def test_a_unit_is_made_whole_only_for_what_it_could_deliver(available_mw, owed):
    # The dear unit idles at 20 MW, losing 30 $/MWh, 100 of no-load and 500 to start.
    units = [(0, 0, 200, 10), (1, 20, 200, Offer((40.0,), fixed_per_h=100.0))]
    grid = build([0, 0, 0], units, [(0, 1, 0.1, np.inf), (1, 2, 0.1, np.inf)])
    outturn = changed(grid, "available:2", available_mw)
    outturn = replace(
        outturn,
        generators=replace(outturn.generators, in_service=np.array([True, available_mw > 0])),
    )
    books = settled(grid, 60.0, [60.0] * 12, np.array([0, 500]), outturn=outturn)
    assert accounts(books, "make_whole").get("generator 2", 0) == owed


def test_buying_back_after_a_derate_is_the_units_own_loss():
    grid = triangle(limit_mw=np.inf)
    books = settled(grid, 90.0, [90.0] * 12, outturn=changed(grid, "available:1", 50))
    assert accounts(books, "real_time") == {"generator 1": -40 * 40, "generator 2": 40 * 40}
    assert accounts(books, "make_whole") == {}


def test_the_books_of_random_grids_balance():
    kinds = Counter()
    for seed in range(60):
        grid = random_grid(seed)
        names = grid.branches.names
        rules = Rules(1000, ((0.0, 60.0), (5.0, 400.0)), tuple(range(len(names) * (seed % 2))))
        outturn = None
        if names and seed % 3:
            column, value = [("out", 1), ("rating", 5)][seed % 3 - 1]
            outturn = changed(grid, f"{column}:{names[seed % len(names)]}", value)
        books = settled(grid, 33.3, [11.1, 77.7], 7.77, rules, "1", outturn)
        if books is not None:
            assert imbalance(books) == 0, seed
            kinds.update(set(books.filter(pl.col("real_time") != 0)["kind"]))
    assert min(kinds["constraint"], kinds["outages"]) >= 5


def test_records_of_another_grid_are_refused():
    tables = stored(triangle(), [90.0], 60)
    with pytest.raises(InputError, match="does not fit the study's grid"):
        Periods.of(tables, build([0, 0], [(0, 0, 1, 1)]), 60)
    grid = triangle()
    renamed = replace(grid, branches=replace(grid.branches, names=("a", "b", "c")))
    with pytest.raises(InputError, match="not those of the study's grid"):
        settle(markets(renamed, tables, {}))
