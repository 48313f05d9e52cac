"""Writes a grid under a market's rules as a `Problem`: one function for each family of columns."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from pima_core.arrays import Indices, Vector
from pima_core.clearing.problem.affine import Affine
from pima_core.clearing.problem.curves import Curves
from pima_core.clearing.problem.flow_limits import FlowLimits
from pima_core.clearing.problem.labels import Family, labels_of
from pima_core.clearing.problem.problem import Columns, Ends, Problem, SideRows
from pima_core.clearing.problem.reserves import ReserveRows
from pima_core.clearing.problem.stairs import HUGE
from pima_core.grid.losses import within_islands
from pima_core.grid.model import Grid
from pima_core.grid.offer import Offer
from pima_core.grid.rows import Rows
from pima_core.grid.rules import Rules
from pima_core.grid.scenarios import ColumnMap, with_outages

_log = logging.getLogger(__name__)
_IDLE = Offer()


def problem_of(grid: Grid, rules: Rules, scenario_columns: Sequence[str] = ()) -> Problem:
    """The grid keeps its reserves and its losses only where the rules ask for them."""
    if not rules.reserves and (unused := [c for c in scenario_columns if c.startswith("reserve:")]):
        cure = "Add --reserves, or in Python Rules(reserves=True)."
        _log.warning('"%s" changes nothing, as reserves are not cleared. %s', unused[0], cure)
    if (grid.reserves and not rules.reserves) or (grid.losses and not rules.losses):
        reserves, losses = grid.reserves if rules.reserves else None, grid.losses
        grid = replace(grid, reserves=reserves, losses=losses if rules.losses else None)
    mapping = ColumnMap.of(grid, scenario_columns)
    own_limits = _own_limits(mapping)
    reserve_rows = grid.reserves and ReserveRows(mapping, grid.reserves, *own_limits)
    columns = Columns.joined(
        [
            _units(mapping, *own_limits),
            *([reserve_rows.awards] if reserve_rows else []),
            _shedding(mapping, rules.shed_per_mwh),
            *([] if rules.surplus_per_mwh is None else [_surplus(mapping, rules.surplus_per_mwh)]),
        ]
    )
    none = Affine.fixed([])
    side_rows = SideRows(
        labels_of(Family.SIDE, []),
        sparse.csr_array((0, len(columns))),
        Curves.of_limits(none, none),
    )
    return Problem(
        *(grid, rules, mapping, *_demand_and_losses(mapping, grid), columns),
        FlowLimits(Rows(grid, rules), mapping.column_of("rating", grid.branches.names)),
        reserve_rows.side_rows(columns) if reserve_rows else side_rows,
    )


def after_outages(problem: Problem, values: Vector) -> Problem:
    """The same problem on the grid that a scenario's `out:` columns leave."""
    grid = replace(problem.grid, branches=with_outages(problem.mapping, values))
    grid = replace(grid, losses=grid.losses and within_islands(grid.losses, problem.grid, grid))
    demand, delivery, credit_mw = _demand_and_losses(problem.mapping, grid)
    limits = replace(problem.flow_limits, rows=Rows(grid, problem.rules))
    return replace(
        problem,
        grid=grid,
        demand=demand,
        delivery=delivery,
        credit_mw=credit_mw,
        flow_limits=limits,
    )


def _demand_and_losses(mapping: ColumnMap, grid: Grid) -> tuple[Affine, Vector, Vector]:
    buses, losses = grid.buses, grid.losses
    firm = np.where(buses.in_service, buses.shunt_mw, 0.0) + (losses.drawn_mw if losses else 0.0)
    for line, live in zip(grid.dc_lines, grid.live_dc_lines, strict=True):
        firm[line.to_bus] += line.loss_mw * live
    weights = mapping.spread
    if (mapping.fixed_column >= 0).any():
        weights = sparse.csr_array(weights - _on_curves(mapping))
    demand = Affine.linear(mapping.fixed_load_mw + firm, weights)
    if losses is None:
        return demand, np.ones(len(buses)), np.zeros(len(buses))
    return demand, losses.delivery, losses.credit_mw


def _on_curves(mapping: ColumnMap) -> sparse.csr_array:
    """From scenario columns to what units make on start and stop curves, by bus."""
    at, column = mapping.grid.generators.bus, mapping.fixed_column
    units = np.flatnonzero(column >= 0)
    return sparse.csr_array((np.ones(len(units)), (at[units], column[units])), mapping.spread.shape)


def _own_limits(mapping: ColumnMap) -> tuple[Affine, Affine]:
    """`ColumnMap.own_limits_mw`, as numbers that a scenario moves."""
    generators, available = mapping.grid.generators, mapping.available_column
    least, normal = np.where(generators.can_trip, 0.0, -HUGE), generators.normal_min_mw
    upper = Affine.picked(available, generators.max_mw).within(least)
    # A store's `minimum:` never passes its `available:`, so one column can set each lower limit.
    minimum = mapping.column_of("minimum", generators.names)
    is_store = minimum >= 0
    lower = Affine.picked(np.where(is_store, minimum, available), generators.max_mw)
    return lower.within(np.where(is_store, normal, least), np.where(is_store, HUGE, normal)), upper


def _units(mapping: ColumnMap, lower: Affine, upper: Affine) -> Columns:
    """Generators, then DC lines. One out of service costs nothing, whatever its offer says."""
    grid, nowhere = mapping.grid, len(mapping.grid.buses)
    generators, lines, repricing = grid.generators, grid.dc_lines, grid.generators.repricing
    live = np.concatenate([grid.live_generators, grid.live_dc_lines])
    offers = [*repricing.curves, *(line.offer for line in lines)]
    bids = np.zeros(len(generators), dtype=bool)
    for unit, bid in generators.bids or ():
        offers[unit], bids[unit] = bid, True

    def by_unit(of_generators: np.ndarray, of_lines: object = 0) -> np.ndarray:
        joined = np.concatenate([of_generators, np.full(len(lines), of_lines, of_generators.dtype)])
        return joined * live

    def limits(of_generators: Affine, of_lines: list[float]) -> Affine:
        joined = Affine.joined([of_generators, Affine.fixed(of_lines), Affine.fixed([0.0])])
        return joined[np.where(live, np.arange(len(live)), len(live))]

    def factor(kind: str, names: Sequence[str], now: Vector) -> Affine:
        column: Indices = by_unit((mapping.column_of(kind, names) + 1) * ~bids) - 1
        return Affine.picked(column, by_unit(np.where(bids, 1.0, now), 1.0))

    curves = Curves.of_offers(
        [offer if on else _IDLE for offer, on in zip(offers, live.tolist(), strict=True)],
        limits(lower, [line.min_mw for line in lines]),
        limits(upper, [line.max_mw for line in lines]),
    )
    curves = replace(
        curves,
        by_offer=factor("offer", generators.names, repricing.by_offer),
        by_fuel=factor("fuel", generators.fuels, repricing.by_fuel),
        adder_per_mwh=by_unit(repricing.adder_per_mwh),
        penalty_per_mwh=by_unit(generators.curtailment_per_mwh * generators.curtailable),
        is_cost=~by_unit(bids),
        curtails=by_unit(mapping.curtailable),
        trips=by_unit(generators.can_trip),
    )
    source = np.concatenate([np.full(len(generators), nowhere), [line.from_bus for line in lines]])
    sink = np.concatenate([generators.bus, [line.to_bus for line in lines]])
    ends = Ends(
        np.where(live, source, nowhere).astype(np.int64),
        np.where(live, sink, nowhere).astype(np.int64),
        np.concatenate([np.ones(len(generators)), [1.0 - line.loss_share for line in lines]]),
    )
    return Columns(labels_of(Family.UNIT, np.arange(len(live))), ends, curves)


def _shedding(mapping: ColumnMap, price_per_mwh: float) -> Columns:
    """Up to each bus's load."""
    buses = np.arange(len(mapping.grid.buses))
    load = Affine.linear(mapping.fixed_load_mw, mapping.spread).within(least=0.0)
    curves = Curves.of_prices(np.full(len(buses), price_per_mwh), Affine.fixed(0.0 * buses), load)
    ends = Ends(np.full(len(buses), len(buses)), buses, np.ones(len(buses)))
    return Columns(labels_of(Family.SHED, buses), ends, curves)


def _surplus(mapping: ColumnMap, price_per_mwh: float) -> Columns:
    """Without limit at a bus that has a generator in service.

    Elsewhere it is at most what the bus gives out in that scenario, by negative demand or by units
    on their curves. So no answer depends on which columns the other scenarios need.
    """
    grid, buses = mapping.grid, np.arange(len(mapping.grid.buses))
    at, shunt = grid.generators.bus, grid.buses.shunt_mw
    makes = np.isin(buses, at[grid.live_generators])
    # Most buses only ever draw power, and a limit that never moves costs the kernel nothing.
    gives = np.isin(buses, at[mapping.fixed_column >= 0]) | (grid.buses.load_mw + shunt < 0)
    gives |= mapping.column_of("load", grid.buses.names) >= 0
    gives &= grid.buses.in_service & ~makes
    weights = sparse.diags_array(1.0 * gives) @ (_on_curves(mapping) - mapping.spread)
    constant = np.where(makes, HUGE, -(mapping.fixed_load_mw + shunt) * gives)
    upper = Affine.linear(constant, sparse.csr_array(weights)).within(least=0.0)
    curves = Curves.of_prices(np.full(len(buses), price_per_mwh), Affine.fixed(0.0 * buses), upper)
    ends = Ends(buses, np.full(len(buses), len(buses)), np.ones(len(buses)))
    return Columns(labels_of(Family.SURPLUS, buses), ends, curves)
