"""Clears the same scenarios interval after interval, each from its own last active set.

From one interval to the next only a few labels change position, so a scenario's last optimum is a
better guess than any model's. Periods, such as hours, may differ in all but the grid's shape.
"""

import numpy as np

from pima_core.arrays import Indices, Mask
from pima_core.blas import one_blas_thread
from pima_core.clearing.buffer import Outputs, ResultBuffer
from pima_core.clearing.problem.labels import Family, Positions, labels_of, members, split
from pima_core.clearing.problem.problem import Problem
from pima_core.clearing.result import Finding, Result
from pima_core.clearing.solver.active_set import ActiveSet
from pima_core.clearing.solver.pool import Pool
from pima_core.clearing.solver.search import Search
from pima_core.clearing.solver.start import Start
from pima_core.clearing.topologies import Topologies
from pima_core.grid.scenarios import Scenarios

UNKNOWN = -1
"""In place of a position: the kernel then takes the basis's."""
_SCOUTS = (16,)
"""In a new period these go first, and find what its pool lacks before the many are cleared."""
_GRACE = 2
"""A label leaves the pool once it has stood idle in every scenario for this many periods."""
_FEW = 16
_STAYING_FOR_FEW = Family.BALANCE, Family.UNIT, Family.LIMIT
"""For so few scenarios, as in a replay, growing a pool again costs more than its size ever does."""


class Succession:
    """For one caller at a time. Call `begin` for each period, and `clear` for its intervals."""

    def __init__(self, count: int, outputs: Outputs) -> None:
        self._outputs, self._count = outputs, count
        self._labels: Indices = np.empty(0, np.int64)
        self._positions: Positions = np.empty((count, 0), np.int16)
        self._idle_periods: Indices = np.empty(0, np.int64)
        self._resting: Positions | None = None
        self._starts: dict[Problem, Start] = {}
        self._topologies: Topologies | None = None

    def begin(self, problem: Problem) -> None:
        """Takes up a new period's problem, with the part of the pool that has been of use."""
        if self._topologies is not None and self._resting is not None:
            self._trim(self._topologies.problem)
            self._add_changed_units(self._topologies.problem, problem)
            # Eight neighbours are placed together, at the cost of the one with most segments.
            segments = problem.unit_curves.segments.take(self._labels, mode="clip")
            self._keep(np.lexsort((self._labels, segments, split(self._labels)[0])))
        self._topologies, self._starts = Topologies(problem), {}

    def clear(self, scenarios: Scenarios) -> Result:
        """One interval of every scenario."""
        assert self._topologies is not None, "begin comes first"
        problem = self._topologies.problem
        buffer = ResultBuffer.blank(problem, scenarios.contiguous(), "direct", self._outputs)
        with one_blas_thread():
            if not len(self._topologies.columns):
                self._fill(buffer, slice(None))
                return buffer.result()
            for which, own in self._topologies.groups(scenarios.values):
                part = buffer.part(which, own)
                self._fill(part, which)
                buffer.take(part, which)
                buffer.topologies.append((which, own))
        return buffer.result()

    def _fill(self, buffer: ResultBuffer, which: Indices | slice) -> None:
        problem, scenarios = buffer.problem, buffer.scenarios
        is_new = problem not in self._starts
        start = self._first_start(problem, scenarios, which) if is_new else self._starts[problem]
        places = self._places(start.pool)
        guess = self._positions[which][:, places]
        search = Search(buffer, lambda rows: guess[rows[0] : rows[-1] + 1])
        self._starts[problem] = start = start.grown_to(
            search.clear(start.solver, _SCOUTS if is_new else ())
        )
        self._places(start.pool)
        for found in buffer.findings:
            self._remember(found, which)

    def _first_start(self, problem: Problem, scenarios: Scenarios, which: Indices | slice) -> Start:
        if self._resting is None:
            start = Start.cold(problem, scenarios)
            self._resting = start.pool.active.resting
            return start
        idle = ActiveSet(self._labels, self._positions[0], self._resting)
        known = idle.suits(problem)
        labels, positions = self._labels[known], self._positions[which][:, known]
        at_rest = idle.idle_positions(problem, labels)
        pool = Pool.of(problem, ActiveSet(labels, at_rest, self._resting))
        pool = pool.joined_by(pool.out_of_reach(scenarios.ramps))
        sample = positions[:: max(len(positions) // 64, 1)]
        usual = sample[np.abs(sample - np.median(sample, axis=0)).sum(axis=1).argmin()]
        return Start.of(pool, scenarios.mean(), np.where(usual == UNKNOWN, at_rest, usual))

    def _places(self, pool: Pool) -> Indices | slice:
        """Of the pool's labels among those remembered, to which new ones are added."""
        count = len(pool.labels)
        if np.array_equal(self._labels[:count], pool.labels):
            return slice(count)
        is_new: Mask = ~np.isin(pool.labels, self._labels)
        # Nothing is known yet at the very first interval; later, a new label has been at rest.
        at_rest = pool.active.idle_positions(pool.problem, pool.labels[is_new])
        self._add(
            pool.labels[is_new], at_rest if len(self._labels) else np.full_like(at_rest, UNKNOWN)
        )
        return self._places_of(pool.labels)

    def _places_of(self, labels: Indices) -> Indices | slice:
        if np.array_equal(self._labels[: len(labels)], labels):
            return slice(len(labels))
        order = np.argsort(self._labels)
        return order[np.searchsorted(self._labels, labels, sorter=order)]

    def _add(self, labels: Indices, positions: Positions) -> None:
        self._labels = np.concatenate([self._labels, labels])
        self._positions = np.hstack([self._positions, np.tile(positions, (self._count, 1))])
        self._idle_periods = np.concatenate([self._idle_periods, np.full(len(labels), _GRACE - 1)])

    def _remember(self, found: Finding, which: Indices | slice) -> None:
        if found.labels is None or found.positions is None or not found.kept.any():
            return
        places, rows = self._places_of(found.labels), np.arange(self._count)[which][found.scenarios]
        positions = found.positions
        if len(rows) == self._count and found.kept.all() and isinstance(places, slice):
            moved = (self._positions[:, places] != positions).any(axis=0)
            self._positions[:, places] = positions
        else:
            at = np.ix_(rows[found.kept], np.arange(len(self._labels))[places])
            moved = (self._positions[at] != positions[found.kept]).any(axis=0)
            self._positions[at] = positions[found.kept]
        self._idle_periods[places] *= ~moved

    def _trim(self, problem: Problem) -> None:
        """A unit that is held at one position in every scenario rests there from now on."""
        assert self._resting is not None
        first, resting = self._positions[0], self._resting.copy()
        agreed = (self._positions == first).all(axis=0) & (first != UNKNOWN)
        places, units = members(self._labels, Family.UNIT)
        resting[units] = np.maximum(first[places], 0) // 2 * 2
        idle = ActiveSet(self._labels, first, resting).idle_positions(problem, self._labels)
        leaves = agreed & (first == idle) & (self._idle_periods >= _GRACE - 1)
        staying = _STAYING_FOR_FEW if self._count < _FEW else (Family.BALANCE,)
        leaves &= ~np.isin(split(self._labels)[0], staying)
        self._idle_periods, self._resting = self._idle_periods + 1, resting
        self._keep(np.flatnonzero(~leaves))

    def _keep(self, places: Indices) -> None:
        self._labels, self._idle_periods = self._labels[places], self._idle_periods[places]
        self._positions = self._positions.take(places, axis=1)

    def _add_changed_units(self, before: Problem, now: Problem) -> None:
        """Where a unit has started, or has a new curve, its last position says nothing."""
        old, new = before.unit_curves, now.unit_curves
        stairs = now.column_stairs
        movable = (stairs.floor < stairs.ceiling)[: len(new)]
        changed = (old.prices[:, 0] != new.prices[:, 0]) | (old.segments != new.segments)
        labels = labels_of(Family.UNIT, np.flatnonzero(changed & movable))
        labels = labels[~np.isin(labels, self._labels)]
        self._add(labels, np.full(len(labels), UNKNOWN, dtype=np.int16))
