"""Speed on harder problems and on larger grids, beside a peer or the floor in the same run.

python -m benchmarks.variations [harder] [texas] [scaling] [start]
python -m benchmarks.variations STUDY "YYYY-MM-DD HH:MM"     a committed hour beside case2000_goc
"""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import pima_core as pima
from benchmarks.public_grids import case_files, scenarios, windy_grid
from benchmarks.timing import (
    RUNS,
    floor_seconds,
    micros,
    one_core,
    print_table,
    time_batches,
    trained,
)
from pima_core.grid.rules import Rules
from pima_core.study.config.examples import EXAMPLES, write_example
from pima_core.study.inputs import drawing
from pima_core.study.runner import StudyRunner
from pima_core.verify.plain_certificate import violations

Draw = Callable[[int, int], object]
"""From a count and a seed to scenarios."""

SAMPLES = 4_000
SOFT = ((0.0, 350.0), (5.0, 1175.0), (20.0, 4000.0))
LARGER = ("2000_goc", "4020_goc", "6515_rte", "9241_pegase", "10480_goc", "13659_pegase")


def beside_reference(
    name: str, market: pima.Market, draw: Draw, checked: int = 10
) -> dict[str, str]:
    """The reference is warmed up on the first scenarios, as it compiles again for each new row."""
    model, train_s = trained(market, draw(SAMPLES, 1))
    batches = (draw(10_000, seed) for seed in range(2, RUNS + 3))
    ours = time_batches(lambda batch: market.clear(batch, model, threads=1), batches)
    few = draw(checked, 0)
    market.clear(draw(min(checked, 10), 0), method="reference")
    started = time.perf_counter()
    reference = market.clear(few, method="reference")
    reference_s = (time.perf_counter() - started) / checked
    answers = market.clear(few, model)
    return {
        "Problem": name,
        "Binding rows": f"{ours.binding:.0f}",
        "Direct": f"{ours.direct:.0%}",
        "Fallbacks": f"{ours.fallbacks}",
        "PIMA, µs": micros(ours.seconds),
        "`reference`, µs": micros(reference_s),
        "Times quicker": f"{reference_s / ours.seconds:,.0f}",
        "Cost error": f"{np.abs(answers.cost / reference.cost - 1).max():.0e}",
        "Accepted": f"{sum(not violations(answers, k) for k in range(checked))} of {checked}",
        "Sample and train, s": f"{train_s:.0f}",
    }


def harder() -> list[dict[str, str]]:
    grid = windy_grid("case2000_goc")
    every = tuple(range(len(grid.branches)))
    secure = pima.Market(
        grid, Rules(violation_steps=SOFT, contingencies=every, emergency_factor=1.2)
    )
    return [
        beside_reference(
            "2 % noise on every load", pima.Market(grid), lambda *a: scenarios(grid, *a, 0.02)
        ),
        beside_reference("N-1, soft limits", secure, lambda *a: scenarios(grid, *a), 3),
    ]


def texas() -> list[dict[str, str]]:
    example = EXAMPLES["texas2000"]
    with tempfile.TemporaryDirectory() as folder:
        study = StudyRunner.open(write_example("texas2000", Path(folder)))
        study.commit(example.day)
        return [_texas_hour(study, start) for start in study.hours(example.day, example.hours)]


def _texas_hour(study: StudyRunner, start: datetime) -> dict[str, str]:
    def draw(count: int, seed: int) -> object:
        at = start.replace(minute=5 * seed)
        return drawing.draw(study.inputs, at, count, drawing.Purpose.REAL_TIME)

    name = f"`texas2000`, {study.clock.label(start)[-5:]}"
    return beside_reference(name, study.hour(start).market, draw, 200)


def scaling() -> list[dict[str, str]]:
    """A process for each grid, so that each has its own peak of memory."""
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as executor:
        return list(executor.map(_at_size, LARGER))


def _at_size(name: str) -> dict[str, str]:
    grid = windy_grid(f"case{name}")
    market = pima.Market(grid)
    model, train_s = trained(market, scenarios(grid, SAMPLES, 1))
    batches = (scenarios(grid, 1_000, seed) for seed in range(2, RUNS + 3))
    ours = time_batches(lambda batch: market.clear(batch, model, threads=1), batches)
    outputs = len(grid.buses) + len(grid.generators) + len(grid.branches)
    return {
        "Grid": grid.name,
        "Outputs": f"{outputs:,}",
        "Binding lines": f"{ours.binding:.0f}",
        "Pivots": f"{ours.pivots:.1f}",
        "Floor, µs": micros(floor_seconds(grid, 1_000)),
        "PIMA, µs": micros(ours.seconds),
        "ns an output": f"{1e9 * ours.seconds / outputs:.1f}",
        "Peak memory, GB": f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f}",
        "Sample and train, s": f"{train_s:.0f}",
    }


def per_output(folder: str, at: str) -> list[dict[str, str]]:
    """A study's hour and case2000_goc, each with a model, on batches of about as many numbers."""
    study, public = StudyRunner.open(folder), windy_grid("case2000_goc")
    hour = study.hour(study.parse_time(at))

    def drawn(count: int, seed: int) -> object:
        at = hour.start.replace(minute=5 * seed)
        return drawing.draw(study.inputs, at, count, drawing.Purpose.REAL_TIME)

    rows = []
    for market, draw in ((pima.Market(public), partial(scenarios, public)), (hour.market, drawn)):
        grid, model = market.grid, trained(market, draw(SAMPLES, 1))[0]
        outputs = len(grid.buses) + len(grid.generators) + len(grid.branches)
        batches = (draw(60_000_000 // outputs, seed) for seed in range(2, RUNS + 3))
        ours = time_batches(partial(market.clear, model=model, threads=1), batches)
        rows.append(
            {
                "Grid": grid.name,
                "Outputs": f"{outputs:,}",
                "Pivots": f"{ours.pivots:.1f}",
                "PIMA, µs": micros(ours.seconds),
                "ns an output": f"{1e9 * ours.seconds / outputs:.1f}",
            }
        )
    return rows


def start() -> list[dict[str, str]]:
    """A whole `pima solve` in a new process, beside one that only imports its libraries."""
    pima_command, case = Path(sys.executable).with_name("pima"), case_files()["case118"]

    def seconds(*command: object) -> float:
        started = time.perf_counter()
        subprocess.run(list(map(str, command)), check=True, capture_output=True)
        return time.perf_counter() - started

    imports = "import numba, polars, pyarrow.parquet, scipy.sparse.linalg, typer"
    with tempfile.TemporaryDirectory() as out:
        ours = np.median([seconds(pima_command, "solve", case, "--out", out) for _ in range(RUNS)])
    theirs = np.median([seconds(sys.executable, "-c", imports) for _ in range(RUNS)])
    return [{"pima solve, s": f"{ours:.2f}", "Imports alone, s": f"{theirs:.2f}"}]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (harder, texas, scaling, start)}
    with one_core():
        if set(sys.argv[1:]) - set(parts):
            print_table(per_output(*sys.argv[1:]))
        else:
            for chosen in sys.argv[1:] or parts:
                print_table(parts[chosen]())
