"""The terms that a page holds, added up again, against the prices that they came from."""

import base64
import zlib
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import polars as pl
from pytest import approx

from pima_core.grid.rows import Rows
from pima_core.grid.rules import Rules
from pima_core.report.day import Day
from pima_core.report.price_terms import PriceTerms
from pima_core.study.runner import StudyRunner
from tests.grids import build
from tests.studies import DAY, write_study


def added_up(terms, market):
    """Shaped (periods, buses)."""
    planes = np.frombuffer(zlib.decompress(base64.b64decode(terms.vectors)), np.uint8)
    zigzag = 256 ** np.arange(4) @ planes.reshape(4, -1)
    whole = np.where(zigzag % 2, -(zigzag + 1) // 2, zigzag // 2).reshape(len(terms.steps), -1)
    vectors = whole * np.array(terms.steps)[:, None]

    def vector(place):
        return 0.0 if place is None else vectors[place]

    return np.array(
        [
            np.r_[each.energy, np.nan][whole[each.islands]] * (1 + vector(each.losses))
            - each.shadow_price @ vectors[each.factors]
            + vector(each.rest)
            for each in terms.periods[market]
        ]
    )


class Market(SimpleNamespace):
    def __len__(self):
        return len(self.lmp)


def made_up_day(grid, energy, loss_factors, shadow_price):
    """Every branch binds in every period. `energy` is shaped (periods, buses)."""
    rows, ids = Rows(grid, Rules()), np.arange(len(grid.branches))
    congestion, losses = -shadow_price @ rows.shift_factors(ids), energy * loss_factors
    period, row = np.indices(shadow_price.shape).reshape(2, -1)
    constraints = pl.DataFrame(
        {"period": period, "row": row, "shadow_price": shadow_price.ravel()}
    ).with_columns(flow_mw=1.0, limit_mw=1.0)
    lmp = energy + losses + congestion
    market = Market(lmp=lmp, congestion=congestion, losses=losses, constraints=constraints)
    return SimpleNamespace(markets={"real time": market}, rows_of=lambda *_: rows), lmp


def test_a_day_with_outages_needs_nothing_but_its_constraints(tmp_path):
    outage = {"branch": "1", "start": f"{DAY} 12:00", "end": f"{DAY} 17:00"}
    security = {"n_minus_1": True, "outages": [outage]}
    study = StudyRunner.open(write_study(tmp_path, must_run=True, security=security))
    study.commit(DAY)
    study.replay(DAY, [11, 12, 17])
    day = Day.read(study, DAY)
    terms = PriceTerms.of(day)
    assert any("after loss" in name for name in day.rents["constraint"])
    for market, periods in day.markets.items():
        assert added_up(terms, market) == approx(periods.lmp, abs=1e-4)
        assert all(each.rest is None for each in terms.periods[market])


def test_islands_losses_and_a_bus_with_no_price_come_back_from_five_vectors():
    grid = build([0] * 5, [], [(0, 1, 0.1, 10), (2, 3, 0.1, 10)])
    energy = np.array([[30, 30, -20, -20, np.nan], [9445.5, 9445.5, 0, 0, np.nan]])
    day, lmp = made_up_day(grid, energy, np.array([0, 0.03, 0, -0.02, 0]), np.array([[5, 0.5]] * 2))
    terms = PriceTerms.of(day)
    assert added_up(terms, "real time") == approx(lmp, abs=1e-4, nan_ok=True)
    assert len(terms.steps) == 5


def test_prices_stay_as_stored_when_the_grid_has_changed_since():
    lines = [(0, 1, 0.1, 10), (1, 2, 0.1, 10), (0, 2, 0.1, 10)]
    grid = build([0] * 3, [], lines)
    day, lmp = made_up_day(grid, np.full((1, 3), 10.0), 0.0, np.array([[0.0, 0, 90]]))
    assert lmp[0] == approx([10, 40, 70])
    longer = replace(grid.branches, reactance_rad_per_mw=np.array([1, 1, 2]) / 1000)
    day.rows_of = lambda *_: Rows(replace(grid, branches=longer), Rules())
    terms = PriceTerms.of(day)
    assert added_up(terms, "real time") == approx(lmp, abs=1e-4)
    assert terms.periods["real time"][0].rest is not None


def test_too_many_factors_are_rounded_until_they_fit_and_no_more_than_is_said():
    random = np.random.default_rng(0)
    ends = np.r_[[(bus, (bus + 1) % 60) for bus in range(60)], [(b, b + 7) for b in range(40)]]
    grid = build([0] * 60, [], [(*pair, random.uniform(0.05, 0.2), 10) for pair in ends])
    day, lmp = made_up_day(grid, np.full((3, 60), 25.0), 0.0, random.uniform(0, 4000, (3, 100)))
    fine = PriceTerms.of(day)
    coarse = PriceTerms.of(day, most_bytes=len(fine.vectors) * 3 // 4)
    assert len(coarse.vectors) <= len(fine.vectors) * 3 // 4
    assert fine.rounding < coarse.rounding < 0.1
    for terms in (fine, coarse):
        assert added_up(terms, "real time") == approx(lmp, abs=100 * terms.rounding / 2)
