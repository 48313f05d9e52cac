"""`pima solve --reserves` and `--losses`, against MATPOWER's and PYPOWER's answers."""

import json
import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from pytest import approx

from benchmarks.public_grids import case_files

MATPOWER = case_files()["case14"].parents[1]
THREE_BUSES = MATPOWER / "most" / "examples" / "ex_case3a.m"
AC_PRICES = json.loads((Path(__file__).parents[1] / "cases" / "ac_prices.json").read_text())


def column(table, name):
    return pl.read_parquet(f"out/{table}.parquet")[name].to_list()


def test_reserves_are_those_of_mosts_single_period_test(pima):
    assert pima("solve", THREE_BUSES, "--reserves", "--out", "out").status == 0
    assert column("summary", "cost") == approx([-442_760])
    assert column("lmp", "lmp") == approx([30, 36, 42])
    assert column("awards", "mw") == approx([70, 60, 20])
    assert column("awards", "price") == approx([5, 5, 5])


@pytest.mark.parametrize(("interfaces", "price"), [(False, 5.33007), (True, 5.5)])
def test_reserves_are_those_of_mosts_fixed_reserves_test(pima, interfaces, price):
    text = (MATPOWER / "lib" / "t" / "t_case30_userfcns.m").read_text()
    Path("case.m").write_text(text if interfaces else re.sub(r"(?ms)^mpc\.if\..*?\];", "", text))
    assert pima("solve", "case.m", "--reserves", "--out", "out").status == 0
    assert column("awards", "price") == approx([2] * 4 + [price] * 2, abs=1e-5)
    assert interfaces or column("awards", "mw") == approx([25, 15, 0, 0, 20, 0], abs=1e-6)


def test_a_reserve_column_is_not_ignored_in_silence(pima):
    Path("more.csv").write_text("reserve:1\n160\n")
    arguments = "solve", THREE_BUSES, "--scenarios", "more.csv", "--out", "out"
    assert "changes nothing" in pima(*arguments).err
    assert "changes nothing" not in pima(*arguments, "--reserves").err
    assert column("reserves", "held_mw") == approx([160])


@pytest.mark.parametrize("name", ["case14", "case118"])
def test_losses_bring_prices_near_the_ac_ones(pima, name):
    ac, errors = AC_PRICES[name], []
    for flags in ((), ("--losses",)):
        assert pima("solve", case_files()[name], *flags, "--out", "out").status == 0
        lmp = dict(zip(column("lmp", "bus"), column("lmp", "lmp"), strict=True))
        errors.append(np.mean([abs(lmp[bus] - price) for bus, price in ac["lmp"].items()]))
    assert errors[0] == approx(ac["lossless_error"], abs=1e-3)
    assert errors[1] < 0.15 * errors[0]
    parts = np.sum([column("lmp", part) for part in ("energy", "congestion", "losses")], axis=0)
    assert parts == approx(column("lmp", "lmp"))


def test_check_gives_the_range_of_megawatts_alone(pima):
    Path("mixed.csv").write_text("load:3,offer:1,out:1\n20,1.2,0\n200,900,1\n")
    Path("factors.csv").write_text("offer:1\n1.2\n")
    assert "20 to 200 MW" in " ".join(
        pima("check", THREE_BUSES, "--scenarios", "mixed.csv").out.split()
    )
    assert "1.2" not in pima("check", THREE_BUSES, "--scenarios", "factors.csv").out
