"""gen.csv: what each unit is, its limits and its offer."""

import numpy as np

from pima_core.formats.columns import amounts, refuse, words
from pima_core.formats.fuels import KNOWN, fuel_name
from pima_core.formats.rts_gmlc.folder import Folder, identifiers
from pima_core.formats.rts_gmlc.network import A_BUS
from pima_core.formats.rts_gmlc.offers import read_offers
from pima_core.formats.rts_gmlc.units import START_H_OF_TYPE, only, read_units
from pima_core.formats.table import Table
from pima_core.formats.unit_assumptions import strange_fuels
from pima_core.grid.model import Buses, Generators
from pima_core.grid.system import Units

_FUEL_OF_TYPE = {
    **dict.fromkeys(["PV", "RTPV", "CSP"], "solar"),
    **dict.fromkeys(["HYDRO", "ROR"], "hydro"),
    **{"WIND": "wind", "NUCLEAR": "nuclear", "STORAGE": "storage", "SYNC_COND": "sync_cond"},
}
_FUEL_OF_LETTER = {"C": "coal", "O": "oil", "G": "gas", "N": "nuclear", "B": "biomass"}
"""As Prescient's examples have them. A renewable unit is known by its type."""


def read_generators(folder: Folder, table: Table, buses: Buses) -> tuple[Generators, Units]:
    """A renewable unit with no "PMax MW" has NaN for it, until its series is read."""
    names = identifiers(table, "GEN UID")
    if not names:
        raise table.fault(None, None, "there is no unit under the header. Add a row for each.")
    kinds = unit_types(table)
    fuels = np.array([_fuel(*pair) for pair in zip(kinds, words(table, "Fuel"), strict=True)])
    in_service = (fuels != "storage") & (kinds != "SYNC_COND")
    renewable = np.isin(fuels, ["wind", "solar", "hydro"]) & ~np.isin(kinds, list(START_H_OF_TYPE))
    thermal, curtailable = in_service & ~renewable, renewable & (fuels != "hydro")

    max_mw = amounts(table, table.require("PMax MW"), np.nan)
    min_mw = amounts(table, "PMin MW", 0.0, signed=True)
    refuse(table, "PMax MW", thermal & np.isnan(max_mw), "a thermal unit needs this. Fill it in.")
    refuse(table, "PMin MW", min_mw > max_mw, 'it is above "PMax MW". Lower it.')
    offers, bent = read_offers(table, only(table, thermal), max_mw, thermal)
    folder.notes += strange_fuels(fuels.tolist(), in_service)
    folder.note("Heat rates that fall as output rises are replaced by a convex curve", names, bent)
    generators = Generators(
        names=names,
        bus=table.positions("Bus ID", buses.names, A_BUS),
        in_service=in_service,
        min_mw=np.where(curtailable, 0.0, min_mw),
        max_mw=np.where(in_service, max_mw, np.nan_to_num(max_mw)),
        offers=offers,
        fuels=tuple(fuels.tolist()),
        curtailable=curtailable,
        curtailment_per_mwh=np.zeros(len(names)),
    )
    return generators, read_units(table, generators, thermal)


def unit_types(table: Table) -> np.ndarray:
    """In upper case."""
    return np.array([kind.upper() for kind in table.texts("Unit Type", "")])


def _fuel(kind: str, written: str) -> str:
    fuel = _FUEL_OF_TYPE.get(kind) or _FUEL_OF_LETTER.get(written.upper()) or fuel_name(written)
    if fuel not in KNOWN - {""} and (by_type := fuel_name(kind)) in ("wind", "solar", "hydro"):
        return by_type
    return fuel
