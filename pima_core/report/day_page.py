"""The page of one operating day."""

from collections.abc import Callable
from datetime import date, datetime
from pathlib import Path

from pima_core.report import answer_tables, day_tables, risk_charts, risk_tables, timelines
from pima_core.report.charts import Chart
from pima_core.report.day import Day
from pima_core.report.export import export_day
from pima_core.report.findings import findings, replayed_cost
from pima_core.report.intervals import Intervals
from pima_core.report.layout import Layout
from pima_core.report.page import prepare_file, write_page
from pima_core.report.price_map import price_map
from pima_core.report.price_terms import PriceTerms
from pima_core.report.simulated import Simulated
from pima_core.study.figures import counted
from pima_core.study.runner import StudyRunner


def write_report(
    study: StudyRunner,
    day: date,
    out: Path,
    progress: Callable[[str], None] = lambda _: None,
    at: datetime | None = None,
    export: Path | None = None,
) -> Path:
    """One HTML file from whatever the store holds of a committed day.

    The map opens at `at`, or else the most congested period. `export` is a folder for the day's
    prices and books.
    """
    progress("reading the day")
    stored = Day.read(study, day)
    moment = stored.most_congested() if at is None else stored.moment_at(at)
    prepare_file(out)
    if export is not None:
        progress("exporting prices and books")
        export_day(stored, export)

    progress("drawing")
    grid, layout, terms = stored.grid, Layout.of(stored.grid), PriceTerms.of(stored)
    intervals, simulated = Intervals(stored), Simulated.of(stored)
    return write_page(
        "day.html",
        out,
        title=f"{study.name}: {day:%A} {day.day} {day:%B %Y}",
        subtitle=(
            f"{counted(len(grid.buses), 'bus')}, {counted(len(grid.branches), 'branch')} and "
            f"{counted(len(grid.generators), 'generator')}. Times are {study.time_zone.key}, and "
            "mark the start of an interval."
        ),
        findings=findings(stored, simulated),
        notes=study.system.notes,
        has_losses=any(periods.losses.any() for periods in stored.markets.values()),
        day=stored,
        simulated=simulated,
        map=price_map(intervals, layout, terms, moment),
        layout=layout,
        rounding=terms.rounding,
        charts=_charts(intervals, simulated),
        tables=day_tables,
        risk_tables=risk_tables,
        answer_tables=answer_tables,
    )


def _charts(intervals: Intervals, simulated: Simulated) -> dict[str, Chart]:
    """Those that have something to show."""
    day = intervals.day
    charts = {
        "places": timelines.place_prices(intervals, simulated),
        "dispatch": timelines.dispatch_by_fuel(intervals),
        "reserves": timelines.reserves(intervals, simulated),
        "storage": timelines.storage(intervals, simulated),
        "constraints": timelines.constraints(intervals, simulated),
        "totals": risk_charts.through_the_day(intervals, simulated),
    }
    if simulated.answered:
        costs = simulated.table("days")["cost"]
        charts["cost"] = risk_charts.cost_distribution(
            costs, "$", simulated.risk, replayed_cost(day)
        )
    if simulated.run:
        charts["shortage"] = risk_charts.shortage(intervals, simulated)
    if len(day.riskiest_run):
        costs, risk = day.of_riskiest_run("summary")["cost"], day.riskiest_run.row(0, named=True)
        charts["run"] = risk_charts.cost_distribution(costs, "$/h", risk)
    return {name: chart for name, chart in charts.items() if chart.views}
