import sys

import polars as pl
import pytest

from pima_flows.serving.inbox import PATIENCE_S, QUIET_S, Inbox

NAME = "2020-08-12T1705.csv"


@pytest.fixture
def inbox(tmp_path):
    return Inbox(tmp_path / "inbox")


def names(inbox, now):
    return [arrival.path.name for arrival in inbox.whole_files(now)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_a_whole_file_is_taken_once_it_has_been_still(inbox, encoding):
    (inbox.folder / NAME).write_text("load:1\n50\n", encoding=encoding)
    assert names(inbox, 0) == []
    assert names(inbox, QUIET_S) == [NAME]


def test_a_file_that_grows_waits_anew(inbox):
    (inbox.folder / NAME).write_text("load:1\n50\n")
    names(inbox, 0)
    (inbox.folder / NAME).write_text("load:1\n50\n60\n")
    assert names(inbox, 100) == []
    assert names(inbox, 100 + QUIET_S) == [NAME]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells who is writing")
def test_a_file_still_open_for_writing_waits_however_whole_it_looks(inbox):
    with (inbox.folder / NAME).open("w") as file:
        print("load:1\n50", file=file, flush=True)
        names(inbox, 0)
        assert names(inbox, 3600) == []
    assert names(inbox, 3601) == [NAME]


def test_files_that_look_cut_short_get_more_time(inbox):
    whole = inbox.folder / "whole.parquet"
    pl.DataFrame({"load:1": [50.0]}).write_parquet(whole)
    (inbox.folder / "cut.parquet").write_bytes(whole.read_bytes()[:-20])
    (inbox.folder / "cut.csv").write_text("load:1\n5")
    (inbox.folder / "cut.xlsx").write_bytes(b"PK\x03\x04")
    (inbox.folder / "empty.csv").touch()
    names(inbox, 0)
    assert names(inbox, PATIENCE_S - 1) == ["whole.parquet"]
    assert len(names(inbox, PATIENCE_S)) == 5


def test_hidden_and_temporary_files_and_folders_are_left_alone(inbox):
    for name in (f".{NAME}", f"{NAME}.part", f"{NAME}.TMP", f"~${NAME}"):
        (inbox.folder / name).write_text("load:1\n50\n")
    (inbox.folder / "folder.csv").mkdir()
    names(inbox, 0)
    assert names(inbox, 3600) == []


def test_a_second_file_of_one_name_does_not_overwrite_the_first(inbox):
    for text in ("first\n", "second\n"):
        (inbox.folder / NAME).write_text(text)
        names(inbox, 0)
        inbox.reject(*inbox.whole_files(QUIET_S), reason=f"bad {text.strip()}")
    assert {path.name: path.read_text() for path in (inbox.folder / "rejected").iterdir()} == {
        "2020-08-12T1705.csv": "first\n",
        "2020-08-12T1705.csv.reason.txt": "bad first\n",
        "2020-08-12T1705.2.csv": "second\n",
        "2020-08-12T1705.2.csv.reason.txt": "bad second\n",
    }


def test_a_file_replaced_during_its_run_stays_to_be_cleared(inbox):
    (inbox.folder / NAME).write_text("load:1\n50\n")
    names(inbox, 0)
    [arrival] = inbox.whole_files(QUIET_S)
    (inbox.folder / NAME).write_text("load:1\n500\n")
    assert inbox.accept(arrival) is None
    assert (inbox.folder / NAME).read_text() == "load:1\n500\n"
