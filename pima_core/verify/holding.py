"""Judges the reserves of one scenario: who holds what, and whether the prices bear that out."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from pima_core.arrays import Matrix, Vector
from pima_core.grid.model import Grid
from pima_core.grid.reserves import Reserves
from pima_core.verify.scenario import Unit

MW = 1e-4
PRICE = 1e-4


@dataclass(frozen=True)
class Holding:
    """`awards` are shaped (products, generators), and `shadow` is by requirement."""

    grid: Grid
    reserves: Reserves
    awards: Matrix
    shadow: Vector

    def counts(self, unit: int) -> Matrix:
        """Shaped (requirements, products): 1 where the unit's award counts."""
        reserves = self.reserves
        return np.array(
            [
                [
                    p in need.products and need.generators[unit] and reserves.eligible[p, unit]
                    for p in range(len(reserves.products))
                ]
                for need in reserves.requirements
            ],
            dtype=np.float64,
        ).reshape(len(reserves.requirements), len(reserves.products))

    def requirements(
        self, given: Mapping[str, float], load: Vector, units: list[Unit]
    ) -> Iterator[tuple[str | None, float]]:
        """For each, a fault or None, and what its shortage costs."""
        generators, live = self.grid.generators, self.grid.live_generators
        held = sum(self.counts(unit) @ self.awards[:, unit] for unit in range(len(units)))
        for need, mw, price in zip(
            self.reserves.requirements, np.atleast_1d(held), self.shadow, strict=True
        ):
            wind = sum(
                each.available_mw
                for k, each in enumerate(units)
                if live[k] and generators.fuels[k] == "wind" and need.buses[generators.bus[k]]
            )
            required = given.get(f"reserve:{need.name}", need.mw) + need.wind_share * wind
            short = required + need.load_share * load[need.buses].sum() - mw
            starts, prices = np.array(need.shortage_steps or [(0.0, np.inf)]).T
            ladder = np.r_[0.0, prices]
            least, most = ladder[np.searchsorted(starts, [short - MW, short + MW])]
            fault = f"reserve {need.name} is {short:.6g} MW short, and priced at {price:.8g}"
            cost = np.maximum(short - starts, 0.0) @ np.diff(ladder) if need.shortage_steps else 0.0
            yield None if least - PRICE <= price <= most + PRICE else fault, float(cost)

    def unit_faults(self, index: int, unit: Unit, mw: float, price: float) -> Iterator[str]:
        """No small move of its output and awards together, within all its limits, may earn more."""
        reserves, name = self.reserves, f"generator {self.grid.generators.names[index]}"
        running, counts = bool(self.grid.live_generators[index]), self.counts(index)
        held, products = self.awards[:, index], reserves.products
        may = np.array([self._may_hold(index, running, p) for p in range(len(products))])
        most = np.where(may & counts.any(axis=0), reserves.most_mw[index], 0.0)
        up = np.array([product.up for product in products], dtype=np.float64)
        # Each row is weights · (output, awards) ≤ a limit.
        rows = [(np.r_[1.0, up], unit.available_mw if running else max(unit.available_mw, 0.0))]
        rows += [(np.r_[-1.0, 1.0 - up], -unit.least_mw if running else 0.0)]
        for product in products:
            quick = [p.up == product.up and p.minutes <= product.minutes for p in products]
            if product.minutes < np.inf:
                rows += [(np.r_[0.0, quick], reserves.ramp_mw_per_min[index] * product.minutes)]
        weights, limits = (np.array(each) for each in zip(*rows, strict=True))
        room = limits - weights @ np.r_[mw, held]
        if (room < -MW).any() or (held < -MW).any() or (held > most + MW).any():
            yield f"{name} holds {held.round(6).tolist()} MW of reserve, which it cannot"
            return

        tight = weights[room <= MW]
        can_rise, can_fall = (
            running and mw < unit.ceiling_mw - MW,
            running and mw > unit.floor_mw + MW,
        )
        margins = self.shadow @ counts - reserves.price_per_mwh[index]
        gains = np.r_[
            price - unit.bid.marginal_cost(mw + MW), unit.bid.marginal_cost(mw - MW) - price
        ]
        moves = [(0.0, float(can_rise)), (0.0, float(can_fall))]
        moves += [(-float(r > MW), float(r < cap - MW)) for r, cap in zip(held, most, strict=True)]
        best = linprog(
            -np.r_[gains if running else [0.0, 0.0], margins],
            np.column_stack([tight[:, 0], -tight[:, 0], tight[:, 1:]]),
            np.zeros(len(tight)),
            bounds=moves,
        )
        if not -best.fun <= PRICE * np.count_nonzero(best.x) + 1e-12:
            yield f"{name} would rather trade energy and reserve otherwise at {price:.8g} $/MWh"

    def _may_hold(self, unit: int, running: bool, product: int) -> bool:
        reserves, kind = self.reserves, self.reserves.products[product]
        if not reserves.idle[unit]:
            return running
        return kind.offline and kind.up and reserves.start_time_h[unit] * 60 <= kind.minutes + 1e-9
