"""The commitment as one program: units, stores, DC lines, reserves and the network."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pima_core.arrays import Indices, Mask, Matrix
from pima_core.commitment.fleet import UNLIMITED_MW, Fleet
from pima_core.commitment.margin import Margin
from pima_core.commitment.pieces import Chords, Pieces
from pima_core.commitment.program import ABSENT, Entry, Program, Solution
from pima_core.commitment.reserves import add_reserves
from pima_core.commitment.schedule import Options
from pima_core.commitment.security import HourSecurity, hourly_rows
from pima_core.commitment.storage import add_stores
from pima_core.commitment.unit_rows import add_units
from pima_core.grid.losses import linearised
from pima_core.grid.model import Grid
from pima_core.grid.rules import Rules


class CommitmentProgram:
    """Starts with no network rows, and gains them as its solutions violate them."""

    def __init__(
        self, hours: Sequence[Grid], fleet: Fleet, rules: Rules, chords: Chords, options: Options
    ) -> None:
        self.hours, self.fleet = hours, fleet
        self.program = program = Program()
        self.units = add_units(program, hours, fleet, chords)
        self.dc_min_mw, self.dc_piece = _add_dc_lines(program, hours, chords)
        supply, fixed_mw = self._add_supply()
        absorbs = [_absorbs(*hour, rules) for hour in zip(hours, fleet.may_be_on, strict=True)]
        self.security = [
            HourSecurity(program, rows, hours[t].buses.load_mw, absorbs[t], supply[t], fixed_mw[t])
            for t, rows in enumerate(hourly_rows(hours, rules))
        ]
        self.reserves = add_reserves(program, hours, fleet, self.units, rules)
        # The margin only decides who runs, so a fixed commitment has no row for it.
        holds_margin = fleet.undecided.any() and not self.reserves
        self.margin = Margin(program, hours, fleet, self.units, options) if holds_margin else None
        self.stores = add_stores(program, fleet, self.units, self.reserves, options.day_h)
        modes = np.empty(0, np.int64) if self.stores is None else self.stores.mode
        self.modes = modes[modes != ABSENT]
        at_rest = np.zeros((len(hours), len(hours[0].branches)))
        self.linearised_at_mw = at_rest if rules.losses else None

    def solve(self) -> Solution:
        """The optimum with fractional commitments allowed, and every network row met."""
        while True:
            solution = self.program.solve()
            if not self.tighten(solution):
                return solution

    def tighten(self, solution: Solution, near: float = 0.0) -> bool:
        """Adds the rows that a solution violates, or comes within a share of; True if any."""
        added = [hour.tighten(solution, near) for hour in self.security]
        return any(added)

    def solve_within(self, lower: Mask, upper: Mask) -> Solution:
        """The same, with bounds on the undecided commitments, shaped (hours, generators)."""
        undecided = self.fleet.undecided
        self.program.set_bounds(self.units.on[undecided], lower[undecided], upper[undecided])
        return self.solve()

    def solve_whole(self, on: Mask, discharging: Mask | None = None) -> Solution:
        """With the commitment fixed, and no store charging and discharging at once.

        Only an hour in which a store would do both is held to one way, since holding the others
        would bend the value of its energy. That way is the one given, or else its net output's.
        """
        solution = self.solve_within(on, on)
        if self.stores is None:
            return solution
        held = np.zeros(len(self.modes), dtype=bool)
        while (both := self.stores.both_ways(solution) & ~held).any():
            way = self.stores.discharging(solution) if discharging is None else discharging
            self.program.set_bounds(self.modes[both], way[both], way[both])
            solution, held = self.solve(), held | both
        self.program.set_bounds(self.modes, 0.0, 1.0)
        values = solution.values.copy()
        values[self.modes] = self.stores.discharging(solution)
        return replace(solution, values=values)

    def linearise_at(self, flow_mw: Matrix) -> None:
        """Counts the losses near some flows, shaped (hours, branches)."""
        assert self.linearised_at_mw is not None
        for hour in np.flatnonzero((flow_mw != self.linearised_at_mw).any(axis=1)).tolist():
            losses = linearised(self.hours[hour], flow_mw[hour])
            self.security[hour].set_losses(losses)
            if self.margin is not None:
                self.margin.allow_for_losses(hour, self.security[hour].island, losses.drawn_mw)
        self.linearised_at_mw = flow_mw

    def flow_mw(self, solution: Solution) -> Matrix:
        """Shaped (hours, branches)."""
        return np.array([hour.flows(solution) for hour in self.security])

    def output_mw(self, solution: Solution) -> Matrix:
        """Shaped (hours, generators)."""
        above_min = solution.at(self.units.piece).sum(axis=-1)
        return np.asarray(self.fleet.min_mw * solution.at(self.units.on) + above_min)

    def dc_flow_mw(self, solution: Solution) -> Matrix:
        """At the sending end, shaped (hours, DC lines)."""
        return np.asarray(self.dc_min_mw + solution.at(self.dc_piece).sum(axis=-1))

    def _add_supply(self) -> tuple[Indices, Matrix]:
        """A column for what units and DC lines inject at a bus, and the injection that is fixed.

        Network rows are dense, so they are written on these columns instead of on every piece.
        """
        hours, units = self.hours, self.units
        first = hours[0]
        hour = np.arange(len(hours))[:, None]
        bus = first.generators.bus
        sender, receiver = (
            np.array([getattr(line, end) for line in first.dc_lines], dtype=np.int64)
            for end in ("from_bus", "to_bus")
        )
        live = np.array([grid.live_dc_lines for grid in hours])
        kept = 1.0 - _dc_values(hours, "loss_share")

        fixed_mw = -np.array(
            [g.buses.in_service * (g.buses.load_mw + g.buses.shunt_mw) for g in hours]
        )
        np.add.at(fixed_mw, (hour, sender), -self.dc_min_mw)
        delivered = kept * self.dc_min_mw - live * _dc_values(hours, "loss_mw")
        np.add.at(fixed_mw, (hour, receiver), delivered)

        supplied = np.zeros(fixed_mw.shape, dtype=bool)
        for at, active in ((bus, self.fleet.may_be_on), (sender, live), (receiver, live)):
            np.logical_or.at(supplied, (hour, at), active)
        supply = self.program.add_columns(0.0, -np.inf, np.inf, supplied)
        row = np.where(supplied, np.cumsum(supplied).reshape(supplied.shape) - 1, ABSENT)
        entries: list[Entry] = [
            (row, supply, -1.0),
            (row[:, bus], units.on, self.fleet.min_mw),
            (row[:, bus, None], units.piece, 1.0),
            (row[:, sender, None], self.dc_piece, -1.0),
            (row[:, receiver, None], self.dc_piece, kept[..., None]),
        ]
        self.program.add_rows(self.program.matrix(int(supplied.sum()), entries), 0.0, 0.0)
        return supply, fixed_mw


def _absorbs(grid: Grid, may_be_on: Mask, rules: Rules) -> Mask:
    """Where a surplus may go. As a last resort, anywhere; at a price, only where power is made."""
    buses = grid.buses
    absorbs = (buses.load_mw + buses.shunt_mw < 0) | (rules.surplus_per_mwh is None)
    absorbs[grid.generators.bus[may_be_on]] = True
    return np.asarray(absorbs)


def _add_dc_lines(
    program: Program, hours: Sequence[Grid], chords: Chords
) -> tuple[Matrix, Indices]:
    """Each line's least flow, and the columns of the pieces above it."""
    live = np.array([grid.live_dc_lines for grid in hours])
    low, high = (
        live * np.clip(_dc_values(hours, name), -UNLIMITED_MW, UNLIMITED_MW)
        for name in ("min_mw", "max_mw")
    )
    pieces = Pieces.of([[line.offer for line in g.dc_lines] for g in hours], low, high, chords)
    program.add_constant(float(pieces.cost_at_min[live].sum()))
    return low, program.add_columns(pieces.price_per_mwh, 0, pieces.width_mw, pieces.width_mw > 0)


def _dc_values(hours: Sequence[Grid], name: str) -> Matrix:
    return np.array([[getattr(line, name) for line in g.dc_lines] for g in hours], dtype=np.float64)
