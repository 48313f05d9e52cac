"""Prices with and without losses, stored in any order, stay one table."""

import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from itertools import count, product

import duckdb
import polars as pl
import pytest

from pima_core.study.runner import StudyRunner
from pima_core.study.store.store import Store
from tests.stored.test_format_1 import DAY, FOLDER
from tests.study.test_nothing_lost import failing

TABLES = ("day_ahead_lmp", "interval_lmp")
LOSSLESS = pl.DataFrame({"bus": ["a", "b"], "lmp": [10.0, None]})
LOSSY = LOSSLESS.with_columns(losses=pl.Series([0.5, None]))


def write(store, day, lossy):
    prices = dict.fromkeys(TABLES, LOSSY if lossy else LOSSLESS)
    store.write(date(2020, 1, day), "step", f"key {day}", prices)


def losses(store):
    """Of each table by day, as both readers see them."""
    found = []
    for folder in (store.folder / table for table in TABLES):
        rows = pl.scan_parquet(folder).sort("date", "bus").select("losses").collect().rows()
        query = f"select losses from '{folder}/*/*.parquet' order by date, bus"
        assert duckdb.sql(query).fetchall() == rows
        found.append([loss for (loss,) in rows])
    assert found[0] == found[1]
    return found[0]


def marker(store):
    return json.loads((store.folder / "format.json").read_text())


@pytest.fixture
def store(tmp_path):
    store = Store.open(tmp_path / "store")
    write(store, 1, lossy=False)
    write(store, 3, lossy=False)
    return store


def test_a_store_without_losses_stays_in_the_first_format(store):
    assert marker(store) == {"format": 1}
    assert pl.read_parquet(store.folder / TABLES[0]).columns == ["bus", "lmp", "date"]


@pytest.mark.parametrize("lossy", list(product([False, True], repeat=3))[1:])
def test_days_in_any_order_read_as_one_table(tmp_path, lossy):
    store = Store.open(tmp_path)
    for day in (2, 3, 1):
        write(store, day, lossy[day - 1])
    assert losses(store) == [loss for each in lossy for loss in (0.5 * each, None)]
    assert marker(store) == {"format": 2}
    assert store.key(TABLES[0], date(2020, 1, 2), "step") == "key 2"


def test_a_full_disk_leaves_the_old_format(store, monkeypatch):
    before = {path: path.read_bytes() for path in store.folder.rglob("*.parquet")}
    monkeypatch.setattr(os, "fsync", failing(os.fsync, 3))
    with pytest.raises(OSError, match="No space"):
        write(store, 2, lossy=True)
    assert {path: path.read_bytes() for path in store.folder.rglob("*.parquet")} == before
    assert marker(store) == {"format": 1}


def test_a_migration_cut_off_at_any_rename_ends_when_the_store_is_next_opened(
    store, tmp_path, monkeypatch
):
    for renames in count(1):
        cut = Store.open(shutil.copytree(store.folder, tmp_path / str(renames)))
        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", failing(os.replace, renames))
            with pytest.raises(OSError, match="No space"):
                write(cut, 2, lossy=True)
        if marker(cut) == {"format": 2}:
            break
        assert losses(Store.open(cut.folder)) == [0, None] * 2
        assert marker(cut) == {"format": 2}
    assert renames == 6


def test_opening_does_not_wait_for_a_migration_in_progress(store):
    (store.folder / "format.json").write_text('{"format": 2, "migrating": true}')
    with store._format_lock():
        assert len(Store.open(store.folder).read(TABLES[0], date(2020, 1, 1))) == 2
    assert marker(store)["migrating"]


def test_days_written_while_another_migrates_get_the_column(store):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda day: write(store, day, lossy=day == 9), range(4, 16)))
    assert losses(store)[::2] == [0] * 7 + [0.5] + [0] * 6


def test_a_lost_marker_is_made_again_from_the_files(store):
    write(store, 2, lossy=True)
    (store.folder / "format.json").unlink()
    write(Store.open(store.folder), 4, lossy=False)
    assert (losses(store)[::2], marker(store)) == ([0, 0.5, 0, 0], {"format": 2})


def test_a_damaged_day_does_not_stop_the_others(store, caplog):
    store.path(TABLES[0], date(2020, 1, 1), "step").write_bytes(b"PAR1")
    write(store, 2, lossy=True)
    assert "is damaged" in caplog.text
    write(store, 1, lossy=False)
    assert losses(store)[::2] == [0, 0.5, 0]


def test_the_released_store_stays_current_once_widened(tmp_path):
    study = StudyRunner.open(shutil.copytree(FOLDER, tmp_path / "study"))
    old = study.store.read("interval_lmp", DAY)
    study.store.write(
        date(2021, 1, 1), "replay", "", {"interval_lmp": old.with_columns(losses=1.0)}
    )
    assert study.store.read("interval_lmp", DAY).equals(old.with_columns(losses=0.0))
    assert pl.read_parquet(study.store.folder / "interval_lmp")["losses"].sum() == len(old)
    assert study.stale(DAY) == [] and study.commit(DAY).reused
