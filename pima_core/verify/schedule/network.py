"""The rules of the network: balance at each bus, the power flow, and every limit on it."""

from collections.abc import Iterator

import numpy as np

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.commitment.schedule import Schedule
from pima_core.grid.model import Grid
from pima_core.grid.rules import Rules
from pima_core.verify.schedule.kirchhoff import Kirchhoff
from pima_core.verify.schedule.losses import after_losses
from pima_core.verify.schedule.units import TOLERANCE_MW, Faults

Overloads = Iterator[tuple[int, str, float, float, float]]
"""Hour, constraint, flow, and the two limits that the flow is outside."""

_OUTAGES_AT_ONCE = 64


def network_faults(
    schedule: Schedule, grids: dict[int, Grid], network: Kirchhoff, rules: Rules
) -> Faults:
    """For some hours with one topology."""
    for hour, grid in grids.items():
        injection, flow = _injection_mw(schedule, hour, grid), schedule.flow[hour]
        if rules.losses:
            injection, faults = after_losses(schedule, hour, grid, network, injection)
            yield from ((hour, fault) for fault in faults)
        left = injection - flow @ network.leaving
        for bus in np.flatnonzero(np.abs(left) > TOLERANCE_MW):
            yield hour, f"bus {grid.buses.names[bus]} is out of balance by {left[bus]:+g} MW"
        true = network.flows(injection[None], grid.branches.shift_rad[None])[0]
        if (error := np.abs(true - flow)).max(initial=0.0) > TOLERANCE_MW:
            worst = int(np.argmax(error))
            name = grid.branches.names[worst]
            yield hour, f"branch {name} would carry {true[worst]:g} MW, not {flow[worst]:g} MW"

    binding = schedule.binding
    owned_up = zip(binding.hour.tolist(), binding.name, binding.violation_mw, strict=True)
    paid_for = {(hour, name): mw for hour, name, mw in owned_up if rules.violation_steps}
    for overloads in (_intact(schedule, grids), _after_outages(schedule, grids, network, rules)):
        for hour, name, mw, low, high in overloads:
            if abs(max(mw - high, low - mw) - paid_for.get((hour, name), 0.0)) > TOLERANCE_MW:
                yield hour, f"{name} carries {mw:g} MW, outside {low:g} to {high:g} MW"


def _injection_mw(schedule: Schedule, hour: int, grid: Grid) -> Vector:
    injection = schedule.shed[hour] - schedule.surplus[hour]
    injection -= (grid.buses.load_mw + grid.buses.shunt_mw) * grid.buses.in_service
    np.add.at(injection, grid.generators.bus, schedule.mw[hour])
    for index in np.flatnonzero(grid.live_dc_lines):
        line, mw = grid.dc_lines[index], schedule.dc_flow[hour, index]
        injection[line.from_bus] -= mw
        injection[line.to_bus] += mw - line.loss_mw - line.loss_share * mw
    return np.asarray(injection)


def _intact(schedule: Schedule, grids: dict[int, Grid]) -> Overloads:
    for hour, grid in grids.items():
        branches, flow = grid.branches, schedule.flow[hour]
        at_angles = [
            (angle - branches.shift_rad) / branches.working_reactance
            for angle in (branches.min_angle_rad, branches.max_angle_rad)
        ]
        low = np.maximum(-branches.limit_mw, np.minimum(*at_angles))
        high = np.minimum(branches.limit_mw, np.maximum(*at_angles))
        for k in np.flatnonzero(grid.live_branches & ((flow < low) | (flow > high))):
            yield hour, f"branch {branches.names[k]}", flow[k], low[k], high[k]
        for each in grid.interfaces:
            mw = float(flow[list(each.branches)] @ each.weights)
            if not each.min_mw <= mw <= each.max_mw:
                yield hour, f"interface {each.name}", mw, each.min_mw, each.max_mw


def _after_outages(
    schedule: Schedule, grids: dict[int, Grid], network: Kirchhoff, rules: Rules
) -> Overloads:
    """Every branch after every outage, with no screening."""
    for lost, moved in _outage_shares(network, np.unique(rules.contingencies).astype(np.int64)):
        for hour, grid in grids.items():
            branches, flow = grid.branches, schedule.flow[hour]
            names, limit = branches.names, rules.emergency_mw(branches)
            after = flow + moved * flow[lost, None]
            for outage, k in np.argwhere(np.abs(after) > limit):
                # A branch that the outage leaves alone has already been judged by its own rating.
                if abs(moved[outage, k]) > 1e-7 or limit[k] < branches.limit_mw[k]:
                    name = f"branch {names[k]} after loss of {names[lost[outage]]}"
                    yield hour, name, after[outage, k], -limit[k], limit[k]


def _outage_shares(network: Kirchhoff, asked: Indices) -> Iterator[tuple[Indices, Matrix]]:
    """Lost branches, and the share of their flow that moves to each branch.

    A phase shift drives a flow round the loops of its branch; scaled to cancel the branch's own
    flow, that is its outage. A branch in no loop would split the grid, and is passed over.
    """
    for start in range(0, len(asked), _OUTAGES_AT_ONCE):
        lost = asked[start : start + _OUTAGES_AT_ONCE]
        shift = 1.0 * (lost[:, None] == np.arange(len(network.live)))
        loop = network.flows(np.zeros((len(lost), len(network.island))), shift)
        own = loop[np.arange(len(lost)), lost]
        looped = np.abs(own) > 1e-3
        yield lost[looped], -loop[looped] / own[looped, None]
