"""The study's security settings, matched to the branches of its grid."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from pima_core.errors import InputError, suggestion
from pima_core.grid.model import Grid, Interface
from pima_core.grid.rules import Rules
from pima_core.study.clock import HOUR, Clock
from pima_core.study.config.security import InterfaceLimit
from pima_core.study.config.study_file import Location, StudyFile
from pima_core.study.inputs.names import positions


@dataclass(frozen=True)
class PlannedOutage:
    """A branch, by index, that is out from `start` until `end`."""

    branch: int
    start: datetime
    end: datetime


def market_rules(file: StudyFile, grid: Grid) -> Rules:
    """Named contingencies, or with `n_minus_1` and no names, every branch in service."""
    security = file.settings.security
    lost = _branches(file, grid, ("security", "contingencies"), security.contingencies)
    if security.n_minus_1 and not lost:
        lost = tuple(np.flatnonzero(grid.live_branches).tolist())
    return Rules(
        shed_per_mwh=file.settings.penalties.shed_per_mwh,
        violation_steps=tuple((s.from_mw, s.price_per_mwh) for s in security.violation_steps),
        contingencies=tuple(sorted(lost)),
        emergency_rating=security.emergency_rating,
        emergency_factor=security.emergency_factor,
        surplus_per_mwh=file.settings.penalties.surplus_per_mwh,
        reserves=grid.reserves is not None,
        losses=file.settings.losses.marginal,
    )


def planned_outages(file: StudyFile, grid: Grid, clock: Clock) -> tuple[PlannedOutage, ...]:
    """The study's line outages."""
    outages = []
    for number, outage in enumerate(file.settings.security.outages):
        location = ("security", "outages", number)
        (branch,) = _branches(file, grid, (*location, "branch"), (outage.branch,))
        start = _moment(file, clock, (*location, "start"), outage.start)
        end = _moment(file, clock, (*location, "end"), outage.end)
        if end <= start:
            raise file.fault((*location, "end"), "an outage must end after it starts.")
        outages.append(PlannedOutage(branch, start, end))
    return tuple(outages)


def with_outages(grid: Grid, outages: tuple[PlannedOutage, ...], hour: datetime) -> Grid:
    """The grid without the branches that are out for any part of the hour."""
    out = [each.branch for each in outages if each.start < hour + HOUR and hour < each.end]
    if not out:
        return grid
    in_service = grid.branches.in_service.copy()
    in_service[out] = False
    if (taken_out := grid.branches.taken_out) is not None:
        # No scenario brings back a branch whose outage is planned.
        taken_out = taken_out & ~np.isin(np.arange(len(in_service)), out)
    return replace(
        grid, branches=replace(grid.branches, in_service=in_service, taken_out=taken_out)
    )


def with_interfaces(file: StudyFile, grid: Grid) -> Grid:
    """The grid with the study's interfaces, which replace any of the same name."""
    interfaces = {interface.name: interface for interface in grid.interfaces}
    limits = file.settings.security.interfaces
    for number, limit in enumerate(limits):
        location = ("security", "interfaces", number)
        if any(earlier.name == limit.name for earlier in limits[:number]):
            raise file.fault(location, f'the interface "{limit.name}" is given twice. Remove one.')
        interfaces[limit.name] = _interface(file, grid, location, limit)
    return replace(grid, interfaces=tuple(interfaces.values()))


def _interface(file: StudyFile, grid: Grid, location: Location, limit: InterfaceLimit) -> Interface:
    known = {interface.name: interface for interface in grid.interfaces}
    names = limit.branches + limit.reversed_branches
    if names:
        weights = (1.0,) * len(limit.branches) + (-1.0,) * len(limit.reversed_branches)
        interface = Interface(limit.name, _branches(file, grid, location, names), weights)
    elif limit.name in known:
        interface = known[limit.name]
    else:
        cure = suggestion(limit.name, known) or ' List its "branches".'
        raise file.fault(location, f'the grid has no interface "{limit.name}".{cure}')
    lower = interface.min_mw if limit.min_mw is None else limit.min_mw
    upper = interface.max_mw if limit.max_mw is None else limit.max_mw
    if lower > upper:
        raise file.fault(
            location, f"its limits would be {lower:g} to {upper:g} MW. Give both of them."
        )
    return replace(interface, min_mw=lower, max_mw=upper)


def _branches(
    file: StudyFile, grid: Grid, location: Location, names: tuple[str, ...]
) -> tuple[int, ...]:
    return positions(file, location, names, grid.branches.names, "branch")


def _moment(file: StudyFile, clock: Clock, location: Location, typed: str) -> datetime:
    try:
        return clock.parse_time(typed)
    except InputError as error:
        raise file.fault(location, str(error)) from None
