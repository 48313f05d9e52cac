"""Reduces a day's intervals as they are cleared: 1,000 days of 2,000 buses would be 14 GB."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.clearing.result import Result
from pima_core.compiled import kernel
from pima_core.grid.places import Places
from pima_core.grid.rows import Rows
from pima_core.settlement.binding import SUMS, bound_rows, named_sums
from pima_core.study.days.market_day import INTERVALS, MarketDay
from pima_core.study.days.outcomes import PATHS, DayOutcomes
from pima_core.study.real_time.linking import INTERVAL_H


class Tally:
    """Fills `DayOutcomes`, an interval at a time."""

    def __init__(self, day: MarketDay, names: Sequence[str], detailed: list[int]) -> None:
        self._day, self._detailed, grid = day, detailed, day.inputs.system.grid
        places, stores, shape = Places.of(grid), day.hours[0].stores, (len(day.times), len(names))
        requirements = len(grid.reserves.requirements) if grid.reserves else 0
        self._money = np.zeros((4, len(names), len(grid.generators)))
        self._bound: list[tuple[Indices, Indices, Matrix]] = []
        self._rows: dict[int, int] = {}
        self._ever_binds: Mask = np.zeros((len(names), 0), dtype=bool)
        self._arrays: dict = {
            **dict(
                zip(
                    ("cost", "shed_mw", "curtailed_mw", "surplus_mw"),
                    np.empty((4, *shape)),
                    strict=True,
                )
            ),
            "overload_mw": np.empty(shape),
            "path": np.empty(shape, dtype=np.int8),
            "pivots": np.empty(shape, dtype=np.int64),
            "certified": np.empty(shape, dtype=bool),
            "prices": np.empty((*shape, len(places))),
            "zone_shed_mw": np.empty((*shape, int(places.is_zone.sum()))),
            "reserve_price": np.empty((*shape, requirements)),
            "reserve_short_mw": np.empty((*shape, requirements)),
            "stored_mwh": np.empty((*shape, len(stores) if stores else 0)),
            "lmp": np.empty((shape[0], len(detailed), len(grid.buses))),
            "dispatch_mw": np.empty((shape[0], len(detailed), len(grid.generators))),
        }
        self._named = {
            "names": names,
            "places": places.keys,
            "detailed": [names[k] for k in detailed],
        }
        self._causes: dict[tuple[int, int], str] = {}

    def add(self, interval: int, result: Result, stored_mwh: Matrix | None) -> None:
        """The result has its digest."""
        arrays, digest, hour = self._arrays, result.digest, interval // INTERVALS
        assert digest is not None
        for name in ("cost", "shed_mw", "curtailed_mw", "surplus_mw", "pivots", "certified"):
            arrays[name][interval] = getattr(result, name)
        arrays["prices"][interval], arrays["zone_shed_mw"][interval] = (
            digest.place_prices,
            digest.zone_shed_mw,
        )
        arrays["path"][interval] = result.pivots > 0
        for scenario in np.flatnonzero(
            (result.path != PATHS[0]) & (result.path != PATHS[1])
        ).tolist():
            arrays["path"][interval, scenario] = PATHS.index(result.path[scenario])
            if result.cause[scenario] is not None:
                self._causes[interval, scenario] = result.cause[scenario]
        if stored_mwh is not None:
            arrays["stored_mwh"][interval] = stored_mwh
        if self._detailed:
            arrays["lmp"][interval] = result.lmp[self._detailed]
            arrays["dispatch_mw"][interval] = result.dispatch[self._detailed]

        answered, sold = ~np.isnan(result.cost), self._day.sold
        by_unit = result.dispatch, digest.unit_prices, digest.offer_cost
        _add_energy(answered, *by_unit, sold.mw[hour], *self._money)
        if (reserves := result.problem.grid.reserves) is not None:
            prices = arrays["reserve_price"][interval] = result.reserve_prices
            arrays["reserve_short_mw"][interval] = result.reserve_short_mw
            by_award = result.awards, reserves.award_prices(prices), sold.awards_mw[hour]
            _add_reserves(answered, *by_award, reserves.price_per_mwh, *self._money[2:])
        self._add_binding(interval, result)

    def _add_binding(self, interval: int, result: Result) -> None:
        overload = self._arrays["overload_mw"][interval]
        overload[:] = 0.0 * result.cost
        for found in bound_rows(result):
            overload[found.scenarios] += found.overload_mw.sum(axis=1)
            self._bound.append((np.full(len(found.ids), interval), found.ids, found.sums))
            places = [self._rows.setdefault(row, len(self._rows)) for row in found.ids.tolist()]
            if (lacking := len(self._rows) - self._ever_binds.shape[1]) > 0:
                self._ever_binds = np.pad(self._ever_binds, ((0, 0), (0, lacking + 64)))
            self._ever_binds[np.ix_(found.scenarios, np.array(places))] |= found.binds

    def outcomes(self) -> DayOutcomes:
        """Once every interval is added."""
        inputs, sold = self._day.inputs, self._day.sold
        rows, (mwh, revenue, deviations, cost) = (
            Rows(inputs.system.grid, inputs.rules),
            self._money * INTERVAL_H,
        )
        none = (np.empty(0, np.int64), np.empty(0, np.int64), np.empty((len(SUMS), 0)))
        intervals, ids, sums = (
            np.concatenate(part, axis=-1) for part in zip(none, *self._bound, strict=True)
        )
        binds = {
            "constraint": pl.Series(
                rows.names(np.array(list(self._rows), dtype=np.int64)), dtype=pl.String
            ),
            "scenarios": self._ever_binds[:, : len(self._rows)].sum(axis=0),
        }
        return DayOutcomes(
            times=self._day.times,
            causes=self._causes,
            mwh=mwh,
            revenue=revenue,
            settlement=sold.revenue + deviations,
            unit_cost=sold.start_cost + cost,
            binding=named_sums(rows, ids, sums, interval=intervals),
            binds=pl.DataFrame(binds),
            **self._named,  # type: ignore[arg-type]
            **self._arrays,
        )


@kernel
def _add_energy(
    answered: Mask,
    mw: Matrix,
    price: Matrix,
    offer_cost: Matrix,
    sold_mw: Vector,
    made: Matrix,
    revenue: Matrix,
    deviations: Matrix,
    cost: Matrix,
) -> None:
    """Real time pays for what a unit made beyond what it had sold."""
    for scenario in range(len(answered)):
        if answered[scenario]:
            for unit in range(len(sold_mw)):
                output, lmp = mw[scenario, unit], price[scenario, unit]
                made[scenario, unit] += output
                revenue[scenario, unit] += lmp * output
                deviations[scenario, unit] += lmp * (output - sold_mw[unit])
                cost[scenario, unit] += offer_cost[scenario, unit]


@kernel
def _add_reserves(
    answered: Mask,
    mw: Matrix,
    price: Matrix,
    sold_mw: Matrix,
    offer_per_mwh: Vector,
    deviations: Matrix,
    cost: Matrix,
) -> None:
    for scenario in range(len(answered)):
        for product in range(len(sold_mw) * answered[scenario]):
            for unit in range(len(offer_per_mwh)):
                held = mw[scenario, product, unit]
                deviations[scenario, unit] += price[scenario, product, unit] * (
                    held - sold_mw[product, unit]
                )
                cost[scenario, unit] += offer_per_mwh[unit] * held
