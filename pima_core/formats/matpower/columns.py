"""Columns that several of a case's tables have in common."""

import numpy as np

from pima_core.arrays import Indices, Mask, Vector
from pima_core.formats.matlab.constants import INDEX_FUNCTIONS
from pima_core.formats.matpower.case import Case

UNLIMITED_MW = 1e6
"""Stands for an infinite limit on a generator or DC line, since every decision needs a box."""


def refuse_where(case: Case, name: str, bad: Mask, cause: str, *columns: Vector) -> None:
    """Refuses the first bad row, with its value in each of `columns` put into `cause`."""
    for row in np.flatnonzero(bad)[:1]:
        raise case.fault(name, row, cause.format(*(f"{column[row]:.12g}" for column in columns)))


def bus_positions(case: Case, name: str, column: str, on: Mask) -> Indices:
    """Rows of the bus table. What is out of service at an unknown bus is put at the first."""
    known, numbers = case.column("bus", "BUS_I"), case.column(name, column, on)
    order = np.argsort(known)
    positions = order[np.searchsorted(known, numbers, sorter=order).clip(max=len(known) - 1)]
    unknown = known[positions] != numbers
    cause = (
        f"is connected to bus {{}}, which is not in {case.prefix}bus. Mend the number or add it."
    )
    refuse_where(case, name, unknown & on, cause, numbers)
    return np.where(unknown, 0, positions)


def power_limits(case: Case, name: str, live: Mask) -> tuple[Vector, Vector]:
    """PMIN and PMAX, finite and in order."""
    low, high = (case.column(name, column, live, infinite=True) for column in ("PMIN", "PMAX"))
    crossed = live & ((low > high) | (low == np.inf) | (high == -np.inf))
    cause = "has limits that cross: Pmin exceeds Pmax ({} and {} MW). Swap or mend them."
    refuse_where(case, name, crossed, cause, low, high)
    low, high = (np.nan_to_num(v, posinf=UNLIMITED_MW, neginf=-UNLIMITED_MW) for v in (low, high))
    return np.minimum(low, high), high


def ramp_column(case: Case, column: str) -> Vector:
    """One of the generators' optional ramp columns, with 0 wherever it has no usable figure."""
    table = case.table("gen")
    if table.shape[1] < INDEX_FUNCTIONS["idx_gen"][column]:
        return np.zeros(len(table))
    return case.column("gen", column, False, infinite=True).clip(min=0.0)


def ramp_mw_per_min(case: Case) -> Vector:
    """From RAMP_AGC, or else RAMP_10, or else RAMP_30; NaN for a unit that has none of them.

    RAMP_AGC leads because some cases, such as case_RTS_GMLC, repeat its MW/min in the other two.
    """
    ramp = np.full(len(case.table("gen")), np.nan)
    for column, minutes in (("RAMP_30", 30), ("RAMP_10", 10), ("RAMP_AGC", 1)):
        rate = ramp_column(case, column) / minutes
        # Of two that agree, the one over more minutes was rounded less.
        ramp = np.where((rate > 0) & ~np.isclose(rate, ramp, rtol=1e-3, atol=0), rate, ramp)
    return ramp
