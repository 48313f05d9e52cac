"""What the series say of the renewable units' two limits."""

from dataclasses import replace

import numpy as np

from pima_core.arrays import Vector
from pima_core.formats.columns import amounts, refuse
from pima_core.formats.rts_gmlc.folder import Folder
from pima_core.formats.rts_gmlc.generators import unit_types
from pima_core.formats.rts_gmlc.pointers import Pointer
from pima_core.formats.table import Table
from pima_core.grid.model import Generators
from pima_core.grid.system import Series, Units

_SAME_MW = 1e-6


def with_limits(
    folder: Folder,
    table: Table,
    generators: Generators,
    units: Units,
    found: list[Series],
    pointers: list[Pointer],
) -> tuple[Generators, Units]:
    """A renewable unit whose lower limit equals its upper one throughout must be taken.

    `found` are the simulations' series, with the kinds of column that pointers have.
    """
    names, is_store = generators.names, np.array(generators.fuels) == "storage"
    renewable = generators.in_service & ~units.committable & ~is_store
    columns = [dict(zip(series.columns, series.values.T, strict=True)) for series in found]
    own_min_mw = amounts(table, "PMin MW", 0.0, signed=True)
    min_mw, max_mw = generators.min_mw.copy(), generators.max_mw.copy()
    must_take = renewable & np.isin(names, [each.name for each in pointers if each.pinned])
    moving, has_series = np.zeros(len(names), bool), np.zeros(len(names), bool)
    for unit, name in enumerate(names):
        lower, upper = _series_of(columns, name, "least"), _series_of(columns, name, "available")
        if peaks := [
            mw.max() for mw in (*upper.values(), *_series_of(columns, name, "inflow").values())
        ]:
            has_series[unit] = True
            max_mw[unit] = max(*peaks, 0.0) if np.isnan(max_mw[unit]) else max_mw[unit]
        pairs = [(mw, upper.get(simulation, max_mw[unit])) for simulation, mw in lower.items()]
        if not pairs and not upper and generators.curtailable[unit]:
            pairs = [(own_min_mw[unit : unit + 1], max_mw[unit])]
        if renewable[unit] and any(_same(low, high) for low, high in pairs):
            must_take[unit] = True
        elif lower:
            least = np.concatenate(list(lower.values()))
            moving[unit] = np.ptp(least) > _SAME_MW
            min_mw[unit] = min_mw[unit] if moving[unit] else min(least[0], max_mw[unit])
    moving |= ~must_take & np.isin(names, [each.name for each in pointers if each.pinned])

    is_csp = unit_types(table) == "CSP"
    idle = is_csp & ~has_series
    cause = 'the cell is empty, and the unit has no "PMax MW" series. Give it one or the other.'
    refuse(table, "PMax MW", np.isnan(max_mw) & ~idle, cause)
    for text, which in (
        ("A solar plant's heat store is not modelled, so it follows the sun", is_csp & ~idle),
        ("These solar thermal plants have no series, and stay out", idle),
        ("A lower limit that moves is not modelled; gen.csv's holds", moving & ~must_take),
    ):
        folder.note(text, names, which)
    generators = replace(
        generators,
        in_service=generators.in_service & ~idle,
        min_mw=np.where(must_take, 0.0, np.minimum(min_mw, np.nan_to_num(max_mw))),
        max_mw=np.nan_to_num(max_mw),
        curtailable=generators.curtailable | must_take,
    )
    return generators, replace(units, must_take=must_take)


def _series_of(columns: list[dict[str, Vector]], name: str, kind: str) -> dict[int, Vector]:
    """By simulation."""
    column = f"{kind}:{name}"
    return {simulation: each[column] for simulation, each in enumerate(columns) if column in each}


def _same(lower: Vector, upper: Vector | float) -> bool:
    """Two limits that are always 0 say nothing."""
    return bool(lower.any() and (np.abs(lower - upper) <= _SAME_MW).all())
