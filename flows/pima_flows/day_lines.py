"""Simulated days and backtests in words, the same on the terminal and in the dashboard."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from pima_core.study.figures import NO_ANSWER, counted, figure, span, tally
from pima_core.study.summaries import BacktestDay, Band, Chance, SimulationSummary
from pima_core.study.summary_lines import REUSED, Lines, most_binding, timing

if TYPE_CHECKING:
    from pima_core.study.days.backtest import Backtest

_SOURCES = {
    "history": "drawn from past forecast errors",
    "noise": "drawn from noise",
    "given": "from a file",
}
_QUANTITIES = {
    "cost": "Cost",
    "shed_mwh": "Load shed",
    "curtailed_mwh": "Curtailed",
    "wind_mwh": "Wind",
    "mean_price": "Mean price",
}


def simulation_lines(summary: SimulationSummary) -> Lines:
    """± is one standard error."""
    tail = summary.tail_cost
    lines = {
        "Days": f"{summary.count:,} {_SOURCES[summary.errors]}, "
        f"of which {summary.certified:,} certified",
        "Paths, by interval": tally(summary.paths),
        "Cost": _band(summary.cost, ",.0f", "$"),
        "Dearest 5%": _estimate(tail.value, tail.error, ",.0f", "$") if tail else NO_ANSWER,
        "Dearest days": ", ".join(day.scenario for day in summary.worst[:5]) or NO_ANSWER,
        "Chance of shedding": _chance(summary.shed_probability),
    }
    if summary.shed_probability and summary.shed_probability.value:
        lines["Energy shed"] = _band(summary.shed_mwh, ",.1f", "MWh")
    troubles = {
        "overloads": summary.overload_probability,
        "a surplus": summary.surplus_probability,
    }
    lines |= {f"Chance of {name}": _chance(of) for name, of in troubles.items() if of and of.value}
    if summary.reserve_short_probability:
        lines["Chance of short reserves"] = _chance(summary.reserve_short_probability)
    lines |= {
        "Curtailed": _band(summary.curtailed_mwh, ",.1f", "MWh"),
        "Most often binding": most_binding(summary.binding),
    }
    if summary.unanswered:
        lines["Left out of these"] = f"{counted(summary.unanswered, 'day')} with no answer"
    each = timing(summary.seconds, summary.count * summary.intervals)
    return {
        **lines,
        **{f"No answer: {name}": cause for name, cause in summary.causes},
        "Time per interval": REUSED if summary.reused else each,
        "Run": summary.id,
        "Files": summary.folder,
    }


def worst_rows(summary: SimulationSummary) -> list[Lines]:
    return [
        {
            "Scenario": day.scenario,
            "Cost": figure(day.cost, ",.0f", "$"),
            "Load shed": figure(day.shed_mwh, ",.1f", "MWh"),
        }
        for day in summary.worst
    ]


def backtest_lines(result: "Backtest", folder: Path) -> Lines:
    """How often each 90 % band held the real day, and its CRPS, beside independent noise's."""
    lines = {"Days": f"{len(result.days):,}, with {counted(result.draw, 'scenario')} each"}
    for score in result.scores.iter_rows(named=True):
        ours, theirs = (
            f"90% band held {figure(score[f'{kind}coverage'], '.0%')}, "
            f"CRPS {figure(score[f'{kind}crps'], ',.1f')}"
            for kind in ("", "independent_")
        )
        said = f"{ours} (independent noise: {theirs})" if score["days"] else NO_ANSWER
        lines[_QUANTITIES.get(score["quantity"], score["quantity"])] = said
    files = {"Page": "index.html", "Table": "calibration.parquet"}
    return lines | {label: str(folder / name) for label, name in files.items()}


def backtest_rows(days: Sequence[BacktestDay]) -> list[Lines]:
    return [
        {
            "Day": str(each.day),
            "Replayed": figure(each.actual_cost, ",.0f", "$"),
            "90% band": span(each.cost.q05, each.cost.q95, ",.0f", "$") if each.cost else NO_ANSWER,
            "Inside": {True: "yes", False: "no", None: NO_ANSWER}[each.inside],
        }
        for each in days
    ]


def _estimate(value: float, error: float | None, form: str, unit: str) -> str:
    within = figure(error, form, missing="")
    return f"{figure(value, form)}{within and f' ± {within}'} {unit}"


def _band(band: Band | None, form: str, unit: str) -> str:
    if band is None:
        return NO_ANSWER
    mean = _estimate(band.mean, band.error, form, unit)
    return f"mean {mean}; 90% of days {span(band.q05, band.q95, form, unit)}"


def _chance(chance: Chance | None) -> str:
    if chance is None:
        return NO_ANSWER
    return f"{figure(chance.value, '.1%')} (95% interval {span(chance.low, chance.high, '.1%')})"
