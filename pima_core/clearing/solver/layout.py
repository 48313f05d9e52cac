"""Lays a pool out in the kernel's arrays, for the certificate, and makes the work spaces."""

import numpy as np

from pima_core.arrays import Mask
from pima_core.clearing.kernel.arrays import (
    Block,
    Moved,
    Outside,
    Places,
    Pooled,
    PowerFlow,
    State,
    Sums,
    Total,
)
from pima_core.clearing.kernel.reduced import RUN
from pima_core.clearing.kernel.simd import LANES, aligned
from pima_core.clearing.kernel.writing import TILE
from pima_core.clearing.problem.affine import Affine
from pima_core.clearing.problem.labels import Family, members, split
from pima_core.clearing.problem.stairs import HUGE
from pima_core.clearing.solver.factor import loads_of, power_flow_of, sums_of
from pima_core.clearing.solver.pool import Pool
from pima_core.clearing.solver.tableau import Conditions


def pool_flow(pool: Pool) -> PowerFlow:
    """The power flow for what a pool and its scenarios can move."""
    moving, priced = np.concatenate([pool.ends.source, pool.ends.sink]), pool.branch_weights.indices
    return power_flow_of(pool.problem, pool.fixed_injection_mw, moving, priced)


def pooled_of(pool: Pool) -> Pooled:
    """The labels that are checked against their whole staircases."""
    problem, curves, ends = pool.problem, pool.curves, pool.ends
    family, index = split(pool.labels)
    column = np.where(pool.is_row, 0, problem.columns.places(pool.labels))
    balances, references = members(pool.labels, Family.BALANCE)
    column[balances] = problem.network.island[references]
    side_weights, side_mw = pool.side_weights
    copied = (
        name for name in Pooled._fields if isinstance(getattr(curves, name, None), np.ndarray)
    )
    return Pooled(
        **{
            **{name: np.ascontiguousarray(getattr(curves, name)) for name in copied},
            "limits_move": _places(curves.limits_move),
            "prices_move": _places(curves.prices_move),
        },
        source=ends.source.astype(np.uint32),
        sink=ends.sink.astype(np.uint32),
        gain=ends.gain,
        lower=_moved(curves.lower),
        upper=_moved(curves.upper),
        by_offer=_moved(curves.by_offer),
        by_fuel=_moved(curves.by_fuel),
        generators=_places((family == Family.UNIT) & (index < len(problem.grid.generators))),
        columns=_places(~pool.is_row),
        sheds=_places(family == Family.SHED),
        surpluses=_places(family == Family.SURPLUS),
        balances=balances.astype(np.uint32),
        rows=pool.rows.astype(np.uint32),
        column=column.astype(np.uint32),
        branch_weights=sums_of(pool.branch_weights),
        side_weights=sums_of(side_weights),
        side_mw=side_mw,
    )


def outside_of(pool: Pool) -> Outside:
    """All the other labels. The rows after an outage are screened apart."""
    problem, resting = pool.problem, pool.resting
    buses, generators = len(problem.grid.buses), len(problem.grid.generators)
    units, values = problem.unit_curves, problem.forecast
    level, outside = pool.resting_levels[: len(units)], pool.is_outside[: len(units)]
    unused = np.where(outside, units.upper.at(values) - level, 0.0)
    offer_cost = np.where(outside, units.offer_cost(values, level), 0.0)

    # A unit whose curve a scenario scales is judged, and costed, scenario by scenario.
    repriced = np.flatnonzero(outside & units.prices_move)
    scaled = units[repriced].unscaled()
    lowest, highest = scaled.stairs(values).content_between(level[repriced])
    offer_cost[repriced] = (units.adder_per_mwh * level * units.is_cost)[repriced]
    steady = ~np.isin(resting.columns, repriced)
    by_bus = np.full(buses, -HUGE), np.full(buses, HUGE)
    np.maximum.at(by_bus[0], resting.bus[steady], resting.lowest[steady])
    np.minimum.at(by_bus[1], resting.bus[steady], resting.highest[steady])

    lower_mw, upper_mw, rated = pool.unpooled_limits_mw
    loads, island = loads_of(problem), problem.network.island + 1
    island_mw = np.bincount(island, problem.delivery * pool.fixed_injection_mw - problem.credit_mw)
    could_move = np.zeros(generators)
    could_move[resting.columns[resting.columns < generators]] = 1.0
    return Outside(
        level=pool.resting_levels[: problem.columns.family(Family.SHED).start],
        offer_cost=offer_cost[:generators],
        cost=float(offer_cost.sum() + units.penalty_per_mwh @ unused),
        curtailed_mw=float(np.maximum(unused, 0.0) @ units.curtails),
        could_move=could_move,
        lowest=by_bus[0],
        highest=by_bus[1],
        repriced=repriced.astype(np.uint32),
        repriced_bus=problem.columns.ends.sink[repriced].astype(np.uint32),
        repriced_lowest=lowest,
        repriced_highest=highest,
        repriced_shift=units.shift_per_mwh[repriced],
        repriced_cost=scaled.offer_cost(values, level[repriced]),
        by_offer=_moved(units.by_offer[repriced]),
        by_fuel=_moved(units.by_fuel[repriced]),
        lower_mw=lower_mw,
        upper_mw=upper_mw,
        rated=rated.astype(np.uint32),
        rated_lower=_moved(problem.flow_limits.intact[0][rated]),
        rated_upper=_moved(problem.flow_limits.intact[1][rated]),
        island_mw=np.append(island_mw[1:], 0.0),
        zonal_mw=loads.zonal_mw,
        loaded=loads.loaded.astype(np.uint32),
        load_from=loads.load_from,
    )


def new_state(conditions: Conditions) -> State:
    """The search's work space."""
    count, width = len(conditions.pool.labels), conditions.width
    names = State._fields[: State._fields.index("inverse")]
    vectors = dict(zip(names, aligned(len(names), width), strict=True))
    vectors["low"][:], vectors["high"][:] = -HUGE, HUGE
    most = 2 * width + conditions.gathered_loads + RUN
    moving, fixed, picks = np.zeros((3, most), dtype=np.int64)
    # An odd number of cache lines a row keeps a column from falling into one cache set.
    inverse = aligned(count + 2, width + LANES)
    return State(
        **vectors, inverse=inverse, moving=moving, fixed=fixed, picks=picks, weights=aligned(most)
    )


def new_block(conditions: Conditions, flow: PowerFlow) -> Block:
    """The certificate's work space, with the limits of the forecast."""
    problem, curves = conditions.pool.problem, conditions.pool.curves
    lower, upper, floor, ceiling, factor, answer, charge, cost = aligned(8, conditions.tau, LANES)
    for table, numbers, padding in (
        (lower, curves.lower.at(problem.forecast), -HUGE),
        (upper, curves.upper.at(problem.forecast), HUGE),
        (factor, curves.factors(problem.forecast), 1.0),
    ):
        table[: len(curves)], table[len(curves) :] = numbers[:, None], padding
    energy, imbalance = aligned(2, len(problem.network.reference) + 1, LANES)
    return Block(
        np.zeros(LANES, dtype=np.int64),
        aligned(len(problem.forecast), LANES),
        aligned(conditions.gathered_loads, LANES),
        *(lower, upper, floor, ceiling, factor, answer, charge, cost),
        by_scenario=aligned(4 * LANES, conditions.width + LANES),
        sides=aligned(len(flow.forward.start) + 1, 2 * LANES),
        unknowns=aligned(len(flow.scale) + 1, 2 * LANES),
        energy=energy,
        imbalance=imbalance,
        tile=aligned(TILE, LANES),
        totals=aligned(len(Total), LANES),
    )


def _places(chosen: Mask) -> Places:
    return np.flatnonzero(chosen).astype(np.uint32)


def _moved(numbers: Affine) -> Moved:
    by = Sums(numbers.start.astype(np.uint32), numbers.column.astype(np.uint32), numbers.weight)
    return Moved(numbers.constant, numbers.least, numbers.most, by)
