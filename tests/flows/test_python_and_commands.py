"""A study in Python gives the commands' tables, and shares their store."""

import polars as pl
from polars.testing import assert_frame_equal

import pima_core
from tests.flows.harness import assert_same_results
from tests.studies import AT, DAY, write_study

EVERYTHING = {
    "must_run": True,
    "penalties": {"surplus_per_mwh": 500},
    "hubs": [{"name": "hub", "buses": [1, 4], "weights": [1, 3]}],
    "stores": [{"name": "b", "bus": 4, "power_mw": 20, "energy_mwh": 40, "efficiency": 0.81}],
    "reserves": {
        "products": [{"name": "spin", "minutes": 10}],
        "requirements": [{"name": "all", "products": ["spin"], "mw": 40}],
    },
    "workers": {"batch": 3},
}


def assert_same_tables(found, folder, count):
    files = list(folder.iterdir())
    assert len(files) == count
    for file in files:
        # A summary's sums are taken over all the blocks at once, which can change their last bit.
        rounding = {"rel_tol": 1e-12, "abs_tol": 1e-8, "check_exact": file.stem != "summary"}
        assert_frame_equal(found.table(file.stem), pl.read_parquet(file), **rounding)


def test_python_and_the_commands_give_the_same(connected, pima, tmp_path):
    ours, theirs = (write_study(tmp_path / name, **EVERYTHING) for name in ("python", "commands"))
    cases = pl.DataFrame(
        {
            "scenario": list("abcdefg"),
            "zone:2": [270.0, 200, 900, 1, 250, 260, 240],
            "out:2": [0, 1, 0, 0, 1, 0, 1],
        }
    )
    cases.write_csv(file := tmp_path / "cases.csv")

    study = pima_core.Study.open(ours.parent)
    committed = study.day_ahead(DAY, hours=[17])
    study.replay(str(DAY), hours=[16, 17])
    result = study.real_time(AT, cases)
    days = study.simulate(DAY, draw=3, detail=[1])

    def command(name, *options):
        status, said = pima(name, theirs, *options)
        assert status == 0, said
        return said

    said = command("day-ahead", "--date", DAY, "--hours", 17)
    command("replay", "--date", DAY, "--hours", "16,17")
    command("real-time", "--at", AT, "--scenarios", file, "--flows", "--out", tmp_path / "run")
    command("simulate", "--date", DAY, "--draw", 3, "--detail", 1, "--out", tmp_path / "days")

    assert repr(committed).splitlines()[1] in said
    assert_same_results(ours, theirs)
    assert_same_tables(result, tmp_path / "run", 11)
    assert_same_tables(days, tmp_path / "days", 15)
    for table in ("interval_lmp", "summary", "days"):
        assert_frame_equal(study.table(table), pl.read_parquet(theirs.parent / "store" / table))

    # What the commands stored is found, and a stored run still gives every table.
    again = pima_core.Study.open(theirs)
    runs = again.table("runs")
    assert "already in the store" in repr(again.day_ahead(DAY, hours=17))
    assert_same_tables(again.real_time(AT, str(file)), tmp_path / "run", 11)
    assert_same_tables(again.simulate(DAY, draw=3, detail="1"), tmp_path / "days", 15)
    assert_frame_equal(again.table("runs"), runs)
