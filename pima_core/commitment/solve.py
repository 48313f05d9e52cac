"""Commit units for a run of hours, or dispatch a commitment that is given."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from pima_core.arrays import Mask
from pima_core.commitment.fleet import Fleet
from pima_core.commitment.model import Model
from pima_core.commitment.pieces import chords_for_gap
from pima_core.commitment.pricing import priced_schedule
from pima_core.commitment.program import InfeasibleError
from pima_core.commitment.schedule import Options, Schedule, State
from pima_core.commitment.search import Search, relative_gap
from pima_core.errors import InputError
from pima_core.grid.model import Grid
from pima_core.grid.rules import Rules
from pima_core.grid.system import Units

log = logging.getLogger(__name__)

DEFAULTS = Options()


def commit(
    hours: Sequence[Grid],
    units: Units,
    rules: Rules,
    state: State | None = None,
    options: Options = DEFAULTS,
    progress: Callable[[str], None] = lambda message: None,
) -> Schedule:
    """The cheapest secure schedule, to within the gap, for one grid an hour.

    The hours may run past the operating day as a look-ahead; `Schedule.first` cuts that off.
    A search that the clock cut short says so in `timed_out`; any other gives the same on a rerun.
    """
    fleet = Fleet.of(hours, units, state)
    if not fleet.undecided.any():
        return replace(dispatch(hours, units, rules, state, fleet.must_be_on, options), gap=0.0)
    with _infeasible_as_input_error(hours[0]):
        progress(f"commitment: {fleet.undecided.any(axis=0).sum()} units over {len(hours)} hours")
        model = Model(hours, fleet, rules, chords_for_gap(options.gap), reserve=options)
        search = Search(model, options, progress)
        search.run()
    if not (search.reached or search.timed_out):
        log.warning(f"HiGHS could not narrow the commitment's gap below {search.gap:.2%}.")
    progress("commitment: prices")
    schedule = dispatch(hours, units, rules, state, search.on, options)
    # Pricing holds no reserve back, so it can be shorter of reserve, and dearer, than the search.
    gap = max(search.gap, relative_gap(float(schedule.cost.sum()), search.bound))
    return replace(schedule, gap=gap, timed_out=search.timed_out)


def dispatch(
    hours: Sequence[Grid],
    units: Units,
    rules: Rules,
    state: State | None,
    on: Mask,
    options: Options = DEFAULTS,
) -> Schedule:
    """The schedule of a commitment shaped (hours, generators), whatever minimum times it breaks.

    A unit on outage is off, and one that is not committable is on, whatever `on` says.
    """
    with _infeasible_as_input_error(hours[0]):
        schedule = priced_schedule(hours, Fleet.of(hours, units, state), rules, on, options)
    surplus = schedule.surplus.sum(axis=1)
    if surplus.max() > 1e-4:
        log.warning(
            f"In hour {np.argmax(surplus)} of the commitment, {surplus.max():,.1f} MW can be "
            "neither turned down nor delivered. Check minimum outputs, must-run units and limits."
        )
    return schedule


@contextmanager
def _infeasible_as_input_error(grid: Grid) -> Iterator[None]:
    try:
        yield
    except InfeasibleError:
        raise InputError(
            f"{grid.name}: no schedule meets the limits, even with load shed. Look for demand "
            "that cannot be shed (a shunt, a unit with negative output, a DC line's least flow) "
            "where no unit can supply it, or make line limits soft."
        ) from None
