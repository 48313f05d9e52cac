import pytest

from pima_core.errors import InputError
from pima_core.formats.table import parse_table


def utc(*stamps, **options):
    text = "time\tx\n" + "".join(f"{stamp}\t1\n" for stamp in stamps)
    times = parse_table(text.encode(), "t.csv").times("time", "America/New_York", **options)
    return [str(time)[5:16] for time in times]


@pytest.mark.parametrize(
    "stamp",
    [
        "2018-08-28 17:00",
        "2018-08-28T17:00:00.000",
        "2018/8/28 17:00",
        "20180828T1700",
        "08/28/2018 17:00:00",
        "8/28/18 5:00 PM",
        "28/08/2018 17:00",
        "28.08.2018 17:00",
        "28-Aug-2018 17:00",
        "Tuesday, August 28th, 2018 5 pm",
        "2018-08-28T21:00Z",
        "2018-08-28 23:00:00+02:00",
        "2018-08-28 14:00 -0700",
        "2018-08-28 16:59:59.9999",
    ],
)
def test_any_spelling_gives_the_same_moment(stamp):
    assert utc(stamp) == ["08-28T21:00"]


def test_midnight_may_be_left_out_or_end_the_day_before():
    assert utc("2018-08-28", "2018-08-27 24:00", "2018-08-28 12:00 AM") == ["08-28T04:00"] * 3


def test_day_and_month_are_never_guessed():
    assert utc("01/02/2018", "13/02/2018")[0] == "02-01T05:00"
    assert utc("01/02/2018", day_first=False) == ["01-02T05:00"]
    assert utc("01.02.2018") == ["02-01T05:00"]
    with pytest.raises(InputError, match=r"line 3, .* puts the day or the month first"):
        utc("01/01/2018", "01/03/2018")
    with pytest.raises(InputError, match=r'line 4, .* "14/01/2018" and "01/13/2018" put day and'):
        utc("01/02/2018", "01/13/2018", "14/01/2018")


def test_days_that_follow_each_other_in_only_one_order_settle_it():
    assert (
        utc("7/1/2025", "7/2/2025") == utc("1/7/2025", "2/7/2025") == ["07-01T04:00", "07-02T04:00"]
    )
    assert utc("7/1/2025", "7/2/2025", day_first=True) == ["01-07T05:00", "02-07T05:00"]


def test_the_repeated_hour_is_told_apart_by_order():
    def hours(*clocks, **options):
        return [time[6:] for time in utc(*(f"2018-11-04 {c}" for c in clocks), **options)]

    assert hours("01:00", "01:30", "01:00", "01:30") == ["05:00", "05:30", "06:00", "06:30"]
    assert hours("01:00", "01:00", "01:30", "01:30") == ["05:00", "06:00", "05:30", "06:30"]
    assert hours("01:50", "01:07", "02:00") == ["05:50", "06:07", "07:00"]
    assert hours("02:00", "01:00", "01:00", "00:00") == ["07:00", "06:00", "05:00", "04:00"]
    assert hours(*["01:00"] * 4, keys="abab") == ["05:00", "05:00", "06:00", "06:00"]


@pytest.mark.parametrize(
    ("stamp", "message"),
    [
        ("2018-03-11 02:30", "does not exist in America/New_York"),
        ("2018-02-30 01:00", "is not a date and time"),
        ("2018-02-03 25:00", "is not a date and time"),
        ("2018-02-03 13:00 PM", "is not a date and time"),
        ("2018-02-03 13:00+99:00", "is not a date and time"),
        ("43340.5", "is not a date and time"),
        ("next day at noon", "is not a date and time"),
    ],
)
def test_an_impossible_time_is_named(stamp, message):
    with pytest.raises(InputError, match=f'line 3, column "time": .*{message}'):
        utc("2018-01-01 00:00", stamp)
