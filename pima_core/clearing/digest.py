"""What summaries, risk and whole days need of the prices, so that not all need be written.

The kernel sums the prices while it certifies them. A zone's price is Σ load · price / Σ load, and
each bus's load is a fixed share of one of a few *drivers*, so one sum for each driver serves.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.clearing.problem.affine import Affine
from pima_core.clearing.problem.problem import Problem
from pima_core.grid.places import Places


class Digest(NamedTuple):
    """One row a scenario; NaN where there is no answer, or no price."""

    place_prices: Matrix
    """Of the zones and hubs, as `Places` has them."""
    unit_prices: Matrix
    """At each generator's bus; 0 where that has none."""
    offer_cost: Matrix
    """By generator, in $/h."""
    zone_shed_mw: Matrix
    lmp_min: Vector
    lmp_mean: Vector
    lmp_max: Vector
    charged: Vector
    """Σ price · load served, shunts included, in $/h."""
    duality_gap: Vector


@dataclass(frozen=True, eq=False)
class PriceSums:
    """Sums over the buses that have a price: each generator's, each place's, the shunts', and then
    one for each group of a zone's buses whose loads have one driver and one sign."""

    weights: sparse.csr_array
    """Shaped (sums, buses)."""
    zone: Indices
    """By bus."""
    zones: int
    generators: int
    places: int
    drivers: Affine
    """By group: its load, per unit of its weights."""
    group_zones: Matrix
    """Shaped (groups, places): 1 at the zone of each."""

    @classmethod
    def of(cls, problem: Problem) -> "PriceSums":
        grid, places = problem.grid, Places.of(problem.grid)
        buses, zones = len(grid.buses), int(places.is_zone.sum())
        members = places.members.tocoo()
        zone = np.zeros(buses, dtype=np.int64)
        zone[members.row[members.col < zones]] = members.col[members.col < zones]

        load = Affine.linear(problem.mapping.fixed_load_mw, problem.mapping.spread)
        loaded = np.flatnonzero((load.terms > 0) | (load.constant != 0))
        share, driver = _shares(load[loaded])
        keys = (driver * 2 + (share < 0)) * max(zones, 1) + zone[loaded]
        _, firsts, group = np.unique(keys, return_index=True, return_inverse=True)
        shunted = np.flatnonzero(grid.buses.shunt_mw * grid.buses.in_service)

        generators, first_group = len(grid.generators), len(grid.generators) + len(places) + 1
        rows, at, weights = (
            np.concatenate(part)
            for part in zip(
                (np.arange(generators), grid.generators.bus, np.ones(generators)),
                (generators + members.col, members.row, members.data),
                (np.full(len(shunted), first_group - 1), shunted, grid.buses.shunt_mw[shunted]),
                (first_group + group, loaded, share / share[firsts][group]),
                strict=True,
            )
        )
        priced = ~np.isin(at, problem.unpriced)
        entries = weights[priced], (rows[priced], at[priced])
        return cls(
            sparse.csr_array(entries, (first_group + len(firsts), buses)),
            *(zone, zones, generators, len(places), load[loaded[firsts]]),
            np.eye(len(places))[zone[loaded[firsts]]],
        )

    @cached_property
    def _totals(self) -> Vector:
        return np.asarray(self.weights.sum(axis=1))

    def read(self, sums: Matrix, values: Matrix) -> tuple[Matrix, Matrix, Vector, Vector]:
        """The prices of places and of generators, the mean price, and Σ price · load."""
        places = slice(self.generators, self.generators + self.places)
        groups, zones = slice(places.stop + 1, None), slice(places.start, places.start + self.zones)
        driver = self.drivers.at(values)
        weight = np.maximum(driver, 0.0)
        load = (weight * self._totals[groups]) @ self.group_zones
        with np.errstate(invalid="ignore", divide="ignore"):
            by_load = ((weight * sums[:, groups]) @ self.group_zones) / load
            prices = np.where(load > 0, by_load, sums[:, places] / self._totals[places])
            mean = sums[:, zones].sum(axis=1) / self._totals[zones].sum()
        bill = np.einsum("ij,ij->i", driver, sums[:, groups]) + sums[:, places.stop]
        return prices, sums[:, : self.generators], mean, bill


_known: WeakKeyDictionary[Problem, PriceSums] = WeakKeyDictionary()


def price_sums(problem: Problem) -> PriceSums:
    """Made once a problem."""
    return _known.get(problem) or _known.setdefault(problem, PriceSums.of(problem))


def _shares(load: Affine) -> tuple[Vector, Indices]:
    """Each load as a share of a driver, and that driver's number.

    A load is a constant or depends on columns, never both. Those that depend on the same columns
    are shares of one zone's total, or of what its named buses leave of it.
    """
    moves, share = load.terms > 0, load.constant.copy()
    firsts = load.start[:-1][moves]
    driver = np.zeros(len(load), dtype=np.int64)
    if moves.any():
        share[moves] = load.weight[firsts]
        driver[moves] = 2 * load.column[firsts] + 1 + (load.terms[moves] > 1)
    return share, driver
