"""Which fields of each class enter a stored key. This table is part of the store's format.

Keys follow this table and not the classes, so a class may gain a field without putting users'
stored work out of date. Never change an `always` list. A new field that decides a result goes in
`when_set`, and is None or False while its feature is off.
"""

from typing import NamedTuple


class KeyFields(NamedTuple):
    """Every field of a class is in one of the three."""

    always: tuple[str, ...]
    when_set: tuple[str, ...]
    never: tuple[str, ...]
    """They only decorate reports, or their effect shows in other fields or other parts of a key."""


def _fields(always: str, when_set: str = "", never: str = "") -> KeyFields:
    return KeyFields(*(tuple(names.split()) for names in (always, when_set, never)))


KEY_FIELDS = {
    "Grid": _fields(
        "name buses generators branches dc_lines interfaces",
        "reserves losses",
        "hubs reserves_fault",
    ),
    "Buses": _fields(
        "names in_service load_mw shunt_mw zones is_reference", never="labels coordinates"
    ),
    "Generators": _fields(
        "names bus in_service min_mw max_mw offers fuels curtailable curtailment_per_mwh",
        when_set="bids",
        never="own_min_mw off_at_zero repriced",
    ),
    "Branches": _fields(
        "names from_bus to_bus in_service reactance_rad_per_mw shift_rad limit_mw rate_b_mw "
        "rate_c_mw min_angle_rad max_angle_rad",
        never="resistance_per_mw taken_out",
    ),
    "Offer": _fields("prices_per_mwh breaks_mw quadratic fixed_per_h"),
    "DcLine": _fields("name from_bus to_bus min_mw max_mw in_service loss_mw loss_share offer"),
    "Interface": _fields("name branches weights min_mw max_mw"),
    "Hub": _fields("name buses weights"),
    "Losses": _fields("delivery drawn_mw credit_mw"),
    "Reserves": _fields(
        "products requirements eligible price_per_mwh most_mw ramp_mw_per_min start_time_h idle"
    ),
    "Product": _fields("name up minutes offline"),
    "Requirement": _fields(
        "name products generators buses mw load_share wind_share shortage_steps"
    ),
    "Rules": _fields(
        "shed_per_mwh violation_steps contingencies emergency_rating emergency_factor",
        when_set="surplus_per_mwh reserves losses",
    ),
    "Units": _fields(
        "committable must_run must_take start_cost stop_cost keyed_start_time_h min_up_h "
        "min_down_h ramp_mw_per_min start_limit_mw stop_limit_mw",
        when_set="stores start_costs",
        never="start_time_h reserve_price trips_per_h",
    ),
    "Stores": _fields("generator energy_mwh efficiency initial_mwh"),
    "StartCosts": _fields("hot warm cold warm_after_h cold_after_h"),
    "Scenarios": _fields("columns values names first", "ramps"),
    "ScenarioDays": _fields("columns values names"),
    "Ramps": _fields("from_mw reach_mw"),
    "State": _fields("on held_h mw", "stored_mwh unknown"),
    "Before": _fields("on mw", "stored_mwh curve_mw"),
    "History": _fields("columns errors_mw forecast_mw max_mw"),
    "Options": _fields(
        "gap time_limit_s reserve_share reserve_wind_share reserve_short_per_mwh", never="day_h"
    ),
    "Training": _fields("held_out load_flows"),
    "RealTime": _fields("ramps fast_start", "start_stop_curves"),
}
