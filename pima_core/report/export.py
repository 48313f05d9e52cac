"""A day's prices in NYISO's format, its books, and what each unit made of it."""

import logging
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from pima_core.arrays import Matrix
from pima_core.errors import InputError
from pima_core.formats.nyiso_prices import write_prices
from pima_core.report.day import Day
from pima_core.report.page import make_folder
from pima_core.settlement.books import imbalance
from pima_core.settlement.records import Periods
from pima_core.study.store.store import TIME

FORMAT = 1

_REPORTS = {"day ahead": "damlbmp", "real time": "realtime"}
_PREFIXES = {"day ahead": "day_ahead", "real time": "interval"}
_STORED = ("reserves", "awards", "storage", "surplus")
_FILES = (
    *(f"{report}_{place}.csv" for report in _REPORTS.values() for place in ("zone", "gen")),
    *(f"{table}.parquet" for table in (*_STORED, "generators", "costs", "settlement")),
)

logger = logging.getLogger(__name__)


def export_day(day: Day, folder: Path) -> None:
    """Price files are named as NYISO names its own: `20200812damlbmp_zone.csv`, and so on.

    They replace all that an earlier export of the day left, and only once all are written.
    """
    _check_books(day)
    make_folder(folder)
    with tempfile.TemporaryDirectory(".partial", ".pima-", folder) as scratch:
        staging = Path(scratch)
        for market, periods in day.markets.items():
            for place, prices in _prices(day, periods):
                path = staging / f"{_REPORTS[market]}_{place}.csv"
                write_prices(path, prices, day.study.time_zone.key, round(60 * periods.length_h))
        for name, table in _tables(day):
            version = {"pima.export.format": str(FORMAT)}
            table.write_parquet(staging / f"{name}.parquet", metadata=version)
        targets = {name: folder / f"{day.operating_day:%Y%m%d}{name}" for name in _FILES}
        for target in targets.values():
            target.unlink(missing_ok=True)
        for name, target in targets.items():
            if (staging / name).exists():
                (staging / name).replace(target)


def _check_books(day: Day) -> None:
    if day.mixed:
        raise InputError(f"Nothing was exported, as the books would mix runs. {day.mixed[0]}")
    if missing := imbalance(day.books):
        fault = f"the books of {day.operating_day} are out by ${missing:,.2f}"
        if outdated := day.study.stale(day.operating_day):
            raise InputError(f"Nothing was exported, as {fault}. {outdated[0]}")
        logger.warning("In the export, %s. Look for answers that are not certified.", fault)


def _prices(day: Day, periods: Periods) -> Iterator[tuple[str, pl.DataFrame]]:
    """Hubs are listed after the zones."""
    parts = {"lmp": periods.lmp, "losses": periods.losses, "congestion": periods.congestion}
    means = {name: day.place_prices(periods, part) for name, part in parts.items()}
    yield "zone", _long(periods, day.places.names, means)
    yield "gen", _long(periods, day.grid.buses.names, parts)


def _tables(day: Day) -> Iterator[tuple[str, pl.DataFrame]]:
    yield from {"settlement": day.books, "generators": day.generators, "costs": day.costs}.items()
    for name in _STORED:
        stored = {market: day.table(f"{_PREFIXES[market]}_{name}") for market in day.markets}
        both = [t.select(pl.lit(m).alias("market"), pl.all()) for m, t in stored.items() if len(t)]
        if both:
            yield name, pl.concat(both, how="diagonal")


def _long(periods: Periods, names: Sequence[str], parts: dict[str, Matrix]) -> pl.DataFrame:
    """One row for each period and name that has a price."""
    period, place = np.nonzero(~np.isnan(parts["lmp"]))
    times = pl.Series(periods.times.astype("datetime64[us]")).cast(TIME)
    keys = {"time": times.gather(period), "name": pl.Series(names, dtype=pl.String).gather(place)}
    return pl.DataFrame(keys | {name: part[period, place] for name, part in parts.items()})
