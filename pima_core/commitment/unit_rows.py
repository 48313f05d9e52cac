"""Each unit's columns, and the rows that tie its hours together.

With u on, v starting, w stopping and sₖ the output from piece k, a unit makes min·u + Σ sₖ.

The three variables and the pieces are those of L. L. Garver, "Power generation scheduling by
integer programming", Trans. AIEE III 81(3), 1962. Counting output from the minimum, and the start
and stop limits, follow G. Morales-España, J. M. Latorre and A. Ramos, "Tight and compact MILP
formulation for the thermal unit commitment problem", IEEE Trans. Power Systems 28(4), 2013.
B. Knueven, J. Ostrowski and J.-P. Watson compare these and others in "On mixed-integer programming
formulations for the unit commitment problem", INFORMS J. Computing 32(4), 2020.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pima_core.arrays import Indices, Mask
from pima_core.commitment.fleet import Fleet
from pima_core.commitment.pieces import Chords, Pieces
from pima_core.commitment.program import ABSENT, Program, Term
from pima_core.commitment.schedule import has_past, switches
from pima_core.commitment.starts import add_start_categories, switch_costs
from pima_core.grid.model import Grid


@dataclass(frozen=True, eq=False)
class UnitColumns:
    """Column numbers shaped (hours, generators); `piece` has a third axis."""

    on: Indices
    start: Indices
    stop: Indices
    piece: Indices


def add_units(program: Program, hours: Sequence[Grid], fleet: Fleet, chords: Chords) -> UnitColumns:
    """A unit whose hours are all decided gets bounds where the others need rows."""
    pieces = Pieces.of([g.generators.offers for g in hours], fleet.min_mw, fleet.max_mw, chords)
    penalty = np.array([grid.generators.curtailment_per_mwh for grid in hours])
    free = np.broadcast_to(fleet.undecided.any(axis=0), penalty.shape)
    starts, stops = switches(fleet.must_be_on, fleet.state)
    linked = free.copy()
    linked[0] &= has_past(fleet.state, free.shape[1])
    start_cost, stop_cost = switch_costs(fleet.must_be_on, fleet, as_cold=free)

    room = np.where(starts & ~free, fleet.start_room, fleet.range_mw)
    room = np.where(_next(stops, False) & ~free, np.minimum(room, fleet.stop_room), room)
    width = pieces.within(room * fleet.may_be_on)
    price = pieces.price_per_mwh - penalty[..., None]
    running = pieces.cost_at_min * ~fleet.unavailable + penalty * fleet.range_mw
    columns = UnitColumns(
        on=program.add_columns(running, fleet.must_be_on, fleet.may_be_on, free | fleet.may_be_on),
        start=program.add_columns(start_cost, starts & ~free, 1, starts | linked),
        stop=program.add_columns(stop_cost, stops & ~free, 1, stops | linked),
        piece=program.add_columns(price, 0.0, width, width > 0),
    )
    _link_switches(program, columns, fleet, linked)
    _minimum_times(program, columns, fleet, linked)
    _piece_limits(program, columns, fleet, pieces, free)
    _ramps(program, columns, fleet)
    add_start_categories(program, columns.start, columns.stop, fleet)
    return columns


def _link_switches(program: Program, columns: UnitColumns, fleet: Fleet, where: Mask) -> None:
    """uₜ − uₜ₋₁ = vₜ − wₜ."""
    was_on = np.zeros(where.shape)
    if fleet.state is not None:
        was_on[0] = fleet.state.on
    terms = [(columns.on, 1), (earlier(columns.on), -1), (columns.start, -1), (columns.stop, 1)]
    program.require(where, terms, was_on, was_on)


def _minimum_times(program: Program, columns: UnitColumns, fleet: Fleet, where: Mask) -> None:
    """Σ v over the last `up` hours ≤ uₜ, and Σ w over the last `down` hours ≤ 1 − uₜ.

    These are the turn-on and turn-off inequalities of D. Rajan and S. Takriti, "Minimum up/down
    polytopes of the unit commitment problem with start-up costs", IBM report RC23628, 2005.
    """
    lags = np.arange(len(where))
    hour = lags[:, None, None] - lags
    generator = np.arange(where.shape[1])[:, None]
    last_outage = np.maximum.accumulate(np.where(fleet.available, -1, lags[:, None]), axis=0)
    # An outage ends a unit's duty to stay on.
    owed = (lags < fleet.min_up_h[:, None]) & ((hour > last_outage[..., None]) | (lags == 0))
    starts = np.where(owed, columns.start[hour, generator], ABSENT)
    program.require(where, [(starts, 1), (columns.on, -1)], -np.inf, 0)
    resting = (lags < fleet.min_down_h[:, None]) & (hour >= 0)
    stops = np.where(resting, columns.stop[hour, generator], ABSENT)
    program.require(where, [(stops, 1), (columns.on, 1)], -np.inf, 1)


def _piece_limits(
    program: Program, columns: UnitColumns, fleet: Fleet, pieces: Pieces, free: Mask
) -> None:
    """sₖ ≤ widthₖ·uₜ, less the part beyond the start limit · vₜ and beyond the stop limit · wₜ₊₁.

    A unit that may run for a single hour would lose both parts at once, so it gets two rows.
    """
    where = free[..., None] & (columns.piece != ABSENT)
    at_start = pieces.width_mw - pieces.within(fleet.start_room)
    at_stop = pieces.width_mw - pieces.within(fleet.stop_room)
    brief = (fleet.min_up_h == 1)[:, None]
    both = np.where(brief, np.minimum(at_start, at_stop), 0.0)
    running: list[Term] = [(columns.piece, 1), (columns.on[..., None], -pieces.width_mw)]
    start, stop = columns.start[..., None], _next(columns.stop, ABSENT)[..., None]
    program.require(where, [*running, (start, at_start), (stop, at_stop - both)], -np.inf, 0)
    program.require(
        where & (both > 0), [*running, (start, at_start - both), (stop, at_stop)], -np.inf, 0
    )


def _ramps(program: Program, columns: UnitColumns, fleet: Fleet) -> None:
    """With q = Σ sₖ: qₜ − qₜ₋₁ ≤ rise·(uₜ − vₜ) + start room·vₜ, and likewise downwards."""
    piece, on, rise, fall = columns.piece, columns.on, fleet.rise_room, fleet.fall_room
    both_hours = fleet.may_be_on & earlier(fleet.may_be_on, False)
    program.require(
        both_hours & (rise < fleet.range_mw),
        [(piece, 1), (earlier(piece), -1), (on, -rise), (columns.start, rise - fleet.start_room)],
        -np.inf,
        0,
    )
    leaving = (columns.stop, fall - earlier(fleet.stop_room, 0.0))
    program.require(
        both_hours & (fall < earlier(fleet.range_mw, 0.0)),
        [(piece, -1), (earlier(piece), 1), (earlier(on), -fall), leaving],
        -np.inf,
        0,
    )
    if fleet.state is not None:
        running = fleet.state.on & fleet.may_be_on[0]
        least, most = fleet.used_before - fall[0], fleet.used_before + rise[0]
        program.require(running & (least > 0), [(piece[0], 1), (on[0], -least)], 0, np.inf)
        capped = running & (most < fleet.range_mw[0])
        program.require(capped, [(piece[0], 1), (on[0], -most)], -np.inf, 0)


def earlier(array: np.ndarray, fill: float = ABSENT) -> np.ndarray:
    """Each hour's row replaced by that of the hour before."""
    return np.concatenate([np.full_like(array[:1], fill), array[:-1]])


def _next(array: np.ndarray, fill: float) -> np.ndarray:
    return np.concatenate([array[1:], np.full_like(array[:1], fill)])
