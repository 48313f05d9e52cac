"""The clearing problem of a grid under a market's rules, in the one form that the solver knows.

Columns (generators, DC lines, shed load) inject power between limits at a convex cost. Rows (an
island's balance, a monitored flow) are linear in the injections.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pima_core.arrays import Indices, Mask, Vector
from pima_core.clearing.problem.labels import Family, members
from pima_core.clearing.problem.stairs import HUGE, Stairs
from pima_core.errors import InputError
from pima_core.grid.model import Grid
from pima_core.grid.network import Network
from pima_core.grid.offer import Offer
from pima_core.grid.rows import Rows
from pima_core.grid.rules import Rules


@dataclass(frozen=True, eq=False)
class Ends:
    """Each column takes its level from `source` and delivers `gain` times it to `sink`.

    The number one past the last bus means nowhere.
    """

    source: Indices
    sink: Indices
    gain: Vector

    def matrix(self, buses: int) -> sparse.csr_array:
        """Injection per MW of each column, shaped (buses, columns)."""
        columns = np.tile(np.arange(len(self.gain)), 2)
        entries = (
            np.r_[self.gain, -np.ones(len(self.gain))],
            (np.r_[self.sink, self.source], columns),
        )
        return sparse.csr_array(entries, shape=(buses + 1, len(self.gain)))[:buses]


@dataclass(frozen=True, eq=False)
class Problem:
    """Units are the generators and then the DC lines; those out of service are held at zero."""

    grid: Grid
    rules: Rules

    @cached_property
    def rows(self) -> Rows:
        rows = Rows(self.grid, self.rules)
        lower, upper = rows.intact_limits_mw
        if len(crossed := np.flatnonzero(lower > upper)):
            raise InputError(
                f"{self.grid.name}: no flow meets all the limits of {rows.names(crossed)[0]}: "
                f"they run from {lower[crossed[0]]:g} MW down to {upper[crossed[0]]:g} MW."
            )
        return rows

    @property
    def network(self) -> Network:
        return self.rows.network

    @cached_property
    def live_units(self) -> Mask:
        return np.r_[self.grid.live_generators, self.grid.live_dc_lines]

    @cached_property
    def unit_ends(self) -> Ends:
        generators, lines, nowhere = self.grid.generators, self.grid.dc_lines, len(self.grid.buses)
        source = np.r_[np.full(len(generators), nowhere), [line.from_bus for line in lines]]
        sink = np.r_[generators.bus, [line.to_bus for line in lines]]
        return Ends(
            np.where(self.live_units, source, nowhere).astype(np.int64),
            np.where(self.live_units, sink, nowhere).astype(np.int64),
            np.r_[np.ones(len(generators)), [1.0 - line.loss_share for line in lines]],
        )

    @cached_property
    def unit_injections(self) -> sparse.csr_array:
        """Shaped (buses, units)."""
        return self.unit_ends.matrix(len(self.grid.buses))

    @cached_property
    def curtailment_per_mwh(self) -> Vector:
        """Per generator; zero unless it is in service and curtailable."""
        generators = self.grid.generators
        counted = self.grid.live_generators & generators.curtailable
        return np.where(counted, generators.curtailment_per_mwh, 0.0)

    @cached_property
    def unit_stairs(self) -> Stairs:
        """A curtailment penalty lowers the price of output; the rest of it is a fixed cost."""
        generators, lines, live = self.grid.generators, self.grid.dc_lines, self.live_units
        stairs = Stairs.of_offers(
            self._offers,
            np.where(live, np.r_[generators.min_mw, [line.min_mw for line in lines]], 0.0),
            np.where(live, np.r_[generators.max_mw, [line.max_mw for line in lines]], 0.0),
        )
        stairs.prices[: len(generators)] -= self.curtailment_per_mwh[:, None]
        return stairs

    @cached_property
    def cost_at_zero(self) -> float:
        """What the units in service cost, in $/h, before their staircases are counted."""
        return sum(
            float(offer.cost(0.0)) if offer.breaks_mw else offer.fixed_per_h
            for offer in self._offers
        )

    @cached_property
    def firm_demand_mw(self) -> Vector:
        """Per bus, what is drawn and cannot be shed: shunts, and the fixed losses of DC lines."""
        demand = np.where(self.grid.buses.in_service, self.grid.buses.shunt_mw, 0.0)
        for line, live in zip(self.grid.dc_lines, self.grid.live_dc_lines, strict=True):
            demand[line.to_bus] += line.loss_mw * live
        return demand

    @cached_property
    def unpriced(self) -> Indices:
        """The buses that no generator can reach."""
        island, ends, count = self.network.island, self.unit_ends, len(self.network.reference)
        lines = ends.source < len(island)
        links = np.ones(lines.sum()), (island[ends.source[lines]], island[ends.sink[lines]])
        region = connected_components(sparse.csr_array(links, (count, count)), directed=False)[1]
        powered = region[island[self.grid.generators.bus[self.grid.live_generators]]]
        return np.flatnonzero(~np.r_[np.isin(region, powered), False][island])

    @cached_property
    def overload_per_mwh(self) -> float:
        """What the search pays to pass a hard limit, so that it always has somewhere to stand.

        An answer that pays it fails the certificate; it serves to show what is missing.
        """
        prices = self.unit_stairs.prices
        steps = [price for _, price in self.rules.violation_steps]
        dearest = np.abs(prices[prices < HUGE]).max(initial=1.0)
        return 1e3 * max(self.rules.shed_per_mwh, float(dearest), *steps)

    @property
    def slack_position(self) -> int:
        """The position of a monitored row within its limits."""
        return 2 * max(len(self.rules.violation_steps), 1) + 1

    def stairs(self, labels: Indices, load_mw: Vector) -> Stairs:
        """The staircases of some labels, at given loads."""
        places, indices = zip(*(members(labels, family) for family in Family), strict=True)
        units, buses, islands, rows = indices
        shed = [Offer((self.rules.shed_per_mwh,))] * len(buses)
        steps, zero = self.rules.violation_steps, np.zeros(len(islands))
        # Dearer than any overload, so that a line takes the blame where one is at fault.
        balance = Stairs.of_offers(
            [Offer((-16 * self.overload_per_mwh, 16 * self.overload_per_mwh), (0.0,))] * len(zero),
            zero,
            zero,
        )
        parts = [
            self.unit_stairs[units],
            Stairs.of_offers(shed, np.zeros(len(buses)), np.maximum(load_mw[buses], 0.0)),
            balance,
            Stairs.of_limits(
                *self.rows.limits_mw(rows), steps or [(0.0, self.overload_per_mwh)], not steps
            ),
        ]
        return Stairs.joined(parts)[np.argsort(np.concatenate(places))]

    def ends(self, labels: Indices) -> Ends:
        """Where some labels inject; nowhere for a row."""
        nowhere = np.full(len(labels), len(self.grid.buses))
        ends = Ends(nowhere, nowhere.copy(), np.ones(len(labels)))
        places, units = members(labels, Family.UNIT)
        ends.source[places] = self.unit_ends.source[units]
        ends.sink[places] = self.unit_ends.sink[units]
        ends.gain[places] = self.unit_ends.gain[units]
        places, buses = members(labels, Family.SHED)
        ends.sink[places] = buses
        return ends

    @cached_property
    def _offers(self) -> list[Offer]:
        """A unit out of service costs nothing, whatever its offer says."""
        offers = (*self.grid.generators.offers, *(line.offer for line in self.grid.dc_lines))
        idle = Offer()
        return [
            offer if live else idle for offer, live in zip(offers, self.live_units, strict=True)
        ]
