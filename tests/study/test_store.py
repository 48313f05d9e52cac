import os
from datetime import UTC, date, datetime

import polars as pl
import pyarrow.parquet as pq
import pytest

from pima_core.errors import InputError
from pima_core.study.errors import DamagedFile
from pima_core.study.store import files
from pima_core.study.store.steps import REPLAY, Step, is_whole
from pima_core.study.store.store import Store
from tests.study.test_nothing_lost import failing

DAY = date(2020, 8, 12)
ROWS = pl.DataFrame({"name": ["a", "b", None], "mw": [1.5, None, 3.0]})


@pytest.fixture
def store(tmp_path):
    store = Store.open(tmp_path / "store")
    store.write(DAY, "file", "key", {"table": ROWS})
    return store


def test_opening_creates_nothing(tmp_path):
    store = Store.open(tmp_path / "store")
    assert (store.days(), store.read("table", DAY)) == ([], None)
    assert not store.folder.exists()


def test_rows_come_back_with_their_key(store):
    stored = store.load("table", DAY, "file")
    assert stored.frame.equals(ROWS)
    assert (stored.key, store.days("table")) == ("key", [DAY])


@pytest.mark.parametrize(
    ("marker", "message"), [('{"format": 3}', "format 3.*Upgrade"), ("", "does not give")]
)
def test_a_newer_or_unknown_format_is_refused(store, marker, message):
    (store.folder / "format.json").write_text(marker)
    with pytest.raises(InputError, match=message):
        Store.open(store.folder)


def test_a_file_in_the_stores_place_is_refused(store):
    with pytest.raises(InputError, match="is a file"):
        Store.open(store.folder / "format.json")


def test_no_damage_to_one_byte_changes_the_rows_unnoticed(store):
    path = store.path("table", DAY, "file")
    whole, noticed = path.read_bytes(), 0
    for place in range(len(whole)):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x11]) + whole[place + 1 :])
        try:
            assert store.load("table", DAY, "file").frame.equals(ROWS)
        except DamagedFile:
            noticed += 1
            with pytest.raises(DamagedFile):
                store.key("table", DAY, "file")
        else:
            assert store.key("table", DAY, "file") == store.load("table", DAY, "file").key
    assert noticed > 100


def test_only_old_work_in_progress_is_swept(store):
    old, new = (store.scratch_folder(store.new_scratch()) for _ in range(2))
    os.utime(old, (0, 0))
    store.sweep()
    assert (old.exists(), new.exists()) == (False, True)


def test_removing_a_day_twice_does_no_harm(store):
    store.remove("table", DAY)
    store.remove("table", DAY)
    assert store.days("table") == []


def test_a_sound_files_key_is_read_without_decoding_it(store, monkeypatch):
    monkeypatch.delattr(pq.ParquetFile, "read")
    assert (store.key("table", DAY, "file"), store.key("table", DAY, "other")) == ("key", None)


def test_enums_are_stored_as_strings(store):
    store.write(DAY, "second", "key", {"table": ROWS.cast({"name": pl.Enum(["b", "a"])})})
    assert pl.read_parquet(store.folder / "table").drop("date").equals(pl.concat([ROWS, ROWS]))
    assert pl.read_parquet_schema(store.path("table", DAY, "second")) == ROWS.schema


def publish(store, key, *tables):
    step = Step(store, REPLAY, DAY, datetime(2020, 8, 12, tzinfo=UTC), key, dict)
    step.publish(dict.fromkeys(tables, ROWS), {}, 0, {})


def test_a_step_done_again_leaves_nothing_in_tables_that_it_no_longer_has(store):
    publish(store, "with reserves", "awards", "table")
    store.write(date(2020, 8, 13), REPLAY, "another day", {"awards": ROWS})
    publish(store, "without", "table")
    assert is_whole(store, DAY, REPLAY)
    assert pl.read_parquet(store.folder / "awards")["date"].unique().to_list() == [
        date(2020, 8, 13)
    ]
    assert store.load("table", DAY, "file").key == "key"


def test_a_table_left_by_a_run_that_was_cut_off_is_noticed_and_removed(store, monkeypatch):
    publish(store, "without", "table")
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", failing(os.replace, 1))
        with pytest.raises(OSError, match="No space"):
            publish(store, "with reserves", "awards", "table")
    assert not is_whole(store, DAY, REPLAY)
    publish(store, "without", "table")
    assert is_whole(store, DAY, REPLAY) and store.days("awards") == []


def test_a_large_table_is_written_in_groups_and_comes_back_whole(store, monkeypatch):
    monkeypatch.setattr(files, "_GROUP_ROWS", 2)
    store.write(DAY, "file", "key", {"table": ROWS.cast({"name": pl.Categorical})})
    assert pq.read_metadata(store.path("table", DAY, "file")).num_row_groups == 2
    assert store.load("table", DAY, "file").frame.equals(ROWS)
