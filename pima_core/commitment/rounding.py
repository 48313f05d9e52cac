"""A commitment that every unit can follow, from a fractional one."""

import numpy as np

from pima_core.arrays import Mask
from pima_core.commitment.fleet import Fleet


def repaired(wanted: Mask, fleet: Fleet) -> Mask:
    """The wanted hours on, and as many more as minimum up and down times call for."""
    on = (wanted | fleet.must_be_on) & fleet.may_be_on
    was_on = on[0] if fleet.state is None else fleet.state.on
    started = np.full(on.shape[1], -np.inf)
    stopped = np.full(on.shape[1], -np.inf)
    hours = np.arange(len(on))[:, None]
    for hour in range(len(on)):
        soon = (hours > hour) & (hours < hour + fleet.min_down_h)
        owed = (hour - started < fleet.min_up_h) | (on & soon).any(axis=0)
        on[hour] |= was_on & owed & fleet.may_be_on[hour]
        # After a stop that an outage forced, the unit still has to rest.
        on[hour] &= was_on | (hour - stopped >= fleet.min_down_h)
        started[on[hour] & ~was_on] = hour
        stopped[was_on & ~on[hour]] = hour
        was_on = on[hour]
    return on
