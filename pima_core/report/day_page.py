"""The page of one operating day."""

from collections.abc import Callable
from datetime import date, datetime
from pathlib import Path

from pima_core.report import congestion, day_tables, outlook, timelines
from pima_core.report.day import Day
from pima_core.report.drawing import picture
from pima_core.report.export import export_day
from pima_core.report.findings import findings
from pima_core.report.layout import Layout
from pima_core.report.page import counted, make_folder, prepare_file, write_page
from pima_core.report.risk_figure import risk_figure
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

    The map shows `at`, or else the most congested period. `export` is a folder for the day's
    prices and books.
    """
    progress("reading the day")
    stored = Day.read(study, day)
    moment = stored.most_congested() if at is None else stored.moment_at(at)
    prepare_file(out)
    if export is not None:
        progress("exporting prices and books")
        make_folder(export)
        export_day(stored, export)
    bands = outlook.zonal_bands(stored, progress)

    progress("drawing")
    grid, layout = stored.grid, Layout.of(stored.grid)
    return write_page(
        "day.html",
        out,
        title=f"{study.name}: {day:%A} {day.day} {day:%B %Y}",
        subtitle=(
            f"{counted(len(grid.buses), 'bus')}, {counted(len(grid.branches), 'branch')} and "
            f"{counted(len(grid.generators), 'generator')}. Times are {study.time_zone.key}, and "
            "mark the start of an interval."
        ),
        findings=findings(stored),
        notes=study.system.notes,
        day=stored,
        moment=moment,
        chosen=at is not None,
        layout=layout,
        tables=day_tables,
        scenarios=outlook.SCENARIOS,
        most_zones=timelines.MOST_ZONES,
        price_bands=picture(timelines.price_bands, stored, bands),
        dispatch=picture(timelines.dispatch_by_fuel, stored),
        price_map=picture(congestion.price_map, stored, moment, layout),
        risk=None if stored.riskiest_run.is_empty() else picture(risk_figure, stored),
        rents=None if stored.rents.is_empty() else picture(congestion.rent_ranking, stored),
    )
