"""The kernel is run as plain Python, and each call of a step is checked against plain NumPy."""

import sys
from contextlib import contextmanager
from functools import wraps
from inspect import signature

import numpy as np
import pytest
from pytest import approx

from pima_core.clearing.kernel import placing, reduced, repair
from pima_core.clearing.kernel.simd import LANES, aligned
from pima_core.clearing.problem.stairs import HUGE, WIDEST_MW
from tests.clearing.penalties import penalty_market

SEEDS = 3, 7, 12


@contextmanager
def plain_python(step=None, check=None):
    """`check` gets what each call of `step` gave, and then its arguments by name."""
    calls = []

    def plain(compiled):
        @wraps(compiled.py_func)
        def checked(*arguments):
            result = compiled.py_func(*arguments)
            calls.append(check(result, **signature(checked).bind(*arguments).arguments))
            return result

        return checked if compiled is step else compiled.py_func

    with pytest.MonkeyPatch.context() as patch:
        for name, module in list(sys.modules.items()):
            for key, value in vars(module).items() if name.startswith("pima_core.clearing") else ():
                if hasattr(value, "py_func"):
                    patch.setattr(module, key, plain(value))
        yield calls


def checked_calls(step, check):
    """What `check` says of each call while some random markets are cleared."""
    if not hasattr(step, "py_func"):
        pytest.skip("compilation is off")
    with plain_python(step, check) as calls:
        for seed in SEEDS:
            market, scenarios = penalty_market(seed)
            result = market.clear(scenarios, threads=1)
            assert set(result.path) <= {"direct", "repaired", "infeasible"}
    return calls


def assert_inverse(state, effects, size):
    """`effects[cause, label]` is how a solved quantity follows a given one."""
    system = effects[np.ix_(state.moving[:size], state.fixed[:size])].T
    expected = np.linalg.inv(system)
    scale = np.abs(expected).max(initial=1.0)
    assert state.inverse[:size, :size] == approx(expected, abs=1e-7 * scale)
    # Whole lanes are read, so what lies past the last column must be zero.
    assert not state.inverse[:size, size : -(-size // LANES) * LANES].any()


def test_an_exchange_solves_one_row_for_one_column():
    rng, table = np.random.default_rng(0), aligned(5, 2 * LANES)
    table[:, :11] = rng.normal(size=(5, 11))
    causes = rng.normal(size=11)
    effects = table[:, :11] @ causes
    with plain_python():
        reduced.exchange(table, 5, 11, 2, 9)
    causes[9], effects[2] = effects[2], causes[9]
    assert table[:, :11] @ causes == approx(effects)


def test_factorising_inverts_the_effects_among_the_exchanged_labels():
    def check(result, stairs, tableau, state, **_):
        size, exchanged = result[0], np.flatnonzero(state.exchanged[: len(stairs.depth) * LANES])
        assert sorted(state.moving[:size]) == sorted(state.fixed[:size]) == exchanged.tolist()
        assert_inverse(state, tableau.effects, size)
        return size

    assert max(checked_calls(reduced.factorise, check)) >= 4


def test_the_reduced_system_gives_what_the_whole_one_does():
    def check(_, stairs, tableau, state, size, nudge, **__):
        tau = len(stairs.depth) * LANES
        moved, effects = state.exchanged[:tau] > 0, tableau.effects[:tau, :tau].T
        given = (state.given + nudge * state.given_nudge)[:tau]
        applied = (state.applied + nudge * tableau.given_nudge)[:tau]
        base = (state.base + nudge * tableau.nudged_by)[:tau]
        # What the basis solves for = base + effects · (what the basis is given − applied).
        solved = state.solved[:tau]
        inputs, outputs = np.where(moved, solved, given), np.where(moved, given, solved)
        rounding = 1e-11 * max(np.abs(solved).max(), np.abs(base).max(), 1e3)
        assert outputs == approx(base + effects @ (inputs - applied), rel=0, abs=rounding)
        return size

    assert max(checked_calls(reduced.solve, check)) >= 4


def test_each_pivot_leaves_the_inverse_of_the_new_system():
    def check(result, tableau, state, tau, size, driven, blocker, **_):
        effects = tableau.effects.copy()
        effects[tau] = state.cover
        assert_inverse(state, effects, result)
        return result - size

    assert set(checked_calls(repair.pivot, check)) == {-1, 0, 1}


def test_a_position_fixes_one_quantity_and_looks_past_segments_of_no_width():
    def check(_, stairs, state, at, **__):
        skipped = 0
        for label in range(at, at + LANES):
            segments, position = int(stairs.segments[label]), int(state.position[label])
            levels, (lower, upper) = stairs.levels[:, label], limits(state, label)
            if first_upper := stairs.first_upper[label]:
                levels = levels + np.where(np.arange(len(levels)) < first_upper, lower, upper)
            else:
                levels = np.clip(levels, max(lower, -WIDEST_MW), min(upper, WIDEST_MW))
            levels = (levels + stairs.level_nudges[:, label])[: segments + 1]
            prices = state.factor[label] * stairs.prices[:, label] + stairs.shift_per_mwh[label]
            prices, k = prices + stairs.price_nudges[:, label], position // 2
            if position % 2:
                expected = prices[k], levels[k], levels[k + 1]
            else:
                wide = np.flatnonzero(np.diff(levels) > 0)
                below, above = prices[wide[wide < k]], prices[wide[wide >= k]]
                expected = levels[k], below.max(initial=-HUGE), above.min(initial=HUGE)
                skipped += 0 < len(wide) < segments
            given = state.given[label] + state.given_nudge[label]
            assert (given, state.low[label], state.high[label]) == approx(expected, rel=1e-14)
            assert state.free[label] == position % 2
        return skipped

    def limits(state, label):
        return state.lower[label], state.upper[label]

    assert any(checked_calls(placing.place, check))
