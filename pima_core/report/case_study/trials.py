"""One case at one noise level: train on half of the samples, and judge on the other half."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from pima_core.clearing.result import Result
from pima_core.grid.scenarios import Scenarios
from pima_core.learning.model import Model
from pima_core.learning.samples import solve_samples
from pima_core.learning.scoring import misclassified
from pima_core.learning.training import fit
from pima_core.report.case_study.cases import StudiedHour
from pima_core.report.case_study.errors import Errors
from pima_core.settlement.properties import CHECKS, property_columns

FAMILIES = ("generators", "lines", "shedding", "curtailment")
_SHORTEST_TIMING_S = 0.05


@dataclass(frozen=True)
class Design:
    """The paper's, by default."""

    noise_levels: tuple[float, ...] = (0.01, 0.05, 0.1, 0.15)
    samples: int = 1000
    reference_checks: int = 50


@dataclass(frozen=True, eq=False)
class Trial:
    """One method's results, with or without load flows among its network's inputs."""

    case: StudiedHour
    noise: float
    method: str
    load_flows: bool
    errors: Errors
    misclassified: pl.DataFrame
    figures: dict[str, float | int]

    @property
    def row(self) -> dict[str, object]:
        """As `cases.parquet` has it."""
        keys = {"case": self.case.name, "noise": self.noise, "method": self.method}
        return {**keys, "time": self.case.time, **self.errors.figures, **self.figures}


def run_trials(
    case: StudiedHour, noise: float, design: Design, progress: Callable[[str], None]
) -> list[Trial]:
    """The paper's method is judged by the certified answers, and those by the reference solver."""
    where = f"{case.name}, noise {noise:g}"
    progress(f"{where}: solving samples")
    scenarios, half = case.draw(noise, design.samples), design.samples // 2
    held_out, problem = (
        scenarios.rows(half, design.samples),
        case.market.problem_for(scenarios.columns),
    )
    seen, unseen = solve_samples(problem, scenarios.rows(0, half)), solve_samples(problem, held_out)
    progress(f"{where}: reference solver")
    reference, reference_s = _timed(case, held_out.rows(0, design.reference_checks), "reference")

    def trial(method: str, load_flows: bool, truth: Result) -> tuple[Trial, Result]:
        progress(f"{where}: {method}" + ", without load flows" * (not load_flows))
        started = time.process_time()
        model = fit(problem, seen, case.study.settings.seed, method, load_flows, held_out=0.0)
        training_s = time.process_time() - started
        answer, answer_s = _timed(case, held_out, method, model)
        wrong = misclassified(problem, model, unseen)
        figures = _misclassified_shares(case, wrong) | _property_shares(answer)
        figures |= {
            "training_s": training_s,
            "ms_per_scenario": 1000 * answer_s,
            "reference_ms_per_scenario": 1000 * reference_s,
        }
        errors = Errors.of(answer, truth)
        return Trial(case, noise, method, load_flows, errors, wrong, figures), answer

    certified, truth = trial("certified", True, reference)
    paper, without_flows = (trial("paper", load_flows, truth)[0] for load_flows in (True, False))
    # The certified method's network never sees load flows, so one trial serves both comparisons.
    return [paper, certified, without_flows, replace(certified, load_flows=False)]


def _timed(
    case: StudiedHour, scenarios: Scenarios, method: str, model: Model | None = None
) -> tuple[Result, float]:
    """With the seconds per scenario on one thread, after a call that pays for any compiling.

    Processor time, unlike the clock's, does not depend on what else the machine is doing.
    """
    case.market.clear(scenarios.rows(0, 1) if model is None else scenarios, model, method, 1)
    started, cleared = time.process_time(), 0
    while True:
        result = case.market.clear(scenarios, model, method, 1)
        cleared += len(scenarios)
        if (seconds := time.process_time() - started) >= _SHORTEST_TIMING_S:
            return result, seconds / cleared


def _misclassified_shares(case: StudiedHour, wrong: pl.DataFrame) -> dict[str, float | int]:
    """Wrong labels, as a share of one label for each element of the family in each sample."""
    grid = case.market.grid
    elements = {
        "generators": case.committed.sum(),
        "lines": grid.live_branches.sum() + len(grid.interfaces) + len(grid.dc_lines),
        "shedding": (grid.buses.in_service & (grid.buses.load_mw > 0)).sum(),
        "curtailment": (grid.live_generators & grid.generators.curtailable).sum(),
    }
    either = (pl.col("false_positive") + pl.col("false_negative")).sum()
    return {
        f"misclassified_{family}": wrong.filter(family=family).select(either).item()
        / (int(elements[family]) or np.nan)
        for family in FAMILIES
    }


def _property_shares(answer: Result) -> dict[str, float | int]:
    """Certified answers are a share of all scenarios; the properties, of those answered."""
    answered, columns = ~np.isnan(answer.cost), property_columns(answer)
    holds = {name: columns[name] for name in CHECKS}
    holds["rent_not_negative"] = columns["congestion_rent"] > -0.005
    return {
        "scenarios": len(answered),
        "certified": float(answer.certified.mean()),
        "direct": float((answer.path == "direct").mean()),
        "shedding": float((answer.shed_mw > 1e-4).mean()),
        **{name: float(held.sum() / (answered.sum() or np.nan)) for name, held in holds.items()},
    }
