"""A market: one grid under one set of rules, ready to clear scenarios."""

import logging
import os
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from pima_core.blas import one_blas_thread
from pima_core.clearing.problem.problem import Problem
from pima_core.clearing.reference.fallback import clear_by_reference
from pima_core.clearing.result import Result
from pima_core.clearing.solver.search import Start, clear_certified, clear_once
from pima_core.clearing.solver.sheet import Sheet
from pima_core.errors import InputError, suggestion
from pima_core.formats.scenarios import read_scenarios
from pima_core.grid.model import Grid
from pima_core.grid.rules import Rules
from pima_core.grid.scenarios import ColumnMap, Scenarios
from pima_core.learning.model import Model

METHODS = ("certified", "paper", "reference")

_log = logging.getLogger(__name__)


class Market:
    """Clears scenarios on a grid. Several threads may use one market at once."""

    def __init__(self, grid: Grid, rules: Rules | None = None) -> None:
        if not isinstance(grid, Grid):
            raise InputError(f"A market takes a grid, such as read_grid(path) gives, not {grid!r}.")
        self.grid, self.rules = grid, rules or Rules()
        self._prepared = lru_cache(maxsize=4)(self._prepare)
        self._starts = lru_cache(maxsize=4)(self._start_of)

    def __reduce__(self) -> tuple[type["Market"], tuple[Grid, Rules]]:
        return Market, (self.grid, self.rules)

    @cached_property
    def problem(self) -> Problem:
        return Problem(self.grid, self.rules)

    def clear(
        self,
        scenarios: Any = None,
        model: Model | None = None,
        method: str = "certified",
        threads: int | None = None,
    ) -> Result:
        """Dispatch, flows and prices for each scenario.

        `scenarios` is a Polars or pandas frame, or the path of a CSV, Excel or Parquet file; None
        is the grid as it stands. A `model` from `train` makes the answers come sooner, and with
        the default method never changes them. `threads` defaults to the cores this process has.
        """
        if method not in METHODS:
            known = ", ".join(METHODS)
            raise InputError(
                f'"{method}" is not a method: use {known}.{suggestion(str(method), METHODS)}'
            )
        threads = _thread_count(threads)
        if model is not None and not isinstance(model, Model):
            raise InputError(f"model must be what train() gave, or None, not {model!r}.")
        batch = self._read(scenarios)
        problem, columns = self.problem, self._prepared(batch.columns)
        if not len(batch):
            return Sheet.blank(problem, columns, batch, method).result()
        with one_blas_thread():
            if method == "reference":
                return clear_by_reference(problem, columns, batch)
            start = None if model is None else self._starts(model, batch.columns)
            if method == "paper":
                forecast = Scenarios(batch.columns, columns.forecast[None])
                return clear_once(
                    start or Start.central(problem, columns, forecast), batch, threads
                )
            return clear_certified(
                start or Start.for_batch(problem, columns, batch), batch, threads
            )

    def _read(self, scenarios: Any) -> Scenarios:
        if scenarios is None:
            return Scenarios.forecast()
        if isinstance(scenarios, Scenarios):
            return scenarios.contiguous()
        return read_scenarios(scenarios, self.grid).contiguous()

    def _prepare(self, columns: tuple[str, ...]) -> ColumnMap:
        return ColumnMap.of(self.grid, columns)

    def _start_of(self, model: Model, columns: tuple[str, ...]) -> Start | None:
        if not model.fits(self.problem):
            _log.warning(
                "The model was trained on another grid than %s, and is not used.", self.grid.name
            )
            return None
        return model.start(self.problem, self._prepared(columns))


def train(market: Market, scenarios: Any, seed: int = 0) -> Model:
    """Solves the scenarios, and trains a network to guess which limits bind in others like them.

    Several thousand scenarios train a good one. The same seed gives the same model.
    """
    # JAX takes seconds to import, and only training and guessing need it.
    from pima_core.learning.samples import label
    from pima_core.learning.training import fit

    return fit(market.problem, label(market.problem, market._read(scenarios)), seed)


def _thread_count(threads: int | None) -> int:
    if threads is None:
        usable = getattr(os, "sched_getaffinity", None)
        return len(usable(0)) if usable else os.cpu_count() or 1
    if isinstance(threads, bool) or not isinstance(threads, int | np.integer) or threads < 1:
        raise InputError(f"threads must be a whole number from 1, not {threads!r}.")
    return int(threads)
