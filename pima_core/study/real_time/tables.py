"""Cleared intervals of one scenario, as the stored tables have them."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
import polars as pl

from pima_core.arrays import Mask, Matrix
from pima_core.clearing.result import Binding, Result
from pima_core.grid.model import Grid
from pima_core.grid.rows import Rows
from pima_core.settlement.period_tables import Cleared, period_tables
from pima_core.study.inputs.inputs import Inputs
from pima_core.study.store.store import TIME


class Record(NamedTuple):
    """What is kept of one interval that has an answer."""

    time: datetime
    on: Mask
    grid: Grid
    binding: Binding
    arrays: dict[str, Matrix]
    """Fields of `Cleared`, with one row."""

    @classmethod
    def of(cls, time: datetime, on: Mask, result: Result, stored_mwh: Matrix | None) -> "Record":
        """The result has one scenario, with every price and its digest."""
        problem, values, digest = result.problem, result.scenarios.values, result.digest
        assert digest is not None
        buses, curves, count = problem.grid.buses, problem.unit_curves, result.dispatch.shape[1]
        unused = np.maximum(curves.upper.at(values)[:, :count] - result.dispatch, 0.0)
        arrays = {
            "lmp": result.lmp,
            "load_mw": problem.mapping.load_mw(values) + buses.shunt_mw * buses.in_service,
            "shed_mw": result.shed,
            "dispatch_mw": result.dispatch,
            "curtailed_mw": unused * curves.curtails[:count],
            "offer_cost": digest.offer_cost,
            "dc_flow_mw": result.dc_flow,
            "surplus_mw": result.surplus,
            "awards_mw": result.awards,
            "required_mw": result.required_mw,
            "reserve_price": result.reserve_prices,
            "stored_mwh": np.empty((1, 0)) if stored_mwh is None else stored_mwh,
        }
        return cls(time, on, result.problem_of(0).grid, result.binding, arrays)


def interval_tables(inputs: Inputs, records: Sequence[Record]) -> dict[str, pl.DataFrame]:
    """By name, less the prefix; they have no rows if there is no record."""
    grid, stores, rules = inputs.system.grid, inputs.system.units.stores, inputs.rules
    times = pl.Series("time", [each.time for each in records], dtype=TIME)
    buses, generators = len(grid.buses), len(grid.generators)
    widths = dict.fromkeys(("lmp", "load_mw", "shed_mw"), (buses,)) | {
        "dc_flow_mw": (len(grid.dc_lines),)
    }
    widths |= dict.fromkeys(("dispatch_mw", "curtailed_mw", "offer_cost"), (generators,))
    shapes: dict[str, tuple[int, ...]] = dict(widths)
    if rules.surplus_per_mwh is not None:
        shapes["surplus_mw"] = (buses,)
    if grid.reserves is not None:
        shapes |= dict.fromkeys(
            ("required_mw", "reserve_price"), (len(grid.reserves.requirements),)
        )
        shapes["awards_mw"] = grid.reserves.eligible.shape
    if stores is not None:
        shapes["stored_mwh"] = (len(stores),)
    arrays = {
        name: np.concatenate([np.empty((0, *shape)), *(each.arrays[name] for each in records)])
        for name, shape in shapes.items()
    }
    tables = period_tables(times, grid, stores, Cleared([each.grid for each in records], **arrays))
    # A later day-ahead run may replace the commitment, so the next interval reads it from here.
    on = np.concatenate([np.empty(0, dtype=bool), *(each.on for each in records)])
    tables["dispatch"] = tables["dispatch"].with_columns(on=pl.Series(on))
    return tables | {"constraints": _constraints(times, Rows(grid, rules), records)}


def _constraints(times: pl.Series, rows: Rows, records: Sequence[Record]) -> pl.DataFrame:
    none = Binding(*np.empty((2, 0), np.int64), *np.empty((4, 0)))
    parts = zip(none, *(each.binding for each in records), strict=True)
    columns = Binding(*(np.concatenate(part) for part in parts))._asdict()
    interval = np.repeat(np.arange(len(records)), [len(each.binding.row) for each in records])
    ids, which = np.unique(columns["row"], return_inverse=True)
    del columns["scenario"]
    names = pl.Series(rows.names(ids), dtype=pl.String).gather(which)
    return pl.DataFrame({"time": times.gather(interval), "constraint": names, **columns})
