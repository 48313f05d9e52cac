"""Reserves in a lone run, a replay and a simulated day, by arithmetic."""

import numpy as np
from pytest import approx

from tests.small_days import (
    DAY,
    committable,
    lone_run,
    of_day,
    simulated,
    small_study,
    steps,
    stored,
    unit,
)


def need(name, products, mw=0, prices=((0, 500),), **keys):
    ladder = [{"from_mw": start, "price_per_mwh": price} for start, price in prices]
    return {"name": name, "products": products, "mw": mw, "shortage_steps": ladder} | keys


def market(products, *requirements):
    return {"products": products, "requirements": requirements}


def test_a_shortage_lifts_the_energy_price(tmp_path):
    reserves = market([{"name": "spin"}], need("all", ["spin"], 50, [(0, 100), (20, 500)]))
    loads = {"load:2": steps(40, at_0005=60, at_0010=75)}
    study = small_study(tmp_path, [unit(10)], actual=loads, reserves=reserves)
    prices, costs = [10, 110, 510], [400, 600 + 1000, 750 + 2000 + 2500]

    run = lone_run(study, "0000", **{"load:2": [40, 60, 75]})
    assert run("reserves", "held_mw")[:, 0] == approx([50, 40, 25])
    assert (run("lmp", "lmp")[:, 1], run("summary", "cost")[:, 0]) == (
        approx(prices),
        approx(costs),
    )
    study.replay(DAY, [0])
    assert stored(study, "interval_reserves", "shadow_price")[:3, 0] == approx([0, 100, 500])
    assert stored(study, "interval_lmp", "lmp")[:3, 1] == approx(prices)
    days = simulated(study, rising=loads)
    assert of_day(days, "rising", "intervals", "cost")[:3, 0] == approx(costs)
    assert days.table("days")["reserve_short_mwh"][0] == approx((10 + 25 * 286) / 12)


def test_an_award_earns_every_requirement_that_it_counts_toward(tmp_path):
    units = [unit(10, 300, reserve_price=3), unit(40, bus=2, reserve_price=7)]
    reserves = market(
        [{"name": "spin"}], need("all", ["spin"], 50), need("east", ["spin"], 20, zones=["2"])
    )
    run = lone_run(
        small_study(tmp_path, units, reserves=reserves), "0000", **{"reserve:east": [20, 60]}
    )
    assert run("awards", "mw") == approx(np.array([[30, 20], [0, 60]]))
    assert run("reserves", "shadow_price") == approx(np.array([[3, 4], [0, 7]]))
    assert run("awards", "price")[0] == approx([3, 7])


def test_quick_products_use_up_the_ramp_of_slow_ones(tmp_path):
    # The cheap holder ramps 10 MW in ten minutes and 30 in thirty, those 10 included.
    units = [unit(10, 300, ramp_mw_per_min=1, reserve_price=1), unit(40, reserve_price=9)]
    products = [{"name": "ten", "minutes": 10}, {"name": "thirty", "minutes": 30}]
    reserves = market(products, need("quick", ["ten"], 15), need("any", ["ten", "thirty"], 50))
    run = lone_run(small_study(tmp_path, units, reserves=reserves), "0000")
    awards = run("awards", "mw").reshape(2, 2)
    assert awards.sum(axis=1) == approx([30, 20])
    assert awards[0, 0] <= 10 + 1e-6 and awards[:, 0].sum() >= 15 - 1e-6
    assert run("summary", "cost") == approx(1000 + 30 + 180)


def test_downward_reserve_holds_a_dear_unit_above_its_minimum(tmp_path):
    units = [unit(10, fuel="coal"), unit(40, least=10, fuel="gas")]
    reserves = market(
        [{"name": "down", "direction": "down", "fuels": ["gas"]}], need("all", ["down"], 15)
    )
    run = lone_run(small_study(tmp_path, units, reserves=reserves), "0000")
    assert run("dispatch", "mw")[0] == approx([75, 25])
    assert (run("lmp", "lmp"), run("reserves", "shadow_price")) == (approx(10), approx(30))


def test_only_an_available_idle_unit_that_starts_in_time_holds_offline_reserve(tmp_path):
    idle = [committable(90, 30, 10, start_time_h=hours, reserve_price=2) for hours in (0.1, 0.5)]
    products = [{"name": "standby", "minutes": 10, "offline": True}]
    for fast_start in (True, False):
        study = small_study(
            tmp_path / str(fast_start),
            [unit(10), *idle],
            on={"2": [], "3": []},
            reserves=market(products, need("all", ["standby"], 25)),
            real_time={"fast_start": fast_start},
        )
        run = lone_run(study, "0000", **{"load:2": [95] * 3, "available:2": [30, 12, 0]})
        assert run("awards", "mw")[0] == approx([5, 20, 0])
        # Starting the slower unit frees room on the first, at 90 − 10 $/MWh.
        assert run("reserves", "shadow_price")[:, 0] == approx(
            [2, *[80 if fast_start else 500] * 2]
        )


def test_a_requirement_follows_the_scenarios_load_and_wind(tmp_path):
    units = [unit(10, 300), unit(0, 80, fuel="wind", role="curtailable")]
    reserves = market([{"name": "spin"}], need("all", ["spin"], 5, load_share=0.1, wind_share=0.5))
    study = small_study(tmp_path, units, reserves=reserves)
    run = lone_run(study, "0000", **{"load:2": [100, 200, 100], "available:2": [80, 20, -4]})
    assert run("reserves", "required_mw")[:, 0] == approx([55, 35, 15])


def test_a_hard_requirement_sheds_load_and_then_has_no_answer(tmp_path):
    study = small_study(
        tmp_path,
        [unit(10, 150)],
        reserves=market([{"name": "spin"}], need("all", ["spin"], 20, [])),
    )
    run = lone_run(study, "0000", **{"reserve:all": [70, 151]})
    assert run("summary", "shed_mw")[0] == approx(20)
    assert run("summary", "path")[1] == "infeasible"
    assert "reserve" in run("summary", "cause")[1, 0]
