"""The tables of single intervals' scenario runs, and of how every answer was reached."""

import numpy as np
import polars as pl

from pima_core.report.answers import PATHS, answer_counts
from pima_core.report.day import Day
from pima_core.report.names import place_name
from pima_core.report.page import Table, number, percent, with_error, with_interval
from pima_core.report.risk_tables import LISTED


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
            with_error(run, "mean_cost"),
            with_error(run, "tail_cost"),
            with_interval(run, "shed_probability", 2),
            with_error(run, "mean_shed_mw", 1),
            with_interval(run, "curtailed_probability", 2),
            with_error(run, "mean_curtailed_mw", 1),
        )
        for run in day.runs.iter_rows(named=True)
    ]
    return Table(headers, rows, text_columns=2)


def price_risk(day: Day) -> Table:
    """In the riskiest run: every zone and hub, then the buses whose prices can go highest."""
    quantiles = {"min": "Least", "q05": "5 %", "q50": "Median", "q95": "95 %", "max": "Greatest"}
    prices = day.of_riskiest_run("risk_prices")
    buses = prices.filter(kind="bus").sort("q95", descending=True, nulls_last=True).head(5)
    rows = [
        (place_name(each["kind"], each["name"]), *(number(each[q], 2) for q in quantiles))
        for each in pl.concat([prices.filter(pl.col("kind") != "bus"), buses]).iter_rows(named=True)
    ]
    return Table(["Price at", *(f"{name} ($/MWh)" for name in quantiles.values())], rows)


def constraint_risk(day: Day) -> Table:
    """In the riskiest run: the constraints that bind most often."""
    rows = [
        (
            each["constraint"],
            with_interval(each, "probability", 2),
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
