"""The tables of a day's page."""

from typing import Any

import numpy as np
import polars as pl

from pima_core.report.answers import PATHS, answer_counts
from pima_core.report.day import Day, Moment
from pima_core.report.names import bus_name, whereabouts
from pima_core.report.page import MISSING, Table, number, percent
from pima_core.settlement.books import MONEY

LISTED = 50
_CAUSES = 3
_ACCOUNTS = {
    "load": "Loads",
    "generator": "Generators",
    "constraint": "Congestion rent",
    "dc line": "DC lines",
    "phase shifters": "Phase shifters",
}


def zonal_prices(day: Day) -> Table:
    """Each zone's load, and its mean and extreme prices in each market."""
    headers = ["Zone", "Load (MWh)"]
    columns = [[number(mwh) for mwh in day.day_ahead.load_mw.sum(axis=0) @ day.zones.members]]
    for market, periods in day.markets.items():
        prices = pl.DataFrame(day.zonal(periods), orient="row", nan_to_null=True)
        for name, figures in (
            ("mean", prices.mean()),
            ("low", prices.min()),
            ("high", prices.max()),
        ):
            headers.append(f"{market.capitalize()} {name} ($/MWh)")
            columns.append([number(price, 2) for price in figures.row(0)])
    return Table(headers, list(zip(day.zones.names, *columns, strict=True)))


def binding_constraints(moment: Moment) -> Table:
    """Numbered as on the map."""
    headers = ["No.", "Constraint", "Where", "Flow (MW)", "Limit (MW)", "Shadow price ($/MWh)"]
    rows = [
        (
            str(count),
            each["constraint"],
            whereabouts(moment.rows, each["row"]),
            number(each["flow_mw"], 1),
            number(each["limit_mw"], 1),
            number(each["shadow_price"], 2),
        )
        for count, each in enumerate(moment.binding.iter_rows(named=True), start=1)
    ]
    return Table(headers, rows, text_columns=3)


def bus_prices(moment: Moment) -> Table:
    """Every bus that has a price, the dearest first, with the constraints that move it most."""
    grid = moment.rows.grid
    rows = []
    for bus in np.argsort(-moment.lmp, kind="stable")[: np.isfinite(moment.lmp).sum()]:
        lmp, energy = moment.lmp[bus], moment.energy[bus]
        causes = moment.causes(bus, _CAUSES)
        why = "; ".join(f"{name}: {'+' * (part > 0)}{number(part, 2)}" for name, part in causes)
        prices = (number(price, 2) for price in (energy, lmp - energy, lmp))
        rows.append((bus_name(grid, bus), grid.buses.zones[bus], why or MISSING, *prices))
    units = (f"{name} ($/MWh)" for name in ("Constraints", "Energy", "Congestion", "Price"))
    return Table(["Bus", "Zone", *units], rows, text_columns=3)


def rents(day: Day) -> Table:
    """The constraints with the greatest rent, each market apart."""
    headers = [
        *("Constraint", "Where", "Market", "Binding (h)", "Mean shadow price ($/MWh)"),
        *("Worst overload (MW)", "Rent ($)"),
    ]
    rows = [
        (
            each["constraint"],
            whereabouts(day.hours.rows[0], each["row"]),
            each["market"],
            number(each["hours"], 2),
            number(each["mean_shadow_price"], 2),
            number(each["violation_mw"], 1),
            number(each["rent"]),
        )
        for each in day.rents.head(LISTED).iter_rows(named=True)
    ]
    return Table(headers, rows, text_columns=3)


def books(day: Day) -> Table:
    """The accounts by kind, and their sum."""

    def sums(accounts: pl.DataFrame) -> list[str]:
        return [number(each, 2) for each in accounts.select(pl.sum(*MONEY, "total")).row(0)]

    kinds = day.books.partition_by("kind", as_dict=True)
    rows = [(name, *sums(kinds[kind,])) for kind, name in _ACCOUNTS.items() if (kind,) in kinds]
    headers = ["Received by", "Day ahead ($)", "Real time ($)", "Make-whole ($)", "Total ($)"]
    return Table(headers, rows, total=("Balance", *sums(day.books)))


def risk(day: Day) -> Table:
    """Each stored run of several scenarios."""
    headers = [
        *("Time", "Run", "Scenarios", "Mean cost ($/h)", "Worst 5 % ($/h)", "Chance of shedding"),
        *("Mean shed (MW)", "Chance of curtailment", "Mean curtailed (MW)"),
    ]
    rows = [
        (
            day.clock_time(run["time"]),
            run["run"] + " (not certified)" * bool(run["uncertified"]),
            number(run["scenarios"]),
            _with_error(run, "mean_cost", 0),
            _with_error(run, "tail_cost", 0),
            _with_interval(run, "shed_probability"),
            _with_error(run, "mean_shed_mw", 1),
            _with_interval(run, "curtailed_probability"),
            _with_error(run, "mean_curtailed_mw", 1),
        )
        for run in day.runs.iter_rows(named=True)
    ]
    return Table(headers, rows, text_columns=2)


def price_risk(day: Day) -> Table:
    """In the riskiest run: every zone, then the buses whose prices can go highest."""
    quantiles = {"min": "Least", "q05": "5 %", "q50": "Median", "q95": "95 %", "max": "Greatest"}
    prices = day.of_riskiest_run("risk_prices")
    buses = prices.filter(kind="bus").sort("q95", descending=True, nulls_last=True).head(5)
    rows = [
        (f"{each['kind'].capitalize()} {each['name']}", *(number(each[q], 2) for q in quantiles))
        for each in pl.concat([prices.filter(kind="zone"), buses]).iter_rows(named=True)
    ]
    return Table(["Price at", *(f"{name} ($/MWh)" for name in quantiles.values())], rows)


def constraint_risk(day: Day) -> Table:
    """In the riskiest run: the constraints that bind most often."""
    rows = [
        (
            each["constraint"],
            _with_interval(each, "probability"),
            number(each["mean_shadow_price"], 2),
            number(each["mean_rent"]),
        )
        for each in day.of_riskiest_run("risk_constraints").head(LISTED).iter_rows(named=True)
    ]
    headers = ["Constraint", "Chance of binding", "Shadow price when it does ($/MWh)"]
    return Table([*headers, "Mean rent ($/h)"], rows)


def market_checks(day: Day) -> Table:
    """The share of answers that has each property."""
    checks = {
        "certified": "Certified",
        "revenue_adequate": "Revenue adequate",
        "rent_not_negative": "Rent not negative",
        "cost_recovered": "Costs recovered",
        "strong_duality": "Strong duality",
    }
    rows = [
        (
            each["source"],
            number(each["answered"]),
            *(percent(each[check] / (each["answered"] or np.nan)) for check in checks),
            number(each["largest_gap"], 4),
        )
        for each in answer_counts(day).iter_rows(named=True)
    ]
    return Table(["", "Answers", *checks.values(), "Largest duality gap ($/h)"], rows)


def paths(day: Day) -> Table:
    """How the answers were reached."""
    counts = answer_counts(day)
    shown = [*PATHS[:4], *(path for path in PATHS[4:] if path in counts and counts[path].sum())]
    rows = [
        (
            each["source"],
            *(f"{each[path]:,} ({percent(each[path] / each['cases'])})" for path in shown),
            number(each["mean_pivots"], 1),
        )
        for each in counts.iter_rows(named=True)
    ]
    return Table(["", *(path.capitalize() for path in shown), "Mean pivots"], rows)


def _with_error(row: dict[str, Any], name: str, decimals: int) -> str:
    return f"{number(row[name], decimals)} ± {number(row[f'{name}_error'], decimals)}"


def _with_interval(row: dict[str, Any], name: str) -> str:
    if row[name] is None:
        return MISSING
    low, high = (number(100 * row[f"{name}_{end}"], 2) for end in ("low", "high"))
    return f"{percent(row[name], 2)} ({low}–{high})"
