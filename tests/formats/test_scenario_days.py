"""Files and frames of whole scenario days."""

import random
import tracemalloc
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from pytest import approx

from pima_core.errors import InputError
from pima_core.formats.matpower import read_grid
from pima_core.formats.scenario_days import read_scenario_days
from pima_core.formats.series import Reading
from pima_core.formats.table import sources
from tests.formats.case_files import CASES
from tests.formats.fuzzing import mutated

GRID = read_grid(CASES / "plain.m")
ZONE = "America/New_York"
JULY, AUTUMN, SPRING = ("2025-07-01T04", 24), ("2025-11-02T04", 25), ("2025-03-09T05", 23)


def days(day=JULY, minutes=60, names=("a", "b", "c")):
    """The load is 1,000 times the scenario's place, plus the period's."""
    start, count = datetime.fromisoformat(day[0]).replace(tzinfo=UTC), day[1] * 60 // minutes
    rows = [
        (name, start + k * timedelta(minutes=minutes), 1000.0 * place + k, k % 2)
        for place, name in enumerate(names)
        for k in range(count)
    ]
    frame = pl.DataFrame(rows, ["scenario", "time", "load:2", "out:1"], orient="row")
    return frame.with_columns(pl.col("time").dt.convert_time_zone(ZONE))


def local(frame):
    return frame.with_columns(pl.col("time").dt.replace_time_zone(None))


def read(source, day=JULY, other_days=False, **reading):
    times = np.datetime64(day[0], "s") + 300 * np.arange(12 * day[1])
    return read_scenario_days(source, GRID, times, ZONE, Reading(**reading), other_days)


def loads(given):
    whole = given.rows(0, len(given))
    return dict(zip(whole.names, whole.values[..., whole.columns.index("load:2")].T, strict=True))


@pytest.mark.parametrize("day", [JULY, AUTUMN, SPRING])
@pytest.mark.parametrize("minutes", [60, 15, 5, 1])
def test_every_form_gives_the_same_days(tmp_path, monkeypatch, day, minutes):
    monkeypatch.setattr(sources, "_BATCH_CELLS", 12_000 // minutes)
    frame = days(day, minutes)
    local(frame).write_csv(tmp_path / "d.csv")
    frame.write_parquet(tmp_path / "d.parquet")
    long = frame.unpivot(index=["scenario", "time"])
    ends = frame.with_columns(pl.col("time") + timedelta(minutes=minutes))
    expected = np.repeat(np.arange(day[1] * 60 // minutes), minutes).reshape(-1, 5).mean(axis=1)
    for given in (
        *(read(path, day) for path in tmp_path.iterdir()),
        read(local(frame.sort("time", "scenario")).to_pandas(), day),
        read(local(long), day),
        read(long.sample(fraction=1, shuffle=True, seed=0), day),
        read(local(ends), day, stamps="end"),
    ):
        found = loads(given)
        assert sorted(found) == ["a", "b", "c"]
        for place, name in enumerate("abc"):
            assert np.array_equal(found[name], 1000 * place + expected)


def test_scenarios_may_have_steps_of_their_own_and_come_in_parts():
    frame = pl.concat([days(names=[7]), days(minutes=5, names=[3]), days(names=[9, 4])])
    given = read(frame)
    part = given.rows(1, 3)
    assert (given.names, part.names, part.values.shape) == ([*"7394"], [*"39"], (288, 2, 2))
    assert part.values[..., 0].T.tolist() == [[*range(288)], np.repeat(range(24), 12).tolist()]


def test_interpolation_keeps_each_hours_mean_and_leaves_outages_whole():
    values = read(days(), interpolate_actuals=True).rows(1, 2).values[:, 0]
    assert values[:, 0] == approx(1000 + (np.arange(288) - 5.5) / 12)
    assert values[:, 1].tolist() == np.repeat([0, 1] * 12, 12).tolist()


def test_a_run_of_days_takes_each_from_one_file():
    found = loads(read(days(("2025-06-30T04", 72)), other_days=True))
    assert found["a"].tolist() == np.repeat(range(24, 48), 12).tolist()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f[:30].vstack(f[31:]), 'row 30, .*"b" has no row .* at 2025-07-01 06:00'),
        (lambda f: f[:-1], '"c" has no row for the period that starts at 2025-07-01 23:00'),
        (lambda f: f[1:], '"a" has no row for the period that starts at 2025-07-01 00:00'),
        (lambda f: f.filter(pl.col("time").dt.hour() != 9), '"a" has no row .* 09:00'),
        (lambda f: f.vstack(f[30]), "row 72: row 30 has the same scenario and time, .* 06:00"),
        (lambda f: days(SPRING), "no row for 2025-07-01 .* from 2025-03-09 00:00 to"),
        (lambda f: days((JULY[0], 25)), "row 24, .* which is not on 2025-07-01"),
        (lambda f: days(("2025-07-01T05", 24)), r'set \[data\] stamps to "end"'),
        (lambda f: f.drop("scenario"), 'there is no column "scenario"'),
        (lambda f: f.drop("time"), 'there is no column "time"'),
        (
            lambda f: pl.concat(
                [f, f.select(pl.lit("Total").alias("scenario"), pl.sum("out:1"))], how="diagonal"
            ),
            "row 72: this row adds",
        ),
        (lambda f: f.clear(), "there are no values"),
        (lambda f: f.with_columns(pl.col("out:1") / 2), 'row 1, column "out:1": 0.5 is neither'),
        (lambda f: f.rename({"load:2": "fixed:2"}), '"fixed:2" is not a known column'),
        (lambda f: f.unpivot(index=["scenario", "time"])[:-24], '"out:1" of scenario "c" has no'),
    ],
)
def test_a_day_that_is_not_whole_gets_one_error(caplog, change, message):
    with pytest.raises(InputError, match=message):
        read(change(days()))
    assert not caplog.messages


def test_hourly_days_stay_hourly_until_they_are_asked_for():
    frame = days(names=range(1000))
    tracemalloc.start()
    given = read(frame)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < given.rows(0, 1000).values.nbytes / 4


def test_a_change_of_step_is_said(caplog):
    frame = pl.concat([days(names="a")[:12], days(minutes=30, names="a")[24:]])
    assert loads(read(frame))["a"][143:145].tolist() == [11, 24]
    assert caplog.messages == ["the frame: the step changes at 2025-07-01 12:00."]


def test_a_name_is_the_same_however_its_accent_is_stored():
    frame = pl.concat([days(names=["Z\u00fcrich"])[:12], days(names=["Zu\u0308rich "])[12:]])
    assert read(frame).names == ["Z\u00fcrich"]


def test_a_damaged_file_is_read_or_refused(tmp_path, seeds=range(150)):
    frame = local(days(AUTUMN, names="ab"))
    hours = frame.with_columns(pl.col("time").dt.date(), HE=pl.int_range(50) % 25 + 1)
    forms = frame, frame.unpivot(index=["scenario", "time"]), hours.rename({"time": "Date"})
    files, refused = [form.write_csv().encode() for form in forms], 0
    for seed in seeds:
        (tmp_path / "d.csv").write_bytes(mutated(files[seed % 3], random.Random(seed)))
        try:
            values = read(tmp_path / "d.csv", AUTUMN, interpolate_actuals=True).rows(0, 2).values
        except InputError as error:
            refused += 1
            assert "d.csv" in str(error)
        else:
            assert len(values) == 300 and np.isfinite(values).all()
    assert 0 < refused < len(seeds)


def test_the_batches_of_a_parquet_file_are_let_go(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "_BATCH_CELLS", 4000)
    days(names=range(200)).write_parquet(tmp_path / "d.parquet")
    before = pa.total_allocated_bytes()
    given = read(tmp_path / "d.parquet")
    assert len(given) == 200 and pa.total_allocated_bytes() - before < 8 * 200 * 24
