"""Marginal losses, linearised at one flow, and the parts into which they split a price.

Branch k loses rₖ fₖ², half of it drawn at each end: the fictitious nodal demand of F. Li and R. Bo,
"DCOPF-based LMP simulation", IEEE Trans. Power Systems 22(4), 2007. With P for each bus's output
less its demand, and N = P − drawn for what enters the network, the flows are Φ N and an island
balances when

    Σ delivery · N = Σ credit     delivery = 1 − 2 Σₖ rₖ fₖ Φₖ     credit = (delivery − 1) · N⁰

where N⁰ gave the flows f. Losses beyond those drawn, Σ N, leave at the reference bus.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pima_core.arrays import Matrix, Vector
from pima_core.grid.model import Grid, Losses
from pima_core.grid.network import Network

_DELIVERY_RANGE = 0.5, 1.5
"""Past this the flows are far from any that the grid could carry, and a tangent means nothing."""


def linearised(grid: Grid, flow_mw: Vector) -> Losses:
    """The losses of a grid near the given branch flows."""
    branches, buses = grid.branches, len(grid.buses)
    resistance = branches.resistance_per_mw
    flow = np.where(grid.live_branches, flow_mw, 0.0)
    marginal = 2 * flow * (0.0 if resistance is None else resistance)
    factors = Network.of(grid).shift_factors(sparse.csr_array(marginal[None]))[0]
    delivery = np.clip(1.0 - factors, *_DELIVERY_RANGE)

    def at_ends(at_start: Vector, at_end: Vector) -> Vector:
        ends = np.r_[branches.from_bus, branches.to_bus]
        return np.bincount(ends, np.r_[at_start, at_end], buses).astype(np.float64)

    half_lost = marginal * flow / 4
    return Losses(delivery, at_ends(half_lost, half_lost), (delivery - 1.0) * at_ends(flow, -flow))


def within_islands(losses: Losses, before: Grid, after: Grid) -> Losses:
    """The same losses once branches have changed. What is cut off from its reference loses none."""
    old, new = Network.of(before), Network.of(after)
    kept = np.append(old.reference, -1)[old.island] == np.append(new.reference, -1)[new.island]
    delivery = np.where(kept, losses.delivery, 1.0)
    return Losses(delivery, losses.drawn_mw * kept, losses.credit_mw * kept)


class PriceParts(NamedTuple):
    """lmp = energy + congestion + losses, in $/MWh; NaN where a bus has no price."""

    energy: Matrix
    congestion: Matrix
    losses: Matrix


def price_parts(grid: Grid, lmp: Matrix) -> PriceParts:
    """Energy is the price at the island's reference bus, and losses are energy · (delivery − 1).

    The last axis of `lmp` runs over the buses.
    """
    network = Network.of(grid)
    reference = np.r_[network.reference, 0][network.island]
    energy = np.where(np.isnan(lmp), np.nan, lmp[..., reference])
    losses = energy * (0.0 if grid.losses is None else grid.losses.delivery - 1.0) + 0.0
    return PriceParts(energy, lmp - energy - losses, losses)
