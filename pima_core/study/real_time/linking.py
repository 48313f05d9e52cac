"""What links an interval to the one before: ramps, stored energy, and start and stop curves.

All three become limits and fixed injections of the interval's scenarios, so that one prepared
problem serves the whole hour.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.clearing.result import Result
from pima_core.grid.model import Grid
from pima_core.grid.offer import Offer
from pima_core.grid.scenarios import ColumnMap, Ramps, Scenarios
from pima_core.study.clock import HOUR, INTERVAL
from pima_core.study.day_ahead.hour import Hour
from pima_core.study.real_time.before import Before

INTERVAL_H = INTERVAL / HOUR
INTERVAL_MIN = 60 * INTERVAL_H


class Linking:
    """For one hour and one set of scenario columns. `before` is the state at its first interval."""

    def __init__(self, hour: Hour, given: Sequence[str], before: Before | None) -> None:
        inputs, self.hour = hour.inputs, hour
        self._rules, self._stores = inputs.settings.real_time, hour.stores
        self._reach_mw: Vector = inputs.system.units.ramp_mw_per_min * INTERVAL_MIN
        self._curved = self._units_on_curves(before)
        stored = self._stores.generator if self._stores else np.empty(0, np.int64)
        names, columns = hour.grid.generators.names, {name: k for k, name in enumerate(given)}

        def places(kind: str, units: Indices) -> Indices:
            found = [columns.setdefault(f"{kind}:{names[k]}", len(columns)) for k in units]
            return np.array(found, dtype=np.int64)

        self._curve_caps, self._fixed = (
            places("available", self._curved),
            places("fixed", self._curved),
        )
        self._store_caps, self._store_floors = (
            places("available", stored),
            places("minimum", stored),
        )
        self.columns = tuple(columns)
        """The given ones, and then those that the links add."""
        self._added = (
            ColumnMap.of(hour.grid, self.columns[len(given) :]).forecast
            if len(columns) > len(given)
            else np.empty(0)
        )
        self._farms = _farms_in_requirements(hour.grid, columns)
        for unit in stored:
            _warn_of_factors(hour.grid, unit, given)

    def scenarios(self, given: Scenarios, interval: int, before: Before | None) -> Scenarios:
        """Those of one of the hour's intervals, counted from 0, within reach of the one before."""
        values = given.values
        if len(self._added) or len(self._farms):
            values = np.hstack([values, np.tile(self._added, (len(values), 1))])
            # A farm that draws power is off, and does not lower a reserve requirement.
            values[:, self._farms] = np.maximum(values[:, self._farms], 0.0)
            self._fix_curves(values, interval, before)
            self._limit_stores(values, interval, before)
        return replace(given, columns=self.columns, values=values, ramps=self._ramps(before))

    def after(self, result: Result, interval: int, before: Before | None) -> Before:
        """The state that the interval leaves. With no answer, a store keeps its energy."""
        mw, stored_mwh, curve_mw = result.dispatch, None, None
        if (stores := self._stores) is not None:
            gained = stores.gained_mwh(np.nan_to_num(mw[:, stores.generator]), INTERVAL_H)
            stored_mwh = np.clip(
                self._stored_mwh(interval, before) + gained, 0.0, stores.energy_mwh
            )
        if self._rules.start_stop_curves:
            curve_mw = np.where(self.hour.on, mw, 0.0)
            curve_mw[:, self._curved] = result.scenarios.values[:, self._fixed]
        return Before(self.hour.on, mw, stored_mwh, curve_mw)

    def _ramps(self, before: Before | None) -> Ramps | None:
        """A unit is held if it is committed in both intervals, or comes off a curve."""
        if before is None or not self._rules.ramps:
            return None
        held = self.hour.on & (before.on | self._rules.start_stop_curves)
        return Ramps(
            np.ascontiguousarray(np.atleast_2d(before.mw)), np.where(held, self._reach_mw, np.inf)
        )

    def _units_on_curves(self, before: Before | None) -> Indices:
        if (rising := self.hour.start_curves_mw) is None:
            return np.empty(0, np.int64)
        on_curve = rising.any(axis=0) | (self._falling_mw(before) > 0).any(axis=0)
        idle = self.hour.inputs.system.units.committable & ~self.hour.on
        return np.flatnonzero(on_curve & idle & self.hour.inputs.system.grid.live_generators)

    def _falling_mw(self, before: Before | None, units: Indices | slice = slice(None)) -> Matrix:
        if before is None or before.curve_mw is None:
            return np.zeros((1, len(self._reach_mw[units])))
        return np.fmax(np.atleast_2d(before.curve_mw)[:, units] - self._reach_mw[units], 0.0)

    def _fix_curves(self, values: Matrix, interval: int, before: Before | None) -> None:
        """A unit on a curve makes that, as far as it is available, and offers nothing more."""
        if (rising := self.hour.start_curves_mw) is None:
            return
        curve = np.maximum(rising[interval, self._curved], self._falling_mw(before, self._curved))
        fixed = np.minimum(curve, np.maximum(values[:, self._curve_caps], 0.0))
        values[:, self._fixed] = fixed
        values[:, self._curve_caps] *= fixed == 0

    def _limit_stores(self, values: Matrix, interval: int, before: Before | None) -> None:
        """A store gives no more than it holds, and takes no more than it has room for."""
        if (stores := self._stores) is None:
            return
        held, one_way = self._stored_mwh(interval, before), np.sqrt(stores.efficiency)
        floor = np.maximum(
            values[:, self._store_floors], (held - stores.energy_mwh) / one_way / INTERVAL_H
        )
        values[:, self._store_floors] = floor
        values[:, self._store_caps] = np.clip(
            values[:, self._store_caps], floor, held * one_way / INTERVAL_H
        )

    def _stored_mwh(self, interval: int, before: Before | None) -> Matrix:
        """As the interval begins."""
        if before is not None and before.stored_mwh is not None:
            return before.stored_mwh
        stores, plan = self._stores, self.hour.store_plan
        assert stores is not None and plan is not None
        planned = plan.start_mwh + stores.gained_mwh(plan.mw, interval * INTERVAL_H)
        return np.clip(planned, 0.0, stores.energy_mwh)


def _farms_in_requirements(grid: Grid, columns: dict[str, int]) -> Indices:
    """The columns that hold the availability of farms which a `wind_share` counts."""
    counted = np.zeros(len(grid.generators), dtype=bool)
    for requirement in grid.reserves.requirements if grid.reserves else ():
        if requirement.wind_share:
            counted |= requirement.farms(grid) & grid.generators.can_trip
    names = (f"available:{grid.generators.names[unit]}" for unit in np.flatnonzero(counted))
    return np.array([columns[name] for name in names if name in columns], dtype=np.int64)


def _warn_of_factors(grid: Grid, store: int, given: Sequence[str]) -> None:
    """A store's bid joins its offer to the value of its energy, and is made once for the hour."""
    generators = grid.generators
    if generators.repricing.curves[store] != Offer():
        for column in f"offer:{generators.names[store]}", f"fuel:{generators.fuels[store]}":
            if column in given:
                _warn_once(
                    f'"{column}" does not reach the store {generators.names[store]} in real time, '
                    "where it bids as the day ahead planned. Put the column in the forecast."
                )


@cache
def _warn_once(message: str) -> None:
    logging.getLogger(__name__).warning(message)
