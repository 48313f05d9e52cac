"""The reduced model's generators and their costs."""

from pathlib import Path

import numpy as np

from pima_core.formats.columns import amounts, refuse, refuse_repeats
from pima_core.formats.fuels import fuel_name
from pima_core.formats.new_york.network import A_BUS, limits
from pima_core.formats.table import Table, read_table
from pima_core.formats.unit_assumptions import switch_limit_mw
from pima_core.grid.model import Buses, Generators
from pima_core.grid.offer import Offer
from pima_core.grid.system import Units

TURBINE_START_H = 0.5
OTHER_START_H = 4.0

_NAME = "GEN_NAME"
_FOLLOW_THE_MIX = ("wind", "solar", "hydro", "other")
"""Their limits step from hour to hour, which a ramp would only blur."""
_ALWAYS_ON = 2


def read_generators(path: Path, costs_path: Path, buses: Buses) -> tuple[Generators, Units]:
    """Units whose CMT_KEY is 2 are always on, and those where it is negative always off."""
    table, costs = read_table(path, [_NAME]), read_table(costs_path, [_NAME])
    names = table.texts(_NAME)
    refuse_repeats(table, _NAME, np.array(names), "name")
    refuse_repeats(costs, _NAME, np.array(costs.texts(_NAME)), "name")
    cost_row = table.positions(_NAME, costs.texts(_NAME), f"a generator of {costs_path.name}")
    fuels = [fuel_name(code) for code in table.texts("FUEL_TYPE")]
    key, offers, count = table.numbers("CMT_KEY"), _offers(costs), len(table)
    min_mw, max_mw = limits(table, "PMIN", "PMAX")
    generators = Generators(
        names=tuple(names),
        bus=table.positions("GEN_BUS", buses.names, A_BUS),
        in_service=table.flags("GEN_STATUS") & (key >= 0),
        min_mw=min_mw,
        max_mw=max_mw,
        offers=tuple(offers[row] for row in cost_row),
        fuels=tuple(fuels),
        curtailable=np.isin(fuels, ["wind", "solar"]),
        curtailment_per_mwh=np.zeros(count),
    )
    ramp = amounts(table, "RAMP_AGC")
    ramp = np.where((ramp == 0) | np.isin(fuels, _FOLLOW_THE_MIX), np.inf, ramp)
    is_turbine = np.array([kind.upper() in ("CT", "JE") for kind in table.texts("UNIT_TYPE")])
    units = Units(
        committable=key != _ALWAYS_ON,
        must_run=np.zeros(count, bool),
        must_take=np.zeros(count, bool),
        start_cost=_costs(costs, "STARTUP")[cost_row],
        stop_cost=_costs(costs, "SHUTDOWN")[cost_row],
        start_time_h=np.where(is_turbine, TURBINE_START_H, OTHER_START_H),
        min_up_h=amounts(table, "MIN_UP_TIME"),
        min_down_h=amounts(table, "MIN_DOWN_TIME"),
        ramp_mw_per_min=ramp,
        start_limit_mw=switch_limit_mw(ramp),
        stop_limit_mw=switch_limit_mw(ramp),
    )
    return generators, units


def _offers(costs: Table) -> list[Offer]:
    refuse(costs, "MODEL", costs.numbers("MODEL") != 2, "only polynomial costs, 2, are known here.")
    terms = costs.numbers("NCOST")
    refuse(costs, "NCOST", ~np.isin(terms, (2, 3)), "give 2, or 3 and a column COST_2.")
    quadratic = amounts(costs, "COST_2", None if (terms == 3).any() else 0.0) * (terms == 3)
    price, fixed = (amounts(costs, f"COST_{power}", signed=True) for power in (1, 0))
    rows = zip(price.tolist(), quadratic.tolist(), fixed.round(6).tolist(), strict=True)
    return [Offer((price,), (), quadratic, fixed) for price, quadratic, fixed in rows]


def _costs(costs: Table, column: str) -> np.ndarray:
    """They were fitted to data, so a zero may be a hair below it."""
    dollars = amounts(costs, column, signed=True).round(6)
    refuse(costs, column, dollars < 0, "it is negative. Give 0 or more.")
    return np.abs(dollars)
