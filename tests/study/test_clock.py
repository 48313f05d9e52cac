from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from pima_core.errors import InputError
from pima_core.study.clock import Clock, parse_date

NEW_YORK = Clock(ZoneInfo("America/New_York"))
SPRING, AUTUMN = date(2018, 3, 11), date(2018, 11, 4)


def utc(*parts):
    return datetime(*parts, tzinfo=UTC)


def test_days_have_23_24_or_25_hours():
    assert [len(NEW_YORK.hours(day)) for day in (SPRING, date(2018, 8, 28), AUTUMN)] == [23, 24, 25]


def test_a_repeated_hour_is_chosen_twice():
    assert NEW_YORK.hours(AUTUMN, [1]) == [utc(2018, 11, 4, 5), utc(2018, 11, 4, 6)]


@pytest.mark.parametrize(
    ("only", "message"), [([2], "clocks skip"), ([24], "from 0 to 23"), ([], "No hour")]
)
def test_an_hour_that_the_day_lacks_is_refused(only, message):
    with pytest.raises(InputError, match=message):
        NEW_YORK.hours(SPRING, only)


def test_hours_start_on_the_half_hour_in_india():
    clock = Clock(ZoneInfo("Asia/Kolkata"))
    assert clock.hour_of(clock.parse_time("2020-08-12 17:05")) == utc(2020, 8, 12, 11, 30)


def test_a_day_whose_midnight_is_skipped_starts_at_one():
    clock, day = Clock(ZoneInfo("America/Sao_Paulo")), date(2018, 11, 4)
    hours = clock.hours(day)
    assert (len(hours), clock.clock_hour(hours[0])) == (23, 1)
    assert clock.hours(day - timedelta(days=1))[-1] + timedelta(hours=1) == hours[0]


@pytest.mark.parametrize(
    "typed",
    [
        "2018-08-28 17:05",
        " 2018/8/28  17:05:00 ",
        "2018-08-28T1705",
        "20180828t170500",
        "2018-08-28 5:05 pm",
        "2018-08-28 21:05Z",
        "2018-08-28 21:05 UTC",
        "2018-08-28 14:05-07:00",
        "2018-08-28T2305+0200",
        datetime(2018, 8, 28, 17, 5),
    ],
)
def test_spellings_of_one_time(typed):
    assert NEW_YORK.parse_time(typed) == utc(2018, 8, 28, 21, 5)


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("2018-11-04 01:30", "happens twice.*01:30-0400.*01:30-0500"),
        ("2018-03-11 02:30", "does not exist"),
        ("2018-08-28 17:07", 'Did you mean "2018-08-28 17:05"'),
        ("2018-08-28", "not a time"),
        ("08/09/2018 17:05", "not a time"),
        ("2018-08-28 25:00", "not a time"),
        ("2018-08-28 13:00 PM", "not a time"),
        ("2018-02-30 17:05", "not a date"),
    ],
)
def test_a_doubtful_time_is_refused(typed, message):
    with pytest.raises(InputError, match=message):
        NEW_YORK.parse_time(typed)


def test_every_label_reads_back_as_its_own_time():
    for hour in NEW_YORK.hours(SPRING) + NEW_YORK.hours(AUTUMN):
        assert NEW_YORK.parse_time(NEW_YORK.label(hour)) == hour


def test_dates_have_their_year_first():
    spellings = ("2020-08-12", "2020/8/12", "20200812", date(2020, 8, 12))
    assert {parse_date(typed) for typed in spellings} == {date(2020, 8, 12)}
    for typed in ("12/08/2020", "0001-01-01", "tomorrow"):
        with pytest.raises(InputError, match="Write it like"):
            parse_date(typed)
