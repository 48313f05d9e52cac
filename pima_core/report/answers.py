"""The day's real-time answers counted: by path, and by the market properties they have."""

from functools import lru_cache

import polars as pl

from pima_core.report.day import Day
from pima_core.settlement.properties import CHECKS

PATHS = ("direct", "repaired", "fallback", "infeasible", "unsolved", "paper", "reference")


@lru_cache(maxsize=1)
def answer_counts(day: Day) -> pl.DataFrame:
    """One row for the replay and one for each method's runs, where there are any."""
    sources = {
        "intervals": pl.lit("Replay"),
        "summary": pl.format("Runs by the {} method", "method"),
    }
    counts = [
        table.group_by(source=source).agg(
            pl.col("certified", *CHECKS).sum(),
            *((pl.col("path") == path).sum().alias(path) for path in PATHS),
            cases=pl.len(),
            answered=pl.col("cost").count(),
            rent_not_negative=(pl.col("congestion_rent") > -0.005).sum(),
            largest_gap=pl.col("duality_gap").abs().max(),
            mean_pivots=pl.col("pivots").mean(),
        )
        for name, source in sources.items()
        if not (table := day.table(name)).is_empty()
    ]
    return pl.concat(counts).sort("source") if counts else pl.DataFrame()
