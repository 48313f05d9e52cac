"""Rules as a user of Python gives them."""

import pickle

import numpy as np
import polars as pl
import pytest
from pytest import approx

import pima_core as pima
from pima_core.study.store.fingerprint import fingerprint
from tests.studies import CASE

RESERVES = """
mpc.reserves.zones = [1 1 0 0 0 0];
mpc.reserves.req = {};
mpc.reserves.cost = [2; 5];
mpc.reserves.qty = [30; 100];
"""


@pytest.fixture
def grid(tmp_path):
    def read(more=""):
        (tmp_path / "five.m").write_text(CASE + more)
        return pima.read_grid(tmp_path / "five.m")

    return read


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"shed_per_mwh": -1}, "shed_per_mwh cannot be -1"),
        ({"shed_per_mwh": 0}, "above 0"),
        ({"shed_per_mwh": np.inf}, "cannot be inf"),
        ({"shed_per_mwh": "1000"}, "cannot be '1000'"),
        ({"surplus_per_mwh": -5}, "surplus_per_mwh cannot be -5"),
        ({"surplus_per_mwh": True}, "cannot be True"),
        ({"emergency_factor": np.nan}, "emergency_factor cannot be nan"),
        ({"emergency_rating": "rate_d"}, '"rate_a", "rate_b" or "rate_c"'),
        ({"violation_steps": [(0, 500), (5, 100)]}, "both rise"),
        ({"violation_steps": [(0, 100), (0, 500)]}, "both rise"),
        ({"violation_steps": [(5, 100)]}, "starts at 0 MW"),
        ({"violation_steps": [(0, -100)]}, "the price of a step"),
        ({"violation_steps": (0, 100)}, "pairs of MW"),
        ({"violation_steps": [(0, 100, 5)]}, "pairs of MW"),
        ({"contingencies": "12"}, "a list of branches"),
        ({"contingencies": True}, "a list of branches"),
        ({"contingencies": np.array([True, False])}, "position from 0"),
        ({"contingencies": [-1]}, "cannot be -1"),
        ({"contingencies": [1.5]}, "cannot be 1.5"),
        ({"contingencies": [5]}, "has 5 branches"),
        ({"contingencies": ["1", "0"]}, '"0", which is no branch of five'),
        ({"reserves": "no"}, "True or False"),
        ({"reserves": True}, "no mpc.reserves"),
    ],
)
def test_a_bad_rule_is_refused(grid, given, words):
    with pytest.raises(pima.InputError, match=words):
        pima.Market(grid(), pima.Rules(**given))


def test_a_market_refuses_what_is_not_rules(grid):
    with pytest.raises(pima.InputError, match="rules must be Rules"):
        pima.Market(grid(), {"losses": True})


def test_any_sequences_give_the_same_rules_and_key():
    plain = pima.Rules(1000.0, ((0.0, 50.0), (5.0, 90.0)), (0, 1))
    for steps, lost in (
        ([[0, 50], [5, 90]], range(2)),
        (np.array(plain.violation_steps), np.arange(2)),
        (list(plain.violation_steps), pl.Series([0, 1])),
    ):
        rules = pima.Rules(1000, steps, lost, " Rate_C")
        assert (rules, hash(rules), fingerprint(rules)) == (plain, hash(plain), fingerprint(plain))


@pytest.mark.parametrize("lost", [["2"], [1], ["5", 1]])
def test_a_contingency_is_a_name_or_a_position(grid, lost):
    # Without branch 2, the east imports over branch 3 alone, whose emergency rating is 140 MW.
    market = pima.Market(grid(), pima.Rules(contingencies=lost))
    for each in (market, pickle.loads(pickle.dumps(market))):
        assert each.clear().flow[0, 1:3].sum() == approx(140)
    assert pima.Market(grid()).clear().flow[0, 1:3].sum() > 141


def test_a_case_s_reserves_need_no_flag_of_the_reader(grid):
    # The cheap holder gives its 30 MW, and the other sets the price.
    result = pima.Market(grid(RESERVES.format(50)), pima.Rules(reserves=True)).clear()
    assert result.table("reserves").rows() == [("0", "1", 50, approx(50), approx(5))]
    assert result.table("awards")["mw"].to_list() == approx([30, 20])


def test_malformed_reserves_get_the_reader_s_error_once_they_are_asked_for(grid):
    malformed = grid(RESERVES.format(-50))
    assert pima.Market(malformed).clear().certified.all()
    with pytest.raises(pima.InputError, match=r"five.m: mpc.reserves.req has -50 in row 1"):
        pima.Market(malformed, pima.Rules(reserves=True))
