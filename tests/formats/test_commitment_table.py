"""A commitment that the user supplies."""

import re

import numpy as np
import polars as pl
import pytest

from pima_core.errors import InputError
from pima_core.formats.commitment_table import read_commitment
from tests.commitment.builders import units_of
from tests.grids import build

GRID = build([10], [(0, 0, 10, 1)] * 4)
UNITS = units_of(4, committable=[True, True, True, False], must_run=[False, False, True, False])
# New York's clocks show 01:00 at both.
TIMES = np.array(["2021-11-07T05:00", "2021-11-07T06:00"], dtype="datetime64[s]")
ON = [[True, False, True, True], [False, True, True, True]]
ONE = "2021-11-07 01:00"


def read(tmp_path, text, times=TIMES):
    (tmp_path / "on.csv").write_text(text)
    return read_commitment(tmp_path / "on.csv", GRID, UNITS, times, "America/New_York").tolist()


@pytest.mark.parametrize(
    "text",
    [
        f"time,1,2\n2021-11-07 00:00,0,0\n{ONE},1,0\n{ONE},0,1\n",
        f"Time;Generator;On\n{ONE};1;yes\n{ONE};2;no\n{ONE};1;no\n{ONE};2;yes\n",
        f"time,generator,on\n{ONE},1,1\n{ONE},1,0\n{ONE},2,0\n{ONE},2,1\n",
    ],
)
def test_either_layout_tells_the_repeated_hour_apart(tmp_path, text):
    assert read(tmp_path, text) == ON


def test_a_stored_commitment_can_be_given_back(tmp_path):
    time = pl.Series(TIMES.repeat(4).astype("datetime64[us]")).dt.replace_time_zone("UTC")
    frame = pl.DataFrame({"time": time, "generator": [*"1234"] * 2, "on": np.ravel(ON), "mw": 1.0})
    frame.write_parquet(path := tmp_path / "on.parquet")
    assert read_commitment(path, GRID, UNITS, TIMES, "America/New_York").tolist() == ON


def test_with_no_hours_the_table_is_only_checked(tmp_path):
    assert read(tmp_path, f"time,1\n{ONE},1\n", TIMES[:0]) == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"time,1,2\n{ONE},1,0\n", "whether generator 1 is on at 2021-11-07 01:00 EST"),
        (f"time,1\n{ONE},1\n{ONE},1\n", "whether generator 2 is on at 2021-11-07 01:00 EDT"),
        (f"time,1,7\n{ONE},1,0\n", '"7" is not a generator'),
        (f"time,1,2\n{ONE},1,0.5\n", 'line 2, column "2": "0.5" is neither yes nor no'),
        ("time,1,2\n2021-11-07 03:05,1,0\n", "not a full hour"),
        ("time,1,2\n", "no row under the header"),
        ("time,generator,on\n2021-01-01,1,1\n2021-01-01,1,0\n", "the same time and generator"),
    ],
)
def test_a_fault_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(tmp_path, text)


def test_hours_ending_and_remarks_are_read(tmp_path):
    rows = ["1,0,0,", "2,1,0,tested", "2*,0,1,"]
    text = "Date,HE,1,2,notes\n" + "".join(f"2021-11-07,{row}\n" for row in rows)
    assert read(tmp_path, text) == ON
