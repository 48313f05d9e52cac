"""The tables of a day's two markets."""

import numpy as np
import polars as pl

from pima_core.arrays import Matrix
from pima_core.report.day import Day
from pima_core.report.intervals import STORED_AS
from pima_core.report.names import place_name
from pima_core.report.page import MISSING, Table, number
from pima_core.report.risk_tables import LISTED
from pima_core.report.simulated import Simulated
from pima_core.settlement.books import MONEY
from pima_core.settlement.records import Periods

_ACCOUNTS = {
    "load": "Loads",
    "generator": "Generators",
    "reserve award": "Generators, for reserves",
    "reserve charge": "Loads, for reserves",
    "constraint": "Congestion rent",
    "dc line": "DC lines",
}


def mean_price(periods: Periods, some: np.ndarray | slice = slice(None)) -> float:
    """Σ load · price / Σ load over buses and periods: the page's one meaning of a mean price."""
    return _weighted(periods.lmp[some], _priced_load_mw(periods)[some])


def plain_mean_price(day: Day) -> str:
    """The replay's, over buses and intervals alike, as the terminal gives it."""
    return number(day.table("intervals").select(pl.mean("lmp_mean")).item(), 2)


def place_prices(day: Day) -> Table:
    """Each zone's and hub's mean and extreme prices in each market.

    A zone's periods weigh by its own load. A hub has none, so its periods weigh by the system's.
    """
    places, rows, columns, total = day.places, [], [], ["All loads"]
    for periods in day.markets.values():
        prices, load = day.place_prices(periods), _priced_load_mw(periods)
        own = (load @ places.members) * places.is_zone
        weights = np.where(own.any(axis=0), own, load.sum(axis=1, keepdims=True))
        means = [_weighted(*each) for each in zip(prices.T, weights.T, strict=True)]
        columns += [means, np.fmin.reduce(prices), np.fmax.reduce(prices)]
        total += [number(mean_price(periods), 2), "", ""]
    for place, key in enumerate(places.keys):
        rows.append((place_name(*key), *(number(column[place], 2) for column in columns)))
    groups = [("", 1), *((f"{market.capitalize()} ($/MWh)", 3) for market in day.markets)]
    return Table(["Place", *["Mean", "Low", "High"] * len(day.markets)], rows, 1, total, groups)


def generators(day: Day, simulated: Simulated) -> Table:
    """Each unit's day, the greatest energy first, and the spread of its revenue if simulated."""
    columns = {
        "mwh": "Energy (MWh)",
        "energy_revenue": "Energy revenue ($)",
        "reserve_revenue": "Reserve revenue ($)",
        "make_whole": "Make-whole ($)",
        "cost": "Cost ($)",
        "profit": "Profit ($)",
    }
    units = day.generators
    if not day.table("day_ahead_awards").width:
        del columns["reserve_revenue"]
    total = ["All", "", *(number(each) for each in units.select(pl.sum(*columns)).row(0))]
    if simulated.answered:
        spread = simulated.table("daily_risk_generators", quantity="settlement")
        units = units.join(spread, "generator", "left", maintain_order="left")
        columns |= {"q05": "Simulated revenue, 5 % ($)", "q95": "Simulated revenue, 95 % ($)"}
        total += ["", ""]
    rows = [
        (each["generator"], each["fuel"] or MISSING, *(number(each[name]) for name in columns))
        for each in units.sort("mwh", descending=True, maintain_order=True).iter_rows(named=True)
    ]
    return Table(["Generator", "Fuel", *columns.values()], rows, 2, total)


def reserves(day: Day) -> Table:
    """Each requirement in each market that cleared it."""
    rows = []
    for market, periods in day.markets.items():
        stored = day.table(f"{STORED_AS[market]}_reserves")
        if stored.width:
            short = (pl.col("required_mw") - pl.col("held_mw")).clip(0)
            figures = stored.group_by("requirement", maintain_order=True).agg(
                pl.mean("required_mw"),
                short=short.sum() * periods.length_h,
                mean=pl.mean("shadow_price"),
                high=pl.max("shadow_price"),
            )
            rows += [
                (name, market, number(mw), number(mwh, 1), number(mean, 2), number(high, 2))
                for name, mw, mwh, mean, high in figures.iter_rows()
            ]
    headers = ["Requirement", "Market", "Mean required (MW)", "Short (MWh)"]
    return Table([*headers, "Mean price ($/MWh)", "Highest ($/MWh)"], sorted(rows), text_columns=2)


def costs(day: Day) -> Table:
    """What each market's dispatch cost, part by part."""
    parts = day.costs.pivot("market", index="part", values="dollars").fill_null(0.0)
    parts = parts.filter(pl.any_horizontal(pl.exclude("part").abs() >= 0.5))
    rows = [(part.capitalize(), *map(number, dollars)) for part, *dollars in parts.iter_rows()]
    markets = parts.drop("part")
    headers = ["Cost of", *(f"{market.capitalize()} ($)" for market in markets.columns)]
    return Table(headers, rows, total=("Total", *map(number, markets.sum().row(0))))


def rents(day: Day) -> Table:
    """The constraints with the greatest rent, each market apart."""
    headers = ["Constraint", "Market", "Rent ($)", "Binding (h)", "Mean shadow price ($/MWh)"]
    rows = [
        (
            each["constraint"],
            each["market"],
            number(each["rent"]),
            number(each["hours"], 2),
            number(each["mean_shadow_price"], 2),
            number(each["violation_mw"], 1),
        )
        for each in day.rents.head(LISTED).iter_rows(named=True)
    ]
    return Table([*headers, "Worst overload (MW)"], rows, text_columns=2)


def books(day: Day) -> Table:
    """The accounts by kind, and their sum."""

    def sums(accounts: pl.DataFrame) -> list[str]:
        return [number(each, 2) for each in accounts.select(pl.sum(*MONEY, "total")).row(0)]

    kinds = {kind: part for (kind,), part in day.books.group_by("kind", maintain_order=True)}
    rows = [
        (_ACCOUNTS.get(kind, kind.capitalize()), *sums(kinds[kind]))
        for kind in dict.fromkeys([*_ACCOUNTS, *kinds])
        if kind in kinds
    ]
    headers = ["Received by", "Day ahead ($)", "Real time ($)", "Make-whole ($)", "Total ($)"]
    return Table(headers, rows, total=("Balance", *sums(day.books)))


def _priced_load_mw(periods: Periods) -> Matrix:
    return np.where(np.isnan(periods.lmp), 0.0, np.maximum(periods.load_mw, 0.0))


def _weighted(prices: Matrix, weights: Matrix) -> float:
    total = weights.sum(where=~np.isnan(prices))
    return float(np.nansum(prices * weights) / total) if total else np.nan
