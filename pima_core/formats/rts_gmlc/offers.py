"""Offers from the heat-rate curves of gen.csv."""

from dataclasses import replace
from itertools import count, takewhile

import numpy as np

from pima_core.arrays import Mask, Vector
from pima_core.formats.columns import amounts
from pima_core.formats.table import Table
from pima_core.grid.offer import Offer

FUEL_PRICE = "Fuel Price $/MMBTU"


def read_offers(
    everyone: Table, table: Table, max_mw: Vector, burns: Mask
) -> tuple[tuple[Offer, ...], Mask]:
    """Fuel plus `VOM`, and which curves had to be made convex.

    `table` is `everyone` with only the cells of the units that burn fuel.
    """
    points = list(takewhile(lambda k: table.find(f"Output_pct_{k}"), count())) or [0]
    rate_columns = ["HR_avg_0", *(f"HR_incr_{k}" for k in points[1:])]
    shares = np.transpose([amounts(table, f"Output_pct_{k}", np.nan) for k in points])
    rates = np.transpose([amounts(table, column, np.nan) for column in rate_columns])
    fuel_price = amounts(table, FUEL_PRICE, np.nan, signed=True)
    upkeep = amounts(everyone, "VOM", 0.0, signed=True)

    offers, bent = [Offer((float(price),)) for price in upkeep], np.zeros(len(table), dtype=bool)
    for row in np.flatnonzero(burns & (fuel_price != 0)).tolist():
        used = max(len(list(takewhile(np.isfinite, shares[row]))), 1)
        needed = {FUEL_PRICE: fuel_price[row], "Output_pct_0": shares[row, 0]}
        for column, value in (
            needed | dict(zip(rate_columns, rates[row, :used], strict=False))
        ).items():
            if np.isnan(value):
                cause = "the unit's cost needs a number here. Add one."
                raise table.fault(row, table.require(column), cause)
        for point in np.flatnonzero(np.diff(shares[row, :used]) < 0) + 1:
            cause = (
                "it is below the point before it. Give rising shares, and leave spare ones empty."
            )
            raise table.fault(row, table.require(f"Output_pct_{point}"), cause)
        for point in np.flatnonzero(shares[row, :used] > 2):
            cause = "it is a share of PMax MW. Write 0.4 for 40 %."
            raise table.fault(row, table.require(f"Output_pct_{point}"), cause)
        # BTU/kWh times $/MMBTU is a thousandth of $/MWh.
        prices = rates[row, :used] * fuel_price[row] / 1000 + upkeep[row]
        offers[row], bent[row] = _offer(shares[row, :used] * max_mw[row], prices)
    return tuple(offers), bent


def _offer(points_mw: Vector, prices: Vector) -> tuple[Offer, bool]:
    """The first price is the average up to the first point; the others run between points."""
    widths = np.diff(points_mw)
    starts, slopes = points_mw[:-1][widths > 0], prices[1:][widths > 0]
    if not len(slopes):
        return Offer((float(prices[0]),)), False
    offer, bent = convex_offer(starts, widths[widths > 0], slopes)
    fixed = float((prices[0] - offer.prices_per_mwh[0]) * points_mw[0])
    return replace(offer, fixed_per_h=fixed), bent


def convex_offer(starts_mw: Vector, widths_mw: Vector, slopes: Vector) -> tuple[Offer, bool]:
    """An offer with no fixed term, and whether the slopes fell and had to be levelled."""
    bent = bool((np.diff(slopes) < 0).any())
    if bent:
        from scipy.optimize import isotonic_regression

        # The slopes of the highest convex curve under the points.
        slopes = isotonic_regression(slopes, weights=widths_mw).x
    kinks = np.r_[True, np.diff(slopes) > 0]
    breaks = tuple(starts_mw[kinks][1:].tolist())
    return Offer(tuple(slopes[kinks].tolist()), breaks), bent
