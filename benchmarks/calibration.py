"""How often RTS-GMLC's replayed days fall inside the 90 % band of their drawn days.

    python benchmarks/calibration.py report OUT     the 75 days that the manual reports
    python benchmarks/calibration.py tuning OUT     75 others, for trying changes to the drawing

Each set is a run of three days in every fortnight of 2020; the tuning runs start a week after the
reported ones. A run's first day starts cold. The study has N-1, ramps and fast starts, and neither
reserves nor storage. Finished steps in OUT are not done again.
"""

import argparse
import logging
import sys
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from pima_core.study.runner import StudyRunner

FIRST = {"report": date(2020, 1, 15), "tuning": date(2020, 1, 22)}
RUNS, DAYS_IN_A_RUN = 25, 3
TARGET = 0.80, 0.97
STUDY = """\
time_zone = "America/Phoenix"

[data]
source = "rts-gmlc"

[security]
n_minus_1 = true
emergency_rating = "rate_c"

[commitment]
gap = 0.02
look_ahead_h = 4
time_limit_s = 3000
reserve_share = 0.03

[sampling]
errors = "history"
"""
HEADER = "Quantity | Days | In the 90 % band | CRPS | Independent noise: in its band | Its CRPS"


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("days", choices=FIRST)
    parser.add_argument("out", type=Path, help="a folder for the study")
    parser.add_argument("--draw", type=int, default=100, help="scenarios for each day")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)

    arguments.out.mkdir(parents=True, exist_ok=True)
    (arguments.out / "study.toml").write_text(STUDY, encoding="utf-8")
    study = StudyRunner.open(arguments.out)
    days = [
        FIRST[arguments.days] + timedelta(days=14 * run + k)
        for run in range(RUNS)
        for k in range(DAYS_IN_A_RUN)
    ]
    for day in days:
        study.backtest_day(day, arguments.draw)
    result = study.backtest_result(days, arguments.draw)

    print(f"| {HEADER} |\n|{'---|' * len(HEADER.split('|'))}")
    for row in result.scores.iter_rows(named=True):
        print(
            "| {quantity} | {days} | {coverage:.0%} ({coverage_low:.0%} to {coverage_high:.0%}) "
            "| {crps:,.1f} | {independent_coverage:.0%} | {independent_crps:,.1f} |".format(**row)
        )
    costs, ranks = (each.filter(quantity="cost") for each in (result.calibration, result.ranks))
    print("Days by the rank of their cost, in tenths:", *ranks["days"])
    print("The same for independent noise:", *ranks["independent_days"])
    print("Scenarios with no answer:", costs["unanswered"].sum(), "of", costs["scenarios"].sum())
    print("Replays with no answer:", costs.select(pl.col("actual").null_count()).item())
    coverage = result.scores.filter(quantity="cost")["coverage"].item()
    return 0 if TARGET[0] <= coverage <= TARGET[1] else 1


if __name__ == "__main__":
    sys.exit(main())
