import re
import threading
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from pima_core.errors import InputError
from pima_core.study.days.plan import DaysRequest
from pima_core.study.errors import MissingCommitment
from pima_core.study.runner import StudyRunner
from tests.studies import CASE, DAY, LONG_DAY, write_study

STORED = ("days", "generators", "daily_risk", "daily_risk_prices", "daily_risk_binding")


def hourly_days(study, day=DAY, **loads):
    """For each name, zone 2's load: one figure, or one an hour."""
    hours = study.hours(day)
    return pl.concat(
        pl.DataFrame(
            {"scenario": name, "time": hours, "zone:2": np.broadcast_to(mw, len(hours)) * 1.0}
        )
        for name, mw in loads.items()
    )


def files(study):
    return {path for path in study.store_folder.rglob("*") if path.is_file()}


def leftovers(study):
    return list(study.store.scratch_folder("").glob("*"))


def in_steps(study, request, out=None):
    simulation = study.prepare_simulation(request)
    for part in reversed(simulation.pending):
        StudyRunner.open(study.path).simulate_part(simulation, part)
    return study.finish_simulation(simulation, out)


def test_the_tables_add_up_and_python_gives_those_of_the_folder(study, small_parts, tmp_path):
    request = DaysRequest(DAY, draw=6, detail=("5", "1"))
    days = study.simulated_days(request, tmp_path / "out")
    found = {path.stem: pl.read_parquet(path) for path in (tmp_path / "out").iterdir()}
    for name, frame in found.items():
        assert_frame_equal(days.table(name), frame)
    assert found["days"]["scenario"].to_list() == list("012345")
    assert found["days"]["certified"].all() and days.summary.certified == 6

    by_day = found["intervals"].group_by("scenario", maintain_order=True)
    sums = by_day.agg(pl.col("cost", "shed_mw", "curtailed_mw").sum() / 12, pl.len())
    assert sums["len"].to_list() == [288] * 6
    assert sums[:, 1:4].to_numpy() == approx(found["days"][:, 1:4].to_numpy())

    assert found["lmp"]["scenario"].unique().sort().to_list() == ["1", "5"]
    lmp, mw = (
        found[table].filter(scenario="5")[column].to_numpy().reshape(288, -1)
        for table, column in (("lmp", "lmp"), ("dispatch", "mw"))
    )
    units = found["generators"].filter(scenario="5")
    assert units["mwh"].to_numpy() == approx(mw.sum(axis=0) / 12)
    revenue = (mw * lmp[:, [0, 2, 3, 1, 3, 4]]).sum(axis=0) / 12
    assert units["revenue"].to_numpy() == approx(revenue)
    hub = found["prices"].filter(scenario="5", kind="hub", name="east")
    assert hub["lmp"].to_numpy() == approx(0.75 * lmp[:, 2] + 0.25 * lmp[:, 3])
    assert hub["time"][0] == study.hours(DAY)[0]

    stored = pl.scan_parquet(study.store_folder / "days").collect()
    assert_frame_equal(stored.drop("run", "date"), found["days"])
    with pytest.raises(InputError, match=r"It has daily_risk, .*shedding, days, dispatch"):
        days.table("daily_risk_storage")
    assert set(stored["run"]) == {"draw-6"} and not leftovers(study)


def test_daily_risk_is_that_of_the_long_tables(study, small_parts):
    loads = {f"{mw} MW": mw for mw in (150, 200, 250, 300, 350, 600, 700)}
    days = study.simulated_days(DaysRequest(DAY, hourly_days(study, **loads)))
    daily, risk = days.table("days"), days.table("daily_risk").row(0, named=True)
    assert risk["mean_cost"] == approx(daily["cost"].mean())
    assert risk["mean_cost_error"] == approx(daily["cost"].std() / np.sqrt(7))
    assert risk["tail_cost"] == approx(daily["cost"].max())
    assert risk["shed_probability"] == approx((daily["shed_mwh"] > 0.01).mean())
    assert 0 < risk["shed_probability_low"] < risk["shed_probability"] < 1
    # All 7 fall on one side of the median once in 64 runs, but 6 or more do once in 8.
    assert [risk["cost_q50_low"], risk["cost_q50_high"]] == daily["cost"][[0, 6]].to_list()
    assert risk["cost_q95_high"] is None
    assert [each.scenario for each in days.summary.worst[:2]] == ["700 MW", "600 MW"]

    def agrees(table, long, value, *keys):
        column = pl.col(value)
        expected = long.group_by(keys).agg(
            mean=column.mean(),
            q25=column.quantile(0.25, "linear"),
            mean_error=column.std() / 7**0.5,
        )
        found = table.select(expected.columns)
        assert_frame_equal(found, expected, check_row_order=False, abs_tol=1e-6)

    agrees(days.table("daily_risk_prices"), days.table("prices"), "lmp", "time", "kind", "name")
    shed = days.table("daily_risk_intervals").filter(quantity="shed_mw")
    agrees(shed, days.table("intervals"), "shed_mw", "time")
    profit = days.table("generators").with_columns(profit=pl.col("settlement") - pl.col("cost"))
    agrees(
        days.table("daily_risk_generators").filter(quantity="profit"), profit, "profit", "generator"
    )
    zones = (
        days.table("daily_risk_shedding").drop("zone").group_by("time", maintain_order=True).sum()
    )
    assert zones["mean_mw"].to_numpy() == approx(shed["mean"].to_numpy())


def test_a_line_that_is_full_for_three_hours_on_one_day_in_two(study):
    evening = np.where(np.isin(np.arange(24), [17, 18, 19]), 1.0, 200.0)
    given = hourly_days(study, free=200, derated=200).with_columns(
        pl.Series("rating:5", np.r_[np.full(24, 200.0), evening])
    )
    days = study.simulated_days(DaysRequest(DAY, given))
    often = days.table("daily_risk_constraints").filter(pl.col("constraint").str.contains(r"\b5\b"))
    assert often["probability", "mean_hours"].rows() == [(0.5, approx(1.5))]
    when = days.table("daily_risk_binding").filter(constraint=often["constraint"][0])
    assert when["probability"].to_list() == [0.5] * 36
    assert when["time"][0] == study.parse_time("2021-11-05 17:00")


def test_a_day_with_an_infeasible_interval_is_named_and_never_looks_cheap(study):
    # The units' minima come to 70 MW, and the west takes under 30.
    dip = np.where(np.arange(24) == 3, 10.0, 150.0)
    days = study.simulated_days(DaysRequest(DAY, hourly_days(study, plain=150, dip=dip)))
    plain, broken = days.table("days").to_dicts()
    assert broken["cost"] is None and not broken["certified"] and broken["unanswered"] == 12
    assert broken["cause"].startswith("2021-11-05 03:00: ") and plain["cause"] is None
    assert days.table("generators").filter(scenario="dip")["mwh"].is_null().all()
    assert days.table("intervals").filter(path="infeasible")["cost"].to_list() == [None] * 12
    summary = days.summary
    assert (summary.unanswered, summary.causes) == (1, (("dip", broken["cause"]),))
    assert summary.cost.mean == plain["cost"] and '"dip"' in summary.warnings[-1]

    alone = study.simulated_days(DaysRequest(DAY, hourly_days(study, dip=dip)))
    assert alone.summary.cost is None and alone.table("daily_risk")["mean_cost"][0] is None
    assert study.simulated_days(DaysRequest(DAY, hourly_days(study, dip=dip))).summary.reused


def test_reserves_a_store_and_a_priced_surplus_have_their_risk(tmp_path):
    reserves = {
        "products": [{"name": "spin", "fuels": ["oil"]}],
        "requirements": [
            {
                "name": "all",
                "products": ["spin"],
                "mw": 20,
                "shortage_steps": [{"from_mw": 0, "price_per_mwh": 500}],
            }
        ],
    }
    path = write_study(
        tmp_path, must_run=True, reserves=reserves, penalties={"surplus_per_mwh": 99}
    )
    (tmp_path / "case.m").write_text(CASE.replace("1  20  0;", "1  5  -5;"))
    units = (tmp_path / "units.csv").read_text().replace("\n", ",,,\n")
    units = units.replace("min,,,", "min,energy_mwh,efficiency,initial_mwh")
    (tmp_path / "units.csv").write_text(
        units.replace("hydro,must_take,,,,,,,,", ",storage,,,,,,8,1,4")
    )
    study = StudyRunner.open(path)
    study.commit(DAY)
    given = hourly_days(study, plain=200, short=200, low=10).with_columns(
        pl.when(scenario="short").then(50).otherwise(20).alias("reserve:all"),
        pl.when(scenario="short").then(40).otherwise(60).alias("available:3"),
    )
    days = study.simulated_days(DaysRequest(DAY, given, detail=("plain", "short", "low")))

    # The turbine holds at most the 30 MW between its minimum and its derate.
    assert days.table("days")["reserve_short_mwh"].to_list() == approx([0, 20 * 24, 0], abs=1e-4)
    assert days.summary.reserve_short_probability.value == approx(1 / 3)
    assert days.summary.surplus_probability.value == approx(1 / 3)
    prices = days.table("daily_risk_reserves").filter(requirement="all", quantity="shadow_price")
    assert prices["max"].to_list() == approx([500] * 288)
    mw = days.table("dispatch").filter(generator="6")["mw"].to_numpy().reshape(3, 288)
    stored = 4 - mw.cumsum(axis=1) / 12
    assert days.table("daily_risk_storage")["mean"].to_numpy() == approx(
        stored.mean(axis=0), abs=1e-5
    )


@pytest.mark.parametrize("is_given", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_threads_and_steps_in_any_order_store_the_same(study, small_parts, is_given):
    given = hourly_days(study, **{f"s{k}": 150 + 20 * k for k in range(6)})
    request = DaysRequest(DAY, given) if is_given else DaysRequest(DAY, draw=6)
    study.simulated_days(request, threads=2)
    first = [study.store.read(table, DAY) for table in STORED]
    study.store.remove("days", DAY)
    assert not in_steps(study, request).reused
    for table, frame in zip(STORED, first, strict=True):
        assert_frame_equal(study.store.read(table, DAY), frame, check_exact=True)


def test_a_killed_run_resumes_and_a_spoilt_part_is_cleared_again(study, small_parts):
    request, said = DaysRequest(DAY, draw=6), []

    def killed_in_the_second_part(message):
        assert threading.current_thread() is threading.main_thread()
        if message.startswith("part 2"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        study.simulated_days(request, threads=1, progress=killed_in_the_second_part)
    assert study.store.read("days", DAY) is None
    (first,) = leftovers(study)[0].glob("part-*")
    sound = first.read_bytes()
    first.write_bytes(sound[:1000] + bytes([sound[1000] ^ 1]) + sound[1001:])
    assert study.prepare_simulation(request).pending == (0, 1)
    first.write_bytes(sound)

    days = study.simulated_days(request, progress=said.append)
    assert {message[:11] for message in said} == {"part 2 of 2"}
    assert days.table("days")["scenario"].to_list() == list("012345")
    again = study.simulated_days(request, progress=said.append)
    assert again.summary.reused and len(again.table("generators")) == 36 and len(said) == 24
    assert_frame_equal(again.table("prices"), days.table("prices"))


def test_a_twin_that_ends_first_does_no_harm(study):
    request = DaysRequest(DAY, draw=2)
    late = study.prepare_simulation(request)
    in_steps(study, request)
    study.simulate_part(late, 0)
    assert study.finish_simulation(late).reused and not leftovers(study)


def test_a_study_that_changes_outdates_its_simulation_and_stops_a_running_one(study):
    assert study.latest_simulation(DAY) is None
    given = study.simulated_days(DaysRequest(DAY, hourly_days(study, one=200))).summary.id
    study.simulated_days(DaysRequest(DAY, draw=2))
    assert study.latest_simulation(DAY) == "draw-2"
    running = study.prepare_simulation(DaysRequest(DAY, draw=3))

    study.path.write_text("seed = 1\n" + study.path.read_text())
    reseeded = StudyRunner.open(study.path)
    assert reseeded.latest_simulation(DAY) == given
    with pytest.raises(InputError, match="changed during the run"):
        reseeded.simulate_part(running, 0)
    study.path.write_text(study.path.read_text() + "[penalties]\nshed_per_mwh = 500\n")
    assert StudyRunner.open(study.path).latest_simulation(DAY) is None


def test_the_same_days_are_one_run_in_any_format_and_a_folder_holds_one_run(study, tmp_path):
    given, out = hourly_days(study, a=200, b=250), tmp_path / "out"
    given.write_csv(tmp_path / "days.csv")
    first = in_steps(study, DaysRequest(DAY, tmp_path / "days.csv", None, ("a",), True), out)
    assert (out / "lmp.parquet").exists()
    second = study.simulated_days(DaysRequest(DAY, given), out).summary
    assert second.reused and second.id == first.id
    assert (out / "prices.parquet").exists() and not (out / "lmp.parquet").exists()


def test_bad_requests_get_one_clear_error_and_store_nothing(study, tmp_path):
    given, before = hourly_days(study, calm=200, gale=250), files(study)
    tomorrow = given.with_columns(pl.col("time") + timedelta(days=1))
    for asked, words in [
        ({"scenarios": given[:-1]}, "no row for the period that starts at 2021-11-05 23:00"),
        ({"scenarios": pl.concat([given, given[3]])}, "2021-11-05 03:00"),
        ({"scenarios": tomorrow}, "Check the date"),
        ({"scenarios": given, "draw": 5}, "not both"),
        ({"scenarios": given, "detail": ("gail",)}, 'Did you mean "gale"?'),
        ({"draw": 5, "detail": ("5",)}, "named 0 to 4"),
        ({"draw": 0}, "cannot be 0"),
        ({"draw": 10**9}, "too many"),
    ]:
        with pytest.raises(InputError, match=re.escape(words)):
            study.prepare_simulation(DaysRequest(DAY, export=True, **asked))
    with pytest.raises(InputError, match="is a file"):
        study.simulated_days(DaysRequest(DAY, draw=2), study.path / "out")
    with pytest.raises(MissingCommitment):
        study.simulated_days(DaysRequest(LONG_DAY))
    with pytest.raises(InputError, match="is before"):
        study.days(LONG_DAY, DAY)
    assert files(study) == before


@pytest.mark.parametrize(("day", "hours"), [(LONG_DAY, 25), (date(2021, 3, 14), 23)])
def test_the_days_of_the_clock_changes(tmp_path, day, hours):
    path = write_study(tmp_path, day, must_run=True)
    study = StudyRunner.open(path)
    study.commit(day)
    given = hourly_days(study, day, flat=200).with_columns(pl.lit(30).alias("zone:1"))
    days = study.simulated_days(DaysRequest(day, given))
    assert days.table("intervals")["time"].n_unique() == 12 * hours
    assert days.table("generators")["mwh"].sum() == approx(230 * hours)
