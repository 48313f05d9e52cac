"""What a market's cleared periods cost, part by part."""

from collections.abc import Sequence

import numpy as np

from pima_core.arrays import Matrix, Vector
from pima_core.grid.model import Grid
from pima_core.grid.rules import Rules
from pima_core.settlement.records import Periods


def running_costs(periods: Periods, grid: Grid, rules: Rules) -> dict[str, float]:
    """In dollars. With the starts, which are not here, they add up to the stored `cost`."""
    lines = zip(grid.dc_lines, periods.dc_flow_mw.T, grid.live_dc_lines, strict=True)
    requirements = grid.reserves.requirements if grid.reserves else ()
    short = zip(requirements, (periods.required_mw - periods.held_mw).T, strict=True)
    overloads = periods.constraints["violation_mw"].to_numpy()
    per_h = {
        "offers": periods.offer_cost.sum(),
        "reserve offers": (periods.awards_mw * reserve_offers(grid)).sum(),
        "dc lines": sum(line.offer.cost(mw).sum() for line, mw, live in lines if live),
        "shedding": periods.shed_mw.sum() * rules.shed_per_mwh,
        "curtailment": (periods.curtailed_mw * grid.generators.curtailment_per_mwh).sum(),
        "overloads": _stepped(overloads, rules.violation_steps),
        "surplus": periods.surplus_mw.sum() * (rules.surplus_per_mwh or 0.0),
        "reserve shortage": sum(_stepped(mw, each.shortage_steps) for each, mw in short),
    }
    return {part: float(dollars) * periods.length_h for part, dollars in per_h.items()}


def unit_costs(periods: Periods, grid: Grid) -> Matrix:
    """Energy and reserve offers in $/h, shaped (periods, generators)."""
    return np.asarray(periods.offer_cost + periods.awards_mw.sum(axis=1) * reserve_offers(grid))


def reserve_offers(grid: Grid) -> Vector:
    """What each unit asks for holding a MW, in $/MWh."""
    return grid.reserves.price_per_mwh if grid.reserves else np.zeros(len(grid.generators))


def _stepped(mw: Vector, steps: Sequence[tuple[float, float]]) -> float:
    starts, prices = np.array(steps).reshape(-1, 2).T
    return float((np.maximum(mw[:, None] - starts, 0.0) @ np.diff(prices, prepend=0.0)).sum())
