"""Guesses that a scenario has the active set of the solved one that is most like it.

Under ramps the active set turns on each unit's window, which is known only once the interval before
has been cleared. The run's own scenarios have those very windows; a day-ahead model has not.
"""

import numpy as np

from pima_core.arrays import Matrix
from pima_core.clearing.problem.labels import Family, Positions, members
from pima_core.clearing.solver.pool import Pool
from pima_core.learning.samples import Samples

_DIRECTIONS = 16
_AT_ONCE = 128
"""Scenarios whose distances to all the samples stay in cache."""


class Neighbours:
    """Two scenarios are alike if a least-squares fit to the samples gives them like positions."""

    def __init__(self, pool: Pool, samples: Samples) -> None:
        """The pool begins with the samples' labels. At least one sample is usable."""
        values, positions = samples.scenarios.values[samples.usable], samples.positions
        self._positions = positions[samples.usable, : samples.varying]
        self._centre = values.mean(axis=0)
        features = _features(pool, samples)
        self._map = features @ _fitted((values - self._centre) @ features, self._positions)
        # The nearest point p to x has the greatest x · p − |p|² / 2.
        points = (values - self._centre) @ self._map
        self._points = np.vstack([points.T, -(points**2).sum(axis=1) / 2]).astype(np.float32)

    def __call__(self, values: Matrix) -> Positions:
        places = np.ones((len(values), len(self._points)), dtype=np.float32)
        places[:, :-1] = np.clip(values @ self._map - self._centre @ self._map, -1e12, 1e12)
        nearest = [
            (places[first : first + _AT_ONCE] @ self._points).argmax(axis=1)
            for first in range(0, len(values), _AT_ONCE)
        ]
        return np.asarray(self._positions[np.concatenate(nearest)])


def _features(pool: Pool, samples: Samples) -> Matrix:
    """Shaped (columns, features). Loads and availabilities count by what they do to the balances
    and to the flows that ever bind; any other column stands for itself."""
    problem, mapping = pool.problem, pool.problem.mapping
    flows = members(samples.active.pool, Family.LIMIT)[0]
    binds = samples.positions[samples.usable][:, flows] != problem.flow_limits.slack_position
    balances = pool.network_factors[: len(pool.network_factors) - len(pool.shift_factors)]
    factors = np.vstack([balances, pool.shift_factors[np.flatnonzero(binds.any(axis=0))]])

    levels = np.asarray(factors @ mapping.spread).T.copy()
    limited = np.flatnonzero((mapping.available_column >= 0) & problem.grid.live_generators)
    levels[mapping.available_column[limited]] -= factors[:, problem.grid.generators.bus[limited]].T
    others = np.flatnonzero(~levels.any(axis=1))
    return np.hstack([levels, np.arange(len(levels))[:, None] == others])


def _fitted(features: Matrix, positions: Positions) -> Matrix:
    """Reduced-rank regression: from centred features to the fitted positions' main directions."""
    spread = features.std(axis=0)
    scale = np.divide(1.0, spread, out=np.zeros_like(spread), where=spread > 1e-9)
    whitened, sizes, axes = np.linalg.svd(features * scale, full_matrices=False)
    # With nearly as many directions as samples, the fit would pass through them all.
    rank = min(int((sizes > 1e-4).sum()), len(features) // 4)
    slopes = whitened[:, :rank].T @ positions
    directions, weights, _ = np.linalg.svd(slopes, full_matrices=False)
    to_whitened = scale[:, None] * axes[:rank].T / sizes[:rank]
    return np.asarray(to_whitened @ (directions * weights)[:, :_DIRECTIONS])
