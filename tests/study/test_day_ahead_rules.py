"""The day ahead of a study with reserves, a store, losses, a surplus or an initial status."""

from dataclasses import astuple
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from pytest import approx

from pima_core.report.day import Day
from pima_core.settlement.books import imbalance
from pima_core.study.day_ahead import commit as day_ahead
from pima_core.study.errors import MissingCommitment
from pima_core.study.runner import StudyRunner
from pima_core.study.store.fingerprint import fingerprint

DAY = date(2025, 7, 1)
NEXT_DAY = DAY + timedelta(days=1)
CASE = """\
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 100 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 100 30; 2 0 0 0 0 1 100 1 100 10; 2 0 0 0 0 1 100 {store} 20 -20];
mpc.branch = [1 2 {r} 0.1 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 10 60; 2 0 0 2 40 0; 2 0 0 2 0 0];
"""
UNITS = """\
generator,fuel,role,start_cost,min_up_h,min_down_h,ramp_mw_per_min,energy_mwh,efficiency,initial_mwh
1,coal,{role},0,1,1,10,,,
2,gas,committable,200,1,3,10,,,
3,,{third},,,,,{energy}
"""
SETTINGS = """\
time_zone = "UTC"
[data]
source = "matpower"
case = "case.m"
forecast = "forecast.csv"
units = "units.csv"
[commitment]
gap = 0.0
look_ahead_h = 2
"""
SPIN = """
[[reserves.products]]
name = "spin"
fuels = ["coal"]
[[reserves.requirements]]
name = "all"
products = ["spin"]
mw = 10
shortage_steps = [{ from_mw = 0, price_per_mwh = 500 }]
"""
LOSSES = "[losses]\nmarginal = true\n"


@pytest.fixture
def study(tmp_path):
    """The load is 60 MW, but for the hours given; unit 1 is available but for the hours `out`."""

    def write(more="reserve_share = 0\n", loads=None, out=(), store=False, r=0.01, role="must_run"):
        (tmp_path / "case.m").write_text(CASE.format(store=int(store), r=r))
        third = (
            {"third": "storage", "energy": "28,0.81,10"} if store else {"third": "", "energy": ",,"}
        )
        (tmp_path / "units.csv").write_text(UNITS.format(role=role, **third))
        rows = [
            f"{day} {hour:02}:00,{(loads or {}).get(hour, 60)},{100 * (hour not in out)}\n"
            for day in (DAY, NEXT_DAY)
            for hour in range(24)
        ]
        (tmp_path / "forecast.csv").write_text("time,load:2,available:1\n" + "".join(rows))
        (tmp_path / "study.toml").write_text(SETTINGS + more)
        return StudyRunner.open(tmp_path)

    return write


def stored(study, day=DAY):
    return day_ahead.stored_commitment(study.inputs, study.store, day)


def at(study, table, hour):
    return study.store.read(table, DAY).filter(pl.col("time").dt.hour() == hour)


def test_reserves_are_stored_with_their_prices_and_go_when_turned_off(study):
    priced = study(SPIN, {12: 120})
    summary = priced.commit(DAY)
    assert summary.warnings == ()
    assert summary.cost == approx(23 * 660 + 960 + 1200 + 200)
    assert at(priced, "day_ahead_reserves", 12).row(0)[1:] == approx(("all", 10, 10, 30))
    assert at(priced, "day_ahead_awards", 12).row(0)[1:] == approx(("1", "spin", 10, 30))

    plain = study(loads={12: 120})
    assert not plain.commit(DAY).reused
    assert plain.store.read("day_ahead_reserves", DAY) is None


def test_a_margin_that_priced_reserves_replace_is_not_dropped_in_silence(study):
    assert (
        "reserve_share is not used" in study("reserve_share = 0.1\n" + SPIN).commit(DAY).warnings[0]
    )


def test_a_stores_plan_is_read_back_and_carried_into_the_next_day(study):
    # At 23:00 it takes the 20 MW that would be a surplus, and so ends with 18 MWh, or more.
    storing = study(loads={12: 150, 23: 10}, store=True)
    assert storing.commit(DAY).violations == ()
    plan = stored(storing).stores
    assert plan.start_mwh == approx([10])
    assert plan.stored_mwh[-1] == approx([18])
    assert plan.lmp[12] == approx([40])
    assert at(storing, "day_ahead_storage", 12)["mw"].to_list() == approx([20])
    assert storing.commit(NEXT_DAY).violations == ()
    assert stored(storing, NEXT_DAY).stores.start_mwh == approx([18])


def test_losses_are_read_back_and_their_resistance_is_in_the_key(study):
    lossy = study(LOSSES)
    assert lossy.commit(DAY).warnings == ()
    flow = (1 - np.sqrt(1 - 2e-4 * 60)) / 1e-4
    assert stored(lossy).losses[5].delivery == approx([1, 1 + 2e-4 * flow])
    prices = at(lossy, "day_ahead_lmp", 5).select("energy", "congestion", "losses").row(1)
    assert prices == approx((10, 0, 2e-3 * flow), abs=1e-5)
    assert not study(LOSSES, r=0.02).commit(DAY).reused

    assert not study().commit(DAY).reused
    assert study(r=0.02).commit(DAY).reused
    assert stored(study()).losses is None


def test_a_given_commitment_has_every_rule_too(study, tmp_path):
    rows = "".join(f"{DAY} {hour:02}:00,1,{int(hour == 12)}\n" for hour in range(24))
    (tmp_path / "own.csv").write_text("time,1,2\n" + rows)
    given = study('table = "own.csv"\n' + SPIN + LOSSES, {12: 150}, store=True)
    assert given.commit(DAY).warnings == ()
    assert at(given, "day_ahead_dispatch", 12)["mw"].gather([0, 2]).to_list() == approx([90, 20])
    assert stored(given).losses is not None


def test_a_surplus_is_stored_and_a_commitment_stored_without_it_is_redone(study, monkeypatch):
    spilling, tables = study(loads={3: 20}), day_ahead.schedule_tables
    with monkeypatch.context() as patch:
        patch.setattr(day_ahead, "schedule_tables", lambda *given: tables(*given[:-1], False))
        spilling.commit(DAY)
    assert "without a record of its surplus" in spilling.stale(DAY)[0]
    assert not spilling.commit(DAY).reused
    assert at(spilling, "day_ahead_surplus", 3).row(0)[1:] == approx(("1", 10))
    assert spilling.commit(DAY).reused
    assert spilling.stale(DAY) == []


def test_a_priced_surplus_is_no_fault(study):
    summary = study("[penalties]\nsurplus_per_mwh = 1000\n", {3: 20}).commit(DAY)
    assert summary.warnings == ()
    assert summary.cost == approx(23 * 660 + 360 + 10 * 1000)


def test_the_initial_status_serves_only_where_no_day_before_is_stored(study, tmp_path):
    # Off for one of its three hours, the gas unit cannot help until 02:00.
    (tmp_path / "status.csv").write_text("2\n-1\n0\n")
    started = study(
        'reserve_share = 0\ninitial_status = "status.csv"\n', dict.fromkeys(range(3), 120)
    )
    summary = started.commit(DAY)
    assert not summary.cold_start
    assert summary.violations == ()
    assert stored(started).on[:3, 1].tolist() == [False, False, True]
    started.commit(NEXT_DAY)
    assert stored(started, NEXT_DAY).on[:3, 1].all()


@pytest.mark.parametrize(
    ("role", "out", "changed"),
    [("must_take", [5], True), ("must_take", [], False), ("must_run", [5], False)],
)
def test_only_a_spared_no_load_cost_changes_a_key(study, role, out, changed):
    tripping = study(role=role, out=out)
    tripping.commit(DAY)
    inputs = tripping.inputs
    task = day_ahead._task(inputs, tripping.store, DAY, [])
    parts = inputs.system.units, inputs.rules, inputs.settings.commitment.options()
    released = fingerprint((task.hours, task.grids, None, None), *parts)
    assert (stored(tripping).key != released) == changed
    assert (at(tripping, "day_ahead_dispatch", 5)["offer_cost"][0] == 0) == bool(out)


@pytest.mark.parametrize(("later", "part"), [({"more": LOSSES}, "loss"), ({"store": True}, "plan")])
def test_real_time_refuses_a_commitment_made_without_a_rule_that_it_needs(study, later, part):
    study().commit(DAY)
    changed = study(**later)
    with pytest.raises(MissingCommitment, match=f"has no {part}.*pima day-ahead"):
        day_ahead.commitment_to_clear(changed.inputs, changed.store, DAY, [])


def test_losses_that_cannot_settle_are_owned_up_to(study, tmp_path):
    # The flow swings between none and all, about a tie at 10 × (1 + 2 × 0.0005 × 30) $/MWh.
    study(LOSSES, r=0.05)
    case = tmp_path / "case.m"
    case.write_text(
        case.read_text().replace("2 0 0 2 40 0", "2 0 0 2 10.3 0").replace("100 30;", "100 0;")
    )
    warnings = StudyRunner.open(tmp_path).commit(DAY).warnings
    assert "losses are understated" in warnings[0]


def test_the_books_balance_with_every_rule_on(study):
    everything = study(SPIN + LOSSES, {3: 5, 12: 150}, store=True)
    everything.commit(DAY)
    books = Day.read(everything, DAY).books
    assert {"surplus", "losses", "reserve award"} <= set(books["kind"])
    assert imbalance(books) <= 0.01


def test_the_summary_has_a_figure_for_each_rule_that_is_on(study):
    plain = study(loads={3: 20}).commit(DAY).outcome
    assert (plain.with_surplus, plain.overloaded) == (1, 0)
    assert astuple(plain.surplus_mw) == approx((0, 10 / 24, 10))
    assert [plain.reserve_short_mw, plain.storage_mw, plain.losses_mw] == [None] * 3

    # At noon unit 1 holds 10 MW back and makes 90, of which the line loses 0.0001 × 89.6².
    full = study(SPIN + LOSSES, {12: 150}, store=True).commit(DAY).outcome
    highest = [astuple(each)[-1] for each in (full.storage_mw, full.losses_mw, full.reserve_price)]
    assert highest == approx([20, 0.803, 40 / (1 + 2e-4 * 89.6) - 10], abs=1e-3)
