"""What each unit may do in each hour, given its data and the state it starts from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.commitment.schedule import State
from pima_core.grid.model import Grid
from pima_core.grid.system import Units

UNLIMITED_MW = 1e6
"""Stands in for an infinite limit, which a switch cannot multiply."""


@dataclass(frozen=True, eq=False)
class Fleet:
    """Arrays shaped (hours, generators). Every room is in MW above that hour's lower limit."""

    units: Units
    state: State | None
    available: Mask
    unavailable: Mask
    """At an availability of 0. One that is not committable stays on, but at no cost."""
    must_be_on: Mask
    may_be_on: Mask
    min_mw: Matrix
    max_mw: Matrix
    start_room: Matrix
    stop_room: Matrix
    """The most in this hour if the unit is off in the next."""
    rise_room: Matrix
    """The most by which the room used may rise from the hour before."""
    fall_room: Matrix
    used_before: Vector
    """Per generator, the state's output less the first hour's lower limit."""
    min_up_h: Indices
    """Per generator, in whole hours, as is the next."""
    min_down_h: Indices

    @classmethod
    def of(cls, hours: Sequence[Grid], units: Units, state: State | None) -> "Fleet":
        """A committable unit with an upper limit of 0 is on outage, like one out of service."""
        low, high = (
            np.clip([getattr(g.generators, name) for g in hours], -UNLIMITED_MW, UNLIMITED_MW)
            for name in ("min_mw", "max_mw")
        )
        unavailable = np.array([grid.generators.unavailable for grid in hours])
        low, high = (np.where(unavailable, 0.0, each) for each in (np.minimum(low, high), high))
        available = np.array([grid.live_generators for grid in hours])
        available &= ~(units.committable & (low == 0) & (high == 0))
        low, high = np.where(available, low, 0.0), np.where(available, high, 0.0)

        def room(limit_mw: Vector) -> Matrix:
            return np.clip(np.where(units.committable, limit_mw, np.inf) - low, 0.0, high - low)

        # An outage takes a unit off from any output.
        runs_on = np.vstack([available[1:], np.zeros_like(available[:1])])
        before = low[0] if state is None else np.where(state.on, state.mw, low[0])
        rise, fall = _ramp_rooms(60.0 * units.ramp_mw_per_min, low, high, before)
        if units.stores is not None:
            # Its energy comes first: a ramp from the day before could call on an empty store.
            rise[0, units.stores.generator] = fall[0, units.stores.generator] = 4 * UNLIMITED_MW
        always = ~units.committable | units.must_run
        fleet = cls(
            units=units,
            state=state,
            available=available,
            unavailable=unavailable,
            must_be_on=available & always,
            may_be_on=available,
            min_mw=low,
            max_mw=high,
            start_room=room(units.start_limit_mw),
            stop_room=np.where(runs_on, room(units.stop_limit_mw), high - low),
            rise_room=rise,
            fall_room=fall,
            used_before=before - low[0],
            min_up_h=np.where(always, 1, _whole_hours(units.min_up_h, len(hours))),
            min_down_h=np.where(always, 1, _whole_hours(units.min_down_h, len(hours))),
        )
        return fleet if state is None else fleet._bound_by(state)

    @property
    def range_mw(self) -> Matrix:
        return self.max_mw - self.min_mw

    @property
    def undecided(self) -> Mask:
        """The unit-hours that the commitment chooses."""
        return self.may_be_on & ~self.must_be_on

    def fixed(self, on: Mask) -> "Fleet":
        """With the commitment given. A stop that comes too soon to ramp down for is let through."""
        on = np.where(self.units.committable, on, True) & self.available
        unbroken = np.logical_and.accumulate(on, axis=0)
        stop_room = np.maximum(self.stop_room, np.where(unbroken, self._least_room(), 0.0))
        return replace(self, must_be_on=on, may_be_on=on, stop_room=stop_room)

    def _least_room(self) -> Matrix:
        """The least that a unit can get down to from the state's output without stopping."""
        return np.maximum(self.used_before - np.cumsum(self.fall_room, axis=0), 0.0)

    def _bound_by(self, state: State) -> "Fleet":
        """Units serve out their minimum times, and ramp down to their stop limits first."""
        units = self.units
        served_h = state.held_h + np.arange(len(self.available))[:, None]
        too_high = np.vstack(
            [
                self.used_before > np.maximum(units.stop_limit_mw - self.min_mw[0], 0.0) + 1e-6,
                (self._least_room() > self.stop_room + 1e-6)[:-1],
            ]
        )
        held = self.available & state.on & ((served_h < units.min_up_h) | too_high)
        resting = self.undecided & ~state.on & (served_h < units.min_down_h)
        return replace(
            self,
            must_be_on=self.must_be_on | np.logical_and.accumulate(held, axis=0),
            may_be_on=self.may_be_on & ~resting,
        )


def _ramp_rooms(ramp: Vector, low: Matrix, high: Matrix, before: Vector) -> tuple[Matrix, Matrix]:
    """Limits override ramps: a ramp widens by as much as a limit moves in its direction."""
    low_moves, high_moves = (np.diff(limit, axis=0, prepend=limit[:1]) for limit in (low, high))
    rise = ramp + np.maximum(-low_moves, 0.0)
    fall = ramp + np.maximum(low_moves - np.minimum(high_moves, 0.0), 0.0)
    rise[0], fall[0] = np.maximum(ramp, low[0] - before), np.maximum(ramp, before - high[0])
    return np.minimum(rise, 4 * UNLIMITED_MW), np.minimum(fall, 4 * UNLIMITED_MW)


def _whole_hours(duration_h: Vector, most: int) -> Indices:
    return np.clip(np.ceil(duration_h), 1, most).astype(np.int64)
