"""A day's prices in NYISO's format, and its books."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from pima_core.arrays import Matrix
from pima_core.formats.nyiso_prices import write_prices
from pima_core.report.day import Day
from pima_core.settlement.records import Periods
from pima_core.study.store.store import TIME, write_atomically

_REPORTS = {"day ahead": "damlbmp", "real time": "realtime"}


def export_day(day: Day, folder: Path) -> None:
    """Price files are named as NYISO names its own: `20200812damlbmp_zone.csv`, and so on."""
    stamp = f"{day.operating_day:%Y%m%d}"
    for market, periods in day.markets.items():
        zonal = (day.zones.names, day.zonal(periods), day.zonal(periods, periods.congestion))
        nodal = (day.grid.buses.names, periods.lmp, periods.congestion)
        for place, prices in (("zone", zonal), ("gen", nodal)):
            write_prices(
                folder / f"{stamp}{_REPORTS[market]}_{place}.csv",
                _long(periods, *prices),
                day.study.time_zone.key,
                round(60 * periods.length_h),
            )
    books = io.BytesIO()
    day.books.write_parquet(books)
    write_atomically(folder / f"{stamp}settlement.parquet", books.getvalue())


def _long(periods: Periods, names: Sequence[str], lmp: Matrix, congestion: Matrix) -> pl.DataFrame:
    """One row for each period and name that has a price."""
    period, place = np.nonzero(~np.isnan(lmp))
    times = pl.Series(periods.times.astype("datetime64[us]")).cast(TIME)
    return pl.DataFrame(
        {
            "time": times.gather(period),
            "name": pl.Series(names, dtype=pl.String).gather(place),
            "lmp": lmp[period, place],
            "congestion": congestion[period, place],
        }
    )
