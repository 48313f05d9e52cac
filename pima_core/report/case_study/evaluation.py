"""Runs the whole case study, and writes its page and its tables."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from pima_core.report.case_study import figures, tables
from pima_core.report.case_study.cases import WINDOW_H, six_cases
from pima_core.report.case_study.drawing import picture
from pima_core.report.case_study.trials import Design, Trial, run_trials
from pima_core.report.layout import Layout
from pima_core.report.page import prepare_file, write_page
from pima_core.study.figures import counted
from pima_core.study.runner import StudyRunner
from pima_core.study.store.store import write_atomically

PAPER_DESIGN = Design()
_MAPPED_CASE = "S17H"


@dataclass(frozen=True, eq=False)
class _Part:
    """The results for one choice of the network's inputs."""

    rows: pl.DataFrame
    errors: str
    maps: dict[str, str]
    """By case: the one that the paper maps, and the one with the largest mean price error."""

    @classmethod
    def of(cls, trials: Sequence[Trial], layout: Layout) -> "_Part":
        rows = trial_rows(trials)
        paper = [trial for trial in trials if trial.method == "paper"]
        worst = max(paper, key=lambda t: np.nan_to_num(t.errors.figures["max_mean_lmp_error"]))
        maps = {
            name: picture(figures.error_maps, [t for t in paper if t.case.name == name], layout)
            for name in dict.fromkeys((_MAPPED_CASE, worst.case.name))
        }
        return cls(rows, picture(figures.error_panels, rows), maps)


def evaluate(
    study: StudyRunner, out: Path, progress: Callable[[str], None], design: Design = PAPER_DESIGN
) -> pl.DataFrame:
    """Writes `index.html` and the two Parquet files; gives the rows of `cases.parquet`."""
    names = ("cases.parquet", "cases_without_load_flows.parquet", "index.html")
    for name in names:
        prepare_file(out / name)
    trials: list[Trial] = []
    for count, case in enumerate(six_cases(study, progress), start=1):

        def say(step: str, count: int = count) -> None:
            progress(f"{step} (case {count} of 6)")

        for noise in design.noise_levels:
            trials += run_trials(case, noise, design, say)

    for name, load_flows in zip(names, (True, False), strict=False):
        table = io.BytesIO()
        trial_rows([t for t in trials if t.load_flows == load_flows]).write_parquet(table)
        write_atomically(out / name, table.getvalue())
    progress("drawing")
    write_case_study(study, trials, design, out / "index.html")
    return trial_rows([trial for trial in trials if trial.load_flows])


def trial_rows(trials: Sequence[Trial]) -> pl.DataFrame:
    """One row a trial; null where there was nothing to measure."""
    rows = pl.DataFrame([trial.row for trial in trials]).fill_nan(None)
    return rows.with_columns(
        speed_up=pl.col("reference_ms_per_scenario") / pl.col("ms_per_scenario")
    )


def write_case_study(
    study: StudyRunner, trials: Sequence[Trial], design: Design, out: Path
) -> None:
    """The page."""
    grid, cases = study.system.grid, list(dict.fromkeys(trial.case for trial in trials))
    layout = Layout.of(grid)
    full, plain = (
        _Part.of([trial for trial in trials if trial.load_flows == load_flows], layout)
        for load_flows in (True, False)
    )
    write_page(
        "case_study.html",
        out,
        title=f"The paper's case study on {study.name}",
        subtitle=(
            f"{counted(len(grid.buses), 'bus')}, {counted(len(grid.branches), 'branch')} and "
            f"{counted(int(cases[0].farms.sum()), 'wind farm')}. The paper's own grid, of 1,814 "
            "buses in New York, is another one."
        ),
        findings=tables.findings(full.rows, plain.rows),
        notes=study.system.notes,
        cases=cases,
        design=design,
        window_h=WINDOW_H,
        layout=layout,
        tables=tables,
        figures=figures,
        full=full,
        plain=plain,
        timing=picture(figures.timing, full.rows),
    )
