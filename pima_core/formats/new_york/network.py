"""The reduced model's buses, branches, DC lines and interfaces: MATPOWER's columns, as CSV."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.formats.columns import amounts, refuse, refuse_repeats, words
from pima_core.formats.nyiso.reports import ZONES
from pima_core.formats.optional_columns import resistances
from pima_core.formats.table import Table, read_table
from pima_core.grid.model import Branches, Buses, DcLine, Interface

BASE_MVA = 100.0
A_BUS = "a bus of bus_prop.csv"

_NEIGHBOURS = {"NE": "NPX", "IESO": "O H", "PJM": "PJM", "HQ": "H Q"}
_NAMES = ZONES | _NEIGHBOURS
"""Zones are called what NYISO's price files call them."""
_NO_LIMIT_MW = 9999.0


def read_buses(path: Path, places: Path | None) -> Buses:
    """The neighbours' buses lose their load, since they have no units but the imports."""
    table = read_table(path, ["BUS_I"])
    numbers, kind = amounts(table, "BUS_I"), table.numbers("BUS_TYPE")
    refuse_repeats(table, "BUS_I", numbers, "number")
    letters = np.array(list(_NAMES))[table.positions("BUS_ZONE", list(_NAMES), "a zone")]
    inside = np.isin(letters, list(ZONES))
    load_mw = np.where(inside, amounts(table, "PD", signed=True).round(6), 0.0)
    for letter in ZONES:
        if load_mw[(letters == letter) & (kind != 4)].sum() <= 0:
            cause = f"no bus of zone {letter} has load, so NYISO's cannot be spread. Give one some."
            raise table.fault(None, "PD", cause)
    labels, coordinates = _places(places, numbers) if places else (None, None)
    return Buses(
        names=tuple(f"{number:.15g}" for number in numbers),
        in_service=kind != 4,
        load_mw=load_mw,
        shunt_mw=np.where(inside, amounts(table, "GS", signed=True), 0.0),
        zones=tuple(_NAMES[letter] for letter in letters),
        is_reference=kind == 3,
        labels=labels,
        coordinates=coordinates,
    )


def read_branches(path: Path, buses: Buses) -> Branches:
    """Named by their buses, as in 29-37; a second between the same two is 29-37#2."""
    table = read_table(path, ["F_BUS"])
    start, end = (table.positions(column, buses.names, A_BUS) for column in ("F_BUS", "T_BUS"))
    tap = amounts(table, "TAP")
    ratings = [amounts(table, f"RATE_{letter}") for letter in "ABC"]
    limit, rate_b, rate_c = (np.where(mw > 0, mw, np.inf) for mw in ratings)
    low, high = (amounts(table, column, 0.0, signed=True) for column in ("ANGMIN", "ANGMAX"))
    refuse(table, "ANGMIN", low > high, "it exceeds ANGMAX. Swap the two.")
    free = (low == 0) & (high == 0)
    return Branches(
        names=_distinct(
            f"{buses.names[a]}-{buses.names[b]}" for a, b in zip(start, end, strict=True)
        ),
        from_bus=start,
        to_bus=end,
        in_service=table.flags("BR_STATUS"),
        reactance_rad_per_mw=amounts(table, "BR_X", signed=True) * np.where(tap, tap, 1) / BASE_MVA,
        shift_rad=np.radians(amounts(table, "SHIFT", signed=True)),
        limit_mw=limit,
        rate_b_mw=rate_b,
        rate_c_mw=rate_c,
        min_angle_rad=np.where(free | (low <= -360), -np.inf, np.radians(low)),
        max_angle_rad=np.where(free | (high >= 360), np.inf, np.radians(high)),
        resistance_per_mw=resistances(table, "BR_R", BASE_MVA),
    )


def read_dc_lines(path: Path, buses: Buses) -> tuple[DcLine, ...]:
    """The ties that are run at a chosen flow."""
    table = read_table(path, ["DC_NAME"])
    start, end = (table.positions(f"DC_{side}_BUS", buses.names, A_BUS) for side in "FT")
    low, high = limits(table, "DC_PMIN", "DC_PMAX")
    share = amounts(table, "LOSS1")
    refuse(table, "LOSS1", share >= 1, "it is a share of the flow. Give less than 1.")
    columns = (start, end, low, high, table.flags("DC_BR_STATUS"), amounts(table, "LOSS0"), share)
    rows = zip(_distinct(table.texts("DC_NAME")), *(c.tolist() for c in columns), strict=True)
    return tuple(DcLine(*row) for row in rows)


def read_interfaces(members_path: Path, limits_path: Path, branches: int) -> tuple[Interface, ...]:
    """Branches count from 0 here, so only BR_DIR can give the first one's direction."""
    table, members = read_table(limits_path, ["IF_I"]), read_table(members_path, ["IF_I"])
    numbers = table.numbers("IF_I")
    refuse_repeats(table, "IF_I", numbers, "interface")
    owner = members.positions("IF_I", _texts(numbers), f"an interface of {limits_path.name}")
    branch = members.positions("BR_IDX", _texts(range(branches)), "a branch's row, counted from 0")
    direction = members.numbers("BR_DIR")
    refuse(members, "BR_DIR", np.abs(direction) != 1, "it is no direction. Write 1 or -1.")
    unused = ~np.isin(np.arange(len(table)), owner)
    refuse(table, "IF_I", unused, f"it has no branch in {members_path.name}. Add its branches.")
    low, high = limits(table, "IF_MIN", "IF_MAX")
    ends = zip(words(table, "FROM_ZONE"), words(table, "TO_ZONE"), _texts(numbers), strict=True)
    names = [f"{_NAMES.get(a, a)} to {_NAMES.get(b, b)}" if a and b else n for a, b, n in ends]
    return tuple(
        Interface(
            name,
            tuple(branch[owner == row].tolist()),
            tuple(direction[owner == row].tolist()),
            -np.inf if low[row] <= -_NO_LIMIT_MW else float(low[row]),
            np.inf if high[row] >= _NO_LIMIT_MW else float(high[row]),
        )
        for row, name in enumerate(_distinct(names))
    )


def limits(table: Table, lower: str, upper: str) -> tuple[Vector, Vector]:
    """Two columns of MW, in order."""
    low, high = amounts(table, lower, signed=True), amounts(table, upper, signed=True)
    refuse(table, lower, low > high, f"it exceeds {upper}. Swap or mend the two.")
    return low, high


def _places(path: Path, numbers: Vector) -> tuple[tuple[str, ...], Matrix]:
    table = read_table(path, ["idx", "xcoord"])
    row_of = {number: row for row, number in enumerate(table.numbers("idx"))}
    rows: Indices = np.array([row_of.get(number, -1) for number in numbers])
    names = [*words(table, "name"), ""]
    coordinates = np.vstack([table.matrix(["xcoord", "ycoord"], np.nan), [np.nan, np.nan]])
    return tuple(names[row] for row in rows), coordinates[rows]


def _texts(numbers: Iterable[float]) -> list[str]:
    return [f"{number:.15g}" for number in numbers]


def _distinct(names: Iterable[str]) -> tuple[str, ...]:
    seen: Counter[str] = Counter()
    found = []
    for name in names:
        seen[name] += 1
        found.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return tuple(found)
