"""Coarse actuals pass smoothly through the five-minute steps."""

from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from pima_core.formats.interpolation import interpolated
from pima_core.formats.matpower import read_grid
from pima_core.formats.series import resampled
from pima_core.grid.system import Series
from tests.formats.case_files import CASES


def smooth(means, ceiling=np.inf, hours=None):
    start = 3600 * np.array(range(len(means)) if hours is None else hours)
    values = np.array(means, float)[:, None]
    return interpolated(start, np.full(len(start), 3600), values, 300, np.array([ceiling]))[:, 0]


def test_a_steady_rise_becomes_a_straight_line():
    # 120 MW an hour is 10 MW a step, and the first step's middle is 55 MW under the first mean.
    assert smooth([100, 220, 340, 460, 580]) == approx(45 + 10 * np.arange(60))


def test_a_daily_wave_is_found_again_from_its_hourly_means():
    wave = 1000 + 300 * np.sin(2 * np.pi * np.arange(576) / 288)
    found = smooth(wave.reshape(48, 12).mean(axis=1))
    assert found[24:-24] == approx(wave[24:-24], abs=0.1)


def test_the_sun_rises_from_zero_and_the_night_stays_dark():
    found = smooth([0, 0, 10, 60, 100, 100], ceiling=100)
    assert not found[:24].any() and (found[48:] == 100).all()
    assert found[24] < 1 and (np.diff(found) >= 0).all()


def test_nothing_is_carried_across_a_gap():
    assert smooth([10, 10, 500, 500], hours=[0, 1, 3, 4]).tolist() == [10] * 24 + [500] * 24


@pytest.mark.parametrize("seed", range(5))
def test_any_periods_keep_their_means_and_their_bounds(seed):
    rng = np.random.default_rng(seed)
    lengths = rng.choice([300, 900, 3600, 3600, 3600], 200)
    start = np.cumsum(lengths + 3600 * (rng.random(200) < 0.05)) - lengths
    means = rng.uniform([-30, -30, -50], [130, 130, 50], (200, 4, 3))
    means[..., :2] = means[..., :2].clip(0, 100)
    found = interpolated(start, lengths, means, 300, np.array([100, np.inf, np.inf]))
    counts = lengths // 300
    sums = np.add.reduceat(found, np.cumsum(counts) - counts)
    assert sums / counts[:, None, None] == approx(means, abs=1e-11)
    assert found[..., :2].min() == 0 and found[..., 0].max() == 100 < found[..., 1].max()


def test_what_ifs_reserves_and_derates_change_in_steps():
    grid = read_grid(CASES / "plain.m")
    grid = replace(grid, generators=replace(grid.generators, min_mw=np.array([10.0, 0, 0])))
    columns = ("offer:1", "fuel:gas", "rating:1", "reserve:a", "available:1", "available:2")
    times = np.datetime64("2025-07-01", "s") + 3600 * np.arange(3)
    hourly = Series(times, columns, np.tile([[20.0], [30], [40]], 6))
    values = resampled(hourly, 3600, 300, ZoneInfo("UTC"), grid).values
    assert (np.repeat([20, 30, 40], 12) == values[:, :5].T).all()
    assert np.diff(values[:, 5]) == approx(10 / 12)
