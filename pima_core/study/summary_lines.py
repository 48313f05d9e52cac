"""A run's results in words and rounded figures, the same on the terminal and in the dashboard."""

import math
from collections.abc import Sequence

from pima_core.results.summaries import BindingConstraint, Outcome, Spread
from pima_core.study.clock import Clock
from pima_core.study.figures import NO_ANSWER, counted, extent, figure, span, tally
from pima_core.study.summaries import (
    CommitmentSummary,
    ReplaySummary,
    RunSummary,
    SamplingSummary,
    TrainingSummary,
)

Lines = dict[str, str]

REUSED = "already in the store"
_UNMEASURED = "not measured"
_ROUNDING_MW = 1e-4


def commitment_lines(summary: CommitmentSummary) -> Lines:
    gap = (
        "none: the commitment was supplied"
        if summary.gap is None
        else figure(summary.gap, ".3%", missing="not known")
    )
    outcome = summary.outcome
    return {
        "Commitment cost": figure(summary.cost, ",.0f", "$"),
        "Gap": gap + (", stopped by the time limit" if summary.timed_out else ""),
        "Units on": f"{min(summary.units_on)} to {max(summary.units_on)}, "
        f"with {counted(summary.starts, 'start')}"
        + (", from a cold start" if summary.cold_start else ""),
        "Checker": counted(len(summary.violations), "violation"),
        "Day-ahead prices": extent(outcome.lmp, ",.2f", "$/MWh"),
        **_shortfalls(outcome, "hour"),
        **_rules_in_use(outcome),
        "Time to commit": REUSED if summary.reused else f"{summary.seconds:.1f} s",
    }


def accuracy_rows(
    clock: Clock, samples: Sequence[SamplingSummary], models: Sequence[TrainingSummary]
) -> list[Lines]:
    """One row an hour: the held-out share of labels guessed right, and the samples' own check."""
    return [
        {
            "Hour": clock.label(model.hour),
            "Samples": f"{model.samples:,}",
            **{
                family.replace("_", " ").capitalize(): figure(share, ".2%", missing=_UNMEASURED)
                for family, share in model.accuracy.items()
            },
            "Cost error against reference": figure(drawn.max_cost_error, ".0e")
            if drawn.checked
            else "not checked",
        }
        for drawn, model in zip(samples, models, strict=True)
    ]


def training_lines(models: Sequence[TrainingSummary]) -> Lines:
    if not models:
        return {"Hours trained": "0"}
    shares = [share for model in models if not math.isnan(share := model.accuracy["whole_set"])]
    right = f"{span(min(shares), max(shares), '.1%')}, held out" if shares else _UNMEASURED
    reused = sum(model.reused for model in models)
    return {
        "Hours trained": f"{len(models)}" + (f" ({reused} {REUSED})" if reused else ""),
        "Whole set guessed right": right,
    }


def run_lines(summary: RunSummary) -> Lines:
    outcome = summary.outcome
    return {
        **outcome_lines(outcome, "scenario"),
        "Model": summary.model + (", but it does not help" if summary.model_helps is False else ""),
        **({"Guess": summary.guess} if summary.guess else {}),
        "Time per scenario": REUSED if summary.reused else timing(summary.seconds, outcome.count),
        "Run": summary.id,
        "Files": summary.folder,
    }


def replay_lines(summary: ReplaySummary) -> Lines:
    return {
        **outcome_lines(summary.outcome, "interval"),
        "Energy shed": figure(summary.shed_mwh, ",.1f", "MWh"),
        "Wind curtailed": figure(summary.wind_curtailed_mwh, ",.1f", "MWh"),
        "Time": REUSED if summary.reused else f"{summary.seconds:.1f} s",
        "Files": summary.folder,
    }


def binding_rows(binding: Sequence[BindingConstraint]) -> list[Lines]:
    return [
        {
            "Constraint": constraint.name,
            "Binds in": f"{constraint.share:.1%}",
            "Mean shadow price": figure(constraint.shadow_price, ",.2f", "$/MWh"),
        }
        for constraint in binding
    ]


def outcome_lines(outcome: Outcome, case: str) -> Lines:
    lines = {
        f"{case.capitalize()}s": f"{outcome.count:,}, of which {outcome.certified:,} certified",
        "Paths": tally(outcome.paths),
        "Cost": extent(outcome.cost, ",.0f", "$/h"),
        "Prices": extent(outcome.lmp, ",.2f", "$/MWh"),
        "Most often binding": most_binding(outcome.binding),
        **_shortfalls(outcome, case),
        "Curtailed": extent(outcome.curtailed_mw, ",.1f", "MW"),
        **_rules_in_use(outcome),
    }
    if outcome.unsolved:
        lines["Unsolved"] = (
            f"{counted(outcome.unsolved, case)}: no answer found, though one may exist"
        )
    kind = "No answer" if outcome.unsolved else "Infeasible"
    return lines | {f"{kind}: {name}": cause for name, cause in outcome.causes}


def unanswered(outcome: Outcome) -> int:
    return outcome.infeasible + outcome.unsolved


def most_binding(binding: Sequence[BindingConstraint]) -> str:
    return ", ".join(constraint.name for constraint in binding[:3]) or "nothing"


def timing(seconds: dict[str, float], cases: int) -> str:
    """The time to clear one case, and that of each step in all."""
    steps = ", ".join(f"{step} {spent:.2f} s" for step, spent in seconds.items())
    return f"{1000 * seconds['clear'] / cases:,.3f} ms ({steps})"


def _shortfalls(outcome: Outcome, case: str) -> Lines:
    """What could not be balanced within the limits. "none" speaks only of cases with an answer."""
    answered = outcome.count - unanswered(outcome)
    none = f"none in the {counted(answered, case)} with an answer" if answered else NO_ANSWER

    def worst(count: int, mw: Spread | None) -> str:
        if count and mw:
            return f"up to {_mw(mw.high)}, in {counted(count, case)}"
        return none if unanswered(outcome) else "none"

    lines = {"Load shed": worst(outcome.shedding, outcome.shed_mw)}
    if outcome.overloaded:
        lines["Overloads"] = worst(outcome.overloaded, outcome.overload_mw)
    if outcome.with_surplus:
        lines["Surplus"] = worst(outcome.with_surplus, outcome.surplus_mw)
    return lines


def _rules_in_use(outcome: Outcome) -> Lines:
    lines = {}
    if outcome.reserve_price and outcome.reserve_short_mw:
        price, short_mw = (
            extent(outcome.reserve_price, ",.2f", "$/MWh"),
            outcome.reserve_short_mw.high,
        )
        short = f"short by up to {_mw(short_mw)}" if short_mw > _ROUNDING_MW else "never short"
        lines["Reserves"] = f"dearest at {price}; {short}"
    if outcome.storage_mw:
        sign = ", below 0 when charging" if outcome.storage_mw.low < -_ROUNDING_MW else ""
        lines["Storage"] = extent(outcome.storage_mw, ",.1f", "MW") + sign
    if outcome.losses_mw:
        lines["Losses"] = extent(outcome.losses_mw, ",.1f", "MW")
    return lines


def _mw(value: float) -> str:
    """A little is not shown as 0.0."""
    return figure(value, ",.1f" if value >= 0.1 else ".1g", "MW")
