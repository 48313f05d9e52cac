import os
from datetime import date

import polars as pl
import pytest

from pima_core.errors import InputError
from pima_core.study.errors import DamagedFile
from pima_core.study.store.store import Store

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
    ("marker", "message"), [('{"format": 2}', "format 2.*Upgrade"), ("", "does not give")]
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
