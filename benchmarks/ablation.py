"""Guesses that need no network, on the same fast path and with the model's own pool."""

from collections.abc import Callable

import numpy as np
import polars as pl

import pima_core as pima
from pima_core.blas import one_blas_thread
from pima_core.clearing.kernel.batch import Solver
from pima_core.clearing.problem.labels import Positions
from pima_core.clearing.solver.search import Start, clear_certified
from pima_core.formats.scenarios import read_scenarios
from pima_core.grid.scenarios import ColumnMap, Scenarios

Clear = Callable[[pl.DataFrame], pima.Result]


def other_guesses(
    market: pima.Market, model: pima.Model, frames: list[pl.DataFrame]
) -> dict[str, Clear]:
    """The previous scenario's set is looked up beforehand, at no charge."""
    columns = ColumnMap.of(market.grid, frames[0].columns)
    start = model.start(market.problem, columns)
    pool = start.solver.pool

    def optima(scenarios: Scenarios) -> Positions:
        positions = np.tile(pool.active.positions, (len(scenarios), 1))
        for found in clear_certified(start, scenarios, 1).findings:
            if found.positions is not None:
                kept = found.positions[found.kept, : len(pool.labels)]
                positions[found.scenarios[found.kept]] = kept
        return positions

    previous = {}
    for frame in frames:
        scenarios = read_scenarios(frame, market.grid)
        shifted = np.roll(optima(scenarios), 1, axis=0)
        previous |= {row.tobytes(): shifted[k:] for k, row in enumerate(scenarios.values)}
    forecast = Solver.at(pool, optima(Scenarios(columns.names, columns.forecast[None]))[0])

    def clearing_from(start: Start) -> Clear:
        def clear(frame: pl.DataFrame) -> pima.Result:
            with one_blas_thread():
                return clear_certified(start, read_scenarios(frame, market.grid), 1)

        return clear

    return {
        "Forecast's set": clearing_from(Start(forecast)),
        "Previous scenario's": clearing_from(
            Start(start.solver, lambda values: previous[values[0].tobytes()][: len(values)])
        ),
        "No model": lambda frame: market.clear(frame, threads=1),
    }
