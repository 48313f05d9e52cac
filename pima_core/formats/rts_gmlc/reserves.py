"""reserves.csv: a row for each requirement. A system without it has those that its series name."""

import re
from dataclasses import dataclass, replace

import numpy as np

from pima_core.arrays import Mask
from pima_core.errors import suggestion
from pima_core.formats.columns import amounts, choices, refuse, words
from pima_core.formats.rts_gmlc.folder import Folder, identifiers, plain_name
from pima_core.formats.table import Table, folded
from pima_core.formats.table.header import shown
from pima_core.grid.model import Grid
from pima_core.grid.reserves import Product, Requirement, Reserves
from pima_core.grid.system import Units

_PUBLISHED = {
    folded(product.name): product
    for product in (
        Product("Reg_Up", True, 5.0),
        Product("Reg_Down", False, 5.0),
        Product("Spin_Up", True, 10.0),
        Product("Flex_Up", True, 20.0),
        Product("Flex_Down", False, 20.0),
    )
}
_HOLDERS = ("Gas CT", "Gas CC", "Oil CT", "Oil ST", "Coal", "Solar PV", "Wind", "CSP")
"""These two are the facts of RTS-GMLC's own reserves.csv, which its package leaves out."""


@dataclass(frozen=True)
class _Row:
    """A requirement. With no zones it covers all, and with no categories the thermal units."""

    name: str
    product: Product
    zones: tuple[str, ...]
    categories: tuple[str, ...] = ()
    mw: float = 0.0


def read_reserves(
    folder: Folder, gen: Table, grid: Grid, units: Units, with_series: list[str]
) -> Reserves | None:
    """`with_series` are the requirements that the pointers name."""
    table = folder.optional("reserves.csv", "Reserve Product", "Requirement (MW)")
    rows = [] if table is None else _rows(table, grid, with_series)
    categories = np.array([folded(cell) for cell in words(gen, "Category")])
    is_published = table is None and np.isin(categories, list(map(folded, _HOLDERS))).any()
    for name in with_series:
        if folded(name) not in [folded(row.name) for row in rows]:
            named = _by_name(name, grid)
            if folded(named.product.name) in _PUBLISHED:
                rows.append(replace(named, categories=_HOLDERS if is_published else ()))
    if not rows:
        folder.notes.append("The data have no reserves, so [reserves] from_data changes nothing.")
        return None

    count, buses = len(grid.generators), grid.buses
    products: dict[Product, Mask] = {}
    requirements = []
    for row in rows:
        product = row.product
        if product not in products and product.name in [each.name for each in products]:
            product = replace(product, name=row.name)
        may = units.committable
        if row.categories and categories.any():
            may = np.isin(categories, list(map(folded, row.categories)))
        products[product] = products.get(product, np.zeros(count, bool)) | may
        inside = np.isin(buses.zones, row.zones or buses.zones)
        held_by = inside[grid.generators.bus] & may
        position = list(products).index(product)
        requirements.append(Requirement(row.name, (position,), held_by, inside, row.mw))
    return Reserves(
        products=tuple(products),
        requirements=tuple(requirements),
        eligible=np.array(list(products.values())),
        price_per_mwh=np.zeros(count),
        most_mw=np.full(count, np.inf),
        ramp_mw_per_min=units.ramp_mw_per_min,
        start_time_h=units.start_time_h,
        idle=np.zeros(count, bool),
    )


def _by_name(name: str, grid: Grid) -> _Row:
    """As Prescient reads a name: a product, then "_R" and an area if it is only for that one."""
    kind, zones = name, tuple[str, ...]()
    for zone in dict.fromkeys(grid.buses.zones):
        if name.casefold().endswith(f"_r{zone}".casefold()):
            kind, zones = name[: -len(zone) - 2], (zone,)
    own = Product(kind, up=not re.search(r"down|_dn\b", kind.lower()))
    return _Row(name, _PUBLISHED.get(folded(kind), own), zones)


def _rows(table: Table, grid: Grid, with_series: list[str]) -> list[_Row]:
    """What a row leaves out follows from its name."""
    names = identifiers(table, "Reserve Product")
    mw, seconds = amounts(table, "Requirement (MW)", np.nan), amounts(table, "Timeframe (sec)", 0.0)
    has_series = np.isin(list(map(folded, names)), list(map(folded, with_series)))
    cause = 'this requirement has neither a "Requirement (MW)" nor a series. Give it one.'
    refuse(table, "Requirement (MW)", np.isnan(mw) & ~has_series, cause)
    mw = np.nan_to_num(mw)
    directions = choices(table, "Direction", ("up", "down"))
    regions = words(table, "Eligible Regions")
    categories = words(table, "Eligible Device SubCategories")
    areas = {folded(zone): zone for zone in grid.buses.zones}
    rows = []
    for k, name in enumerate(names):
        named = _by_name(name, grid)
        column, zones = "Eligible Regions", _items(regions[k])
        if not zones and not named.zones:
            # A name such as Spin_Up_R9 must not become a requirement of the whole system.
            kind, _, area = name.rpartition("_R")
            column, zones = "Reserve Product", (area,) * (folded(kind) in _PUBLISHED)
        for zone in (zone for zone in zones if folded(zone) not in areas):
            cause = f"{shown(zone)} is not an area of bus.csv.{suggestion(zone, areas.values())}"
            raise table.fault(k, table.find(column), cause)
        product = replace(
            named.product,
            up=directions[k] == "up" if directions[k] else named.product.up,
            minutes=float(seconds[k] / 60) or named.product.minutes,
        )
        inside = tuple(areas[folded(zone)] for zone in zones) or named.zones
        rows.append(_Row(name, product, inside, _items(categories[k]), float(mw[k])))
    return rows


def _items(cell: str) -> tuple[str, ...]:
    """Of a list such as "(1,2,3)"."""
    items = (item.strip(" '\"") for item in re.split("[,;]", cell.strip("()[]")))
    return tuple(plain_name(item) for item in items if item)
