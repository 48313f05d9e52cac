"""The steps of whole days. They hand on a `Simulation`; its days stay in the store."""

from datetime import date
from pathlib import Path

from pima_core.study.days.plan import DaysRequest
from pima_core.study.runner import StudyRunner
from pima_core.study.summaries import BacktestDay, Simulation, SimulationSummary
from pima_tasks.policy import say, study_task


@study_task("read scenario days")
def prepare_simulation(study: Path, request: DaysRequest) -> Simulation:
    return StudyRunner.open(study).prepare_simulation(request)


@study_task("simulate part {part}")
def simulate_part(study: Path, simulation: Simulation, part: int) -> None:
    StudyRunner.open(study).simulate_part(simulation, part)


@study_task("store daily risk")
def finish_simulation(study: Path, simulation: Simulation, out: Path | None) -> SimulationSummary:
    return StudyRunner.open(study).finish_simulation(simulation, out)


@study_task("backtest {day}")
def backtest_day(study: Path, day: date, draw: int | None, threads: int) -> BacktestDay:
    return StudyRunner.open(study).backtest_day(day, draw, threads, say)
