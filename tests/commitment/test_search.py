"""The gap, the time limit, and whether a search repeats."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import count
from types import SimpleNamespace

import highspy
import numpy as np
import pytest

from pima_core.commitment import Options, commit, search
from pima_core.grid.offer import Offer
from pima_core.grid.rules import Rules
from tests.commitment.builders import checked, one_bus, units_of

TIGHT = Options(gap=1e-6, reserve_share=0.1)


@pytest.fixture(scope="module")
def day():
    """Lumpy units, so that the relaxation is well below the best schedule."""
    rng = np.random.default_rng(3)
    plants = [
        (0.7 * size, size, Offer((rng.uniform(20, 30),), fixed_per_h=rng.uniform(100, 900)))
        for size in rng.uniform(40, 160, 8)
    ]
    units = units_of(8, start_cost=rng.uniform(200, 2000, 8), min_up_h=3, min_down_h=2)
    return one_bus(420 + 200 * np.sin(np.arange(8)), plants), units


@pytest.fixture(scope="module")
def best(day):
    return checked(*day, options=TIGHT)


def assert_gap_is_true(schedule, best):
    cost, least = schedule.cost.sum(), best.cost.sum()
    assert cost * (1 - schedule.gap) <= least * (1 + 1e-9) <= cost * (1 + 1e-6)


@pytest.mark.parametrize("gap", [0.5, 0.05, 0.01])
def test_the_gap_reported_is_within_the_one_asked_for_and_is_true(day, best, gap):
    schedule = checked(*day, options=replace(TIGHT, gap=gap))
    assert schedule.gap <= gap and not schedule.timed_out
    assert_gap_is_true(schedule, best)


def test_with_no_time_at_all_a_sound_schedule_comes_back_with_its_gap(day, best):
    schedule = checked(*day, options=replace(TIGHT, time_limit_s=0.0))
    assert schedule.timed_out and schedule.gap > 0.01
    assert_gap_is_true(schedule, best)


def test_highs_stopped_by_its_own_time_limit_leaves_a_sound_schedule(day, best, monkeypatch):
    # The search's clock stands still just short of the limit, which is all that HiGHS is given.
    monkeypatch.setattr(search, "time", SimpleNamespace(monotonic=lambda: 0.0))
    schedule = checked(*day, options=replace(TIGHT, time_limit_s=1e-9))
    assert schedule.timed_out and schedule.gap > 1e-6
    assert_gap_is_true(schedule, best)


def test_searches_side_by_side_in_threads_give_the_same_schedule(day, best):
    with ThreadPoolExecutor(3) as pool:
        runs = list(pool.map(lambda _: commit(*day, Rules(), None, TIGHT), range(3)))
    for schedule in runs:
        assert np.array_equal(schedule.on, best.on) and np.array_equal(schedule.lmp, best.lmp)


def test_a_long_search_reports_its_progress_and_can_be_interrupted(day, monkeypatch):
    ticks = count(0.0, search.REPORT_EVERY_S + 1)
    monkeypatch.setattr(search, "time", SimpleNamespace(monotonic=lambda: next(ticks)))
    said = []

    def progress(message):
        said.append(message)
        if len(said) == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        commit(*day, Rules(), None, replace(TIGHT, time_limit_s=1e9), progress)
    assert "8 units over 8 hours" in said[0] and "gap" in said[2]


def test_a_script_that_uses_highs_with_more_threads_does_not_disturb_the_search(day, best):
    def after_a_run_of_its_own():
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("threads", 3)
        highs.maximize(highs.addBinary())
        return commit(*day, Rules(), None, TIGHT)

    with ThreadPoolExecutor(1) as pool:
        schedule = pool.submit(after_a_run_of_its_own).result()
    assert schedule.gap <= TIGHT.gap and np.array_equal(schedule.on, best.on)
