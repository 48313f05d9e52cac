"""Prices in the layout that NYISO posts, for zones or buses, hourly or every five minutes.

There, LBMP = energy + losses − congestion. That sign is flipped here and nowhere else.
"""

import uuid
from pathlib import Path

import numpy as np
import polars as pl

from pima_core.formats.columns import refuse_repeats
from pima_core.formats.nyiso.reports import (
    STAMP,
    TIME_ZONE,
    ZONE_PTIDS,
    report_tables,
    report_times,
)
from pima_core.formats.series import HOUR_S, INTERVAL_S
from pima_core.formats.table import Table

_LBMP = "LBMP ($/MWHr)"
_LOSSES = "Marginal Cost Losses ($/MWHr)"
_CONGESTION = "Marginal Cost Congestion ($/MWHr)"
_LOOKS_LIKE_FORMULA = r"[=+\-@'\s]"


def write_prices(path: Path, prices: pl.DataFrame, time_zone: str, minutes: int) -> None:
    """From time (UTC, the interval's start), name, lmp and congestion; optionally ptid and losses.

    Hourly prices are stamped at their start and five-minute ones at their end. No digit is lost.
    A name that a spreadsheet would take for a formula gets an apostrophe in front.
    """
    hourly, name = minutes == 60, pl.col("name")
    stamp = (pl.col("time") + pl.duration(minutes=0 if hourly else minutes)).dt.convert_time_zone(
        time_zone
    )
    posted = prices.sort("time", maintain_order=True).select(
        stamp.dt.strftime("%m/%d/%Y %H:%M" if hourly else "%m/%d/%Y %H:%M:%S").alias(STAMP),
        name.str.replace(f"^({_LOOKS_LIKE_FORMULA})", "'$1").alias("Name"),
        (pl.col("ptid") if "ptid" in prices else _ptids(prices["name"])).alias("PTID"),
        pl.col("lmp").alias(_LBMP),
        (pl.col("losses") if "losses" in prices else pl.lit(0.0)).alias(_LOSSES),
        pl.when(pl.col("congestion") == 0)
        .then(0.0)
        .otherwise(-pl.col("congestion"))
        .alias(_CONGESTION),
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        # Quoting every text keeps a name in one cell, whichever separator a spreadsheet expects.
        posted.write_csv(partial, quote_style="non_numeric", float_scientific=False)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def read_prices(path: Path, time_zone: str = TIME_ZONE, minutes: int | None = None) -> pl.DataFrame:
    """A file or a month's archive, as time, name, ptid, lmp, losses and congestion.

    Unless `minutes` says otherwise, prices are hourly if every stamp is a full hour.
    """
    return pl.concat(_prices(table, time_zone, minutes) for table in report_tables(Path(path)))


def _ptids(names: pl.Series) -> pl.Expr:
    """NYISO's own for its zones, and a name that is a number; the others count on from those."""
    distinct = names.unique(maintain_order=True)
    numbers = distinct.cast(pl.Int64, strict=False)
    if distinct.is_in(list(ZONE_PTIDS)).any():
        numbers = pl.Series([ZONE_PTIDS.get(name) for name in distinct], dtype=pl.Int64)
    if numbers.drop_nulls().is_duplicated().any() or (numbers.abs() > 2**53).any():
        numbers = numbers.clear(len(numbers))
    last = max(numbers.drop_nulls(), default=0)
    numbers = numbers.fill_null(numbers.is_null().cum_sum().cast(pl.Int64) + last)
    return pl.col("name").replace_strict(distinct, numbers)


def _prices(table: Table, time_zone: str, minutes: int | None) -> pl.DataFrame:
    names = table.texts(table.require("Name", "Zone Name"))
    seconds = report_times(table, time_zone, names).astype(np.int64)
    _, which = np.unique(names, return_inverse=True)
    refuse_repeats(table, STAMP, seconds * (which.max() + 1) + which, "time and name")
    if minutes is None:
        minutes = 5 if (table.clock_readings(STAMP, False)[0] % HOUR_S).any() else 60
    start = pl.col("time")
    if minutes != 60:
        # NYISO's real-time intervals are sometimes shorter or a little longer than five minutes.
        length = start.diff().over("name", order_by="time")
        start -= pl.when(length < 2 * INTERVAL_S).then(length).otherwise(INTERVAL_S)
    # Files from before mid-2016 have the last header cut short.
    congestion = table.require(_CONGESTION, _CONGESTION[:-2], "Marginal Cost Congestion")
    ptids = table.numbers("PTID") if table.find("PTID") else np.full(len(table), np.nan)
    return pl.DataFrame(
        {
            "time": seconds,
            "name": pl.Series(names).str.replace(f"^'({_LOOKS_LIKE_FORMULA})", "$1"),
            "ptid": pl.Series(ptids).cast(pl.Int64, strict=False),
            "lmp": table.numbers(table.require(_LBMP, "LBMP")),
            "losses": table.numbers(table.require(_LOSSES, "Marginal Cost Losses")),
            "congestion": 0.0 - table.numbers(congestion),
        }
    ).with_columns(time=pl.from_epoch(start, "s").cast(pl.Datetime("us", "UTC")))
