"""Small grids built in memory."""

from dataclasses import replace

import numpy as np

from pima_core.grid.losses import linearised
from pima_core.grid.model import Branches, Buses, DcLine, Generators, Grid, Interface
from pima_core.grid.offer import Offer
from pima_core.grid.reserves import Product, Requirement, Reserves


def build(loads, units, lines=(), dc_lines=(), interfaces=(), zones=None, fuels=None):
    """Buses count from 0 and are named from "1".

    A unit is (bus, min MW, max MW, price or Offer); a line is (from, to, x in p.u., limit MW).
    """
    count = len(loads)
    buses = Buses(
        names=_numbered(count),
        in_service=np.ones(count, dtype=bool),
        load_mw=np.array(loads, dtype=float),
        shunt_mw=np.zeros(count),
        zones=tuple(zones or "1" * count),
        is_reference=np.arange(count) == 0,
    )
    fuels = tuple(fuels or [""] * len(units))
    generators = Generators(
        names=_numbered(len(units)),
        bus=_column(units, 0, np.int64),
        in_service=np.ones(len(units), dtype=bool),
        min_mw=_column(units, 1),
        max_mw=_column(units, 2),
        offers=tuple(u[3] if isinstance(u[3], Offer) else Offer((float(u[3]),)) for u in units),
        fuels=fuels,
        curtailable=np.array([fuel in ("wind", "solar") for fuel in fuels], dtype=bool),
        curtailment_per_mwh=np.zeros(len(units)),
    )
    unlimited = np.full(len(lines), np.inf)
    branches = Branches(
        names=_numbered(len(lines)),
        from_bus=_column(lines, 0, np.int64),
        to_bus=_column(lines, 1, np.int64),
        in_service=np.ones(len(lines), dtype=bool),
        reactance_rad_per_mw=_column(lines, 2) / 100,
        shift_rad=np.zeros(len(lines)),
        limit_mw=_column(lines, 3),
        rate_b_mw=unlimited.copy(),
        rate_c_mw=unlimited.copy(),
        min_angle_rad=-unlimited,
        max_angle_rad=unlimited,
    )
    return Grid("test grid", buses, generators, branches, tuple(dc_lines), tuple(interfaces))


def two_buses(limit_mw, load_mw, offers):
    """A unit of 100 MW at each end of a line, and the load at the second."""
    units = [(0, 0, 100, offers[0]), (1, 0, 100, offers[1])]
    return build([0, load_mw], units, [(0, 1, 0.1, limit_mw)])


def triangle(limit_mw=50, load_mw=90, offers=(10, 40)):
    """Equal lines, units at buses 1 and 2, the load at bus 3, and a limit on line 1-3 alone."""
    lines = [(0, 1, 0.1, np.inf), (0, 2, 0.1, limit_mw), (1, 2, 0.1, np.inf)]
    return build([0, 0, load_mw], [(0, 0, 200, offers[0]), (1, 0, 200, offers[1])], lines)


def with_reserves(grid, needs, products=None, price=0.0, ramp=np.inf):
    """A need is (MW, shortage steps); the k-th is met by the k-th product, from any unit."""
    count, everywhere = len(grid.generators), np.ones(len(grid.buses), dtype=bool)
    products = tuple(products or [Product("spin")])
    requirements = tuple(
        Requirement(str(k + 1), (k,), np.ones(count, dtype=bool), everywhere, mw, 0.0, 0.0, steps)
        for k, (mw, steps) in enumerate(needs)
    )
    eligible, idle = np.ones((len(products), count), dtype=bool), np.zeros(count, dtype=bool)
    by_unit = (np.zeros(count) + each for each in (price, np.inf, ramp, np.inf))
    return replace(grid, reserves=Reserves(products, requirements, eligible, *by_unit, idle))


def with_losses_at(grid, flow_mw, resistance_per_mw=2e-4):
    """With the same resistance on every branch, and losses linearised at some flows."""
    resistance = np.full(len(grid.branches), resistance_per_mw)
    grid = replace(grid, branches=replace(grid.branches, resistance_per_mw=resistance))
    return replace(grid, losses=linearised(grid, np.asarray(flow_mw, dtype=float)))


def random_grid(seed, largest=12):
    """A grid with every awkward feature, and round numbers so that ties are common."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, largest + 1))
    ends = [(int(rng.integers(bus)), bus) for bus in range(1, count) if rng.random() < 0.95]
    ends += [tuple(rng.choice(count, 2, replace=False)) for _ in range(rng.integers(count + 1))]
    lines = [
        (*pair, rng.choice([0.05, 0.1, 0.1, 0.2, 0.33]), rng.choice([20, 40, 40, 80, np.inf]))
        for pair in ends
    ]
    lines += [line for line in lines if rng.random() < 0.15]
    units = [_random_unit(rng, count) for _ in range(rng.integers(1, count + 3))]
    units += [unit for unit in units if rng.random() < 0.2]
    dc_lines = [
        DcLine("dc 1", *map(int, rng.choice(count, 2, replace=False)), low, 30.0, True, 0.0, loss)
        for low, loss in [(rng.choice([0.0, -30.0]), rng.choice([0.0, 0.02]))]
        if rng.random() < 0.3
    ]
    interfaces = [
        Interface("1", tuple(map(int, rng.choice(len(lines), 2, replace=False))), (1, -1), -30, 40)
        for _ in range(len(lines) > 1 and rng.random() < 0.3)
    ]
    loads = rng.choice([0, 0, 10, 20, 40, 60, -5], count)
    zones = [str(zone) for zone in rng.integers(1, 3, count)]
    grid = build(loads, units, lines, dc_lines, interfaces, zones)

    def rarely(size, share=0.06):
        return rng.random(size) < share

    branches = grid.branches
    branches.reactance_rad_per_mw[rarely(len(lines))] = 0.0
    branches.reactance_rad_per_mw[rarely(len(lines), 0.04)] = -0.000137
    branches.shift_rad[rarely(len(lines)) & (branches.reactance_rad_per_mw > 0)] = 0.02
    angled = rarely(len(lines), 0.1)
    branches.min_angle_rad[angled] = -0.04
    branches.in_service[rarely(len(lines))] = False
    grid.generators.in_service[rarely(len(units))] = False
    grid.generators.curtailment_per_mwh[rarely(len(units), 0.1)] = 15.0
    grid.buses.shunt_mw[rarely(count)] = 2.0
    grid.buses.in_service[1:][rarely(count - 1, 0.03)] = False
    return grid


def _random_unit(rng, buses):
    price = float(rng.choice([0, 10, 10, 20, 30, 45]))
    offer = [
        Offer((price,)),
        Offer((price,), quadratic=float(rng.choice([0.01, 0.1])), fixed_per_h=50.0),
        Offer((price, price + 10, price + 25), (20.0, 40.0)),
    ][rng.integers(3)]
    return rng.integers(buses), rng.choice([0, 0, 0, 0, 10, -20]), rng.choice([20, 40, 100]), offer


def _numbered(count):
    return tuple(str(number + 1) for number in range(count))


def _column(rows, index, dtype=float):
    return np.array([row[index] for row in rows], dtype=dtype)
