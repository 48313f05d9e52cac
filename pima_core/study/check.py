"""What `pima check` says of a study, and the days that its case study uses."""

from collections import Counter
from datetime import date, timedelta

import numpy as np

from pima_core.errors import InputError
from pima_core.formats.initial_status import read_initial_status
from pima_core.grid.network import Network
from pima_core.grid.system import Series
from pima_core.results.summaries import Findings
from pima_core.study.check_rules import rules_understood
from pima_core.study.clock import as_datetime
from pima_core.study.day_ahead.commit import given_commitment, skipped_contingencies
from pima_core.study.day_ahead.offers import FAST_START_H
from pima_core.study.inputs.inputs import Inputs
from pima_core.study.inputs.security import with_outages
from pima_core.study.store.store import Store

_SUMMER = (6, 7, 8)
_PAPER_DAYS = (date(2018, 8, 28), date(2018, 2, 13))


def check_study(inputs: Inputs, store: Store) -> Findings:
    """Every input has been read by now; this says what was understood, and what looks wrong."""
    grid, days = inputs.system.grid, covered_days(inputs)
    if inputs.system.forecast.columns and not days:
        raise InputError(
            f"{inputs.file.path}: the forecast ({inputs.span(inputs.system.forecast)}) covers no "
            f"day in full in {inputs.settings.time_zone}. Check time_zone, or add missing hours."
        )
    committed = store.days()
    facts = {
        "Grid": f"{grid.name}: {len(grid.buses):,} buses, {len(grid.branches):,} branches, "
        f"{len(grid.dc_lines)} DC lines, {len(set(grid.buses.zones))} zones",
        "Generators": _generators(inputs),
        "Time zone": inputs.settings.time_zone,
        "Forecast": _series(inputs, inputs.system.forecast) or "the case's own loads, every hour",
        "Actuals": _series(inputs, inputs.system.actual) or "none, so days cannot be replayed",
        "Wind": _wind(inputs),
        "Security": _security(inputs),
        **rules_understood(inputs.system, inputs.rules.losses),
        "Commitment": _commitment(inputs) + _initial_status(inputs),
        "Real time": _real_time(inputs),
        "Scenarios": _scenarios(inputs),
        "Store": f"{store.folder}: {len(committed)} days committed",
    }
    skipped = skipped_contingencies(inputs, [grid])
    notes = (*inputs.system.notes, *filter(None, [skipped]))
    return Findings(facts, notes, tuple(_warnings(inputs, days)))


def covered_days(inputs: Inputs) -> list[date]:
    """The days that the forecast covers in full."""
    clock = inputs.clock
    times = (as_datetime(time) for time in inputs.system.forecast.times)
    hours = Counter(clock.day_of(time) for time in times if clock.hour_of(time) == time)
    return [day for day, count in hours.items() if count == len(clock.hours(day))]


def case_days(inputs: Inputs) -> tuple[date, date]:
    """As set, or else the summer day of the highest load and the day nearest 13 February."""
    chosen, days = inputs.settings.evaluate, covered_days(inputs)
    if not days:
        return chosen.summer_day or _PAPER_DAYS[0], chosen.winter_day or _PAPER_DAYS[1]
    summer = chosen.summer_day or _peak_day(inputs, [d for d in days if d.month in _SUMMER] or days)
    return summer, chosen.winter_day or min(days, key=_from_mid_february)


def _peak_day(inputs: Inputs, days: list[date]) -> date:
    forecast, among = inputs.system.forecast, set(days)
    is_load = [column.startswith(("load:", "zone:")) for column in forecast.columns]
    highest_first = np.argsort(-forecast.values[:, is_load].sum(axis=1), kind="stable")
    ranked = (inputs.clock.day_of(as_datetime(forecast.times[row])) for row in highest_first)
    return next(day for day in ranked if day in among)


def _from_mid_february(day: date) -> timedelta:
    return min(abs(day - date(year, 2, 13)) for year in (day.year, day.year + 1))


def _generators(inputs: Inputs) -> str:
    grid = inputs.system.grid
    live = grid.live_generators
    return (
        f"{live.sum():,} of {len(live):,} in service with {grid.generators.max_mw[live].sum():,.0f}"
        f" MW; {(live & inputs.system.units.committable).sum():,} are committed day by day"
    )


def _series(inputs: Inputs, series: Series | None) -> str | None:
    if series is None or not series.columns:
        return None
    kinds = Counter(column.partition(":")[0] for column in series.columns)
    columns = ", ".join(f"{count:,} {kind}" for kind, count in kinds.items())
    return f"{inputs.span(series)} ({columns} columns)"


def _wind(inputs: Inputs) -> str:
    grid, wind = inputs.system.grid, inputs.settings.wind
    farms = inputs.wind & grid.live_generators
    factor = wind.high if wind.level == "high" else wind.base
    high_hours = f", and × {wind.high:g} in hours {', '.join(map(str, wind.high_hours))}"
    return (
        f"{farms.sum()} farms with {grid.generators.max_mw[farms].sum():,.0f} MW, × {factor:g}"
        + high_hours * bool(wind.high_hours and wind.level == "base")
    )


def _security(inputs: Inputs) -> str:
    rules = inputs.rules
    prices = ", ".join(f"{price:g}" for _, price in rules.violation_steps)
    return (
        f"{len(rules.contingencies):,} contingencies, {len(inputs.system.grid.interfaces)} "
        f"interfaces, {len(inputs.outages)} planned outages; "
        + (f"overloads cost {prices} $/MWh" if prices else "hard limits")
    )


def _commitment(inputs: Inputs) -> str:
    settings = inputs.settings.commitment
    if settings.table is None:
        return (
            f"to a gap of {settings.gap:.2%} or for {settings.time_limit_s:g} s, looking "
            f"{settings.look_ahead_h} h past midnight"
        )
    given_commitment(inputs, [])
    return f"as given in {settings.table}"


def _initial_status(inputs: Inputs) -> str:
    if (place := inputs.settings.commitment.initial_status) is None:
        return ""
    path = inputs.file.existing(("commitment", "initial_status"), place)
    status = read_initial_status(path, inputs.system.grid, inputs.system.units)
    on, given = (status.on & status.given).sum(), status.given.sum()
    return f"; a first day begins with {on:,} on of the {given:,} units in {place}"


def _real_time(inputs: Inputs) -> str:
    real_time, units = inputs.settings.real_time, inputs.system.units
    idle = units.committable & ~units.must_run & inputs.system.grid.live_generators
    fast = (idle & (units.start_time_h <= FAST_START_H)).sum() * real_time.fast_start
    parts = ["under ramps" if real_time.ramps else "no ramps", f"{fast:,} fast starters"]
    parts += ["start and stop curves"] * real_time.start_stop_curves
    if (price := inputs.rules.surplus_per_mwh) is not None:
        parts.append(f"a surplus costs {price:g} $/MWh")
    return ", ".join(parts)


def _scenarios(inputs: Inputs) -> str:
    sampling = inputs.settings.sampling
    origin = f"noise of {sampling.wind_noise:g} on wind and {sampling.load_noise:g} on load"
    if sampling.errors == "history":
        origin = f"the forecast errors of the {sampling.history_days} days before"
    return f"{sampling.samples:,} samples an hour, from {origin}"


def _warnings(inputs: Inputs, days: list[date]) -> list[str]:
    settings, grid = inputs.settings, inputs.system.grid
    warnings = []
    if settings.sampling.errors == "history" and inputs.system.actual is None:
        warnings.append("There are no actuals, so scenarios use noise instead of past errors.")
    if not (inputs.wind & grid.live_generators).any() and not settings.sampling.load_noise:
        warnings.append("With no wind farm and no [sampling] load_noise, noise changes nothing.")
    warnings += [
        f'The reserve requirement "{each.name}" is 0 MW, and has no series.'
        for each in (grid.reserves.requirements if grid.reserves else ())
        if not (each.mw or each.load_share or each.wind_share)
        and f"reserve:{each.name}" not in inputs.system.forecast.columns
    ]
    named = {"[serve] today": settings.serve.today} | {
        f"[evaluate] {key}": day for key, day in settings.evaluate
    }
    warnings += [
        f"{key} is {day}, which the forecast does not cover in full."
        for key, day in named.items()
        if day and days and day not in days
    ]
    islands = len(Network.of(grid).reference) if inputs.outages else 0
    for outage in inputs.outages:
        name, when = grid.branches.names[outage.branch], inputs.clock.label(outage.start)
        if days and not days[0] <= inputs.clock.day_of(outage.end) <= days[-1] + (
            outage.end - outage.start + timedelta(days=1)
        ):
            warnings.append(f"The outage of branch {name} from {when} is outside the forecast.")
        elif len(Network.of(with_outages(grid, inputs.outages, outage.start)).reference) > islands:
            warnings.append(f"The grid is split while branch {name} is out, from {when}.")
    return warnings
