"""The store, as programs with no code of ours see it."""

import re
from datetime import UTC
from pathlib import Path

import duckdb
import polars as pl
import pytest

from tests.studies import AT, DAY

PROMISED = {
    "commitment": "time generator on mw",
    "summary": "time run scenario cost shed_mw curtailed_mw path certified cause",
    "intervals": "time cost shed_mw curtailed_mw path certified",
    "interval_dispatch": "time generator mw",
    "day_ahead_lmp": "time bus lmp energy congestion",
    "interval_lmp": "time bus lmp energy congestion",
}


@pytest.fixture
def tables(trained):
    """Every table's folder, several with files of more than one kind of run."""
    trained.sample(trained.hours(DAY)[3])
    trained.replay(DAY, [23])
    trained.real_time(AT)
    trained.real_time(AT, draw=3, method="reference")
    (trained.folder / "none.csv").write_text("zone:2\n0\n")
    trained.real_time(AT, trained.folder / "none.csv")
    return {
        path.parents[1].name: path.parents[1] for path in trained.store_folder.glob("*/date=*/*")
    }


def test_polars_and_duckdb_read_every_table_as_the_manual_describes_it(tables):
    docs = Path(__file__).parents[2] / "docs"
    manual, analysis = (
        (docs / f"{page}.md").read_text("utf-8") for page in ("stored-tables", "analysis")
    )
    risk = analysis.split("## Risk of one interval")[1].split("\n## ")[0]
    described = set(re.findall(r"`(\w+)`", manual + risk))
    assert PROMISED.keys() <= tables.keys() <= described
    for name, folder in tables.items():
        rows = pl.scan_parquet(folder).collect()
        other = duckdb.sql(f"select * from '{folder}/*/*.parquet'")
        assert (other.columns, other.count("*").fetchall()[0][0]) == (rows.columns, len(rows))
        assert set(PROMISED.get(name, "").split()) <= set(rows.columns)
        assert {re.sub("_(low|high|error)$", "", column) for column in rows.columns} <= described
        assert set(rows["date"]) <= {DAY}

    # The last hour of the operating day is on the next date in UTC.
    first = pl.scan_parquet(tables["intervals"]).collect()["time"][0]
    assert first.astimezone(UTC).isoformat() == "2021-11-06T03:00:00+00:00"
