"""What a position means in one scenario: which quantity it gives, and where the other must lie.

Limits, above all a ramp's, leave many segments of a staircase with no width. A held label looks
past those to the next that has some, so that one pivot crosses them all.
"""

from pima_core.clearing.kernel.arrays import Staircases, State, Tableau
from pima_core.clearing.kernel.simd import (
    LANES,
    Lanes,
    filled,
    larger,
    load,
    smaller,
    store,
    where_above,
)
from pima_core.clearing.problem.stairs import HUGE, WIDEST_MW
from pima_core.compiled import step


@step
def place(stairs: Staircases, tableau: Tableau, state: State, at: int) -> None:
    """Works out the eight labels from `at`, whose `position` is set."""
    position, first_upper = load(state.position, at), load(stairs.first_upper, at)
    lower, upper = load(state.lower, at), load(state.upper, at)
    start, start_nudge = _level(stairs, at, 0, first_upper, lower, upper)
    given, given_nudge, free = start, start_nudge, filled(0.0)
    low, high, below, above = filled(-HUGE), filled(HUGE), position, filled(HUGE)
    first_level, last_level = filled(0.0), filled(0.0)
    for segment in range(stairs.depth[at // LANES]):
        end, end_nudge = _level(stairs, at, segment + 1, first_upper, lower, upper)
        price, price_nudge = _price(stairs, state, at, segment)
        width, on_it = (end + end_nudge) - (start + start_nudge), 2.0 * segment + 1.0
        # Positive if the segment has width and is below the label; negative if it is above.
        side = where_above(width, 0.0, position - on_it, 0.0)
        low = where_above(side, 0.0, price + price_nudge, low)
        below = where_above(side, 0.0, on_it, below)
        high = where_above(0.0, side, smaller(price + price_nudge, high), high)
        above = where_above(0.0, side, smaller(above, on_it), above)

        given = where_above(position, on_it, end, given)
        given_nudge = where_above(position, on_it, end_nudge, given_nudge)
        apart = abs(position - on_it)
        given = where_above(apart, 0.5, given, price)
        given_nudge = where_above(apart, 0.5, given_nudge, price_nudge)
        first_level = where_above(apart, 0.5, first_level, start + start_nudge)
        last_level = where_above(apart, 0.5, last_level, end + end_nudge)
        free = where_above(apart, 0.5, free, 1.0)
        start, start_nudge = end, end_nudge
    store(state.free, at, free)
    store(state.exchanged, at, abs(free - load(tableau.basis_free, at)))
    store(state.given, at, given)
    store(state.given_nudge, at, given_nudge)
    store(state.low, at, where_above(free, 0.5, first_level, low))
    store(state.high, at, where_above(free, 0.5, last_level, high))
    store(state.below, at, where_above(free, 0.5, position - 1.0, below))
    store(state.above, at, where_above(free, 0.5, position + 1.0, above))


@step
def move_to(
    stairs: Staircases, tableau: Tableau, state: State, label: int, position: float
) -> None:
    """Puts one label at a position of its staircase."""
    state.position[label] = position
    place(stairs, tableau, state, label // LANES * LANES)


@step
def position_by_price(stairs: Staircases, state: State, at: int) -> Lanes:
    """The positions of eight solved labels, with each held column where its price would put it.

    Several positions may hold a column at one level. This one stays right when a ramp's window
    moves on, so it is the best guess for the next interval.
    """
    low, high, segments = load(state.low, at), load(state.high, at), load(stairs.segments, at)
    paid, passed = smaller(load(state.solved, at), high), filled(0.0)
    for segment in range(stairs.depth[at // LANES]):
        price, price_nudge = _price(stairs, state, at, segment)
        price = price + price_nudge
        is_passed = where_above(price, low, where_above(paid, price, 2.0, 0.0), 2.0)
        passed = passed + where_above(segments, segment + 0.5, is_passed, 0.0)
    stays = load(state.free, at) + load(stairs.first_upper, at)
    return where_above(stays, 0.5, load(state.position, at), passed)


@step
def _level(
    stairs: Staircases, at: int, corner: int, first_upper: Lanes, lower: Lanes, upper: Lanes
) -> tuple[Lanes, Lanes]:
    """A column's level is brought within its limits, and a row's is measured from one of them."""
    level = load(stairs.levels, (corner, at))
    of_row = level + where_above(first_upper, corner + 0.5, lower, upper)
    of_column = smaller(larger(level, larger(lower, -WIDEST_MW)), smaller(upper, WIDEST_MW))
    return where_above(first_upper, 0.5, of_row, of_column), load(stairs.level_nudges, (corner, at))


@step
def _price(stairs: Staircases, state: State, at: int, segment: int) -> tuple[Lanes, Lanes]:
    scaled = load(state.factor, at) * load(stairs.prices, (segment, at))
    return scaled + load(stairs.shift_per_mwh, at), load(stairs.price_nudges, (segment, at))
