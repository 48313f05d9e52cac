"""Joins the reduced model to NYISO's series."""

from collections.abc import Sequence
from datetime import date, timedelta
from itertools import groupby
from pathlib import Path

import numpy as np
import polars as pl

from pima_core.arrays import Times
from pima_core.errors import InputError
from pima_core.formats.new_york.downloads import Downloads, where_to_get
from pima_core.formats.new_york.generators import read_generators
from pima_core.formats.new_york.network import (
    read_branches,
    read_buses,
    read_dc_lines,
    read_interfaces,
)
from pima_core.formats.nyiso.fuel_mix import read_fuel_mix
from pima_core.formats.nyiso.loads import read_actuals, read_forecasts
from pima_core.formats.nyiso.reports import TIME_ZONE
from pima_core.formats.series import listed, side_by_side, with_nameplates
from pima_core.grid.model import Grid
from pima_core.grid.system import Series, System

_FUELS_OF = {
    "Wind": ("wind",),
    "Hydro": ("hydro",),
    "Nuclear": ("nuclear",),
    "Other Renewables": ("other", "solar"),
}
_NOTES = (
    "The grid is a reduced model of New York, not NYISO's own. Its neighbours have no load, and "
    "trade at fixed prices.",
    "Each unit's cost is assumed to be one constant for the year, whatever fuel cost that day.",
    "There is no wind forecast. The limits of wind, hydro, nuclear and other renewables are "
    "assumed to be their actual output in each hour, shared by nameplate.",
    "Combustion turbines are assumed to start within an hour, and no other unit.",
)


def read_system(folder: Path) -> System:
    """From the user's downloads, anywhere under `folder`."""
    downloads = Downloads.find(folder)
    tables = downloads.tables
    buses = read_buses(tables["bus"], downloads.places)
    branches = read_branches(tables["branch"], buses)
    generators, units = read_generators(tables["gen"], tables["gencost"], buses)
    grid = Grid(
        "new-york",
        buses,
        generators,
        branches,
        read_dc_lines(tables["dcline"], buses),
        read_interfaces(tables["if_map"], tables["if_lims"], len(branches)),
    )
    loads = read_forecasts(downloads.forecasts)
    forecast = side_by_side([loads, _availability(grid, downloads.fuel_mix, loads.times)])
    if not len(forecast.times):
        raise InputError(
            f"{folder}: the fuel mix covers none of the days that have a load forecast "
            f"({_spans(_days(loads.times))}). Download {where_to_get('fuel mix')}"
        )
    actual = read_actuals(downloads.actuals) if downloads.actuals else None
    notes = (*_NOTES, *_gaps(loads, forecast, actual))
    return with_nameplates(System(grid, units, forecast, actual, notes, downloads.files))


def _availability(grid: Grid, paths: Sequence[Path], hours: Times) -> Series:
    """At those of the hours that the fuel mix has."""
    generators = grid.generators
    member = np.array([np.isin(generators.fuels, fuels) for fuels in _FUELS_OF.values()])
    nameplate = np.where(member & grid.live_generators, generators.max_mw.clip(min=0.0), 0.0)
    shares = nameplate / np.maximum(nameplate.sum(axis=1, keepdims=True), 1e-9)
    mix = read_fuel_mix(paths, list(_FUELS_OF), hours)
    known, units = ~np.isnan(mix).any(axis=1), np.flatnonzero(shares.any(axis=0))
    columns = tuple(f"available:{generators.names[unit]}" for unit in units)
    return Series(hours[known], columns, mix[known] @ shares[:, units])


def _gaps(loads: Series, forecast: Series, actual: Series | None) -> list[str]:
    """Which days lack which download."""
    notes = []
    if no_mix := _days(np.setdiff1d(loads.times, forecast.times)):
        notes.append(f"Hours of {_spans(no_mix)} cannot run without {where_to_get('fuel mix')}")
    intervals = (forecast.times[:, None] + np.arange(0, 3600, 300).astype("timedelta64[s]")).ravel()
    if no_actuals := _days(np.setdiff1d(intervals, actual.times) if actual else intervals):
        notes.append(
            f"{_spans(no_actuals)} cannot be replayed in full without {where_to_get('actual')}"
        )
    if actual and (no_forecast := _days(np.setdiff1d(actual.times.astype("M8[h]"), loads.times))):
        notes.append(f"{_spans(no_forecast)} cannot run without {where_to_get('forecast')}")
    return notes


def _days(times: Times) -> list[date]:
    utc = pl.Series(times.astype("datetime64[ms]")).dt.replace_time_zone("UTC")
    return utc.dt.convert_time_zone(TIME_ZONE).dt.date().unique().sort().to_list()


def _spans(days: list[date]) -> str:
    """Runs of days in words."""
    runs = groupby(enumerate(days), key=lambda pair: pair[1] - timedelta(days=pair[0]))
    spans = [[day for _, day in run] for _, run in runs]
    return listed([f"{s[0]} to {s[-1]}" if len(s) > 1 else str(s[0]) for s in spans])
