"""The page of a backtest: where each real day fell among its scenarios."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from pima_core.arrays import Vector
from pima_core.report import colours
from pima_core.report.charts import Axis, Chart, Panel, Series, fan
from pima_core.report.page import (
    Table,
    make_folder,
    number,
    percent,
    render,
    with_error,
    with_interval,
)
from pima_core.results.export import writing
from pima_core.study.days.backtest import Backtest
from pima_core.study.figures import counted
from pima_core.study.runner import StudyRunner
from pima_core.study.store.store import write_atomically

_QUANTITIES = {
    "cost": ("Cost", "$", 0),
    "mean_price": ("Mean price paid to generators", "$/MWh", 2),
    "wind_mwh": ("Wind output", "MWh", 0),
    "curtailed_mwh": ("Curtailment", "MWh", 0),
    "shed_mwh": ("Load shed", "MWh", 1),
}
_FIGURES = ("actual", "q05", "q25", "q50", "q75", "q95", "independent_q05", "independent_q95")
_BAND = 0.9
_INDEPENDENT = "Independent noise"


def write_backtest(study: StudyRunner, backtest: Backtest, out: Path) -> Path:
    """Writes index.html and calibration.parquet into the folder `out`, and gives the page."""
    first, last = backtest.days[0], backtest.days[-1]
    page = render(
        "backtest.html",
        title=f"{study.name}: backtest from {first} to {last}",
        subtitle=(
            f"{counted(len(backtest.days), 'day')}, each committed, simulated with "
            f"{counted(backtest.draw, 'drawn day')} and then replayed against its actuals."
        ),
        findings=[*backtest.warnings, *_findings(backtest)],
        notes=study.system.notes,
        bands=_bands(backtest),
        ranks=_ranks(backtest),
        scores=_scores(backtest),
        days=_days(backtest),
    )
    make_folder(out)
    with writing(out, ("calibration",)) as write:
        write({"calibration": backtest.calibration})
        write_atomically(out / "index.html", page)
    return out / "index.html"


def _findings(backtest: Backtest) -> list[str]:
    costs = backtest.calibration.filter(quantity="cost")
    judged = costs.drop_nulls("inside")
    lines = []
    if len(judged):
        score = backtest.scores.filter(quantity="cost").row(0, named=True)
        lines += [_coverage(judged, score), _comparison(score)]
    if unjudged := len(costs) - len(judged):
        lines.append(
            f"Left out of the scores: {counted(unjudged, 'day')} whose replay, or whose every "
            "scenario, has an interval with no answer."
        )
    return lines


def _coverage(judged: pl.DataFrame, score: dict[str, Any]) -> str:
    low, high = score["coverage_low"], score["coverage_high"]
    verdict = "A band of the right width could give that."
    if not low <= _BAND <= high:
        verdict = f"The band is too {'wide' if low > _BAND else 'narrow, or off centre'}."
    missed = judged.filter(~pl.col("inside"))
    above = (missed["actual"] > missed["q95"]).sum()
    sides = f" The cost was above it on {above} and below it on {len(missed) - above}."
    return (
        f"The 90 % band held the replayed cost on {len(judged) - len(missed)} of "
        f"{counted(len(judged), 'day')}: {percent(score['coverage'], 0)} (95 % interval: "
        f"{percent(low, 0)} to {percent(high, 0)}).{sides * bool(len(missed))} {verdict}"
    )


def _comparison(score: dict[str, Any]) -> str:
    line = (
        "With noise that is independent by farm and hour, the band held it on "
        f"{percent(score['independent_coverage'], 0)} of the days."
    )
    if score["skill"] is None:
        return line
    return (
        f"{line} The drawn days' score (CRPS) for the cost is {percent(abs(score['skill']), 0)} "
        f"{'better' if score['skill'] >= 0 else 'worse'} than that noise's."
    )


def _bands(backtest: Backtest) -> Chart:
    """Each day's actual figure over its scenarios' bands."""
    dates, views = pl.DataFrame({"date": backtest.days}), {}
    for quantity, (title, unit, decimals) in _QUANTITIES.items():
        rows = backtest.calibration.filter(quantity=quantity)
        rows = dates.join(rows, "date", "left", maintain_order="left")

        figures = {name: rows[name].cast(pl.Float64).to_numpy() for name in _FIGURES}
        inside = rows["inside"].cast(pl.Float64).to_numpy()
        views[title] = [Panel(title, unit, _band_series(figures, inside), decimals, spiky=True)]
        if quantity == "cost":
            # From one season to the next the cost moves by much more than its band is wide.
            apart = {name: values - figures["q50"] for name, values in figures.items()}
            title = "Cost, less its median"
            views[title] = [Panel(title, unit, _band_series(apart, inside), spiky=True)]
    slots, ticks = [str(day) for day in backtest.days], [f"{d.day} {d:%b}" for d in backtest.days]
    strides = (1, 2, 7, 14, 28, 56, 112, 364)
    return Chart(Axis("Day", slots, ticks, list(range(len(slots))), strides, centred=True), views)


def _band_series(figures: dict[str, Vector], inside: Vector) -> list[Series]:
    independent = figures["independent_q95"], figures["independent_q05"]
    held, missed = (np.where(inside == each, figures["actual"], np.nan) for each in (1, 0))
    return [
        *fan(figures),
        Series("whiskers", f"{_INDEPENDENT}, 90 %", colours.GREY, *independent),
        Series("dots", "Replay, inside the band", colours.INK, held),
        Series("dots", "Replay, outside it", colours.VERMILION, missed),
    ]


def _ranks(backtest: Backtest) -> Chart:
    """The rank histogram, beside that of independent noise."""
    views = {}
    for quantity, (title, _, _) in _QUANTITIES.items():
        rows = backtest.ranks.filter(quantity=quantity).sort("bin")
        drawn, independent = (rows[name].to_numpy() for name in ("days", "independent_days"))
        series = [
            Series("bars", "Drawn days", colours.BLUE, drawn),
            Series("bars", _INDEPENDENT, colours.PALE, independent),
            Series("dashes", "Calibrated", colours.INK, np.array([drawn.mean()])),
        ]
        views[title] = [Panel("Rank histogram", "days", series, 1)]
    lows = range(0, 100, 10)
    slots, ticks = [f"{low} to {low + 10} %" for low in lows], [str(low) for low in lows]
    return Chart(Axis("Scenarios below the replay (%)", slots, ticks, list(range(10))), views)


def _scores(backtest: Backtest) -> Table:
    rows = []
    for quantity, (title, unit, decimals) in _QUANTITIES.items():
        score = backtest.scores.filter(quantity=quantity).row(0, named=True)
        rows.append(
            (
                f"{title} ({unit})",
                number(score["days"]),
                with_interval(score, "coverage", 0),
                with_error(score, "crps", decimals),
                with_interval(score, "independent_coverage", 0),
                with_error(score, "independent_crps", decimals),
                number(score["skill"], 2),
            )
        )
    headers = ["", "Days", *["In the 90 % band", "CRPS"] * 2, "Skill"]
    return Table(headers, rows, groups=[("", 2), ("Drawn days", 2), (_INDEPENDENT, 2), ("", 1)])


def _days(backtest: Backtest) -> Table:
    rows = [
        (
            str(each["date"]),
            *(number(each[name]) for name in ("actual", "q05", "q50", "q95")),
            percent(each["rank"], 0),
        )
        for each in backtest.calibration.filter(quantity="cost").sort("date").iter_rows(named=True)
    ]
    headers = ["Day", "Replay ($)", "5 % ($)", "Median ($)", "95 % ($)", "Scenarios below it"]
    return Table(headers, rows)
