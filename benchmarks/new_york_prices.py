"""Four days of New York, and our zonal prices beside NYISO's hourly real-time ones.

    python benchmarks/new_york_prices.py STUDY PRICES [--figure FILE.png]

STUDY is what `pima init new-york` writes, with its downloads and unchanged. PRICES is a file of
NYISO's hourly zonal prices; days that it has are compared. It fails if any load is shed.
"""

import argparse
import sys
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from pima_core.formats.nyiso.reports import TIME_ZONE, ZONES
from pima_core.formats.nyiso_prices import read_prices
from pima_core.report.day import Day
from pima_core.study.runner import StudyRunner

DAYS = [date(2018, 8, 28), date(2018, 2, 13), date(2018, 3, 11), date(2018, 11, 4)]
DRAWN = ["WEST", "CAPITL", "N.Y.C.", "LONGIL"]


def run_day(study: StudyRunner, day: date) -> bool:
    """Prints the day's row, and says whether all was well."""
    commitment, replay = study.commit(day), study.replay(day)
    outcome = replay.outcome
    print(
        f"| {day} | {len(study.hours(day))} | {commitment.gap:.2%} | {len(commitment.violations)} "
        f"| {outcome.certified} of {outcome.count} | {replay.shed_mwh:,.0f} |",
        flush=True,
    )
    shedding = commitment.outcome.shedding + outcome.shedding
    return not shedding and not commitment.violations and outcome.certified == outcome.count


def hourly_prices(study: StudyRunner, day: date) -> pl.DataFrame:
    """The mean of each hour's load-weighted five-minute prices, for zones A to K."""
    stored = Day.read(study, day)
    periods = stored.markets["real time"]
    prices = pl.DataFrame(stored.place_prices(periods), list(stored.places.names), orient="row")
    hours = pl.Series("time", periods.times.astype("M8[h]").astype("M8[us]"))
    return (
        prices.select(*ZONES.values(), hours.dt.replace_time_zone("UTC"))
        .unpivot(index="time", variable_name="name", value_name="ours")
        .group_by("time", "name")
        .agg(pl.mean("ours"))
    )


def print_comparison(day: date, both: pl.DataFrame) -> None:
    print(f"\n| {day} | Ours | NYISO | Mean error | Mean absolute error | Correlation |")
    print("|---" * 6 + "|")
    for name in [*ZONES.values(), "All"]:
        rows = both if name == "All" else both.filter(name=name)
        ours, posted = rows["ours"].to_numpy(), rows["lmp"].to_numpy()
        print(
            f"| {name} | {ours.mean():.1f} | {posted.mean():.1f} | {(ours - posted).mean():+.1f} "
            f"| {np.abs(ours - posted).mean():.1f} | {np.corrcoef(ours, posted)[0, 1]:.2f} |"
        )


def draw(compared: dict[date, pl.DataFrame], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 2.4 * len(compared)), layout="constrained")
    panels = figure.subplots(len(compared), len(DRAWN), sharex=True, squeeze=False)
    for row, (day, both) in zip(panels, compared.items(), strict=True):
        for axes, name in zip(row, DRAWN, strict=True):
            zone = both.filter(name=name).sort("time")
            hour = zone["time"].dt.convert_time_zone(TIME_ZONE).dt.hour()
            axes.plot(hour, zone["lmp"], color="#E69F00", label="NYISO")
            axes.plot(hour, zone["ours"], color="#0072B2", label="PIMA")
            axes.set_title(f"{name}, {day}", fontsize=10)
            axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
            axes.set_xticks(range(0, 24, 6))
            axes.spines[["top", "right"]].set_visible(False)
        row[0].set_ylabel("$/MWh")
    panels[0, 0].legend(frameon=False)
    figure.supxlabel("Hour of the local day", fontsize=10)
    figure.savefig(path, dpi=110)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", type=Path)
    parser.add_argument("prices", type=Path)
    parser.add_argument("--figure", type=Path)
    arguments = parser.parse_args()
    study, posted = StudyRunner.open(arguments.study), read_prices(arguments.prices)

    print("| Day | Hours | Gap | Checker's violations | Intervals certified | Shed, MWh |")
    print("|---" * 6 + "|")
    sound = [run_day(study, day) for day in DAYS]
    joined = {day: hourly_prices(study, day).join(posted, on=["time", "name"]) for day in DAYS}
    compared = {day: both for day, both in joined.items() if len(both)}
    for day, both in compared.items():
        print_comparison(day, both)
    if arguments.figure and compared:
        draw(compared, arguments.figure)
    return 0 if all(sound) else 1


if __name__ == "__main__":
    sys.exit(main())
