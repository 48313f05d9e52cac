"""The tables of a day's simulated days."""

import polars as pl

from pima_core.report.page import MISSING, Table, number, with_error, with_interval
from pima_core.report.simulated import Simulated

LISTED = 50
_WORST = 10
_AMOUNTS = {
    "shed": "Load shed",
    "curtailed": "Output curtailed",
    "surplus": "Surplus",
    "overload": "Overload",
    "reserve_short": "Reserve short",
}


def costs(simulated: Simulated) -> Table:
    """The day's cost, and how far sampling may have missed each figure."""
    risk = simulated.risk

    def quantile(name: str) -> str:
        """Too few days cannot place the ends of its interval."""
        value, low, high = (number(risk[f"cost_{name}{end}"]) for end in ("", "_low", "_high"))
        return value if MISSING in (low, high) else f"{value} ({low} to {high})"

    rows = [
        ("Mean", with_error(risk, "mean_cost")),
        ("5 %", quantile("q05")),
        ("Median", quantile("q50")),
        ("95 %", quantile("q95")),
        ("Mean of the worst 5 %", with_error(risk, "tail_cost")),
    ]
    return Table(["", "The day's cost ($)"], rows)


def amounts(simulated: Simulated) -> Table:
    """Shedding and curtailment, and each other breach that any day has."""
    risk = simulated.risk
    rows = [
        (label, with_interval(risk, f"{name}_probability"), with_error(risk, f"mean_{name}_mwh", 2))
        for name, label in _AMOUNTS.items()
        if name in ("shed", "curtailed") or risk[f"{name}_probability"]
    ]
    return Table(["", "Chance on the day", "Mean (MWh)"], rows)


def shedding_by_zone(simulated: Simulated) -> Table:
    """The zones that ever shed load, each with its worst interval."""
    headers = ["Zone", "Likeliest at", "Chance then", "Mean for the day (MWh)"]
    shedding = simulated.table("daily_risk_shedding")
    if shedding.is_empty():
        return Table(headers, [])
    zones = (
        shedding.with_columns(mwh=pl.sum("mean_mw").over("zone") / 12)
        .filter(pl.col("probability") > 0)
        .sort("probability", "time", "zone", descending=[True, False, False])
        .unique("zone", keep="first", maintain_order=True)
    )
    rows = [
        (
            each["zone"],
            simulated.day.clock_time(each["time"]),
            with_interval(each, "probability"),
            number(each["mwh"], 2),
        )
        for each in zones.iter_rows(named=True)
    ]
    return Table(headers, rows, text_columns=2)


def worst_days(simulated: Simulated) -> Table:
    """The dearest, by name."""
    days = simulated.table("days").drop_nulls("cost")
    rows = [
        (
            each["scenario"],
            number(each["cost"]),
            number(each["shed_mwh"], 1),
            number(each["curtailed_mwh"], 1),
        )
        for each in days.sort("cost", descending=True, maintain_order=True)
        .head(_WORST)
        .iter_rows(named=True)
    ]
    return Table(["Scenario", "Cost ($)", "Shed (MWh)", "Curtailed (MWh)"], rows)


def unanswered_days(simulated: Simulated) -> Table:
    """Those that have an interval with no answer."""
    days = simulated.table("days").filter(pl.col("unanswered") > 0).head(LISTED)
    rows = [
        (each["scenario"], each["cause"] or MISSING, number(each["unanswered"]))
        for each in days.iter_rows(named=True)
    ]
    return Table(["Scenario", "First cause", "Intervals"], rows, text_columns=2)


def constraints(simulated: Simulated) -> Table:
    """Those that bind on most days."""
    rows = [
        (
            each["constraint"],
            with_interval(each, "probability"),
            number(each["mean_hours"], 2),
            number(each["mean_shadow_price"], 2),
            number(each["mean_rent"]),
        )
        for each in simulated.likeliest_constraints.head(LISTED).iter_rows(named=True)
    ]
    headers = ["Constraint", "Chance of binding", "Mean time (h)", "Shadow price then ($/MWh)"]
    return Table([*headers, "Mean rent ($)"], rows)
