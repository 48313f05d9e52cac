"""`Result.table` against the files of `pima solve`."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import pima_core
from tests.grid.test_rules import RESERVES
from tests.studies import CASE

SCENARIOS = "scenario,load:4,out:2\nusual,130,0\nshort,900,0\nout,130,1\nidle,-900,0\n"


@pytest.fixture
def result(tmp_path):
    lossy = CASE.replace(" 0 0.1", " 0.01 0.1")
    (tmp_path / "five.m").write_text(lossy + RESERVES.format(50))
    (tmp_path / "s.csv").write_text(SCENARIOS)

    def cleared(**rules):
        grid = pima_core.read_grid(tmp_path / "five.m")
        return pima_core.Market(grid, pima_core.Rules(**rules)).clear(tmp_path / "s.csv")

    return cleared


@pytest.mark.parametrize("rules", [(), ("reserves", "losses")])
def test_every_file_is_a_table(pima, result, tmp_path, rules):
    flags = [f"--{rule}" for rule in rules]
    assert pima("solve", "five.m", "--scenarios", "s.csv", "--out", "o", "--flows", *flags)[0] == 3
    cleared, files = result(**dict.fromkeys(rules, True)), list((tmp_path / "o").iterdir())
    assert len(files) == 6 + len(rules)
    for file in files:
        assert_frame_equal(cleared.table(file.stem), pl.read_parquet(file), abs_tol=1e-6)
    assert "4 scenarios on five, 3 certified, 1 with no answer" in repr(cleared)


def test_a_zone_s_price_is_the_mean_of_its_buses_by_load(result):
    cleared = result()
    prices = cleared.table("prices").filter(scenario="usual")
    east = cleared.lmp[0, 2:] @ [110, 130, 30] / 270
    assert prices.rows() == [
        ("usual", "zone", "1", pytest.approx(cleared.lmp[0, 1])),
        ("usual", "zone", "2", pytest.approx(east)),
    ]


def test_a_priced_surplus_has_a_table(result):
    # 900 MW comes in, 170 are used, and the three units must make 70 more.
    surplus = result(surplus_per_mwh=500).table("surplus")
    assert set(surplus["scenario"]) == {"idle"}
    assert surplus["mw"].sum() == pytest.approx(800)


@pytest.mark.parametrize("name", ["lmps", "reserves", None, ["lmp"]])
def test_an_unknown_table_lists_those_that_there_are(result, name):
    known = "It has constraints, dispatch, flow, lmp, prices, shed, summary"
    with pytest.raises(pima_core.InputError, match=known):
        result().table(name)
