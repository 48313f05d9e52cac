"""Cleared cases as rows of a table, and those rows in brief."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from pima_core.arrays import Matrix
from pima_core.clearing.result import Result
from pima_core.results.summaries import BindingConstraint, Outcome, Spread
from pima_core.settlement.binding import bound_rows
from pima_core.settlement.properties import CHECKS, MW_TOLERANCE, property_columns

LISTED = 10
SPREADS = (
    "overload_mw",
    "surplus_mw",
    "reserve_price",
    "reserve_short_mw",
    "storage_mw",
    "losses_mw",
)
"""Columns that serve an `Outcome` alone: the tables' formats do not have them."""

_PRICES = ("lmp_min", "lmp_mean", "lmp_max")

Columns = dict[str, np.ndarray]


def summary_rows(result: Result) -> pl.DataFrame:
    """One row a scenario, with its market properties; null figures where it has no answer."""
    return summary_frame(result.scenarios.row_names(), summary_columns(result))


def summary_columns(result: Result) -> Columns:
    """The same as arrays, which can be joined cheaply."""
    digest = result.digest
    prices = price_range(result.lmp) if digest is None else {k: getattr(digest, k) for k in _PRICES}
    columns = {
        "cost": result.cost,
        "shed_mw": result.shed_mw,
        "curtailed_mw": result.curtailed_mw,
        "path": result.path,
        "certified": result.certified,
        "cause": result.cause,
        "pivots": result.pivots,
    }
    return columns | prices | property_columns(result) | _for_the_outcome(result)


def summary_frame(names: Sequence[str], columns: Columns) -> pl.DataFrame:
    """From `summary_columns`."""
    texts = {k: pl.Series(columns[k].tolist(), dtype=pl.String) for k in ("path", "cause")}
    rows = pl.DataFrame(
        {"scenario": pl.Series(names, dtype=pl.String)} | columns | texts, nan_to_null=True
    )
    if not rows["cost"].has_nulls():
        return rows
    return rows.with_columns(pl.when(pl.col("cost").is_not_null()).then(pl.col(CHECKS)))


def as_stored(rows: pl.DataFrame) -> pl.DataFrame:
    """Summary rows with the columns of the stored and exported tables."""
    return rows.drop(SPREADS, strict=False)


def _for_the_outcome(result: Result) -> Columns:
    problem, grid, overload = result.problem, result.problem.grid, 0.0 * result.cost
    for found in bound_rows(result) if problem.flow_limits.steps else ():
        overload[found.scenarios] += found.overload_mw.max(axis=1)
    columns = {"overload_mw": overload, "surplus_mw": result.surplus_mw}
    if grid.reserves is not None:
        columns["reserve_price"] = result.reserve_prices.max(axis=1, initial=0.0)
        columns["reserve_short_mw"] = result.reserve_short_mw.sum(axis=1)
    if grid.generators.bids:
        columns["storage_mw"] = result.dispatch[:, [unit for unit, _ in grid.generators.bids]].sum(
            axis=1
        )
    if grid.losses is not None:
        demand, values = problem.demand, result.scenarios.values
        load = (
            demand.constant.sum()
            - grid.losses.drawn_mw.sum()
            + values @ problem.mapping.spread.sum(axis=0)
        )
        lost_on_dc = result.dc_flow @ np.array([line.loss_share for line in grid.dc_lines])
        supply = result.dispatch.sum(axis=1) + result.shed_mw - result.surplus_mw
        columns["losses_mw"] = supply - load - lost_on_dc
    return columns


def price_range(lmp: Matrix) -> dict[str, Matrix]:
    """The least, mean and greatest price of each case, over the buses that have one."""
    priced = ~np.isnan(lmp)
    count = priced.sum(axis=1)
    return {
        "lmp_min": np.fmin.reduce(lmp, axis=1),
        "lmp_mean": lmp.sum(axis=1, where=priced) / np.where(count, count, np.nan),
        "lmp_max": np.fmax.reduce(lmp, axis=1),
    }


def outcome(rows: pl.DataFrame, binding: pl.DataFrame) -> Outcome:
    """From `summary_rows`, and constraints with their probability and mean_shadow_price."""
    unanswered = rows.filter(pl.col("path").is_in(["infeasible", "unsolved"]))
    unsolved = int((unanswered["path"] == "unsolved").sum())
    above = {k: int((rows[k] > MW_TOLERANCE).sum()) if k in rows else 0 for k in SPREADS[:2]}
    often = binding.sort("probability", "constraint", descending=[True, False]).head(LISTED)
    return Outcome(
        count=len(rows),
        paths=dict(rows["path"].value_counts().sort("path").iter_rows()),
        certified=int(rows["certified"].sum()),
        mean_pivots=float(rows["pivots"].to_numpy().mean()),
        cost=_spread(rows, *["cost"] * 3),
        lmp=_spread(rows, "lmp_min", "lmp_mean", "lmp_max"),
        shed_mw=_spread(rows, *["shed_mw"] * 3),
        curtailed_mw=_spread(rows, *["curtailed_mw"] * 3),
        shedding=int((rows["shed_mw"] > MW_TOLERANCE).sum()),
        infeasible=len(unanswered) - unsolved,
        unsolved=unsolved,
        overloaded=above["overload_mw"],
        with_surplus=above["surplus_mw"],
        **{name: _spread(rows, *[name] * 3) for name in SPREADS if name in rows},
        causes=tuple(unanswered.head(LISTED).select("scenario", "cause").iter_rows()),
        binding=tuple(
            BindingConstraint(*row)
            for row in often.select("constraint", "probability", "mean_shadow_price").iter_rows()
        ),
    )


def how_often(constraints: pl.DataFrame, cases: int) -> pl.DataFrame:
    """From one row for each binding constraint of each case, the table that `outcome` takes."""
    return constraints.group_by("constraint").agg(
        probability=pl.len() / cases, mean_shadow_price=pl.col("shadow_price").abs().mean()
    )


def _spread(rows: pl.DataFrame, *columns: str) -> Spread | None:
    low, mean, high = (each[~np.isnan(each)] for each in (rows[k].to_numpy() for k in columns))
    return Spread(float(low.min()), float(mean.mean()), float(high.max())) if len(low) else None
