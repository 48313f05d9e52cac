"""Peak memory of `pima solve` on 2,000 buses, as the number of scenarios grows.

    python benchmarks/streaming.py [--parquet] [--counts 10000,100000,1000000]

Each count is a process of its own, which keeps the prices of three buses. A last run writes every
table for the smallest count. It fails if the largest count takes a fifth more memory than the one
before it.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from pyarrow import csv, parquet

from pima_core.formats.matpower import read_grid
from pima_core.formats.packaged import packaged_file
from pima_core.grid.model import Grid

CHUNK = 10_000
ALLOWED_GROWTH = 1.2


def write_scenarios(path: Path, grid: Grid, count: int) -> None:
    """Every wind farm within 15 % of its limit in the file, and every area within 1 %."""
    units, zones = grid.generators, np.array(grid.buses.zones)
    farms = np.flatnonzero((np.array(units.fuels) == "wind") & grid.live_generators)
    centres = {f"available:{units.names[farm]}": (units.max_mw[farm], 0.15) for farm in farms}
    centres |= {f"zone:{z}": (grid.buses.load_mw[zones == z].sum(), 0.01) for z in np.unique(zones)}
    mw, spread = np.array(list(centres.values())).T
    random = np.random.default_rng(0)

    def chunk(rows: int) -> pl.DataFrame:
        values = mw * (1 + spread * random.uniform(-1, 1, (rows, len(mw))))
        return pl.DataFrame(values.round(2), schema=list(centres))

    kind = parquet.ParquetWriter if path.suffix == ".parquet" else csv.CSVWriter
    with kind(path, chunk(1).to_arrow().schema) as writer:
        for start in range(0, count, CHUNK):
            writer.write_table(chunk(min(CHUNK, count - start)).to_arrow())


def solve(case: Path, scenarios: Path, count: int, options: list[str]) -> float:
    """Prints the run's row, and gives its peak memory in MB."""
    out = scenarios.with_name("out")
    command = [sys.executable, "-c", "from pima_cli.main import main; main()", "solve", str(case)]
    command += ["--scenarios", str(scenarios), "--out", str(out), *options]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - started
    if status:
        sys.exit(f"This failed: {' '.join(command[3:])}")
    certified = (
        pl.scan_parquet(out / "summary.parquet").select(pl.sum("certified")).collect().item()
    )
    peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    written_mb = sum(path.stat().st_size for path in out.iterdir()) / 1e6
    print(
        f"| {count:,} | {'3 buses' if options else 'everything'} | {certified:,} | {peak_mb:,.0f} "
        f"| {written_mb:,.0f} | {seconds:.1f} | {usage.ru_utime + usage.ru_stime:.1f} |",
        flush=True,
    )
    return peak_mb


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--counts", default="10000,100000,1000000")
    parser.add_argument("--parquet", action="store_true", help="in place of CSV")
    arguments = parser.parse_args()
    counts = sorted(map(int, arguments.counts.split(",")))

    case = packaged_file("matpower", "data/case_ACTIVSg2000.m", "Install pima[examples].")
    grid = read_grid(case)
    print("| Scenarios | Kept | Certified | Peak memory, MB | Written, MB | Wall, s | CPU, s |")
    print("|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        scenarios = Path(folder, "scenarios.parquet" if arguments.parquet else "scenarios.csv")
        peaks = []
        for count in counts:
            write_scenarios(scenarios, grid, count)
            peaks.append(solve(case, scenarios, count, ["--buses", ",".join(grid.buses.names[:3])]))
        write_scenarios(scenarios, grid, counts[0])
        solve(case, scenarios, counts[0], [])
    return int(peaks[-1] > ALLOWED_GROWTH * peaks[-2:][0])


if __name__ == "__main__":
    sys.exit(main())
