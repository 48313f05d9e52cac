"""bus.csv, branch.csv and dc_branch.csv, with Texas-7k's names for some of their columns."""

import numpy as np

from pima_core.arrays import Indices, Vector
from pima_core.formats.columns import amounts, refuse, words
from pima_core.formats.optional_columns import resistances
from pima_core.formats.rts_gmlc.folder import Folder, identifiers, plain_name
from pima_core.formats.table import Table
from pima_core.grid.model import Branches, Buses, DcLine

BASE_MVA = 100.0
A_BUS = "a bus of bus.csv"


def read_buses(folder: Folder) -> Buses:
    """A zone is the file's `Area`, since that is what the load series are given for."""
    table = folder.required("bus.csv", "Bus ID", "MW Load")
    names = identifiers(table, "Bus ID")
    if not names:
        raise table.fault(None, None, "there is no bus under the header. Add a row for each.")
    kinds = np.array([kind.lower() for kind in words(table, "Bus Type")])
    places = np.transpose([amounts(table, axis, np.nan, signed=True) for axis in ("lng", "lat")])
    return Buses(
        names=names,
        in_service=kinds != "isolated",
        load_mw=amounts(table, "MW Load", signed=True),
        shunt_mw=amounts(table, table.find("Act G Shunt MW") or "MW Shunt G", 0.0, signed=True),
        zones=tuple(map(plain_name, table.texts("Area", "none"))),
        is_reference=np.isin(kinds, ["ref", "slack"]),
        labels=tuple(words(table, "Bus Name")) if table.find("Bus Name") else None,
        coordinates=None if np.isnan(places).all() else places,
    )


def read_branches(folder: Folder, buses: Buses) -> Branches:
    """A rating of 0, or none, is no limit."""
    table = folder.required("branch.csv", "From Bus", "To Bus")
    table.require("Cont Rating")
    count = len(table)

    def rating(*spellings: str) -> Vector:
        mw = amounts(table, table.find(*spellings) or spellings[0], 0.0)
        return np.where(mw > 0, mw, np.inf)

    tap = amounts(table, "Tr Ratio", 0.0)
    reactance = amounts(table, "X", signed=True) * np.where(tap > 0, tap, 1.0)
    return Branches(
        identifiers(table, "UID", "ID"),
        *_ends(table, buses),
        in_service=np.ones(count, dtype=bool),
        reactance_rad_per_mw=reactance / BASE_MVA,
        shift_rad=np.zeros(count),
        limit_mw=rating("Cont Rating"),
        rate_b_mw=rating("LTE Rating", "Lim MVA B"),
        rate_c_mw=rating("STE Rating", "Lim MVA C"),
        min_angle_rad=np.full(count, -np.inf),
        max_angle_rad=np.full(count, np.inf),
        resistance_per_mw=resistances(table, "R", BASE_MVA),
    )


def read_dc_lines(folder: Folder, buses: Buses) -> tuple[DcLine, ...]:
    """Each carries up to its `MW Load` either way, without loss."""
    table = folder.optional("dc_branch.csv", "From Bus", "To Bus")
    if table is None:
        return ()
    columns = (*_ends(table, buses), amounts(table, "MW Load"))
    return tuple(
        DcLine(name, int(start), int(end), -float(mw), float(mw))
        for name, start, end, mw in zip(identifiers(table, "UID", "ID"), *columns, strict=True)
    )


def _ends(table: Table, buses: Buses) -> tuple[Indices, Indices]:
    start, end = (table.positions(side, buses.names, A_BUS) for side in ("From Bus", "To Bus"))
    refuse(table, "To Bus", start == end, "it is the bus that the line starts from. Name another.")
    return start, end
