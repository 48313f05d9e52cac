"""A smooth curve through the means of periods, which keeps each mean and stays within bounds.

In each period, with x from 0 to 1, the curve is the parabola that has the period's mean m and
the values L and R at its two ends. Its energy up to x is the cubic Hermite polynomial

    E(x) = m x + (L − m) x (1 − x)² − (R − m) x² (1 − x).

Neighbours share their end value, so the curve has no jump unless a bound forces one. This is the
piecewise parabolic method of Colella and Woodward. Fritsch and Carlson's condition for a rising
cubic bounds it: the curve stays above a floor f if L − f and R − f are within [0, 3 (m − f)], and
likewise below a ceiling. A period depends on two neighbours each side, so later data leave it be.
"""

from collections.abc import Sequence

import numpy as np

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.grid.model import Grid
from pima_core.grid.scenarios import ColumnMap


def ceilings_mw(grid: Grid, columns: Sequence[str]) -> Vector:
    """Per column, its nameplate; infinite for a load, and NaN for one that is never interpolated.

    What-ifs and reserve requirements change in steps. So does the availability of a unit with a
    minimum output: it is a trip or a derate, which a curve would foretell and overshoot.
    """
    mapping, generators = ColumnMap.of(grid, columns), grid.generators
    ceilings = np.where([name.startswith(("load:", "zone:")) for name in columns], np.inf, np.nan)
    flowing = (mapping.available_column >= 0) & (mapping.curtailable | (generators.min_mw <= 0))
    ceilings[mapping.available_column[flowing]] = generators.max_mw[flowing]
    return ceilings


def interpolated(
    start_s: Indices, length_s: Indices, means: Matrix, step_s: int, ceilings: Vector
) -> Matrix:
    """From (periods, …, columns) to (steps, …, columns). Lengths are multiples of `step_s`."""
    floor = np.where(means < 0, -np.inf, 0.0)
    is_held = np.isnan(ceilings)
    ceiling = np.maximum(np.where(is_held, np.inf, ceilings), means.max(axis=0))
    left, right = _bounded_ends(start_s, length_s, means, floor, ceiling)
    left, right = (left - means) * ~is_held, (right - means) * ~is_held

    counts = length_s // step_s
    first = np.cumsum(counts) - counts
    steps = np.empty((counts.sum(), *means.shape[1:]))
    for count in np.unique(counts).tolist():
        rows = np.flatnonzero(counts == count) if np.ptp(counts) else slice(None)
        x = np.linspace(0, 1, count + 1)
        weights = count * np.diff([x * (1 - x) ** 2, -(x**2) * (1 - x)])
        for k, (of_left, of_right) in enumerate(weights.T):
            value = means[rows] + of_left * left[rows] + of_right * right[rows]
            # This clips rounding errors only.
            steps[first[rows] + k] = value.clip(floor[rows], ceiling, out=value)
    return steps


def _bounded_ends(
    start_s: Indices, length_s: Indices, means: Matrix, floor: Matrix, ceiling: Matrix
) -> tuple[Matrix, Matrix]:
    """L and R of each period."""
    most = np.minimum(ceiling, np.where(floor == 0, 3 * means, np.inf))
    least = np.maximum(floor, 3 * means - 2 * ceiling)
    joined = start_s[:-1] + length_s[:-1] == start_s[1:]
    before, after = np.flatnonzero(joined), np.flatnonzero(joined) + 1
    shared = _boundary_values(length_s, means, joined)[before]
    shared = shared.clip(least[before], most[before]).clip(least[after], most[after])
    left, right = means.copy(), means.copy()
    right[before], left[after] = shared, shared
    # Beside a gap, and at either end of the data, the period is a straight line.
    opens, closes = np.r_[True, ~joined], np.r_[~joined, True]
    left[opens] = 2 * means[opens] - right[opens]
    right[closes] = 2 * means[closes] - left[closes]
    return left.clip(least, most), right.clip(least, most)


def _boundary_values(length_s: Indices, means: Matrix, joined: np.ndarray) -> Matrix:
    """Between each period and the next: exact for a line, and amid equal periods for a cubic."""
    rise = np.diff(means, axis=0)
    share = length_s[:-1] / (length_s[:-1] + length_s[1:])
    values = means[:-1] + share.reshape(-1, *[1] * (means.ndim - 1)) * rise
    even = joined & (share == 0.5)
    amid = np.flatnonzero(even[:-2] & even[1:-1] & even[2:]) + 1
    values[amid] += (rise[amid - 1] - rise[amid + 1]) / 12
    return np.asarray(values)
