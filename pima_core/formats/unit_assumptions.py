"""What is assumed of a unit where its data say nothing."""

import numpy as np

from pima_core.arrays import Mask, Vector
from pima_core.formats.packaged import OWN_DATA
from pima_core.formats.table import folded, read_table
from pima_core.grid.model import Generators

BY_FUEL = OWN_DATA / "units_by_fuel.csv"
TIMES = ("start_time_h", "min_up_h", "min_down_h")
_FUELS = {
    **dict.fromkeys(["ng", "naturalgas", "lng"], "gas"),
    **dict.fromkeys(["dfo", "rfo", "pel", "diesel", "jetfuel"], "oil"),
    **dict.fromkeys(["cow", "lignite"], "coal"),
    **dict.fromkeys(["pv", "sun"], "solar"),
    **{"nuc": "nuclear", "wnd": "wind", "water": "hydro", "unknown": ""},
}


def fuel_name(word: str) -> str:
    """In lower case, with the usual abbreviations spelt out."""
    return _FUELS.get(folded(word), word.lower())


def switch_limit_mw(ramp_mw_per_min: Vector) -> Vector:
    """An hour's ramp. The commitment raises it to the unit's minimum where that is more."""
    return 60.0 * ramp_mw_per_min


def assumptions(generators: Generators) -> tuple[np.ndarray, dict[str, Vector], Mask]:
    """Each unit's role and numbers from the first row that fits it, and whose fuel has no row."""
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
    return roles, numbers, strange
