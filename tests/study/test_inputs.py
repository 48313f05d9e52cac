"""A study's series, from its files to the day's grids, costs and actuals."""

import shutil
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from pima_core.errors import InputError
from pima_core.study.clock import as_datetime
from pima_core.study.runner import StudyRunner
from tests.studies import DAY, LONG_DAY

STUDIES = Path(__file__).parents[1] / "studies"
LAST_OF_SEPTEMBER = date(2025, 9, 30)


def copied(tmp_path, name, forecast=None, keys=""):
    folder = shutil.copytree(STUDIES / name, tmp_path / name)
    if forecast:
        (folder / "forecast.csv").write_text(forecast)
    settings = folder / "study.toml"
    settings.write_text(settings.read_text().replace("[data]\n", f"[data]\n{keys}\n"))
    return StudyRunner.open(folder)


def test_a_day_of_hourly_rows_before_quarter_hours_is_committed(tmp_path):
    # 100 MW at 10 $/MWh for 24 hours.
    study = copied(tmp_path, "hourly-then-quarter-hourly")
    assert study.commit(LAST_OF_SEPTEMBER).cost == approx(24_000)


def test_the_studys_keys_and_what_ifs_reach_the_commitment(tmp_path):
    # Only the hour that ends at 01:00 has the dearer offer: 100 MW at 5 $/MWh more.
    stamps = [f"01/10/2025 {hour:02}:00" for hour in range(1, 24)] + ["02/10/2025 00:00"]
    rows = [f"{stamp},100,{1 if k else 1.5},7\n" for k, stamp in enumerate(stamps)]
    text = "time,load:3,offer:1,reserve:spin\n" + "".join(rows)
    keys = 'stamps = "end"\ndate_order = "day_first"'
    study = copied(tmp_path, "hourly-then-quarter-hourly", text, keys)
    assert study.commit(date(2025, 10, 1)).cost == approx(24_500)
    assert any("reserve:" in note for note in study.check().notes)


def test_a_negative_reserve_in_a_series_is_named_by_its_line(tmp_path):
    text = "time,reserve:spin\n2025-10-01 00:00,-1\n"
    with pytest.raises(InputError, match='line 2, column "reserve:spin": -1 MW of reserve'):
        copied(tmp_path, "hourly-then-quarter-hourly", text).check()


def test_a_days_actuals_are_those_of_its_intervals_at_each_hours_wind_level(fresh):
    inputs = fresh(wind={"high": 2, "high_hours": [1, 17]}).inputs
    columns, values, known = inputs.day_actuals(LONG_DAY)
    each = [inputs.actual(as_datetime(time)) for time in inputs.intervals(LONG_DAY)]
    assert (columns, values.shape, known.all()) == (each[0].columns, (300, 4), True)
    assert np.array_equal(values, np.vstack([one.values for one in each]))
    # The clock shows 01:00 twice, and 17:00 is the nineteenth hour.
    factors = inputs.day_factors(columns, LONG_DAY)[::12]
    assert np.argwhere(factors == 2).tolist() == [[h, c] for h in (1, 2, 18) for c in (2, 3)]


def test_intervals_past_the_actuals_are_not_known(fresh):
    # The data stop at midnight UTC, which is 19:00 in New York.
    _, values, known = fresh().inputs.day_actuals(DAY + timedelta(days=4))
    assert known.tolist() == [True] * 228 + [False] * 60
    assert np.isnan(values[228:]).all() and np.isfinite(values[:228]).all()
