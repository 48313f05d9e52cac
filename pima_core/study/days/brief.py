"""Simulated days in brief, from their tables."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from pima_core.results.summaries import BindingConstraint
from pima_core.settlement.risk import mean_with_error
from pima_core.study.days.outcomes import PATHS
from pima_core.study.days.parts import Part, by_interval
from pima_core.study.summaries import (
    Band,
    Chance,
    Estimate,
    Simulation,
    SimulationSummary,
    WorstDay,
)

_LISTED = 10


def summarise(
    simulation: Simulation,
    parts: Sequence[Part],
    tables: dict[str, pl.DataFrame],
    seconds: dict[str, float],
) -> SimulationSummary:
    """`tables` are those that the store keeps."""
    days, risk = tables["days"], tables["daily_risk"].row(0, named=True)
    whole, broken = days.filter(unanswered=0), days.filter(pl.col("unanswered") > 0)
    path = by_interval(parts, "path")
    counts = np.bincount(path.ravel(), minlength=len(PATHS)).tolist()
    dearest = whole.sort("cost", descending=True, maintain_order=True).head(_LISTED)
    often = tables["daily_risk_constraints"].select(
        "constraint", "probability", "mean_shadow_price"
    )

    def chance(event: str) -> Chance | None:
        ends = [risk[f"{event}_probability{end}"] for end in ("", "_low", "_high")]
        return Chance(*ends) if len(whole) else None

    has_reserves = "daily_risk_reserves" in tables
    return SimulationSummary(
        id=simulation.id,
        day=simulation.day,
        count=len(days),
        intervals=len(path),
        errors=simulation.errors,
        paths={name: count for name, count in zip(PATHS, counts, strict=True) if count},
        certified=int(days["certified"].sum()),
        mean_pivots=float(by_interval(parts, "pivots").mean()),
        cost=band(whole["cost"]),
        tail_cost=Estimate(risk["tail_cost"], risk["tail_cost_error"]) if len(whole) else None,
        shed_probability=chance("shed"),
        surplus_probability=chance("surplus"),
        overload_probability=chance("overload"),
        reserve_short_probability=chance("reserve_short") if has_reserves else None,
        shed_mwh=band(whole["shed_mwh"]),
        curtailed_mwh=band(whole["curtailed_mwh"]),
        unanswered=len(broken),
        causes=tuple(broken.head(_LISTED).select("scenario", "cause").iter_rows()),
        worst=tuple(WorstDay(*row) for row in dearest["scenario", "cost", "shed_mwh"].iter_rows()),
        binding=tuple(BindingConstraint(*row) for row in often.head(_LISTED).iter_rows()),
        seconds=seconds,
        folder="",
    )


def band(daily: pl.Series) -> Band | None:
    """Of the days that have the figure."""
    values = daily.drop_nulls().to_numpy()
    if not len(values):
        return None
    mean, error = mean_with_error("mean", values).values()
    quantiles = np.quantile(values, [0.05, 0.5, 0.95]).tolist()
    return Band(float(mean), float(error) if len(values) > 1 else None, *quantiles)


def unanswered_warning(summary: SimulationSummary) -> list[str]:
    """A sentence, if some day has an interval with no answer."""
    if not summary.unanswered:
        return []
    return [
        f"{summary.unanswered:,} of {summary.count:,} days have an interval with no answer, the "
        f'first being "{summary.causes[0][0]}". They have no totals, and the daily figures leave '
        "them out, so those may understate the risk. The table `days` names them all."
    ]
