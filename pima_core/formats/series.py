"""Series as a study needs them: in order, on its clock's steps, and side by side."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import reduce
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from pima_core.arrays import Indices, Matrix
from pima_core.formats.interpolation import ceilings_mw, interpolated
from pima_core.grid.model import Grid
from pima_core.grid.system import Series, System

HOUR_S = 3600
INTERVAL_S = 300

NO_SERIES = Series(np.empty(0, "datetime64[s]"), (), np.empty((0, 0)))
"""As a forecast, the grid's own loads and limits at every hour."""


@dataclass(frozen=True)
class Reading:
    """What a study says of its files of series. With None, each file must speak for itself."""

    stamps: Literal["start", "end"] | None = None
    date_order: Literal["month_first", "day_first"] | None = None
    interpolate_actuals: bool = False


def clock_seconds(times: np.ndarray, zone: ZoneInfo) -> np.ndarray:
    """Seconds since some local full hour, which in some zones is not a full hour of UTC."""
    seconds = times.astype("datetime64[s]").astype(np.int64)
    offset = datetime.fromtimestamp(int(seconds[0]), UTC).astimezone(zone).utcoffset()
    return seconds + int(offset.total_seconds() if offset else 0) % HOUR_S


def fits(step_s: int, wanted_s: int) -> bool:
    """Whether a series with this step can be resampled to the other."""
    return 0 < step_s <= HOUR_S and (step_s % wanted_s == 0 or wanted_s % step_s == 0)


def resampled(
    series: Series, step_s: int, wanted_s: int, zone: ZoneInfo, smooth_on: Grid | None = None
) -> Series:
    """`on_steps`, for a series whose periods all have one length."""
    if step_s == wanted_s:
        return series
    start_s = clock_seconds(series.times, zone)
    lengths = np.full(len(start_s), step_s)
    steps, values = on_steps(start_s, lengths, series.values, series.columns, wanted_s, smooth_on)
    times = series.times[0] + (steps - start_s[0]).astype("timedelta64[s]")
    return Series(times, series.columns, values)


def on_steps(
    start_s: Indices,
    length_s: Indices,
    values: Matrix,
    columns: Sequence[str],
    wanted_s: int,
    smooth_on: Grid | None = None,
) -> tuple[Indices, Matrix]:
    """Periods, on `clock_seconds` and shaped (periods, …, columns), as steps of one length.

    Shorter periods are averaged, where they fill a whole step; a branch is out for every step that
    its outage touches. Longer ones are held, or interpolated within the nameplates of `smooth_on`.
    """
    if (length_s < wanted_s).any():
        start_s, length_s, values = _averaged(start_s, length_s, values, columns, wanted_s)
    counts = length_s // wanted_s
    if (counts == 1).all():
        return start_s, values
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    steps = np.repeat(start_s, counts) + wanted_s * within
    if smooth_on is None:
        return steps, np.repeat(values, counts, axis=0)
    ceilings = ceilings_mw(smooth_on, columns)
    return steps, interpolated(start_s, length_s, values, wanted_s, ceilings)


def _averaged(
    start_s: Indices, length_s: Indices, values: Matrix, columns: Sequence[str], wanted_s: int
) -> tuple[Indices, Indices, Matrix]:
    _, first = np.unique(start_s // wanted_s, return_index=True)
    filled_s = np.add.reduceat(length_s, first)
    # In units of the shortest period, so that equal periods give the plain mean to the last digit.
    weights = (length_s / length_s.min()).reshape(-1, *[1] * (values.ndim - 1))
    means = np.add.reduceat(values * weights, first) / np.add.reduceat(weights, first)
    if is_out := [k for k, name in enumerate(columns) if name.startswith("out:")]:
        means[..., is_out] = means[..., is_out] > 0
    whole = filled_s >= wanted_s
    return start_s[first[whole]], filled_s[whole], means[whole]


def side_by_side(parts: Sequence[Series]) -> Series:
    """All the columns, at the times that every part has."""
    times = reduce(
        lambda a, b: a if np.array_equal(a, b) else np.intersect1d(a, b),
        (part.times for part in parts),
    )
    values = [
        part.values if len(part.times) == len(times) else part.values[np.isin(part.times, times)]
        for part in parts
    ]
    return Series(times, tuple(name for part in parts for name in part.columns), np.hstack(values))


def step_note(name: str, step_s: int, wanted_s: int, smooth: bool = False) -> list[str]:
    """What `resampled` does to a series, if anything."""
    verb = "averaged" if step_s < wanted_s else "interpolated" if smooth else "held"
    note = f"{name}: {step_s / 60:g}-minute values are {verb} over {wanted_s // 60}-minute steps."
    return [note] if step_s != wanted_s else []


def reconciled(system: System) -> System:
    """With nameplates that cover the series, and a note of the farms that have no forecast."""
    generators, given = system.grid.generators, set(system.forecast.columns)
    farms = system.grid.live_generators & np.isin(generators.fuels, ["wind", "solar"])
    names = [generators.names[farm] for farm in np.flatnonzero(farms)]
    if given and (steady := [name for name in names if f"available:{name}" not in given]):
        note = f"These farms have no forecast, and are always at full power: {listed(steady)}."
        system = replace(system, notes=(*system.notes, note))
    return with_nameplates(system)


def with_nameplates(system: System) -> System:
    """Drawn wind is cut off at the nameplate, so raise one that the farm's own series passes."""
    generators = system.grid.generators
    unit_of = {f"available:{name}": unit for unit, name in enumerate(generators.names)}
    most_mw = generators.max_mw.copy()
    for series in filter(None, [system.forecast, system.actual]):
        for column, mw in zip(series.columns, series.values.max(axis=0, initial=0.0), strict=True):
            if column in unit_of and generators.curtailable[unit_of[column]]:
                most_mw[unit_of[column]] = max(most_mw[unit_of[column]], mw)
    raised = [generators.names[unit] for unit in np.flatnonzero(most_mw > generators.max_mw)]
    if not raised:
        return system
    note = f"Nameplates are raised to the peaks of their series for: {listed(raised)}."
    grid = replace(system.grid, generators=replace(generators, max_mw=most_mw))
    return replace(system, grid=grid, notes=(*system.notes, note))


def listed(names: Sequence[str], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" * (len(names) > most))
