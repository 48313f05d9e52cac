"""Cleared cases as rows of a table, and those rows in brief."""

import numpy as np
import polars as pl

from pima_core.arrays import Matrix
from pima_core.clearing.result import Result
from pima_core.results.summaries import BindingConstraint, Outcome, Spread
from pima_core.settlement.properties import MW_TOLERANCE, property_columns

_LISTED = 10


def summary_rows(result: Result) -> pl.DataFrame:
    """One row a scenario, with its market properties; null figures where it is infeasible."""
    properties = property_columns(result)
    rows = pl.DataFrame(
        {
            "scenario": pl.Series(result.scenarios.row_names(), dtype=pl.String),
            "cost": result.cost,
            "shed_mw": result.shed_mw,
            "curtailed_mw": result.curtailed_mw,
            "path": pl.Series(result.path.tolist(), dtype=pl.String),
            "certified": result.certified,
            "cause": pl.Series(result.cause.tolist(), dtype=pl.String),
            "pivots": result.pivots.astype(np.int64),
            **price_range(result.lmp),
            **properties,
        },
        nan_to_null=True,
    )
    return rows.with_columns(pl.when(pl.col("cost").is_not_null()).then(pl.col(list(properties))))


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
    infeasible = rows.filter(pl.col("path") == "infeasible")
    often = binding.sort("probability", "constraint", descending=[True, False]).head(_LISTED)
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
        infeasible=len(infeasible),
        causes=tuple(infeasible.head(_LISTED).select("scenario", "cause").iter_rows()),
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
    low, mean, high = (rows[column].drop_nulls().to_numpy() for column in columns)
    return Spread(float(low.min()), float(mean.mean()), float(high.max())) if len(low) else None
