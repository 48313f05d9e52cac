"""A committed day as real time meets it: its hours, and the state that it starts from."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from itertools import pairwise

import numpy as np

from pima_core.arrays import Matrix, Vector
from pima_core.study.clock import HOUR, INTERVAL
from pima_core.study.day_ahead.commit import DayCommitment, commitment_to_clear
from pima_core.study.day_ahead.hour import Hour, committed_hours
from pima_core.study.errors import MissingCommitment
from pima_core.study.inputs.inputs import Inputs
from pima_core.study.real_time.before import (
    Before,
    interval_before,
    links_intervals,
    no_ramp_warning,
)
from pima_core.study.store.fingerprint import fingerprint
from pima_core.study.store.steps import COMMIT
from pima_core.study.store.store import Store

INTERVALS = HOUR // INTERVAL
"""In an hour."""


@dataclass(frozen=True, eq=False)
class Sold:
    """What the generators sold the day before. Arrays have a row for each of the day's hours."""

    mw: Matrix
    awards_mw: Matrix
    """Shaped (hours, products, generators)."""
    revenue: Vector
    """By generator, in dollars over those hours, as is the next."""
    start_cost: Vector


@dataclass(frozen=True, eq=False)
class MarketDay:
    """All of a day's hours, or some."""

    inputs: Inputs
    store: Store
    day: date
    commitment: DayCommitment
    hours: list[Hour]
    before: Before | None

    @classmethod
    def of(
        cls,
        inputs: Inputs,
        store: Store,
        day: date,
        only: Sequence[int] | None,
        warnings: list[str],
    ) -> "MarketDay":
        """Only the day before can be a start: this day's earlier replay is about to be replaced."""
        commitment, starts = (
            commitment_to_clear(inputs, store, day, warnings),
            inputs.clock.hours(day, only),
        )
        at_midnight = starts[0] == inputs.clock.start(day) and links_intervals(inputs)
        before = interval_before(inputs, store, starts[0]) if at_midnight else None
        if inputs.settings.real_time.ramps:
            unramped = starts[:1] * (before is None) + [
                b for a, b in pairwise(starts) if b - a > HOUR
            ]
            warnings += [no_ramp_warning(inputs, start) for start in unramped]
        return cls(
            inputs,
            store,
            day,
            commitment,
            committed_hours(inputs, store, commitment, starts),
            before,
        )

    @cached_property
    def times(self) -> list[datetime]:
        """The starts of its intervals."""
        return [hour.start + k * INTERVAL for hour in self.hours for k in range(INTERVALS)]

    @property
    def rules(self) -> tuple[object, ...]:
        """All but the hours that decides its answers, in the order of the first release's keys."""
        inputs = self.inputs
        return (
            self.before,
            inputs.rules,
            inputs.system.units.ramp_mw_per_min,
            inputs.settings.real_time,
        )

    @cached_property
    def key(self) -> str:
        """The fingerprint of all that decides its outcomes but the scenarios."""
        hours = [(hour.start, hour.grid, hour.on, hour.beyond_grid) for hour in self.hours]
        return fingerprint(hours, *self.rules, self.commitment.key, self.inputs.system.grid.hubs)

    @cached_property
    def sold(self) -> Sold:
        """From the stored day-ahead tables."""
        grid, units, commitment = self.inputs.system.grid, self.inputs.system.units, self.commitment
        hours = [commitment.hours.index(hour.start) for hour in self.hours]
        generators, mw = len(grid.generators), commitment.mw[hours]

        def by_hour(table: str, column: str) -> Matrix | None:
            stored = self.store.load(table, self.day, COMMIT)
            if stored is None or stored.key != commitment.key:
                return None
            return np.nan_to_num(stored.frame[column].to_numpy()).reshape(
                len(commitment.hours), -1
            )[hours]

        lmp, started, stopped = (
            by_hour("day_ahead_lmp", "lmp"),
            by_hour("commitment", "started"),
            by_hour("commitment", "stopped"),
        )
        if lmp is None or started is None or stopped is None or lmp.shape[1] != len(grid.buses):
            cure = f'Run `pima day-ahead "{self.inputs.file.path}" --date {self.day}`.'
            raise MissingCommitment(f"The day-ahead tables of {self.day} are not whole. {cure}")
        revenue = (mw * lmp[:, grid.generators.bus]).sum(axis=0)
        start_cost = by_hour("day_ahead_starts", "cost")
        if start_cost is None:
            start_cost = (
                started * units.start_cost + stopped * units.stop_cost
            ) * units.committable

        awards = np.zeros(
            (len(hours), len(grid.reserves.products) if grid.reserves else 0, generators)
        )
        held, price = by_hour("day_ahead_awards", "mw"), by_hour("day_ahead_awards", "price")
        if grid.reserves is not None and held is not None and price is not None:
            unit, product = np.nonzero(grid.reserves.counts.any(axis=0).T)
            if held.shape[1] == len(unit):
                awards[:, product, unit] = held
                revenue += np.bincount(unit, (held * price).sum(axis=0), generators)
        return Sold(mw, awards, revenue, start_cost.sum(axis=0))
