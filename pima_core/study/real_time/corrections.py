"""Which results that the first release stored are to be worked out again, and which still stand.

It took a unit's minimum from the forecast's derate, charged no-load costs to a unit that was
unavailable, measured curtailment from a ramp's limit, and could call an interval infeasible with
no proof. A stored result keeps its key unless one of those can have touched it.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from pima_core.arrays import Matrix
from pima_core.grid.scenarios import ColumnMap
from pima_core.study.day_ahead.hour import Hour
from pima_core.study.errors import DamagedFile
from pima_core.study.real_time.linking import INTERVAL_MIN
from pima_core.study.store.steps import Step
from pima_core.study.summaries import ReplaySummary, RunSummary

Summary = TypeVar("Summary", ReplaySummary, RunSummary)


def is_touched(hour: Hour, columns: Sequence[str], values: Matrix, ramped: bool) -> bool:
    """Whether its rules for a unit's limits and state can give these scenarios otherwise."""
    grid, mapping = hour.grid, ColumnMap.of(hour.grid, columns)
    generators, given = grid.generators, mapping.available_column >= 0
    least, most = generators.max_mw.copy(), generators.max_mw.copy()
    least[given] = values.min(axis=0)[mapping.available_column[given]]
    most[given] = values.max(axis=0)[mapping.available_column[given]]
    underrated = (generators.min_mw < generators.normal_min_mw) & (most > generators.max_mw)
    off = generators.can_trip & (least <= 0)
    for unit in np.flatnonzero(off):
        off[unit] = least[unit] < 0 or generators.offers[unit].cost(0.0) != 0
    reach_mw = hour.inputs.system.units.ramp_mw_per_min * INTERVAL_MIN
    held = ramped & mapping.curtailable & (reach_mw < most - np.minimum(generators.min_mw, 0.0))
    inferred = mapping.curtailable & ~hour.inputs.system.grid.generators.curtailable
    return bool(((underrated | off | held | inferred) & grid.live_generators).any())


def keeping_first_release(step: Step[Summary], old_key: Callable[[], str | None]) -> Step[Summary]:
    """The step under the key that it was stored with, if every answer of that was certified.

    `old_key` gives None for a step that was touched. A replay's key went on to name its models,
    which no longer play a part.
    """
    try:
        stored = step.store.key("runs", step.day, step.name)
    except DamagedFile:
        return step
    if stored is None or stored == step.key or stored.partition("-")[0] != old_key():
        return step
    old = replace(step, key=stored)
    outcome = (summary := old.recorded()) and summary.outcome
    doubtful = not outcome or set(outcome.paths) & {"fallback", "infeasible", "reference"}
    return step if doubtful else old
