"""The day in a few plain lines."""

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from pima_core.arrays import Matrix
from pima_core.report.answers import answer_counts
from pima_core.report.day import Day
from pima_core.report.day_tables import mean_price
from pima_core.report.intervals import PER_HOUR
from pima_core.report.names import bus_name, whereabouts
from pima_core.report.page import dollars, number, percent
from pima_core.report.simulated import Simulated
from pima_core.settlement.books import imbalance
from pima_core.settlement.records import Periods
from pima_core.study.figures import counted

_NOTICED_MWH = 0.05
_IN_MARKET = ("in the day-ahead market", "in real time")


def findings(day: Day, simulated: Simulated) -> list[str]:
    """What it cost, its risk, the worst price and its cause, congestion, lost energy, and trust."""
    lines = [
        *(day.mixed or day.study.stale(day.operating_day)),
        _plan(day),
        _replay(day),
        _unanswered_days(simulated),
        _cost_risk(day, simulated),
        _shortage_risk(day, simulated),
        _highest_price(day),
        _congestion(day),
        _lost_energy(day),
        _interval_risk(day),
        " ".join(filter(None, [_certificates(day), _day_certificates(simulated), _books(day)])),
    ]
    return [line.strip() for line in lines if line]


def replayed_cost(day: Day) -> float | None:
    """As a simulated day counts its own. None unless every interval has an answer."""
    if len(day.real_time) < PER_HOUR * len(day.hours.times):
        return None
    return float(day.table("intervals")["cost"].sum()) / PER_HOUR


def _plan(day: Day) -> str:
    planned, cost = day.day_ahead, float(day.table("day_ahead")["cost"].sum())
    return (
        f"The day-ahead market served {number(planned.served_mw.sum())} MWh at a cost of "
        f"{dollars(cost)}, starts included. Its price, weighted by load, averaged "
        f"{number(mean_price(planned), 2)} $/MWh."
    )


def _replay(day: Day) -> str:
    replayed, per_day = day.real_time, PER_HOUR * len(day.hours.times)
    tried = day.table("intervals")
    if tried.is_empty():
        return "No interval has been replayed." if day.study.system.actual else ""
    failed = tried.filter(pl.col("cost").is_null())
    trouble = ""
    if len(failed):
        first = failed.sort("time").row(0, named=True)
        trouble = (
            f" The replay has no answer in {counted(len(failed), 'interval')}, first at "
            f"{day.clock_time(first['time'])}: {first['cause'].rstrip('.')}."
        )
    if not len(replayed):
        return trouble
    cost = f"{dollars(float(tried['cost'].sum()) / PER_HOUR)} before starts and stops"
    price = f"the real-time price averaged {number(mean_price(replayed), 2)} $/MWh"
    if len(replayed) == per_day:
        return f"Replayed against actuals, the day cost {cost}, and {price}."
    planned = mean_price(day.day_ahead, np.unique(day.hours.of(replayed.times)))
    return (
        f"The {len(replayed)} of {per_day} intervals replayed cost {cost}. In them {price}, "
        f"against {number(planned, 2)} in the day-ahead market for the same hours.{trouble}"
    )


def _unanswered_days(simulated: Simulated) -> str:
    if not simulated.run or not simulated.risk["unanswered"]:
        return ""
    unanswered, days = simulated.risk["unanswered"], simulated.risk["scenarios"]
    return (
        f"On {unanswered:,} of {counted(days, 'simulated day')} an interval has no answer. "
        "Figures for whole days leave those out, and may understate the risk."
    )


def _cost_risk(day: Day, simulated: Simulated) -> str:
    if not simulated.answered:
        return ""
    risk, costs = simulated.risk, simulated.table("days")["cost"].drop_nulls()
    line = (
        f"Over {counted(len(costs), 'simulated day')} the cost averaged "
        f"{dollars(risk['mean_cost'])}. Nine in ten lay between {dollars(risk['cost_q05'])} and "
        f"{dollars(risk['cost_q95'])}, and the worst 5 % averaged {dollars(risk['tail_cost'])}."
    )
    if (replayed := replayed_cost(day)) is not None:
        cheaper = float((costs.to_numpy() < replayed - 0.005).mean())
        line += f" Of those days, {percent(cheaper, 0)} cost less than the replay."
    return line


def _shortage_risk(day: Day, simulated: Simulated) -> str:
    if not simulated.run:
        return ""
    risk, lines = simulated.risk, []
    if simulated.answered:
        lines.append(_shedding(risk, "complete day" if risk["unanswered"] else "simulated day"))
    shedding = simulated.table("daily_risk_shedding").filter(pl.col("probability") > 0)
    if len(shedding):
        worst = shedding.sort("probability", "time", "mean_mw", descending=[True, False, True]).row(
            0, named=True
        )
        lines.append(
            f"Shedding is likeliest in zone {worst['zone']} at {day.clock_time(worst['time'])}."
        )
    if chance := risk["reserve_short_probability"]:
        lines.append(f"Reserve ran short on {percent(chance)} of the days.")
    return " ".join(lines)


def _shedding(risk: dict[str, Any], noun: str) -> str:
    low, high = (percent(risk[f"shed_probability_{end}"], 2) for end in ("low", "high"))
    if chance := risk["shed_probability"]:
        return f"{percent(chance, 2)} of the {noun}s shed load (95 % interval: {low} to {high})."
    return f"No {noun} shed load, which puts that chance below {high} with 95 % confidence."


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
    def amounts(mw: Callable[[Periods], Matrix]) -> str:
        mwh = [mw(each).sum() * each.length_h for each in day.markets.values()]
        return " and ".join(
            f"{number(each, 0 if each >= 100 else 1)} MWh {when}"
            for each, when in zip(mwh, _IN_MARKET, strict=False)
            if each >= _NOTICED_MWH
        )

    shed, curtailed = amounts(lambda each: each.shed_mw), amounts(lambda each: each.curtailed_mw)
    lines = [
        f"Load was shed: {shed}." if shed else "No load was shed.",
        f"Output was curtailed: {curtailed}." if curtailed else "No output was curtailed.",
    ]
    if surplus := amounts(lambda each: each.surplus_mw):
        mwh = sum(each.surplus_mw.sum(axis=0) * each.length_h for each in day.markets.values())
        bus = bus_name(day.grid, int(np.argmax(mwh)))
        lines.append(f"There was a surplus of {surplus}, the most at bus {bus}.")
    if short := amounts(lambda each: np.maximum(each.required_mw - each.held_mw, 0.0)):
        lines.append(f"Reserve fell short by {short}.")
    return " ".join(lines)


def _interval_risk(day: Day) -> str:
    if day.riskiest_run.is_empty():
        return ""
    run = day.riskiest_run.row(0, named=True)
    among = f", the riskiest of {len(day.exact_runs)} intervals run" * (len(day.exact_runs) > 1)
    return (
        f"At {day.clock_time(run['time'])}{among}, {counted(run['scenarios'], 'scenario')} cost "
        f"${number(run['mean_cost'])} an hour on average, and the worst 5 % cost "
        f"${number(run['tail_cost'])}. {_shedding(run, 'scenario')}"
    )


def _certificates(day: Day) -> str:
    counts = answer_counts(day)
    if counts.is_empty():
        return ""
    cases, answered, certified = counts.select(pl.sum("cases", "answered", "certified")).row(0)
    if certified == cases:
        return f"Every real-time answer ({cases:,} in all) is certified optimal."
    return (
        f"Real-time cases: {certified:,} of {cases:,} certified optimal, "
        f"{answered - certified:,} with an answer that is not, and {cases - answered:,} with none."
    )


def _day_certificates(simulated: Simulated) -> str:
    if simulated.run is None:
        return ""
    days = simulated.table("days")
    certified = days["certified"].sum()
    if certified == len(days):
        return "Every interval of every simulated day is certified optimal."
    return f"Simulated days that are certified throughout: {certified:,} of {len(days):,}."


def _books(day: Day) -> str:
    if missing := imbalance(day.books):
        return f"The books do not balance: they are out by ${missing:,.2f}."
    return f"The {'day-ahead ' * bool(day.mixed)}books balance to the cent."
