"""A market: one grid under one set of rules, ready to clear scenarios."""

import logging
import os
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from pima_core.blas import one_blas_thread
from pima_core.clearing.buffer import BY_BUS, Outputs
from pima_core.clearing.loss_factors import with_losses
from pima_core.clearing.problem.problem import Problem
from pima_core.clearing.problem.statement import problem_of
from pima_core.clearing.result import Result
from pima_core.clearing.solver.start import Start
from pima_core.clearing.stream import METHODS, Stream
from pima_core.errors import InputError, suggestion
from pima_core.formats.scenarios import read_scenarios
from pima_core.grid.model import Grid
from pima_core.grid.rules import Rules
from pima_core.grid.scenarios import Scenarios
from pima_core.learning.guessing import guesser
from pima_core.learning.model import Model

_log = logging.getLogger(__name__)


class Market:
    """Clears scenarios on a grid. Several threads may use one market at once.

    `clear`, `buses`, `generators` and `branches` are public. The rest serves the package.
    """

    def __init__(self, grid: Grid, rules: Rules | None = None) -> None:
        if not isinstance(grid, Grid):
            raise InputError(f"A market takes a grid, such as read_grid(path) gives, not {grid!r}.")
        if rules is not None and not isinstance(rules, Rules):
            raise InputError(f"rules must be Rules(…), or None, not {rules!r}.")
        self.grid, self.rules = grid, (rules or Rules()).on(grid)
        self._problems = lru_cache(maxsize=4)(self._problem_of)
        self._starts = lru_cache(maxsize=4)(self._start_of)

    def __reduce__(self) -> tuple[type["Market"], tuple[Grid, Rules]]:
        return Market, (self.grid, self.rules)

    def __repr__(self) -> str:
        rules = self.rules
        added = {
            f"{len(rules.contingencies):,} contingencies": rules.contingencies,
            "soft limits": rules.violation_steps,
            "priced surplus": rules.surplus_per_mwh is not None,
            "reserves": rules.reserves,
            "losses": rules.losses,
        }
        in_use = "".join(f", {name}" for name, on in added.items() if on)
        return f"<Market on {self.grid.name}: {len(self.buses):,} buses{in_use}>"

    @property
    def buses(self) -> list[str]:
        """Their names, in the order of the columns of a result's `lmp` and `shed`."""
        return list(self.grid.buses.names)

    @property
    def generators(self) -> list[str]:
        """Their names, in the order of the columns of `dispatch`."""
        return list(self.grid.generators.names)

    @property
    def branches(self) -> list[str]:
        """Their names, in the order of the columns of `flow`."""
        return list(self.grid.branches.names)

    @property
    def problem(self) -> Problem:
        """With no scenario columns."""
        return self._problems(())

    def problem_for(self, columns: tuple[str, ...]) -> Problem:
        """With the scenario columns that move it."""
        return self._problems(columns)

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
        threads = thread_count(threads)
        if model is not None and not isinstance(model, Model):
            raise InputError(f"model must be what train() gave, or None, not {model!r}.")
        batch = self._read(scenarios)
        return self.stream(batch.columns, model, method, threads).clear(batch)

    def stream(
        self,
        columns: tuple[str, ...],
        model: Model | None = None,
        method: str = "certified",
        threads: int | None = None,
        outputs: Outputs = BY_BUS,
    ) -> Stream:
        """For many batches with the same columns."""
        start = None if model is None or method == "reference" else self._starts(model, columns)
        return Stream(self._problems(columns), start, method, thread_count(threads), outputs)

    def _read(self, scenarios: Any) -> Scenarios:
        if scenarios is None:
            return Scenarios.forecast()
        if isinstance(scenarios, Scenarios):
            return scenarios.contiguous()
        return read_scenarios(scenarios, self.grid).contiguous()

    @cached_property
    def _cleared_grid(self) -> Grid:
        lacks_losses = self.rules.losses and self.grid.losses is None
        return with_losses(self.grid, self.rules) if lacks_losses else self.grid

    def _problem_of(self, columns: tuple[str, ...]) -> Problem:
        return problem_of(self._cleared_grid, self.rules, columns)

    def _start_of(self, model: Model, columns: tuple[str, ...]) -> Start | None:
        problem = self._problems(columns)
        if not model.fits(problem):
            _log.warning(
                "The model was trained on another grid than %s, and is not used.", self.grid.name
            )
            return None
        with one_blas_thread():
            return Start.at(problem, model.active, guesser(model, problem.mapping))


def train(market: Market, scenarios: Any, seed: int = 0) -> Model:
    """Solves the scenarios, and trains a network to guess which limits bind in others like them.

    Several thousand scenarios train a good one. The same seed gives the same model.
    """
    # JAX takes seconds to import, and only training and guessing need it.
    from pima_core.learning.samples import solve_samples
    from pima_core.learning.training import fit

    batch = market._read(scenarios)
    problem = market.problem_for(batch.columns)
    return fit(problem, solve_samples(problem, batch), seed)


def thread_count(threads: int | None) -> int:
    if threads is None:
        usable = getattr(os, "sched_getaffinity", None)
        return len(usable(0)) if usable else os.cpu_count() or 1
    if isinstance(threads, bool) or not isinstance(threads, int | np.integer) or threads < 1:
        raise InputError(f"threads must be a whole number from 1, not {threads!r}.")
    return int(threads)
