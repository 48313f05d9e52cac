"""Forecasts and actuals in the forms that markets and spreadsheets give them."""

import re
from datetime import datetime, time, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from pytest import approx

from pima_core.errors import InputError
from pima_core.formats.case_system import read_system
from pima_core.formats.series import Reading
from tests.formats.test_case_system import CASE

STUDIES = Path(__file__).parents[1] / "studies"
NEW_YORK = "America/New_York"
AUTUMN, SPRING = "2025-11-02", "2025-03-09"
MIDNIGHTS = {AUTUMN: "2025-11-02T04", SPRING: "2025-03-09T05", "2025-07-01": "2025-07-01T04"}
REST = [*map(str, range(4, 25))]


@pytest.fixture
def read(tmp_path):
    (tmp_path / "case.m").write_text(CASE)

    def written(header, rows, kind="forecast", zone=NEW_YORK, **reading):
        (tmp_path / "f.csv").write_text("\n".join([header, *rows]))
        files = {kind: tmp_path / "f.csv"}
        return read_system(tmp_path / "case.m", **files, zone=zone, reading=Reading(**reading))

    return written


def numbered(stamps):
    return [f"{stamp},{k}" for k, stamp in enumerate(stamps)]


def assert_in_order_from_midnight(series, day, count, step_s=3600):
    expected = np.datetime64(MIDNIGHTS[day], "s") + step_s * np.arange(count)
    assert series.times.tolist() == expected.tolist()
    assert series.values[:, 0].tolist() == list(range(count))


def study(name, zone="UTC"):
    (case,) = (STUDIES / name).glob("*.m")
    return read_system(case, STUDIES / name / "forecast.csv", zone=zone)


def test_stamps_up_to_24_00_put_the_peak_at_17_00():
    system = study("hour-ending-24-00")
    day = system.forecast.values[24:48, 0]
    assert (str(system.forecast.times[24]), day.argmax()) == ("2025-07-02T00:00:00", 17)
    assert any("read as the end of its period, as it has a 24:00" in n for n in system.notes)


def test_a_date_with_an_hour_ending_and_a_long_table_say_the_same():
    by_hour, long = study("date-and-hour-ending").forecast, study("long-forecast").forecast
    assert by_hour.columns == long.columns == ("load:2", "zone:2", "available:3")
    assert str(by_hour.times[0]) == "2026-07-01T00:00:00" and (by_hour.times == long.times).all()
    assert by_hour.values[0].tolist() == [400.5, 800.25, 100.5]
    assert np.array_equal(by_hour.values, long.values)


def test_hourly_rows_are_kept_where_quarter_hours_follow():
    system = study("hourly-then-quarter-hourly", "Europe/Brussels")
    assert system.forecast.values[:, 0].tolist() == [100] * 24 + [105] * 24
    assert any("the step changes at 2025-10-01 00:00" in note for note in system.notes)


def test_the_first_week_of_july_is_not_the_seventh_of_each_month():
    system = study("excel-dates-first-week", NEW_YORK)
    assert str(system.forecast.times[0]) == "2025-07-01T04:00:00"
    assert np.diff(system.forecast.times).astype(int).tolist() == [3600] * 167
    assert any(
        n.startswith("forecast.csv: dates are read with the month first") for n in system.notes
    )


@pytest.mark.parametrize(
    ("header", "stamp", "reading"),
    [
        ("time", lambda h: f"{datetime(2025, 7, 1) + timedelta(hours=h + 1)}", {"stamps": "end"}),
        ("Interval End", lambda h: f"{datetime(2025, 7, 1) + timedelta(hours=h + 1)}", {}),
        ("Hour Ending", lambda h: f"2025-07-01 {h + 1}:00", {}),
        ("interval_start", lambda h: f"2025-07-01 {h}:00", {"stamps": "end"}),
        ("time", lambda h: f"07/01/2025 {h}:00", {"date_order": "month_first"}),
        ("time", lambda h: f"01/07/2025 {h}:00", {"date_order": "day_first"}),
        ("time", lambda h: f"07.01.2025 {h}:00", {"date_order": "month_first"}),
        ("Date", lambda h: f"2025-07-01 {h}:00", {}),
        ("time (UTC)", lambda h: f"{datetime(2025, 7, 1, 4) + timedelta(hours=h)}", {}),
        ("start,end", lambda h: f"2025-07-01 {h}:00,2025-07-01 {h + 1}:00", {}),
        ("time,date,hour", lambda h: f"2025-07-01 {h}:00,2025-07-01,{h}", {}),
        ("Date,Hour", lambda h: f"2025-07-01,{h}", {}),
        ("Date,Hour", lambda h: f"2025-07-01,{h + 1}", {}),
        ("Year,Month,Day,Hour", lambda h: f"2025,7,1,{h + 1}", {}),
        ("Date,HE", lambda h: f"20250701,HE{h + 1:02}", {"stamps": "start"}),
        ("DeliveryDate,HourEnding", lambda h: f"2025-07-01 00:00:00,{h + 1:02}:00", {}),
        ("Date,Time", lambda h: f"1 Jul 2025,{(h - 1) % 12 + 1}:00 {'AP'[h // 12]}M", {}),
    ],
)
def test_any_way_to_stamp_a_day_gives_the_same_hours(read, header, stamp, reading):
    system = read(f"{header},load:2", numbered(map(stamp, range(24))), **reading)
    assert_in_order_from_midnight(system.forecast, "2025-07-01", 24)


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        (AUTUMN, range(1, 26)),
        *((AUTUMN, [1, 2, again, 3, *REST]) for again in (2, "2*", "02X", "02:00 DST", 25)),
        (AUTUMN, [1, 1, 2, 3, *REST]),
        (SPRING, range(1, 24)),
        (SPRING, [1, 2, *REST]),
        (SPRING, [1, 3, *REST]),
    ],
)
def test_each_markets_hours_ending_fill_a_day_of_clock_change(read, day, hours):
    rows = numbered(f"{day},{hour}" for hour in hours)
    assert_in_order_from_midnight(read("Date,HE,load:2", rows).forecast, day, len(rows))
    if 25 not in hours:
        assert_in_order_from_midnight(read("Date,HE,load:2", rows[::-1]).forecast, day, len(rows))


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("Date,HE,DSTFlag", [",1,N", ",2,N", ",2,Y", *(f",{h},N" for h in range(3, 25))]),
        ("Hour Ending", [" 01:00", " 02:00", " 02:00 DST", *(f" {h}:00" for h in range(3, 25))]),
        ("time,is_dst", [" 0:00,1", " 1:00,1", *(f" {h}:00,0" for h in range(1, 24))]),
        ("time,Time Zone", [" 0:00,EDT", " 1:00,EDT", *(f" {h}:00,EST" for h in range(1, 24))]),
        ("time", [" 0:00 EDT", " 1:00 EDT", *(f" {h}:00 EST" for h in range(1, 24))]),
    ],
)
def test_a_mark_tells_the_repeated_hour_apart_in_any_order(read, header, rows):
    shuffled = np.random.default_rng(0).permutation(numbered(AUTUMN + row for row in rows))
    assert_in_order_from_midnight(read(f"{header},load:2", shuffled).forecast, AUTUMN, 25)


@pytest.mark.parametrize("day", [AUTUMN, SPRING])
@pytest.mark.parametrize("old_clock", [False, True])
def test_five_minute_ends_cross_a_clock_change(read, day, old_clock):
    first = datetime.fromisoformat(MIDNIGHTS[day])
    starts = pl.datetime_range(first, first + timedelta(hours=6), "5m", time_zone="UTC", eager=True)
    local = starts.dt.convert_time_zone(NEW_YORK).dt.replace_time_zone(None)
    ends = local[:-1] + timedelta(minutes=5) if old_clock else local[1:]
    actual = read("time,load:2", numbered(ends), "actual", stamps="end").actual
    assert_in_order_from_midnight(actual, day, 72, 300)


def test_numbered_intervals_divide_their_hour(read):
    rows = numbered(f"2025-07-01,{hour},{k}" for hour in (1, 2) for k in range(1, 13))
    actual = read("Delivery Date,Hour Ending,Delivery Interval,load:2", rows, "actual").actual
    assert_in_order_from_midnight(actual, "2025-07-01", 24, 300)


def test_a_workbooks_times_of_day_are_read(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "f.xlsx") as book:
        sheet = book.add_worksheet()
        day, clock = (book.add_format({"num_format": each}) for each in ("m/d/yy", "hh:mm"))
        sheet.write_row("A1", ["Date", "Hour Ending", "load:2"])
        for k in range(24):
            sheet.write(k + 1, 0, datetime(2025, 7, 1), day)
            sheet.write(k + 1, 1, time(k + 1) if k < 23 else 1, clock)
            sheet.write(k + 1, 2, k)
    (tmp_path / "case.m").write_text(CASE)
    forecast = read_system(tmp_path / "case.m", tmp_path / "f.xlsx", zone=NEW_YORK).forecast
    assert_in_order_from_midnight(forecast, "2025-07-01", 24)


def test_stamps_that_look_like_ends_are_starts_but_not_in_silence(read, caplog):
    rows = numbered(datetime(2025, 7, 1) + timedelta(hours=h) for h in range(1, 49))
    read("time,load:2", rows, stamps="start")
    assert not caplog.messages
    assert str(read("time,load:2", rows).forecast.times[0]) == "2025-07-01T05:00:00"
    assert 'set [data] stamps to "end"' in caplog.text


@pytest.mark.parametrize("stamps", ["start", "end"])
def test_the_step_may_change_back_and_forth(read, stamps):
    minutes = np.array([60] * 3 + [15] * 8 + [60] * 3 + [5] * 12 + [30] * 4)
    at = np.cumsum(minutes) - minutes * (stamps == "start")
    rows = numbered(np.datetime64("2025-07-01T00:00") + at)
    actual = read("time,load:2", rows, "actual", stamps=stamps).actual
    assert actual.values[:, 0].tolist() == np.repeat(range(30), minutes // 5).tolist()
    assert np.diff(actual.times).astype(int).tolist() == [300] * 131
    means = read("time,load:2", rows, stamps=stamps).forecast.values[:, 0]
    assert means == approx(actual.values.reshape(-1, 12).mean(axis=1))


def test_an_hour_with_a_row_missing_is_left_out_with_a_note(read):
    at = np.datetime64("2025-07-01T00:00") + 15 * np.delete(np.arange(16), [5, 6, 7])
    system = read("time,load:2", numbered(at))
    assert system.forecast.values[:, 0].tolist() == [1.5, 6.5, 10.5]
    assert any("only part of a 60-minute step, at 2025-07-01 01:00" in n for n in system.notes)


def test_a_branch_is_out_for_every_hour_that_its_outage_touches(read):
    at = np.datetime64("2025-07-01T00:00") + 15 * np.arange(12)
    rows = [f"{t},{int(k in (3, 4))},{100 + k}" for k, t in enumerate(at)]
    forecast = read("time,out:1,rating:1", rows).forecast
    assert forecast.values.tolist() == [[1, 101.5], [1, 105.5], [0, 109.5]]


def test_each_variable_of_a_long_table_has_its_own_step(read):
    at = np.datetime64("2025-07-01T22:00") + 30 * np.arange(8)
    rows = [f"{t},load:2,{k}" for k, t in enumerate(at)] + [f"{t},available:3,9" for t in at[::2]]
    rows += ["2025-07-01,fuel:NG,1.1", "2025-07-02,fuel:Natural gas,1.3"]
    forecast = read("time,variable,value", rows).forecast
    assert forecast.columns == ("load:2", "available:3", "fuel:gas")
    assert forecast.values.T.tolist() == [[0.5, 2.5, 4.5, 6.5], [9] * 4, [1.1, 1.1, 1.3, 1.3]]


def test_actuals_are_interpolated_on_request_and_forecasts_never(read):
    rows = [f"2025-07-01 0{h}:00,{100 + 120 * h},{1 + h},fine" for h in range(3)]
    system = read("time,load:2,fuel:gas,remark", rows, "actual", interpolate_actuals=True)
    assert system.actual.values[:, 0] == approx(45 + 10 * np.arange(36))
    assert system.actual.values[:, 1].tolist() == [1] * 12 + [2] * 12 + [3] * 12
    assert "interpolated" in system.notes[-1] and '"remark" is passed over' in system.notes[-2]
    forecast = read("time,load:2,fuel:gas,remark", rows, interpolate_actuals=True).forecast
    assert forecast.values[:, 0].tolist() == [100, 220, 340]


@pytest.mark.parametrize(
    ("header", "stamps", "message"),
    [
        ("time", ["2025-07-01 00:00", "2025-07-01 24:00"], 'line 3, column "time": the file has'),
        ("time", ["7/1/2025 00:00"], "set [data] date_order"),
        ("Date,HE", ["2025-07-01,0"], "hours that end run from 1 to 24"),
        ("Date,HE", ["2025-07-01,25"], "this day has no 25th hour in America/New_York"),
        ("Date,HE", ["2025-07-01,26"], '"26" is not an hour or a time of day'),
        ("Date,HE", ["2025-07-01,2*"], "does not repeat this one"),
        ("Date,HE", ["2025-07-01 05:00,2"], "Give the date alone"),
        ("Date,HE", [f"{SPRING},{h}" for h in range(1, 25)], "the clocks skip"),
        ("time,tz", ["2025-07-01 00:00,PDT"], '"PDT" is not a time of America/New_York'),
        ("time", ["2025-07-01 00:00 CET"], '"CET" is not a time of America/New_York'),
        ("time", [f"2025-07-01 {t}" for t in ("0:00", "1:00", "2:00", "2:20", "3:00")], "line 5"),
        ("time", [f"{AUTUMN} {h * 7 % 24}:00" for h in [*range(24), 7]], "rows are in no order"),
    ],
)
def test_times_that_cannot_be_trusted_are_refused(read, header, stamps, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(f"{header},load:2", numbered(stamps))


def test_a_variable_that_lacks_an_hour_is_named(read):
    rows = [f"2025-07-01 {h}:00,{name},5" for h in range(6) for name in ("load:2", "available:3")]
    with pytest.raises(InputError, match=r'"available:3" has no value .* at 2025-07-01 03:00'):
        read("time,variable,value", rows[:7] + rows[8:])
