"""From a case's tables to a grid. Only what is in service is judged."""

import logging
import os
from dataclasses import replace

import numpy as np

from pima_core.arrays import Mask, Vector
from pima_core.errors import InputError
from pima_core.formats.fuels import fuel_name
from pima_core.formats.matpower.case import Case, read_case
from pima_core.formats.matpower.columns import bus_positions, power_limits, refuse_where
from pima_core.formats.matpower.costs import read_offers
from pima_core.formats.matpower.extensions import read_dc_lines, read_interfaces
from pima_core.formats.matpower.references import held_angles
from pima_core.formats.matpower.reserves import read_reserves
from pima_core.grid.model import MAX_LOAD_MW, Branches, Buses, Generators, Grid

_REFERENCE, _ISOLATED = 3, 4
_UNRATED_MW = 1e10
_SMALLEST_REACTANCE = 1e-14
_FUEL_OF_TYPE = dict.fromkeys(("wt", "ws", "w1", "w2", "w3", "w4"), "wind") | {
    "pv": "solar",
    "hy": "hydro",
}
_FUEL_OF_COMMENT = {"NG": "gas", "COW": "coal", "NUC": "nuclear", "PEL": "oil", "SYNC": "sync"}
"""PGLib notes the fuel after each generator's row."""
_CURTAILABLE = ("wind", "solar")
_OTHER_TOOLS = ("storage", "switch", "dcbus", "busdc", "bus_dc", "tcsc", "softlims")

_log = logging.getLogger(__name__)


def read_grid(path: str | os.PathLike[str], reserves: bool = False) -> Grid:
    """The grid in a MATPOWER case, .m or .mat, with its DC lines, interfaces and reserves.

    With `reserves`, a case whose mpc.reserves is missing or malformed is refused.
    """
    return grid_of(read_case(path), reserves)


def grid_of(case: Case, reserves: bool = False) -> Grid:
    """Generators and branches are named by their row from 1, and zones are the buses' areas."""
    _check_other_fields(case)
    buses = _buses(case)
    branches = _branches(case, buses)
    grid = Grid(
        name=case.path.stem,
        buses=buses,
        generators=_generators(case, buses),
        branches=branches,
        dc_lines=read_dc_lines(case, buses),
        interfaces=read_interfaces(case, len(branches)),
    )
    grid = replace(grid, interfaces=grid.interfaces + held_angles(case, grid))
    if reserves or case.has("reserves"):
        try:
            return replace(grid, reserves=read_reserves(case, grid))
        except InputError as error:
            if reserves:
                raise
            _log.warning("%s Until then, the case has no reserves.", error)
            return replace(grid, reserves_fault=str(error))
    return grid


def _check_other_fields(case: Case) -> None:
    for name, meaning in (("A", "constraints"), ("N", "costs"), ("Cw", "costs")):
        if case.prefix and case.has(name):
            raise InputError(
                f"{case.path}: {case.prefix}{name} adds {meaning} of the user's own, which PIMA "
                "cannot apply. Remove it; limits on sums of flows can be given as mpc.if."
            )
    for name in _OTHER_TOOLS:
        if case.has(name):
            _log.warning(
                "%s: %s%s is left out, as in MATPOWER's rundcopf.", case.path, case.prefix, name
            )


def _buses(case: Case) -> Buses:
    numbers, kind = case.column("bus", "BUS_I"), case.column("bus", "BUS_TYPE")
    bad_number = (numbers % 1 != 0) | (numbers < 0)
    refuse_where(case, "bus", bad_number, "has the number {}. Give a whole one from 0.", numbers)
    repeated = np.ones(len(numbers), bool)
    repeated[np.unique(numbers, return_index=True)[1]] = False
    refuse_where(case, "bus", repeated, "repeats bus {}. Give each bus its own number.", numbers)
    unknown = ~np.isin(kind, (1, 2, _REFERENCE, _ISOLATED))
    refuse_where(case, "bus", unknown, "has the type {}. The types are 1, 2, 3 and 4.", kind)
    live = kind != _ISOLATED
    if not live.any():
        raise InputError(f"{case.path}: {case.prefix}bus has no bus in service. Add the buses.")
    load, shunt = case.column("bus", "PD", live), case.column("bus", "GS", live)
    for mw in (load, shunt):
        cause = f"draws {{}} MW, past the limit of {MAX_LOAD_MW:g}. Check the unit."
        refuse_where(case, "bus", live & (np.abs(mw) > MAX_LOAD_MW), cause, mw)
    labels = _one_each(case, "bus_name", len(numbers))
    return Buses(
        names=tuple(map(str, numbers.astype(np.int64).tolist())),
        in_service=live,
        load_mw=load,
        shunt_mw=shunt,
        zones=tuple(f"{area:.15g}" for area in case.column("bus", "BUS_AREA", False).tolist()),
        is_reference=kind == _REFERENCE,
        labels=tuple(labels) if labels else None,
    )


def _generators(case: Case, buses: Buses) -> Generators:
    on = case.column("gen", "GEN_STATUS") > 0
    bus = bus_positions(case, "gen", "GEN_BUS", on)
    live = on & buses.in_service[bus]
    min_mw, max_mw = power_limits(case, "gen", live)
    fuels = _fuels(case, len(on))
    return Generators(
        names=_row_numbers(len(on)),
        bus=bus,
        in_service=on,
        min_mw=min_mw,
        max_mw=max_mw,
        offers=tuple(read_offers(case, "gencost", live, min_mw, max_mw)),
        fuels=fuels,
        curtailable=np.array([fuel in _CURTAILABLE for fuel in fuels], dtype=bool),
        curtailment_per_mwh=np.zeros(len(on)),
    )


def _fuels(case: Case, count: int) -> tuple[str, ...]:
    fuels, kinds = (_one_each(case, name, count) for name in ("genfuel", "gentype"))
    if fuels or kinds:
        pairs = zip(fuels or [""] * count, kinds or [""] * count, strict=True)
        return tuple(fuel_name(fuel) or _FUEL_OF_TYPE.get(kind.lower(), "") for fuel, kind in pairs)
    return tuple(_FUEL_OF_COMMENT.get(note, "") for note in case.comments("gen") or [""] * count)


def _one_each(case: Case, name: str, count: int) -> list[str] | None:
    """These lists change no price in a bare case, so one that does not fit is only left out."""
    words = case.words(name)
    if case.has(name) and (words is None or len(words) != count):
        _log.warning(
            "%s: %s%s is left out, as it is not a list of %d names.",
            *(case.path, case.prefix, name, count),
        )
        return None
    return words


def _branches(case: Case, buses: Buses) -> Branches:
    status = case.column("branch", "BR_STATUS")
    odd = ~np.isin(status, (0, 1))
    refuse_where(case, "branch", odd, "has the status {}. Write 1 or 0.", status)
    on = status == 1
    start, end = (bus_positions(case, "branch", column, on) for column in ("F_BUS", "T_BUS"))
    live = on & buses.in_service[start] & buses.in_service[end]
    tap = case.column("branch", "TAP", live)
    reactance = case.column("branch", "BR_X", live) * np.where(tap == 0, 1, tap) / _base_mva(case)
    limit_mw = case.column("branch", "RATE_A", live, infinite=True)
    negative = live & (limit_mw < 0)
    refuse_where(case, "branch", negative, "is rated {} MW. Write 0 for no limit.", limit_mw)
    min_angle, max_angle = _angle_limits(case, live)
    return Branches(
        names=_row_numbers(len(on)),
        from_bus=start,
        to_bus=end,
        in_service=on,
        reactance_rad_per_mw=np.where(np.abs(reactance) < _SMALLEST_REACTANCE, 0.0, reactance),
        shift_rad=np.radians(case.column("branch", "SHIFT", live)),
        limit_mw=_rating(limit_mw),
        rate_b_mw=_rating(case.column("branch", "RATE_B", False)),
        rate_c_mw=_rating(case.column("branch", "RATE_C", False)),
        min_angle_rad=np.radians(min_angle),
        max_angle_rad=np.radians(max_angle),
        resistance_per_mw=np.nan_to_num(case.column("branch", "BR_R", False), posinf=0, neginf=0)
        / _base_mva(case),
    )


def _base_mva(case: Case) -> float:
    base = case.table("baseMVA")
    if base.size != 1 or not 1e-6 <= base.item() <= 1e9:
        raise InputError(
            f"{case.path}: {case.prefix}baseMVA must be one positive number, as 100 is."
        )
    return float(base.item())


def _rating(mw: Vector) -> Vector:
    return np.where((mw > 0) & (mw < _UNRATED_MW), mw, np.inf)


def _angle_limits(case: Case, live: Mask) -> tuple[Vector, Vector]:
    """In degrees. Two zeros mean no limit, but a single zero is one."""
    if not len(live) or case.table("branch").shape[1] < 13 or _is_version_1(case):
        return np.full(len(live), -np.inf), np.full(len(live), np.inf)
    low, high = (case.column("branch", name, live, infinite=True) for name in ("ANGMIN", "ANGMAX"))
    crossed = live & ((low > high) | (low == np.inf) | (high == -np.inf))
    cause = "has angle limits that cross: ANGMIN is {} and ANGMAX is {}. Swap or mend them."
    refuse_where(case, "branch", crossed, cause, low, high)
    free = (low == 0) & (high == 0)
    return np.where(free | (low <= -360), -np.inf, low), np.where(
        free | (high >= 360), np.inf, high
    )


def _is_version_1(case: Case) -> bool:
    """Its branch table has results where the angle limits now are."""
    version = case.get("version")
    if version is None:
        return case.table("gen").shape[1] < 21
    return isinstance(version, str) and version == "1"


def _row_numbers(count: int) -> tuple[str, ...]:
    return tuple(map(str, range(1, count + 1)))
