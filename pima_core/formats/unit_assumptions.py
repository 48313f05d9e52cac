"""What is assumed of a unit where its data say nothing."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from pima_core.arrays import Mask, Vector
from pima_core.formats.fuels import KNOWN
from pima_core.formats.packaged import OWN_DATA
from pima_core.formats.series import listed
from pima_core.formats.table import read_table
from pima_core.grid.model import Generators

BY_FUEL = OWN_DATA / "units_by_fuel.csv"
TIMES = ("start_time_h", "min_up_h", "min_down_h")


def switch_limit_mw(ramp_mw_per_min: Vector) -> Vector:
    """An hour's ramp. The commitment raises it to the unit's minimum where that is more."""
    return 60.0 * ramp_mw_per_min


def assumptions(generators: Generators) -> tuple[np.ndarray, dict[str, Vector]]:
    """Each unit's role and numbers from the first row that fits it."""
    table = read_table(BY_FUEL)
    row_fuels, fuels = np.array(table.texts("fuel")), np.array(generators.fuels, dtype=str)
    strange = ~np.isin(fuels, row_fuels)
    size_mw = np.nan_to_num(generators.max_mw, posinf=0.0).clip(min=0.0)
    same_fuel = np.where(strange, "other", fuels)[:, None] == row_fuels
    row = np.argmax(same_fuel & (size_mw[:, None] <= table.numbers("up_to_mw", np.inf)), axis=1)
    numbers = {name: table.numbers(name)[row] for name in TIMES}
    numbers["start_cost"] = table.numbers("start_cost_per_mw")[row] * size_mw
    numbers["ramp_mw_per_min"] = table.numbers("ramp_share_per_min")[row] * size_mw

    roles = np.array(table.texts("role"), dtype=object)[row]
    no_load = np.array([float(offer.cost(0.0)) for offer in generators.offers])
    free_to_idle = (generators.min_mw <= 0) & (no_load <= 0)
    takes_power = (generators.min_mw < 0) | (generators.max_mw <= 0)
    roles[(roles == "committable") & (free_to_idle | takes_power)] = "always_on"
    fixed = (generators.min_mw == generators.max_mw) & (generators.max_mw > 0)
    roles[(fuels == "hydro") & fixed] = "must_take"
    return roles, numbers


def strange_fuels(fuels: Sequence[str], live: Mask) -> list[str]:
    """A note that names the fuels that were not understood, if there are any."""
    names = sorted(set(compress(fuels, live)) - KNOWN)
    note = (
        f"These fuels are not understood, and their units are taken to be thermal: "
        f"{listed(names, 20)}. Write wind, solar, hydro, nuclear, coal, gas, oil or other."
    )
    return [note] if names else []


def trips_per_h(mttf_h: Vector, outage_share: Vector, mttr_h: Vector) -> Vector | None:
    """1 / MTTF. Where that is 0, it follows from the forced outage rate, MTTR / (MTTF + MTTR)."""
    known = (outage_share > 1e-12) & (outage_share < 1)
    implied_h = np.divide(
        mttr_h * (1 - outage_share), outage_share, out=np.zeros(len(mttr_h)), where=known
    )
    hours = np.where(mttf_h > 0, mttf_h, implied_h)
    rate = np.divide(1.0, hours, out=np.zeros(len(hours)), where=hours > 1e-12)
    return rate if rate.any() else None
