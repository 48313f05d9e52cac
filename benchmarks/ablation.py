"""Guesses that need no network, on the same fast path and with the model's own pool."""

from collections.abc import Callable

import numpy as np
import polars as pl

import pima_core as pima
from pima_core.clearing.problem.labels import Positions
from pima_core.clearing.solver.start import Start
from pima_core.clearing.stream import Stream
from pima_core.formats.scenarios import read_scenarios
from pima_core.grid.scenarios import Scenarios

Clear = Callable[[pl.DataFrame], pima.Result]


def other_guesses(
    market: pima.Market, model: pima.Model, frames: list[pl.DataFrame]
) -> dict[str, Clear]:
    """The previous scenario's set is looked up beforehand, at no charge."""
    columns = tuple(frames[0].columns)
    start = market.stream(columns, model).start
    problem, pool = start.problem, start.pool

    def optima(scenarios: Scenarios) -> Positions:
        positions = np.tile(pool.active.positions, (len(scenarios), 1))
        for found in Stream(problem, start).clear(scenarios).findings:
            if found.positions is not None:
                kept = found.positions[found.kept, : len(pool.labels)]
                positions[found.scenarios[found.kept]] = kept
        return positions

    previous = {}
    for frame in frames:
        scenarios = read_scenarios(frame, market.grid)
        shifted = np.roll(optima(scenarios), 1, axis=0)
        previous |= {row.tobytes(): shifted[k:] for k, row in enumerate(scenarios.values)}
    forecast = Start(start.solver, start.laid_out).around(
        Scenarios(columns, problem.forecast[None])
    )

    def clearing_from(start: Start) -> Clear:
        return lambda frame: Stream(problem, start).clear(read_scenarios(frame, market.grid))

    return {
        "Forecast's set": clearing_from(forecast),
        "Previous scenario's": clearing_from(
            Start(
                start.solver,
                start.laid_out,
                lambda values: previous[values[0].tobytes()][: len(values)],
            )
        ),
        "No model": lambda frame: market.clear(frame, threads=1),
    }
