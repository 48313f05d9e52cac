"""The day in a few plain lines."""

import numpy as np
import polars as pl

from pima_core.report.answers import answer_counts
from pima_core.report.day import Day
from pima_core.report.names import bus_name, whereabouts
from pima_core.report.page import counted, dollars, number, percent
from pima_core.settlement.books import imbalance
from pima_core.settlement.records import Periods

_NOTICED_MWH = 0.05
_IN_MARKET = ("in the day-ahead market", "in real time")


def findings(day: Day) -> list[str]:
    """What it cost, the worst price and its cause, congestion, lost energy, risk, and trust."""
    lines = [
        *day.study.stale(day.operating_day),
        f"{_plan(day)} {_replay(day)}".strip(),
        _highest_price(day),
        _congestion(day),
        _lost_energy(day),
        _risk(day),
        f"{_certificates(day)} {_books(day)}".strip(),
    ]
    return [line for line in lines if line]


def _plan(day: Day) -> str:
    planned, cost = day.day_ahead, float(day.table("day_ahead")["cost"].sum())
    return (
        f"The day-ahead market served {number(planned.served_mw.sum())} MWh at a cost of "
        f"{dollars(cost)}, and load paid {number(_mean_price(planned), 2)} $/MWh on average."
    )


def _replay(day: Day) -> str:
    replayed, per_day = day.real_time, 12 * len(day.hours.times)
    if not len(replayed):
        return "No interval has been replayed." if day.study.system.actual else ""
    price = f"the real-time price averaged {number(_mean_price(replayed), 2)} $/MWh"
    if len(replayed) == per_day:
        return f"Replayed against actuals, {price}."
    planned = _mean_price(day.day_ahead, np.unique(day.hours.of(replayed.times)))
    return (
        f"In the {len(replayed)} of {per_day} intervals replayed, {price}, against "
        f"{number(planned, 2)} in the day-ahead market for the same hours."
    )


def _mean_price(periods: Periods, some: np.ndarray | slice = slice(None)) -> float:
    lmp = periods.lmp[some]
    weight = np.where(np.isnan(lmp), 0.0, np.maximum(periods.served_mw[some], 0.0))
    return float(np.nansum(lmp * weight) / weight.sum()) if weight.any() else np.nan


def _highest_price(day: Day) -> str:
    prices = {name: each.lmp for name, each in day.markets.items() if np.isfinite(each.lmp).any()}
    if not prices:
        return ""
    market = max(prices, key=lambda name: np.nanmax(prices[name]))
    period, bus = map(int, np.unravel_index(np.nanargmax(prices[market]), prices[market].shape))
    moment = day.moment(market, period)
    price = f"The highest price was {number(moment.lmp[bus], 2)} $/MWh"
    when = f"at {day.clock_time(moment.time)} ({market})"
    lowest = f"The lowest price was {number(min(np.nanmin(lmp) for lmp in prices.values()), 2)}."
    if np.nanmax(moment.lmp) - np.nanmin(moment.lmp) < 0.005:
        return f"{price}, at every bus {when}. {lowest}"
    cause = ""
    if len(moment.parts) and moment.parts[:, bus].max() >= 0.005:
        part = int(moment.parts[:, bus].argmax())
        cause = (
            f". Congestion was {number(moment.parts[:, bus].sum(), 2)} of it, and its main cause "
            f"{moment.binding['constraint'][part]} (+{number(moment.parts[part, bus], 2)})"
        )
    return f"{price}, at bus {bus_name(day.grid, bus)} {when}{cause}. {lowest}"


def _congestion(day: Day) -> str:
    rents = day.rents
    if rents.is_empty():
        return "No line or interface was at its limit."
    earned = " and ".join(
        f"{dollars(float(rents.filter(market=market)['rent'].sum()))} {when}"
        for market, when in zip(day.markets, _IN_MARKET, strict=False)
    )
    top = rents.row(0, named=True)
    line = (
        f"Congestion on {counted(rents['row'].n_unique(), 'constraint')} was worth {earned}, most "
        f"of all on {top['constraint']}, {whereabouts(day.hours.rows[0], top['row'])}."
    )
    worst = rents.sort("violation_mw").row(-1, named=True)
    if worst["violation_mw"] >= 0.05:
        overload = number(worst["violation_mw"], 1)
        line += f" The worst overload was {overload} MW, on {worst['constraint']}."
    return line


def _lost_energy(day: Day) -> str:
    def amounts(column: str) -> str:
        mwh = [getattr(each, column).sum() * each.length_h for each in day.markets.values()]
        return " and ".join(
            f"{number(each, 0 if each >= 100 else 1)} MWh {when}"
            for each, when in zip(mwh, _IN_MARKET, strict=False)
            if each >= _NOTICED_MWH
        )

    shed, curtailed = amounts("shed_mw"), amounts("curtailed_mw")
    return (f"Load was shed: {shed}." if shed else "No load was shed.") + (
        f" Output was curtailed: {curtailed}." if curtailed else " No output was curtailed."
    )


def _risk(day: Day) -> str:
    if day.riskiest_run.is_empty():
        return ""
    run = day.riskiest_run.row(0, named=True)
    among = f", the riskiest of {len(day.exact_runs)} intervals run" * (len(day.exact_runs) > 1)
    low, high = (percent(run[f"shed_probability_{end}"], 2) for end in ("low", "high"))
    shedding = (
        f"{percent(run['shed_probability'], 2)} of them shed load (95 % interval: {low} to {high})."
        if run["shed_probability"]
        else f"None shed load, which puts that chance below {high} with 95 % confidence."
    )
    return (
        f"At {day.clock_time(run['time'])}{among}, {counted(run['scenarios'], 'scenario')} cost "
        f"${number(run['mean_cost'])} an hour on average, and the worst 5 % cost "
        f"${number(run['tail_cost'])}. {shedding}"
    )


def _certificates(day: Day) -> str:
    counts = answer_counts(day)
    if counts.is_empty():
        return ""
    cases, answered, certified = counts.select(pl.sum("cases", "answered", "certified")).row(0)
    if certified == cases:
        return f"Every real-time answer ({cases:,} in all) is certified optimal."
    return (
        f"Of {counted(cases, 'real-time case')}, {certified:,} are certified optimal, "
        f"{answered - certified:,} have an answer that is not, and {cases - answered:,} have none."
    )


def _books(day: Day) -> str:
    if missing := imbalance(day.books):
        return f"The books do not balance: they are out by ${missing:,.2f}."
    return "The books balance to the cent."
