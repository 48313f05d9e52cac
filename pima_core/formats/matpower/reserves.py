"""Fixed zonal reserves, as MATPOWER's toggle_reserves defines them."""

import numpy as np

from pima_core.arrays import Mask, Matrix, Vector
from pima_core.errors import InputError
from pima_core.formats.matpower.case import MAX_MAGNITUDE, Case
from pima_core.formats.matpower.columns import ramp_column, refuse_where
from pima_core.grid.model import Grid
from pima_core.grid.reserves import Product, Requirement, Reserves

PRODUCT = "reserve"


def read_reserves(case: Case, grid: Grid) -> Reserves:
    """One upward product, and a hard requirement for each zone, named by its row from 1.

    An award is capped by `qty` and, where it is not 0, by the unit's RAMP_10.
    """
    if not case.has("reserves"):
        raise InputError(
            f"{case.path}: reserves are asked for, but there is no {case.prefix}reserves. Add its "
            "zones, req and cost."
        )
    count = len(grid.generators)
    required_mw = _list(case, "req")
    zones = _zones(case, len(required_mw), count)
    member = np.asarray(zones.any(axis=0))
    most_mw = ramp_column(case, "RAMP_10")
    most_mw[most_mw == 0] = np.inf
    if case.has("reserves.qty"):
        most_mw = np.minimum(most_mw, _per_unit(case, "qty", member))
    everywhere = np.ones(len(grid.buses), bool)
    return Reserves(
        products=(Product(PRODUCT),),
        requirements=tuple(
            Requirement(str(row + 1), (0,), zones[row], everywhere, float(mw))
            for row, mw in enumerate(required_mw)
        ),
        eligible=member[None],
        price_per_mwh=_per_unit(case, "cost", member),
        most_mw=most_mw,
        ramp_mw_per_min=np.full(count, np.inf),
        start_time_h=np.full(count, np.inf),
        idle=np.zeros(count, bool),
    )


def _zones(case: Case, requirements: int, units: int) -> Mask:
    zones: Matrix = np.atleast_2d(case.table("reserves.zones"))
    if requirements == 1 and zones.shape == (units, 1):
        zones = zones.T
    if zones.shape != (requirements, units):
        raise InputError(
            f"{case.path}: {case.prefix}reserves.zones is {len(zones)} by {zones.shape[1]}. Give "
            f"it a row for each of the {requirements} requirements, and a column for each of the "
            f"{units} generators."
        )
    odd = ~np.asarray(np.isin(zones, (0, 1)).all(axis=1))
    refuse_where(case, "reserves.zones", odd, "has a number other than 0 and 1. Replace it.")
    return np.asarray(zones == 1)


def _list(case: Case, name: str) -> Vector:
    table = case.table(f"reserves.{name}")
    values = table.ravel()
    place = f"{case.path}: {case.prefix}reserves.{name}"
    if not len(values) or len(values) != max(table.shape, default=1):
        raise InputError(f"{place} must be one column of numbers.")
    usable = (values >= 0) & ((values <= MAX_MAGNITUDE) | (name == "qty"))
    for row in np.flatnonzero(~usable)[:1]:
        raise InputError(f"{place} has {values[row]:g} in row {row + 1}. Give a number from 0.")
    return values


def _per_unit(case: Case, name: str, member: Mask) -> Vector:
    """The file lists every unit, or only those in some zone."""
    given, values = _list(case, name), np.zeros(len(member))
    if len(given) not in (len(member), member.sum()):
        raise InputError(
            f"{case.path}: {case.prefix}reserves.{name} has {len(given)} numbers. Give one for "
            f"each of the {len(member)} generators, or of the {member.sum()} in some zone."
        )
    values[member] = given[member] if len(given) == len(member) else given
    return values
