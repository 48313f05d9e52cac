"""Texas-7k's gen.csv, whose offers are points of a cost curve."""

from dataclasses import replace

import numpy as np

from pima_core.arrays import Vector
from pima_core.formats.columns import LARGEST, amounts, refuse, words
from pima_core.formats.fuels import fuel_name
from pima_core.formats.rts_gmlc.folder import Folder, identifiers
from pima_core.formats.rts_gmlc.network import A_BUS
from pima_core.formats.rts_gmlc.offers import convex_offer
from pima_core.formats.rts_gmlc.units import read_units
from pima_core.formats.table import Table
from pima_core.formats.unit_assumptions import strange_fuels
from pima_core.grid.model import Buses, Generators
from pima_core.grid.offer import Offer
from pima_core.grid.system import Units


def read_generators(folder: Folder, buses: Buses) -> tuple[Generators, Units]:
    """Every unit is in service: "Status" is only whether it ran in one snapshot."""
    table = folder.required("gen.csv", "GEN UID", "Bus ID", "PMax MW")
    names = identifiers(table, "GEN UID")
    if not names:
        raise table.fault(None, None, "there is no unit under the header. Add a row for each.")
    fuels = np.array([fuel_name(fuel) for fuel in table.texts("Fuel")])
    min_mw, max_mw = amounts(table, "PMin MW"), amounts(table, "PMax MW")
    refuse(table, "PMin MW", min_mw > max_mw, 'it is above "PMax MW". Lower it.')
    farms = np.isin(fuels, ["wind", "solar"])
    curves = zip(_points(table, "TCC_x"), _points(table, "TCC_y"), farms, strict=True)
    offers, bent = zip(
        *(_offer(table, row, *curve) for row, curve in enumerate(curves)), strict=True
    )
    everyone = np.ones(len(names), bool)
    folder.notes += strange_fuels(fuels.tolist(), everyone)
    folder.note(
        "Cost curves that are not convex are replaced by convex ones", names, np.array(bent)
    )
    batteries = np.array(["batter" in kind.lower() for kind in words(table, "Unit Type")])
    text = "The data give no battery its energy, so these are generators, at their offers"
    folder.note(text, names, batteries)
    generators = Generators(
        names=names,
        bus=table.positions("Bus ID", buses.names, A_BUS),
        in_service=everyone,
        min_mw=np.where(farms, 0.0, min_mw),
        max_mw=max_mw,
        offers=offers,
        fuels=tuple(fuels.tolist()),
        curtailable=farms,
        curtailment_per_mwh=np.zeros(len(names)),
    )
    return generators, read_units(table, generators, ~farms & (fuels != "hydro"))


def _points(table: Table, column: str) -> list[Vector]:
    """Each cell is a list, such as "[20.0, 35.5, 50.0]"."""
    rows = []
    for row, cell in enumerate(table.texts(column)):
        try:
            rows.append(np.array(cell.strip("[]()").replace(",", " ").split(), dtype=np.float64))
        except ValueError:
            rows.append(np.empty(0))
        if not len(rows[-1]) or not (np.abs(rows[-1]) <= LARGEST).all():
            cause = "it is not a list of numbers. Write one such as [20.0, 35.5, 50.0]."
            raise table.fault(row, table.require(column), cause)
    return rows


def _offer(table: Table, row: int, mw: Vector, cost: Vector, is_farm: bool) -> tuple[Offer, bool]:
    """A farm's curve starts at a minimum that it cannot keep, so it goes on to no cost at 0."""
    if len(mw) != len(cost):
        cause = f'it has {len(cost)} points, and "TCC_x" has {len(mw)}. Give both the same number.'
        raise table.fault(row, table.require("TCC_y"), cause)
    if (np.diff(mw) < 0).any():
        raise table.fault(row, table.require("TCC_x"), "the points do not rise. Put them in order.")
    if is_farm and mw[0] > 0:
        mw, cost = np.r_[0.0, mw], np.r_[0.0, cost]
    widths = np.diff(mw)
    if not widths.any():
        return Offer(fixed_per_h=float(cost[0])), False
    # The costs were summed from prices in cents, which rounding gives back.
    slopes = (np.diff(cost)[widths > 0] / widths[widths > 0]).round(9)
    offer, bent = convex_offer(mw[:-1][widths > 0], widths[widths > 0], slopes)
    return replace(offer, fixed_per_h=float(cost[0] - offer.prices_per_mwh[0] * mw[0])), bent
