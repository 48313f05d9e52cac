"""Reserves as columns and side rows. With p for a unit's output and r for its awards,

    requirement   Σ r over its products and zones  ≥  mw + shares of load and wind − shortage
    headroom      p + Σ upward r    ≤  the unit's availability
    footroom      p − Σ downward r  ≥  its minimum
    ramp          Σ r over products of one direction, as quick as m minutes  ≤  m · its ramp rate

A requirement's shadow price then covers each holder's offer and the energy profit that it forgoes.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pima_core.arrays import Mask, Matrix, Vector
from pima_core.clearing.problem.affine import Affine
from pima_core.clearing.problem.curves import Curves
from pima_core.clearing.problem.labels import Family, labels_of
from pima_core.clearing.problem.problem import Columns, Ends, SideRows
from pima_core.clearing.problem.stairs import HUGE
from pima_core.grid.reserves import Requirement, Reserves
from pima_core.grid.scenarios import ColumnMap

_LARGEST_AWARD_MW = 1e5

_UnitRows = tuple[float, Vector, Mask, Affine]
"""A row for each generator: its weight on output and on each product, where it can bind at all,
and its limit, which is a lower one where the products' weights are negative."""


@dataclass(frozen=True, eq=False)
class ReserveRows:
    """`lower` and `upper` are the generators' own limits, whether or not they are running."""

    mapping: ColumnMap
    reserves: Reserves
    lower: Affine
    upper: Affine

    @cached_property
    def _online(self) -> Mask:
        return self.mapping.grid.live_generators

    @cached_property
    def _room_mw(self) -> Vector:
        """The most that a unit could hold in one direction, whatever a scenario says."""
        forecast = self.mapping.forecast
        room = self.upper.at(forecast) - self.lower.at(forecast) * self._online
        return np.where(
            self.upper.moves | self.lower.moves, _LARGEST_AWARD_MW, np.maximum(room, 0.0)
        )

    @cached_property
    def _capacity_mw(self) -> Matrix:
        """Shaped (products, generators). A cap that the unit's room implies is left to that row.

        Were both to bind at once, either could take the price, and the search would pivot on it.
        """
        most = self.reserves.capacity_mw(self._online)
        most = np.where(most >= self._room_mw, self._room_mw + 1.0, most)
        return np.where(self._room_mw > 0, most, 0.0)

    @cached_property
    def awards(self) -> Columns:
        """They touch no bus."""
        most = self._capacity_mw.ravel()
        prices = np.tile(self.reserves.price_per_mwh, len(self.reserves.products))
        nowhere = np.full(len(most), len(self.mapping.grid.buses))
        return Columns(
            labels_of(Family.AWARD, np.arange(len(most))),
            Ends(nowhere, nowhere, np.ones(len(most))),
            Curves.of_prices(prices, Affine.fixed(np.zeros(len(most))), Affine.fixed(most)),
        )

    def side_rows(self, columns: Columns) -> SideRows:
        """Every unit has each kind of row, so that labels last. Most are empty and unlimited."""
        requirements, (_, count) = self.reserves.requirements, self._capacity_mw.shape
        first_award, held = columns.family(Family.AWARD).start, self._capacity_mw > 0
        row, award = np.nonzero((self.reserves.counts & held).reshape(len(requirements), -1))
        entries = [(row, first_award + award, np.ones(len(row)))]
        curves = [
            Curves.of_limits(self._required(each), Affine.fixed([HUGE]), each.shortage_steps)
            for each in requirements
        ]
        first_row = len(requirements)
        for on_output, on_products, binds, limit in self._unit_rows():
            product, unit = np.nonzero(held & (on_products != 0)[:, None] & binds)
            holders = np.unique(unit)
            entries.append(
                (first_row + unit, first_award + product * count + unit, on_products[product])
            )
            running = holders[self._online[holders] & (on_output != 0)]
            entries.append((first_row + running, running, np.full(len(running), on_output)))
            is_lower = bool((on_products < 0).any())
            limit = Affine.joined([limit, Affine.fixed([-HUGE if is_lower else HUGE])])
            limit = limit[np.where(np.isin(np.arange(count), holders), np.arange(count), count)]
            other = Affine.fixed(np.full(count, HUGE if is_lower else -HUGE))
            curves.append(Curves.of_limits(*((limit, other) if is_lower else (other, limit))))
            first_row += count
        rows, places, weights = (np.concatenate(part) for part in zip(*entries, strict=True))
        labels = np.append(
            labels_of(Family.REQUIREMENT, np.arange(len(requirements))),
            labels_of(Family.SIDE, np.arange(first_row - len(requirements))),
        )
        matrix = sparse.csr_array((weights, (rows, places)), (first_row, len(columns)))
        return SideRows(labels, matrix, Curves.joined(curves))

    def _unit_rows(self) -> Iterator[_UnitRows]:
        up = np.array([product.up for product in self.reserves.products], dtype=np.float64)
        every = np.ones(len(self._online), dtype=bool)
        # An idle unit whose availability is below 0 holds nothing, and makes nothing.
        yield 1.0, up, every, self.upper.within(np.where(self._online, -HUGE, 0.0))
        yield 1.0, up - 1.0, every, self.lower
        for quick, ramp_mw in self.reserves.ramp_caps():
            binds = (self._capacity_mw[quick].sum(axis=0) > ramp_mw) & (ramp_mw < self._room_mw)
            yield 0.0, quick.astype(np.float64), binds, Affine.fixed(ramp_mw)

    def _required(self, requirement: Requirement) -> Affine:
        """`Requirement.required_mw`, as a number that a scenario moves."""
        mapping, columns = self.mapping, len(self.mapping.names)
        own = Affine.picked(mapping.column_of("reserve", [requirement.name]), requirement.mw)
        load = Affine.linear(mapping.fixed_load_mw, mapping.spread)
        constant, weights = 0.0, np.zeros(columns)
        for numbers, shares in (
            (own, np.ones(1)),
            (load, requirement.load_share * requirement.buses),
            (self.upper, requirement.wind_share * requirement.farms(mapping.grid)),
        ):
            constant += float(shares @ numbers.constant)
            weights += np.bincount(
                numbers.column, np.repeat(shares, numbers.terms) * numbers.weight, columns
            )
        return Affine.linear(np.array([constant]), sparse.csr_array(weights[None]))
