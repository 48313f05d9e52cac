"""The rules of marginal losses: r f² on each branch, by its tangent at the flows stated."""

import numpy as np

from pima_core.arrays import Vector
from pima_core.commitment.schedule import Schedule
from pima_core.grid.model import Grid
from pima_core.verify.schedule.kirchhoff import Kirchhoff
from pima_core.verify.schedule.units import TOLERANCE_MW

_TOLERANCE_SHARE = 1e-6


def after_losses(
    schedule: Schedule, hour: int, grid: Grid, network: Kirchhoff, injection_mw: Vector
) -> tuple[Vector, list[str]]:
    """What enters the network at each bus once losses are taken, and the faults in their factors.

    Half of a branch's loss is drawn at each end. What the tangent adds to that, as the flows move
    away from those stated, leaves at the island's reference bus.
    """
    assert schedule.losses is not None and schedule.linearised_at_mw is not None
    buses, island, resistance = grid.buses, network.island, grid.branches.resistance_per_mw
    at = schedule.linearised_at_mw[hour] * network.live
    slope = 2 * at * (0.0 if resistance is None else resistance)
    reference = np.zeros(island.max() + 1, dtype=np.int64)
    for bus in [*range(len(buses))[::-1], *np.flatnonzero(buses.is_reference)[::-1]]:
        reference[island[bus]] = bus
    lost = network.sensitivities(slope)
    delivery = np.clip(1 - (lost - lost[reference[island]]), 0.5, 1.5)
    drawn_mw = (slope * at / 4) @ abs(network.leaving)
    credit_mw = (delivery - 1) * (at @ network.leaving)

    stated, faults = schedule.losses[hour], []
    for what, true, given, tolerance in (
        ("delivery factor", delivery, stated.delivery, _TOLERANCE_SHARE),
        ("loss drawn", drawn_mw, stated.drawn_mw, TOLERANCE_MW),
        ("loss credit", credit_mw, stated.credit_mw, TOLERANCE_MW),
    ):
        bus = int(np.argmax(np.abs(true - given)))
        if not abs(true[bus] - given[bus]) <= tolerance:
            faults.append(
                f"bus {buses.names[bus]} has a {what} of {true[bus]:g}, not {given[bus]:g}"
            )
    entering = injection_mw - drawn_mw
    entering[reference] -= np.bincount(island, (1 - delivery) * entering + credit_mw)
    return entering, faults
