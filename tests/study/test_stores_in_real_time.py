"""A store of 20 MW and 36 MWh with η = 0.9, beside 100 MW at 10 $/MWh and 100 MW at 50."""

import numpy as np
import pytest
from pytest import approx

from tests.small_days import (
    DAY,
    NEXT_DAY,
    lone_run,
    of_day,
    simulated,
    small_study,
    steps,
    stored,
    unit,
)

STORE = 2
PEAK = {"load:2": steps(60, at_1200=150, at_1300=115, at_1400=60)}
SPIN = {
    "products": [{"name": "spin", "fuels": ["storage"]}],
    "requirements": [{"name": "all", "products": ["spin"], "mw": 15}],
}


def units(initial_mwh=0, own_price=0):
    store = {"energy_mwh": 36, "efficiency": 0.81, "initial_mwh": initial_mwh}
    return [unit(10), unit(50), unit(own_price, 20, -20, role="storage", fuel="storage", **store)]


def plan_and_replay(study):
    assert study.replay(DAY).outcome.certified == 288
    return stored(study, "day_ahead", "cost").sum(), stored(study, "intervals", "cost").sum() / 12


@pytest.mark.parametrize("own_price", [0, 3])
def test_a_replay_of_the_forecast_costs_what_the_day_ahead_did(tmp_path, own_price):
    study = small_study(tmp_path, units(own_price=own_price), PEAK)
    # It buys 40 MWh at 10 $/MWh, and gives back 32.4 in place of the dear unit's.
    without = 22 * 600 + 2 * 1000 + 65 * 50
    assert plan_and_replay(study) == approx([without + 400 - 32.4 * 50 - 7.6 * own_price] * 2)
    planned = stored(study, "day_ahead_storage", "stored_mwh")
    assert stored(study, "interval_storage", "stored_mwh")[11::12] == approx(planned, abs=1e-6)


def test_so_it_does_at_negative_prices_where_cycling_would_pay(tmp_path):
    farm = unit(0, 200, fuel="wind", role="curtailable")
    study = small_study(tmp_path, [*units(), farm], PEAK | {"available:4": steps(200, at_1000=0)})
    planned, replayed = plan_and_replay(study)
    assert stored(study, "interval_lmp", "lmp")[:120] == approx(-20, abs=2e-3)
    assert replayed == approx(planned)
    mw, held = (stored(study, "interval_storage", name)[:, 0] for name in ("mw", "stored_mwh"))
    assert held == approx(np.cumsum(np.where(mw < 0, -0.9 * mw, -mw / 0.9)) / 12, abs=1e-6)


def test_it_leaves_its_plan_for_a_spike_and_stops_when_empty(tmp_path):
    study = small_study(
        tmp_path, units(10), actual={"load:2": steps(150)}, forecast={"load:2": steps(60)}
    )
    study.replay(DAY, [0])
    assert stored(study, "day_ahead_storage", "mw") == approx(0)
    # 10 MWh give 9, which is five intervals of 20 MW and one of 8.
    assert stored(study, "interval_storage", "mw")[:7, 0] == approx([20] * 5 + [8, 0])
    assert stored(study, "interval_lmp", "lmp") == approx(50)
    assert stored(study, "intervals", "cost")[:7, 0] == approx([2500] * 5 + [3100, 3500])


def test_it_soaks_up_wind_that_was_not_forecast_and_stops_when_full(tmp_path):
    farm, calm = unit(0, 200, fuel="wind", role="curtailable"), {"available:4": steps(0)}
    study = small_study(
        tmp_path, [*units(32), farm], calm | {"load:2": steps(60)}, {"available:4": steps(200)}
    )
    study.replay(DAY, [0])
    # The room of 4 MWh takes two intervals of 1.5, and then 1.
    assert stored(study, "interval_storage", "mw")[:4, 0] == approx([-20, -20, -40 / 3, 0])
    assert stored(study, "interval_storage", "stored_mwh")[:4, 0] == approx([33.5, 35, 36, 36])


def test_each_scenario_and_each_lone_run_carries_its_own_energy(tmp_path):
    study = small_study(tmp_path, units(3), {"load:2": steps(60)}, {"load:2": steps(150)})
    for clock, mw, left in (("0000", 20, 3 - 20 / 10.8), ("0005", 12.4, 0), ("0010", 0, 0)):
        run = lone_run(study, clock)
        assert (run("storage", "mw"), run("storage", "stored_mwh")) == (approx(mw), approx(left))
    run = lone_run(study, "0005", **{"load:2": [60, 105, 150]})
    assert run("storage", "mw")[:, 0] == approx([0, 5, 12.4])

    days = simulated(study, early={"load:2": steps(150)}, late={"load:2": steps(60, at_2000=150)})
    for name, first in (("early", 0), ("late", 240)):
        mw = of_day(days, name, "dispatch", "mw")[:, STORE]
        assert mw[first : first + 3] == approx([20, 12.4, 0])
        assert np.abs(mw).sum() == approx(32.4)


def test_a_day_starts_with_what_the_day_before_really_left(tmp_path):
    spike = {"load:2": steps(60, at_2355=150)}
    study = small_study(tmp_path, units(3), {"load:2": steps(60)}, spike)
    study.commit(NEXT_DAY)
    study.replay(DAY, [23])
    study.replay(NEXT_DAY, [0])
    assert stored(study, "interval_storage", "mw", NEXT_DAY)[:2, 0] == approx([12.4, 0])


def test_it_holds_only_the_reserve_that_its_energy_can_give(tmp_path):
    study = small_study(tmp_path, units(1), {"load:2": steps(60)}, reserves=SPIN)
    # With 1 MWh it can give 10.8 MW for five minutes, so it must charge at 4.2 to offer 15.
    run = lone_run(study, "0000")
    assert run("awards", "mw") + run("storage", "mw") <= 10.8 + 1e-6
    assert run("reserves", "held_mw") == approx(15)


def test_a_factor_reaches_its_own_offer_only_from_the_forecast(tmp_path, caplog):
    forecast = {"load:2": steps(60), "fuel:storage": steps(2)}
    study = small_study(tmp_path, units(10, own_price=3), forecast)
    run = lone_run(study, "0000", **{"load:2": [150], "offer:3": [30]})
    assert run("summary", "cost") == approx(1000 + 30 * 50 + 20 * 2 * 3)
    assert '"offer:3" does not reach the store 3' in caplog.text
