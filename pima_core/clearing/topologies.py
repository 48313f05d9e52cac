"""Groups scenarios by the branches that their `out:` columns take out.

An outage changes the network's factor, and so every shift factor. All else that a scenario says
moves only the right-hand side of one problem.
"""

from collections.abc import Iterator

import numpy as np

from pima_core.arrays import Indices, Matrix
from pima_core.clearing.problem.problem import Problem
from pima_core.clearing.problem.statement import after_outages

_KEPT = 64


class Topologies:
    """The problems that one problem becomes. The most recent are kept."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.columns = np.unique(problem.mapping.out_column[problem.mapping.out_column >= 0])
        self._problems: dict[bytes, Problem] = {}

    def groups(self, values: Matrix) -> Iterator[tuple[Indices, Problem]]:
        """The rows of `values` that share a grid, with the problem on it."""
        for which in same_rows(values[:, self.columns] != 0):
            yield which, self.problem_at(values[which[0]])

    def problem_at(self, values: np.ndarray) -> Problem:
        """For one scenario."""
        out = values[self.columns] != 0
        if np.array_equal(out, self.problem.forecast[self.columns] != 0):
            return self.problem
        key = out.tobytes()
        known = key in self._problems
        self._problems[key] = (
            self._problems.pop(key) if known else after_outages(self.problem, values)
        )
        if len(self._problems) > _KEPT:
            del self._problems[next(iter(self._problems))]
        return self._problems[key]


def same_rows(flags: np.ndarray) -> list[Indices]:
    """The numbers of the rows of a table of flags, in groups that are alike."""
    if not flags.shape[1]:
        return [np.arange(len(flags))]
    packed = np.ascontiguousarray(np.packbits(flags, axis=1))
    group = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)[1]
    return np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
