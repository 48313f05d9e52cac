"""Output by fuel: NYISO's `rtfuelmix`, or the hourly means that come with the reduced model."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from pima_core.arrays import Matrix, Times
from pima_core.errors import InputError
from pima_core.formats.columns import amounts
from pima_core.formats.nyiso.reports import STAMP, TIME_ZONE, report_tables
from pima_core.formats.series import HOUR_S
from pima_core.formats.table import Table, folded


def read_fuel_mix(paths: Sequence[Path], categories: Sequence[str], hours: Times) -> Matrix:
    """Mean MW, shaped (hours, categories); NaN where the files have none.

    Hours are matched by what the clock shows, since the hourly file has 24 rows on every day:
    the hour that autumn repeats is used twice, and the one that spring skips not at all.
    """
    rows = pl.concat(_rows(table) for path in paths for table in report_tables(path))
    means = rows.drop_nans().group_by("category", "hour").agg(pl.col("mw").mean())
    local = pl.from_epoch(pl.Series(hours.astype(np.int64)), "s").dt.replace_time_zone("UTC")
    clock = local.dt.convert_time_zone(TIME_ZONE).dt.replace_time_zone(None).dt.epoch("s")
    wanted = (clock // HOUR_S).to_frame("hour")
    columns = []
    for category in categories:
        own = means.filter(pl.col("category") == folded(category))
        if own.is_empty():
            raise InputError(f'{paths[0]} has no row for "{category}". Download it again.')
        columns.append(wanted.join(own, on="hour", how="left", maintain_order="left")["mw"])
    return np.column_stack(columns).clip(min=0.0)


def _rows(table: Table) -> pl.DataFrame:
    clocks, _ = table.clock_readings(STAMP, day_first=False)
    categories = pl.Series(list(map(folded, table.texts("Fuel Category"))), dtype=pl.String)
    mw = amounts(table, table.require("Gen MW", "Gen MWh"), np.nan, signed=True)
    return pl.DataFrame({"category": categories, "hour": clocks // HOUR_S, "mw": mw})
