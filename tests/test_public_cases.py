"""Published grids against MATPOWER's costs. `python -m benchmarks.exactness` takes them all."""

import pytest
from pytest import approx

import pima_core as pima
from benchmarks.public_grids import buses_in_name, case_files, matpower_costs
from pima_core.verify.plain_certificate import violations

COSTS = matpower_costs()
QUICK = [name for name in COSTS if buses_in_name(name + "0" * ("RTS" in name)) <= 600]


@pytest.mark.parametrize("name", [*QUICK, "pglib_opf_case1951_rte", "pglib_opf_case2383wp_k__api"])
def test_the_cost_is_matpowers(name):
    result = pima.Market(pima.read_grid(case_files()[name])).clear()
    assert result.cost[0] == approx(COSTS[name], rel=1e-6, abs=1e-6)
    assert result.certified[0] and result.path[0] != "fallback"
    assert violations(result, 0) == []


def test_texas_as_it_stands():
    result = pima.Market(pima.read_grid(case_files()["case_ACTIVSg2000"])).clear()
    assert result.cost[0] == approx(1_201_320.78, abs=0.005)


@pytest.mark.parametrize("name", ["case1803_snem", "case2312_goc", "case3022_goc"])
def test_a_case_on_which_matpower_gives_up_is_certified(name):
    result = pima.Market(pima.read_grid(case_files()[f"pglib_opf_{name}"])).clear()
    assert result.certified[0] and result.path[0] != "fallback"
    assert violations(result, 0) == []
