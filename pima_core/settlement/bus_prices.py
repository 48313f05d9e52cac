"""Every bus's price in many scenarios, kept as the few numbers that make them up.

A price is its island's energy price times the bus's delivery factor, less each binding row's shadow
price times its shift factor. So a scenario needs ten numbers or so, where a grid has thousands.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pima_core.arrays import Indices, Matrix
from pima_core.clearing.problem.labels import Family, labels_of, members
from pima_core.clearing.problem.problem import Problem
from pima_core.clearing.result import NO_PRICE, Result

_AT_ONCE = 2**18
"""Prices worked out at a time, few enough to stay in cache."""
_ALIKE = 12
"""Buses whose factors agree to so many decimals, which is all they are good to, share a price."""


class BusPrices(NamedTuple):
    """The prices are weights @ factors. With no `terms`, the weights are the prices themselves."""

    terms: Indices
    """The labels of balances and of flow rows."""
    weights: Matrix
    """Shaped (scenarios, terms); NaN where a scenario has no answer."""
    factors: Matrix
    """Shaped (terms, buses); NaN at a bus that has no price."""

    @classmethod
    def of(cls, result: Result) -> "BusPrices":
        """The result has its digest; and every price, unless its problem `has_factors`."""
        problem = result.problem
        if not has_factors(problem):
            return cls(np.empty(0, np.int64), result.lmp, np.empty((0, result.lmp.shape[1])))
        assert result.digest is not None
        priced = [
            each.rows[(np.abs(each.row_prices[each.kept]) > NO_PRICE).any(axis=0)]
            for each in result.findings
        ]
        rows = np.unique(np.concatenate([np.empty(0, np.int64), *priced]))
        places, ids = members(rows, Family.LIMIT)
        shadow = result.row_prices(rows[places])
        shift = problem.network.shift_factors(problem.rows.branch_weights(ids))

        islands, units = _island_units(problem)
        at = problem.grid.generators.bus[units]
        energy = (result.digest.unit_prices[:, units] + shadow @ shift[:, at]) / problem.delivery[
            at
        ]
        delivered = (problem.network.island == islands[:, None]) * problem.delivery
        factors = np.vstack([delivered, -shift])
        factors[:, problem.unpriced] = np.nan
        terms = np.r_[labels_of(Family.BALANCE, problem.network.reference[islands]), rows[places]]
        return cls(terms, np.hstack([energy, shadow]), factors)


def has_factors(problem: Problem) -> bool:
    """Whether all scenarios share one grid, whose every energy price shows at some generator."""
    islands = np.unique(np.delete(problem.network.island, problem.unpriced))
    same_grid = (problem.mapping.out_column < 0).all()
    return bool(same_grid and len(islands) and len(islands) == len(_island_units(problem)[0]))


def _island_units(problem: Problem) -> tuple[Indices, Indices]:
    """The islands that have a price and a generator, and one generator of each."""
    bus = problem.grid.generators.bus
    units = np.flatnonzero(~np.isin(bus, problem.unpriced))
    islands, firsts = np.unique(problem.network.island[bus[units]], return_index=True)
    return islands, units[firsts]


def distinct_prices(batches: Sequence[BusPrices]) -> tuple[Indices, Iterator[Matrix]]:
    """Which row each bus has, and a few rows at a time, shaped (rows, scenarios).

    The caller may reorder them in place, and is done with them when it takes the next.
    """
    count, buses = sum(len(batch.weights) for batch in batches), batches[0].factors.shape[1]
    step = max(_AT_ONCE // max(count, 1), 8)
    if not len(batches[0].terms):
        return np.arange(buses), (
            np.concatenate([batch.weights[:, first : first + step] for batch in batches]).T.copy()
            for first in range(0, buses, step)
        )
    terms = np.unique(np.concatenate([batch.terms for batch in batches]))
    weights, factors, first = np.zeros((len(terms), count)), np.empty((buses, len(terms))), 0
    for batch in batches:
        places = np.searchsorted(terms, batch.terms)
        weights[places, first : first + len(batch.weights)] = batch.weights.T
        factors[:, places] = batch.factors.T
        first += len(batch.weights)
    weights = weights.compress(~np.isnan(weights).any(axis=0), axis=1)
    alike = np.nan_to_num(factors, nan=1e6).round(_ALIKE) + 0.0
    _, firsts, row = np.unique(alike, axis=0, return_index=True, return_inverse=True)
    # One array serves every run: fresh memory would take longer than the product.
    space, runs = (
        np.empty((step, weights.shape[1])),
        np.split(firsts, range(step, len(firsts), step)),
    )
    return row, (np.matmul(factors[run], weights, out=space[: len(run)]) for run in runs)
