"""gen.csv: limits, offers, and how units start and ramp."""

import numpy as np

from pima_core.arrays import Mask, Vector
from pima_core.formats.columns import amounts, refuse, words
from pima_core.formats.fuels import fuel_name
from pima_core.formats.rts_gmlc.folder import Folder, identifiers
from pima_core.formats.rts_gmlc.network import A_BUS
from pima_core.formats.rts_gmlc.offers import FUEL_PRICE, read_offers
from pima_core.formats.series import listed
from pima_core.formats.table import Table
from pima_core.formats.unit_assumptions import switch_limit_mw
from pima_core.grid.model import Buses, Generators
from pima_core.grid.system import Units

_FUEL_OF_TYPE = {
    **dict.fromkeys(["PV", "RTPV", "CSP"], "solar"),
    **dict.fromkeys(["HYDRO", "ROR"], "hydro"),
    **{"WIND": "wind", "STORAGE": "storage"},
}


def read_generators(folder: Folder, buses: Buses) -> tuple[Generators, Units]:
    """Which units must be taken is left to their series to say."""
    table = folder.required("gen.csv", "GEN UID", "Bus ID", "PMax MW")
    names = identifiers(table, "GEN UID")
    if not names:
        raise table.fault(None, None, "there is no unit under the header. Add a row for each.")
    kinds = np.array([kind.upper() for kind in table.texts("Unit Type")])
    fuels = np.array(
        [
            _FUEL_OF_TYPE.get(kind) or fuel_name(fuel)
            for kind, fuel in zip(kinds, words(table, "Fuel"), strict=True)
        ]
    )
    max_mw, min_mw = amounts(table, "PMax MW"), amounts(table, "PMin MW", 0.0, signed=True)
    refuse(table, "PMin MW", min_mw > max_mw, 'it is above "PMax MW". Lower it.')
    stores, curtailable = fuels == "storage", np.isin(fuels, ["wind", "solar"])
    in_service = ~stores & (kinds != "SYNC_COND")
    thermal = in_service & ~curtailable & (fuels != "hydro")
    offers, bent = read_offers(table, max_mw, thermal)

    def note(which: Mask, text: str) -> None:
        if which.any():
            folder.notes.append(f"{text}: {listed(np.array(names)[which].tolist())}.")

    note(stores, "Storage is not modelled, so these units stay out")
    note(kinds == "CSP", "A solar plant's heat store is not modelled, so it follows the sun")
    note(bent, "Heat rates that fall as output rises are replaced by a convex curve")
    generators = Generators(
        names=names,
        bus=table.positions("Bus ID", buses.names, A_BUS),
        in_service=in_service,
        min_mw=np.where(curtailable, 0.0, min_mw),
        max_mw=max_mw,
        offers=offers,
        fuels=tuple(fuels.tolist()),
        curtailable=curtailable,
        curtailment_per_mwh=np.zeros(len(names)),
    )
    return generators, _units(table, thermal, fuels == "nuclear")


def _units(table: Table, thermal: Mask, nuclear: Mask) -> Units:
    def numbers(column: str) -> Vector:
        return thermal * amounts(table, column, 0.0)

    def coldest(*columns: str) -> Vector:
        """The first state's value that the file gives."""
        values = np.zeros(len(table))
        for state in ("Hot", "Warm", "Cold"):
            for column in columns:
                cells = amounts(table, column.format(state), np.nan)
                values = np.where(np.isnan(cells), values, cells)
        return thermal * values

    if thermal.any():
        for column in ("PMin MW", "Ramp Rate MW/Min", "Min Up Time Hr", "Min Down Time Hr"):
            table.require(column)
    ramp = numbers("Ramp Rate MW/Min")
    ramp[ramp == 0] = np.inf
    start_heat = coldest("Start Heat {} MBTU", "Start Heat {} MMBTU")
    start_fuel = start_heat * amounts(table, FUEL_PRICE, 0.0, signed=True).clip(min=0.0)
    return Units(
        committable=thermal,
        must_run=thermal & nuclear,
        must_take=np.zeros(len(table), dtype=bool),
        start_cost=start_fuel + numbers("Non Fuel Start Cost $"),
        stop_cost=numbers("Non Fuel Shutdown Cost $"),
        start_time_h=coldest("Start Time {} Hr"),
        min_up_h=numbers("Min Up Time Hr"),
        min_down_h=numbers("Min Down Time Hr"),
        ramp_mw_per_min=ramp,
        start_limit_mw=switch_limit_mw(ramp),
        stop_limit_mw=switch_limit_mw(ramp),
    )
