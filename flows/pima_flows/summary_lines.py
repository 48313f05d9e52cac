"""A run's results in words and rounded figures, the same on the terminal and in the dashboard."""

from collections.abc import Sequence

from pima_core.results.summaries import Outcome, Spread
from pima_core.study.clock import Clock
from pima_core.study.summaries import (
    CommitmentSummary,
    ReplaySummary,
    RunSummary,
    SamplingSummary,
    TrainingSummary,
)

Lines = dict[str, str]

_REUSED = "already in the store"


def commitment_lines(summary: CommitmentSummary) -> Lines:
    gap = "none: the commitment was supplied" if summary.gap is None else f"{summary.gap:.3%}"
    outcome = summary.outcome
    return {
        "Commitment cost": f"{summary.cost:,.0f} $",
        "Gap": gap + (", stopped by the time limit" if summary.timed_out else ""),
        "Units on": f"{min(summary.units_on)} to {max(summary.units_on)}, "
        f"with {_count(summary.starts, 'start')}"
        + (", from a cold start" if summary.cold_start else ""),
        "Checker": _count(len(summary.violations), "violation"),
        "Day-ahead prices": _range(outcome.lmp, "$/MWh", 2),
        "Load shed": _shedding(outcome, "hour"),
        "Time to commit": _REUSED if summary.reused else f"{summary.seconds:.1f} s",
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
                family.replace("_", " ").capitalize(): f"{share:.2%}"
                for family, share in model.accuracy.items()
            },
            "Cost error against reference": f"{drawn.max_cost_error:.0e}"
            if drawn.checked
            else "not checked",
        }
        for drawn, model in zip(samples, models, strict=True)
    ]


def training_lines(models: Sequence[TrainingSummary]) -> Lines:
    if not models:
        return {"Hours trained": "0"}
    shares = [model.accuracy["whole_set"] for model in models]
    reused = sum(model.reused for model in models)
    low, high = f"{min(shares):.1%}", f"{max(shares):.1%}"
    return {
        "Hours trained": f"{len(models)}" + (f" ({reused} {_REUSED})" if reused else ""),
        "Whole set guessed right": f"{low if low == high else f'{low} to {high}'}, held out",
    }


def run_lines(summary: RunSummary) -> Lines:
    outcome = summary.outcome
    steps = ", ".join(f"{step} {seconds:.2f} s" for step, seconds in summary.seconds.items())
    each = f"{1000 * summary.seconds['clear'] / outcome.count:,.3f} ms"
    return {
        **outcome_lines(outcome, "scenario"),
        "Model": summary.model + (", but it does not help" if summary.model_helps is False else ""),
        "Time per scenario": _REUSED if summary.reused else f"{each} ({steps})",
        "Run": summary.id,
        "Files": summary.folder,
    }


def replay_lines(summary: ReplaySummary) -> Lines:
    return {
        **outcome_lines(summary.outcome, "interval"),
        "Energy shed": f"{summary.shed_mwh:,.1f} MWh",
        "Wind curtailed": f"{summary.wind_curtailed_mwh:,.1f} MWh",
        "Time": _REUSED if summary.reused else f"{summary.seconds:.1f} s",
        "Files": summary.folder,
    }


def binding_rows(outcome: Outcome) -> list[Lines]:
    return [
        {
            "Constraint": constraint.name,
            "Binds in": f"{constraint.share:.1%}",
            "Mean shadow price": f"{constraint.shadow_price:,.2f} $/MWh",
        }
        for constraint in outcome.binding
    ]


def outcome_lines(outcome: Outcome, case: str) -> Lines:
    lines = {
        f"{case.capitalize()}s": f"{outcome.count:,}, of which {outcome.certified:,} certified",
        "Paths": _tally(outcome.paths),
        "Cost": _range(outcome.cost, "$/h"),
        "Prices": _range(outcome.lmp, "$/MWh", 2),
        "Most often binding": ", ".join(row.name for row in outcome.binding[:3]) or "nothing",
        "Load shed": _shedding(outcome, case),
        "Curtailed": _range(outcome.curtailed_mw, "MW", 1),
    }
    return lines | {f"Infeasible: {name}": cause for name, cause in outcome.causes}


def _shedding(outcome: Outcome, case: str) -> str:
    if not outcome.shedding or outcome.shed_mw is None:
        return "none"
    return f"up to {outcome.shed_mw.high:,.1f} MW, in {_count(outcome.shedding, case)}"


def _range(spread: Spread | None, unit: str, digits: int = 0) -> str:
    if spread is None:
        return "no answer"
    low, high = (f"{value:z,.{digits}f}" for value in (spread.low, spread.high))
    return f"{low} {unit}" if low == high else f"{low} to {high} {unit}"


def _tally(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
