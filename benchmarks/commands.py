"""What one more scenario costs through the commands, beside `Market.clear` with a model.

    python -m benchmarks.commands [GRID] [--scenarios 400000] [--in-process]

Each command runs on one core at two sizes, and the difference leaves out what it costs to start.
`--in-process` calls what the commands call instead, with no Prefect, and counts CPU time.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

import pima_core as pima
from benchmarks.day_studies import DAY, committed_study
from benchmarks.network import ramped_scenarios
from benchmarks.public_grids import scenarios, windy_grid
from benchmarks.timing import micros, one_core, print_table
from pima_core.results.bare_case import solve_case
from pima_core.results.export import Kept
from pima_core.study.runner import StudyRunner

HOUR, AT = 17, f"{DAY} 17:35"
FEW, BATCH, SAMPLES = 20_000, 10_000, 20_000


def command(*words: object) -> None:
    run = [sys.executable, "-c", "from pima_cli.main import main; main()", *map(str, words)]
    if (done := subprocess.run(run, capture_output=True, text=True)).returncode:
        sys.exit(f"pima {words[0]} failed:\n{done.stdout}{done.stderr}")


def solve(folder: Path, in_process: bool, count: int) -> None:
    case, source, out = folder / "case.m", folder / f"{count}.parquet", folder / "out"
    if in_process:
        kept = Kept(summary_only=True)
        solve_case(pima.read_grid(case), pima.Rules(), source, "certified", out, kept, str)
    else:
        command("solve", case, "--scenarios", source, "--out", out, "--summary-only")
    require_certified(pl.read_parquet(out / "summary.parquet", columns=["certified"]), count)


def real_time(study: StudyRunner, in_process: bool, count: int) -> None:
    stored = study.store_folder / "summary"
    shutil.rmtree(stored, ignore_errors=True)
    if in_process:
        study.real_time(study.parse_time(AT), draw=count)
    else:
        command("real-time", study.path, "--at", AT, "--draw", count)
    require_certified(pl.read_parquet(stored / "*" / "*.parquet", columns=["certified"]), count)


def require_certified(summary: pl.DataFrame, count: int) -> None:
    if summary["certified"].sum() != count:
        sys.exit(f"Not all of {count:,} scenarios are certified.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grid", nargs="?", default="case2000_goc")
    parser.add_argument("--scenarios", type=int, default=400_000, help="in the larger run")
    parser.add_argument("--repeats", type=int, default=3, help="the quickest counts")
    parser.add_argument("--in-process", action="store_true")
    asked = parser.parse_args()
    clock = time.process_time if asked.in_process else time.perf_counter

    def seconds(work: Callable[[], object], repeats: int = asked.repeats) -> float:
        times = []
        for _ in range(repeats):
            started = clock()
            work()
            times.append(clock() - started)
        return min(times)

    def one_more(run: Callable[[int], None]) -> float:
        run(100)
        few, many = (seconds(partial(run, count)) for count in (FEW, asked.scenarios))
        return (many - few) / (asked.scenarios - FEW)

    with tempfile.TemporaryDirectory() as temporary:
        study, grid = committed_study(asked.grid, Path(temporary)), windy_grid(asked.grid)
        study.replay(DAY, [HOUR])
        study.train(study.parse_time(AT).replace(minute=0))
        for count in (100, FEW, asked.scenarios):
            frame = scenarios(grid, count, seed=1)
            # The case file numbers the farms, which follow the case's own generators.
            numbers = np.arange(len(grid.generators))[-frame.width :] + 1
            frame.columns = [f"available:{number}" for number in numbers]
            frame.write_parquet(study.folder / f"{count}.parquet")
        market = pima.Market(grid)
        model, batch = pima.train(market, scenarios(grid, SAMPLES, 0)), scenarios(grid, BATCH, 1)
        hour, ramped = ramped_scenarios(study, AT, BATCH)

        with one_core():
            library = seconds(partial(market.clear, batch, model), 6) / BATCH
            same = seconds(partial(hour.market.clear, ramped), 4) / BATCH
            solving = one_more(partial(solve, study.folder, asked.in_process))
            drawing = one_more(partial(real_time, study, asked.in_process))
    rows = [
        ("`Market.clear` with a model", library, ""),
        ("`pima solve --summary-only`", solving, "1.5"),
        ("`Market.clear` under real time's ramps, with no model", same, ""),
        ("`pima real-time --draw` under ramps, storing included", drawing, "2"),
    ]
    print_table(
        [
            {
                asked.grid: name,
                "One more scenario, µs": micros(each),
                "Ratio to the first": f"{each / library:.2f}",
                "Target": target,
            }
            for name, each, target in rows
        ]
    )


if __name__ == "__main__":
    main()
