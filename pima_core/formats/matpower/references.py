"""MATPOWER fixes the angle of every reference bus, which binds where an island has several."""

import logging
from collections import defaultdict, deque

import numpy as np

from pima_core.formats.matpower.case import Case
from pima_core.grid.model import Grid, Interface

_log = logging.getLogger(__name__)

_Step = tuple[int, int, float]
"""A bus, the branch that joins it to another, and 1 if the branch starts there or else −1."""


def held_angles(case: Case, grid: Grid) -> tuple[Interface, ...]:
    """An interface for each further reference bus: on any path, θ₁ − θ₂ = Σ ±(x·flow + shift)."""
    references = np.flatnonzero(grid.buses.is_reference).tolist()
    if len(references) < 2:
        return ()
    branches, names = grid.branches, grid.buses.names
    angle = np.radians(case.column("bus", "VA", grid.buses.is_reference))
    before = _spanning_trees(grid, references)
    held = []
    for reference in references:
        bus, path, signs = reference, [], []
        while (step := before[bus]) is not None:
            bus = step[0]
            path.append(step[1])
            signs.append(step[2])
        if not path:
            continue
        weights = branches.working_reactance[path] * signs
        scale = np.abs(weights).max()
        mw = float((angle[bus] - angle[reference] - branches.shift_rad[path] @ signs) / scale)
        name = f"angle {names[bus]}-{names[reference]}"
        held.append(Interface(name, tuple(path), tuple((weights / scale).tolist()), mw, mw))
    if held:
        _log.warning(
            "%s: an island has several reference buses. Their angles are held as in the file, as "
            "MATPOWER does; if that is not meant, give all but one the type 2.",
            case.path,
        )
    return tuple(held)


def _spanning_trees(grid: Grid, references: list[int]) -> dict[int, _Step | None]:
    """For each bus, the step towards its island's first reference bus."""
    branches = grid.branches
    neighbours: dict[int, list[_Step]] = defaultdict(list)
    for branch in np.flatnonzero(grid.live_branches).tolist():
        start, end = int(branches.from_bus[branch]), int(branches.to_bus[branch])
        neighbours[start].append((end, branch, 1.0))
        neighbours[end].append((start, branch, -1.0))
    before: dict[int, _Step | None] = {}
    for root in references:
        waiting = deque([] if root in before else [root])
        before.setdefault(root, None)
        while waiting:
            bus = waiting.popleft()
            for other, branch, sign in neighbours[bus]:
                if other not in before:
                    before[other] = (bus, branch, sign)
                    waiting.append(other)
    return before
