"""Flows after the loss of one branch, and the bound that screens them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.compiled import kernel
from pima_core.errors import InputError
from pima_core.grid.network import Network

# A smaller outage factor is rounding: the two branches share no loop.
NO_EFFECT = 1e-9
# More factors than this (800 MB) are computed afresh at each screening.
KEPT_FACTORS = 100_000_000
_BLOCK = 256


class Pairs(NamedTuple):
    """Flow on `branch` after the loss of `lost` = flow[branch] + factor · flow[lost]."""

    branch: Indices
    lost: Indices
    factor: Vector


@dataclass(frozen=True, eq=False)
class Outages:
    """The outage factors of a network's contingencies."""

    network: Network
    lost: Indices
    """The contingencies in service that leave their island whole."""

    @staticmethod
    @lru_cache(maxsize=2)
    def of(network: Network, contingencies: tuple[int, ...]) -> "Outages":
        """Recent ones are kept, since a day's intervals share them."""
        lost = np.intersect1d(np.array(contingencies, dtype=np.int64), network.links[0])
        return Outages(network, lost[~network.bridges[lost]] if len(lost) else lost)

    def factors(self, lost: Indices) -> Matrix:
        """The share of each lost branch's flow that moves to each branch: (lost, branches).

        Losing a branch is the same as driving a loop flow through it that cancels its own.
        """
        own = np.arange(len(lost)), lost
        shift = np.zeros((len(lost), len(self.network.gain)))
        shift[own] = 1.0
        loop = self.network.loop_flows(shift)
        singular = lost[np.abs(loop[own]) < 1e-9]
        if len(singular):
            raise InputError(
                f"Without the branch in row {singular[0] + 1} the other reactances cancel and do "
                "not settle the power flow. Take it off the list of contingencies."
            )
        factors = -loop / loop[own][:, None]
        return np.ascontiguousarray(np.where(np.abs(factors) < NO_EFFECT, 0.0, factors))

    def screen(self, flows: Matrix, limit_mw: Vector, derated: Vector) -> Pairs:
        """The pairs that may pass `limit_mw` for flows within the range of `flows`.

        Every other pair is proven slack, by interval arithmetic. A branch that an outage does not
        affect is paired with it only where `derated` is positive, its emergency rating being the
        lower: otherwise the pair merely repeats the branch's own limit.
        """
        low, high = np.fmin.reduce(flows), np.fmax.reduce(flows)
        middle, radius = (high + low) / 2, (high - low) / 2
        found = [Pairs(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]
        for lost, factors in self._blocks():
            reachable = _reachable(factors, lost, middle, radius, limit_mw - radius, derated)
            which, branch = np.divmod(np.flatnonzero(reachable), len(middle))
            found.append(Pairs(branch, lost[which], factors[which, branch]))
        return Pairs(*(np.concatenate(part) for part in zip(*found, strict=True)))

    def _blocks(self) -> Iterator[tuple[Indices, Matrix]]:
        small = len(self.lost) * len(self.network.gain) <= KEPT_FACTORS
        return iter(self._kept) if small else self._computed()

    def _computed(self) -> Iterator[tuple[Indices, Matrix]]:
        for start in range(0, len(self.lost), _BLOCK):
            lost = self.lost[start : start + _BLOCK]
            yield lost, self.factors(lost)

    @cached_property
    def _kept(self) -> list[tuple[Indices, Matrix]]:
        return list(self._computed())


@kernel
def _reachable(
    factors: Matrix, lost: Indices, middle: Vector, radius: Vector, room: Vector, derated: Vector
) -> np.ndarray:
    reachable = np.empty(factors.shape, dtype=np.bool_)
    for outage in range(len(lost)):
        moved, spread = middle[lost[outage]], radius[lost[outage]]
        for branch in range(len(middle)):
            factor = factors[outage, branch]
            reach = abs(middle[branch] + factor * moved) + abs(factor) * spread
            monitored = (factor != 0) | (derated[branch] > 0)
            reachable[outage, branch] = monitored & (reach > room[branch])
        reachable[outage, lost[outage]] = False
    return reachable
