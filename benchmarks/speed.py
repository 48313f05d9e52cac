"""PIMA beside CVXPY + Clarabel and beside warm DAQP and HiGHS, on five public grids.

    python -m benchmarks.speed [GRID ...] [--chart FILE.png]

The process keeps to one core, but for the column that says two threads.
"""

import argparse
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np

import pima_core as pima
from benchmarks.ablation import other_guesses
from benchmarks.peers import COLD, LEAST_RIGHT, WARM, Timing, time_peers
from benchmarks.public_grids import scenarios, windy_grid
from benchmarks.timing import (
    RUNS,
    Run,
    after_warm_up,
    floor_seconds,
    machine_gain,
    micros,
    one_core,
    print_table,
    time_batch,
    trained,
)
from pima_core import spare_memory

GRIDS = ("case2000_goc", "case1951_rte", "case2383wp_k", "case2000_goc__api", "case2312_goc")
SAMPLES, SCENARIOS, ALONE = 20_000, 10_000, 1_000
OURS, FRESH, TWO = "Network", "Into fresh memory", "Two threads"


@dataclass(frozen=True)
class Measured:
    grid: str
    ours: Run
    fresh: Run
    two_threads: Run
    machine_gain: float
    others: dict[str, Run]
    peers: dict[str, Timing]
    floor_s: float
    alone_s: np.ndarray
    train_s: float

    @property
    def over_cold(self) -> float:
        return self.peers[COLD].seconds / self.ours.seconds

    @property
    def over_warm(self) -> float:
        """Against the quicker of the warm peers that are right; or of both, if neither is."""
        warm = [self.peers[name] for name in WARM]
        right = [timing for timing in warm if timing.right >= LEAST_RIGHT] or warm
        return min(timing.seconds for timing in right) / self.ours.seconds

    @property
    def over_other_guess(self) -> float:
        return min(run.seconds for run in self.others.values()) / self.ours.seconds


def measure(name: str) -> Measured:
    grid = windy_grid(name)
    market = pima.Market(grid)
    frames = [scenarios(grid, SCENARIOS, seed) for seed in range(2, RUNS + 3)]
    with one_core():
        model, train_s = trained(market, scenarios(grid, SAMPLES, 1))
        ways = other_guesses(market, model, frames)
    ways[OURS] = partial(market.clear, model=model, threads=1)
    # They take turns, as the machine's speed drifts.
    runs: dict[str, list[Run]] = {way: [] for way in (FRESH, *ways, TWO)}
    gains = []
    for frame in frames:
        with one_core():
            spare_memory.release()
            runs[FRESH].append(time_batch(ways[OURS], frame))
            for way, clear in ways.items():
                runs[way].append(time_batch(clear, frame))
        runs[TWO].append(time_batch(partial(market.clear, model=model, threads=2), frame))
        gains.append(machine_gain())
    others = {way: after_warm_up(each) for way, each in runs.items()}
    ours, fresh, two = others.pop(OURS), others.pop(FRESH), others.pop(TWO)
    with one_core():
        truth = market.clear(frames[1], model=model, threads=1)
        peers = time_peers(truth)
        alone = [time_batch(ways[OURS], row).seconds for row in frames[1][:ALONE].iter_slices(1)]
        floor_s = floor_seconds(grid, SCENARIOS)
    gain = float(np.median(gains))
    return Measured(name, ours, fresh, two, gain, others, peers, floor_s, np.array(alone), train_s)


def print_tables(results: list[Measured]) -> None:
    def peer(timing: Timing) -> str:
        return micros(timing.seconds) + f" ({timing.right:.0%} right)" * (
            timing.right < LEAST_RIGHT
        )

    def guess(run: Run) -> str:
        return f"{micros(run.seconds)} µs, {run.direct:.0%}, {run.pivots:.1f}"

    print_table(
        [
            {
                "Grid": each.grid,
                "Binding lines": f"{each.ours.binding:.0f}",
                "Floor": micros(each.floor_s),
                "PIMA": micros(each.ours.seconds),
                FRESH: micros(each.fresh.seconds),
                **{name: peer(timing) for name, timing in each.peers.items()},
                "Over Clarabel": f"{each.over_cold:,.0f}",
                "Over the best warm": f"{each.over_warm:.1f}",
            }
            for each in results
        ]
    )
    print_table(
        [
            {
                "Grid": each.grid,
                OURS: guess(each.ours),
                **{name: guess(run) for name, run in each.others.items()},
                "Network's gain": f"{each.over_other_guess:.2f}",
            }
            for each in results
        ]
    )
    print_table(
        [
            {
                "Grid": each.grid,
                "Fallbacks": f"{each.ours.fallbacks} in {RUNS * SCENARIOS:,}",
                "Two threads' gain": f"{each.ours.seconds / each.two_threads.seconds:.2f}",
                "Theirs on hashing": f"{each.machine_gain:.2f}",
                "Alone, median µs": micros(np.median(each.alone_s)),
                "Alone, 99th percentile": micros(np.quantile(each.alone_s, 0.99)),
                "Sample and train, s": f"{each.train_s:.0f}",
            }
            for each in results
        ]
    )
    for ratio in ("over_cold", "over_warm", "over_other_guess"):
        print(f"Geometric mean {ratio}: {geometric_mean(getattr(r, ratio) for r in results):,.2f}")
    slower = geometric_mean(each.fresh.seconds / each.ours.seconds for each in results)
    print(f"Geometric mean of the time into fresh memory over ours: {slower:.2f}")


def draw_chart(results: list[Measured], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.4), dpi=130, layout="constrained")
    axes, rows = figure.subplots(), np.arange(len(results))
    for shift, colour, label, ratios in (
        (-0.2, "#0072b2", f"{COLD}, compiled once", [each.over_cold for each in results]),
        (0.2, "#e69f00", "The better of DAQP and HiGHS, warm", [r.over_warm for r in results]),
    ):
        bars = axes.barh(rows + shift, np.array(ratios) - 1, 0.38, 1, color=colour, label=label)
        axes.bar_label(bars, [f"{ratio:,.0f}×" for ratio in ratios], padding=3)
    axes.set_yticks(rows, [f"{each.grid}\n{micros(each.ours.seconds)} µs" for each in results])
    axes.set(xscale="log", xlim=(1, 3e4), xlabel="Times quicker per scenario, on one core")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grids", nargs="*", default=GRIDS)
    parser.add_argument("--chart", type=Path)
    arguments = parser.parse_args()
    started = time.perf_counter()
    pima.Market(windy_grid("case118_ieee")).clear()
    print(f"Loading or compiling the kernels: {time.perf_counter() - started:.1f} s\n")
    results = [measure(name) for name in arguments.grids]
    print_tables(results)
    if arguments.chart:
        draw_chart(results, arguments.chart)


if __name__ == "__main__":
    main()
