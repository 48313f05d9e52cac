"""Commit units for a run of hours, or dispatch a commitment that is given."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from pima_core.arrays import Mask, Matrix, Vector
from pima_core.commitment.fleet import Fleet
from pima_core.commitment.model import CommitmentProgram
from pima_core.commitment.pieces import chords_for_gap
from pima_core.commitment.pricing import priced_schedule
from pima_core.commitment.program import InfeasibleError
from pima_core.commitment.schedule import Options, Schedule, State
from pima_core.commitment.search import LOSS_ROUNDS, Search, relative_gap
from pima_core.errors import InputError
from pima_core.grid.model import Grid
from pima_core.grid.rules import Rules
from pima_core.grid.system import Units

log = logging.getLogger(__name__)

DEFAULTS = Options()
_FURTHER_SEARCHES = 2
_LOSS_SURPRISE = 1e-3
"""The share of the cost, beyond the gap, that settled losses may add without a further search."""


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
    progress(f"commitment: {fleet.undecided.any(axis=0).sum()} units over {len(hours)} hours")
    deadline = time.monotonic() + options.time_limit_s
    with _infeasible_as_input_error(hours[0]):
        best = latest = _searched(hours, fleet, rules, options, progress, None)
        # Losses above those that the search counted may leave its units short of the load.
        for _ in range(_FURTHER_SEARCHES if rules.losses else 0):
            if best.timed_out or not _losses_surprised(best, options):
                break
            left = replace(options, time_limit_s=max(deadline - time.monotonic(), 0.0))
            latest = _searched(hours, fleet, rules, left, progress, latest.linearised_at_mw)
            cheaper = min(latest, best, key=lambda each: each.cost.sum())
            best = replace(cheaper, gap=min(best.gap, latest.gap), timed_out=latest.timed_out)
    return _vetted(best, hours, rules)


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
    return _vetted(schedule, hours, rules)


def _searched(
    hours: Sequence[Grid],
    fleet: Fleet,
    rules: Rules,
    options: Options,
    progress: Callable[[str], None],
    losses_at_mw: Matrix | None,
) -> Schedule:
    model = CommitmentProgram(hours, fleet, rules, chords_for_gap(options.gap), options)
    if losses_at_mw is not None:
        model.linearise_at(losses_at_mw)
    search = Search(model, options, progress, LOSS_ROUNDS if losses_at_mw is None else 0)
    search.run()
    if not (search.reached or search.timed_out):
        log.warning(f"HiGHS could not narrow the commitment's gap below {search.gap:.2%}.")
    progress("commitment: prices")
    schedule = priced_schedule(hours, fleet, rules, search.on, options)
    # Pricing holds no margin back and settles the losses, so it can be dearer than the search.
    gap = max(search.gap, relative_gap(float(schedule.cost.sum()), search.bound))
    return replace(schedule, gap=gap, timed_out=search.timed_out)


def _losses_surprised(schedule: Schedule, options: Options) -> bool:
    """A charge for the margin is no surprise: a further search would again count on holding it."""
    margin_mwh = schedule.reserve_short_mw.sum() if schedule.awards_mw is None else 0.0
    charged = options.reserve_short_per_mwh * margin_mwh / max(abs(schedule.cost.sum()), 1.0)
    return bool(schedule.gap - charged > options.gap + _LOSS_SURPRISE)


def _vetted(schedule: Schedule, hours: Sequence[Grid], rules: Rules) -> Schedule:
    """Refuses a schedule that misses a hard requirement, and warns of a surplus with no price."""
    if schedule.awards_mw is not None and schedule.required_mw is not None:
        for hour, grid in enumerate(hours):
            _require_hard_reserves(grid, hour, schedule.awards_mw[hour], schedule.required_mw[hour])
    surplus = schedule.surplus.sum(axis=1)
    if rules.surplus_per_mwh is None and surplus.max() > 1e-4:
        log.warning(
            f"In hour {np.argmax(surplus)} of the commitment, {surplus.max():,.1f} MW can be "
            "neither turned down nor delivered. Check minimum outputs, must-run units and limits."
        )
    return schedule


def _require_hard_reserves(grid: Grid, hour: int, awards_mw: Matrix, required_mw: Vector) -> None:
    assert grid.reserves is not None
    held_mw = np.tensordot(grid.reserves.counts, awards_mw, 2)
    for each, held, required in zip(grid.reserves.requirements, held_mw, required_mw, strict=True):
        if not each.shortage_steps and held < required - 1e-4:
            raise InputError(
                f"{grid.name}: in hour {hour} of the commitment the units can hold {held:,.1f} MW "
                f'of the {required:,.1f} MW that the reserve requirement "{each.name}" asks for. '
                "Lower it, let more units hold it, or give it shortage_steps."
            )


@contextmanager
def _infeasible_as_input_error(grid: Grid) -> Iterator[None]:
    try:
        yield
    except InfeasibleError:
        raise InputError(
            f"{grid.name}: no schedule meets the limits, even with load shed. Look for demand "
            "that cannot be shed (a shunt, a unit with negative output, a DC line's least flow, "
            "losses) where no unit can supply it, or make line limits soft."
        ) from None
