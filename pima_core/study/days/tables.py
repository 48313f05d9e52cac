"""The tables of simulated days that have rows for each scenario."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
import polars as pl

from pima_core.arrays import Matrix
from pima_core.results.export import coded, long_table
from pima_core.study.clock import HOUR, INTERVAL, Clock, as_datetime
from pima_core.study.days.outcomes import PATHS
from pima_core.study.days.parts import Part
from pima_core.study.inputs.inputs import Inputs
from pima_core.study.store.store import TIME

LENGTH_H = INTERVAL / HOUR
STREAMED = ("intervals", "prices", "lmp", "dispatch")
"""Too long to store: they are made a piece at a time, for whoever asks."""

_PIECE_ROWS = 1_000_000


@dataclass(frozen=True, eq=False)
class Labels:
    """What the axes of a part's arrays stand for."""

    clock: Clock
    times: Sequence[datetime]
    buses: Sequence[str]
    generators: Sequence[str]
    requirements: Sequence[str]
    stores: Sequence[str]

    @classmethod
    def of(cls, inputs: Inputs, day: date) -> "Labels":
        grid, stores = inputs.system.grid, inputs.system.units.stores
        reserves = grid.reserves if inputs.rules.reserves else None
        return cls(
            inputs.clock,
            [as_datetime(time) for time in inputs.intervals(day)],
            grid.buses.names,
            grid.generators.names,
            [each.name for each in reserves.requirements] if reserves else (),
            [grid.generators.names[unit] for unit in stores.generator] if stores else (),
        )

    @property
    def time(self) -> pl.Series:
        return pl.Series("time", self.times, TIME)


def days_table(labels: Labels, part: Part) -> pl.DataFrame:
    """A day with an unanswered interval has no totals: a sum of the rest would look cheap."""
    cost, named = part.array("cost"), part.frame("days")
    lacking = np.isnan(cost)
    short = sum(part.array("reserve_short_mw", k) for k in range(len(labels.requirements)))
    rates = {
        "cost": cost,
        **{
            f"{name}_mwh": part.array(f"{name}_mw")
            for name in ("shed", "curtailed", "surplus", "overload")
        },
        "reserve_short_mwh": np.broadcast_to(short, cost.shape),
    }
    totals = {
        name: np.where(lacking.any(axis=0), np.nan, rate.sum(axis=0) * LENGTH_H)
        for name, rate in rates.items()
    }
    causes = [
        cause and f"{labels.clock.label(labels.times[first])}: {cause}"
        for cause, first in zip(named["cause"], lacking.argmax(axis=0), strict=True)
    ]
    columns = {
        "scenario": named["scenario"],
        **totals,
        "certified": part.array("certified").all(axis=0),
        "unanswered": lacking.sum(axis=0),
        "cause": pl.Series(causes, dtype=pl.String),
    }
    return pl.DataFrame(columns, nan_to_null=True)


def generator_figures(parts: Sequence[Part], days: pl.DataFrame) -> dict[str, Matrix]:
    """By column, arrays shaped (scenarios, generators); NaN where the day has no totals."""
    arrays = {"mwh": "mwh", "revenue": "revenue", "settlement": "settlement", "cost": "unit_cost"}
    figures = {
        column: np.concatenate([part.array(name) for part in parts])
        for column, name in arrays.items()
    }
    for values in figures.values():
        values[days["unanswered"].to_numpy() > 0] = np.nan
    return figures


def generators_table(
    labels: Labels, days: pl.DataFrame, figures: dict[str, Matrix]
) -> pl.DataFrame:
    scenarios = coded("scenario", days["scenario"].to_list())
    return long_table(scenarios, coded("generator", labels.generators), **figures)


def pieces(labels: Labels, part: Part, table: str) -> Iterator[pl.DataFrame]:
    """A part's rows of one of `STREAMED`, by scenario and then time."""
    if table == "intervals":
        yield _intervals(labels, part)
    elif table == "prices":
        yield from _prices(labels, part)
    else:
        yield from _detail(labels, part, table)


def _intervals(labels: Labels, part: Part) -> pl.DataFrame:
    scenarios = coded("scenario", part.frame("days")["scenario"].to_list())
    rates = {name: part.array(name).T for name in ("cost", "shed_mw", "curtailed_mw")}
    return long_table(scenarios, labels.time, **rates).with_columns(
        path=coded("path", PATHS).gather(part.array("path").T.ravel()),
        pivots=pl.Series(part.array("pivots").T.ravel(), dtype=pl.Int64),
        certified=pl.Series(part.array("certified").T.ravel()),
        surplus_mw=pl.Series(part.array("surplus_mw").T.ravel(), nan_to_null=True),
    )


def _prices(labels: Labels, part: Part) -> Iterator[pl.DataFrame]:
    scenarios = coded("scenario", part.frame("days")["scenario"].to_list())
    places = [coded(each.name, each.to_list()) for each in part.frame("places")]
    prices = np.stack([part.array("prices", k).T for k in range(len(places[0]))], axis=2)
    step = max(1, _PIECE_ROWS // prices[0].size)
    for start in range(0, len(scenarios), step):
        some = slice(start, start + step)
        yield _by_time(labels, scenarios[some], places, "lmp", prices[some])


def _detail(labels: Labels, part: Part, table: str) -> Iterator[pl.DataFrame]:
    array, column, elements = {
        "lmp": ("lmp", "lmp", coded("bus", labels.buses)),
        "dispatch": ("dispatch_mw", "mw", coded("generator", labels.generators)),
    }[table]
    scenarios = coded("scenario", part.frame("detailed")["scenario"].to_list())
    for k in range(len(scenarios)):
        yield _by_time(labels, scenarios[k : k + 1], [elements], column, part.array(array, k))


def _by_time(
    labels: Labels, scenarios: pl.Series, elements: list[pl.Series], column: str, values: Matrix
) -> pl.DataFrame:
    """From values shaped (scenarios, intervals, elements)."""
    shape = len(scenarios), len(labels.times), len(elements[0])
    scenario, interval, element = np.indices(shape, dtype=np.uint32).reshape(3, -1)
    keys = [scenarios.gather(scenario), labels.time.gather(interval)]
    keys += [each.gather(element) for each in elements]
    return pl.DataFrame([*keys, pl.Series(column, values.ravel(), nan_to_null=True)])
