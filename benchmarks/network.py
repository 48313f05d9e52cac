"""Pivots and time under ramps, from each guess, on a study that has actuals.

    python -m benchmarks.network STUDY --date D [--hour 17]

The day is committed, and the hour replayed and trained, unless the store has them. Each figure is
the mean over four of the hour's intervals, of scenarios that no guess was fitted to.
"""

import argparse
import time
from collections import defaultdict
from dataclasses import replace
from datetime import date

import numpy as np

from benchmarks.timing import micros, one_core, print_table
from pima_core.arrays import Matrix
from pima_core.clearing.buffer import Outputs
from pima_core.clearing.problem.problem import Problem
from pima_core.clearing.solver.start import Guess, Start
from pima_core.clearing.stream import Stream
from pima_core.grid.scenarios import Ramps, Scenarios
from pima_core.learning.choice import MOST_SOLVED, TRIAL, choose, neighbours_start
from pima_core.learning.classifier import train_layers
from pima_core.learning.guessing import Guesser
from pima_core.learning.samples import Samples, solve_samples
from pima_core.learning.training import RECIPES, outputs_of
from pima_core.study.clock import INTERVAL
from pima_core.study.day_ahead.hour import Hour
from pima_core.study.days.engine import cleared_intervals
from pima_core.study.days.market_day import MarketDay
from pima_core.study.days.plan import DaysRequest, Plan
from pima_core.study.inputs import drawing
from pima_core.study.real_time.before import interval_before
from pima_core.study.real_time.linking import Linking
from pima_core.study.runner import StudyRunner

MINUTES, TESTED, DAYS = (5, 20, 35, 50), 1024, 400
MEAN = "The optimum of the mean"


def ramped_scenarios(study: StudyRunner, typed: str, count: int) -> tuple[Hour, Scenarios]:
    """As `real-time --draw` clears them."""
    at = study.parse_time(typed)
    hour, before = study.hour(at), interval_before(study.inputs, study.store, at)
    drawn = drawing.draw(study.inputs, at, count, drawing.Purpose.REAL_TIME, ramped=True)
    linking = Linking(hour, drawn.columns, before)
    return hour, linking.scenarios(drawn, (at - hour.start) // INTERVAL, before)


class WindowNetwork:
    """The classifier, trained on one hour of simulated days. It sees the scenario, its change from
    the interval before, and what each unit made then, which sets its window."""

    def __init__(self, study: StudyRunner, day: date, hour: int, problem: Problem) -> None:
        scenarios, last = _simulated(study, day, hour, problem)
        self.samples = samples = solve_samples(problem, scenarios)
        inputs = self._inputs(scenarios.values, last, scenarios.ramps)[samples.usable]
        positions = samples.positions[samples.usable, : samples.varying]
        owner, threshold, rise, lowest = outputs_of(positions)
        centre, spread = inputs.mean(axis=0), inputs.std(axis=0)
        scale = np.divide(1.0, spread, out=np.zeros_like(spread), where=spread > 1e-6)
        targets, weights = positions[:, owner] >= threshold, np.ones(len(owner))
        (first, bias), *rest = train_layers(
            (inputs - centre) * scale, None, targets, weights, RECIPES["certified"], 0
        )
        layers = [(scale[:, None] * first, bias), *rest]
        self._guesser = Guesser(centre, layers, owner, rise, lowest)

    def guess(self, mean: Scenarios) -> Guess:
        """Real time's scenarios are drawn around the interval before."""
        return lambda values: self._guesser(self._inputs(values, mean.values, mean.ramps))

    @staticmethod
    def _inputs(values: Matrix, last: Matrix, ramps: Ramps | None) -> Matrix:
        assert ramps is not None, "the study has no ramps"
        made = np.broadcast_to(ramps.from_mw, (len(values), len(ramps.reach_mw)))
        return np.hstack([values, values - last, made])


def _simulated(
    study: StudyRunner, day: date, hour: int, problem: Problem
) -> tuple[Scenarios, Matrix]:
    """All but the first interval of the hour, with the values of the interval before each."""
    days = Plan.of(study.inputs, study.store, DaysRequest(day, draw=DAYS)).days.rows(0, DAYS)
    market_day = MarketDay.of(study.inputs, study.store, day, [hour - 1, hour], [])
    first = study.hours(day).index(market_day.hours[0].start) * 12
    days = replace(days, values=days.values[first : first + 24])
    met = [each.result.scenarios for each in cleared_intervals(market_day, days, Outputs(False))]
    values = np.tile(problem.forecast, (12, DAYS, 1))
    names = np.array(problem.mapping.names), np.array(met[-1].columns)
    _, ours, theirs = np.intersect1d(*names, return_indices=True)
    values[:, :, ours] = np.array([each.values[:, theirs] for each in met[12:]])
    ramps = Ramps(np.vstack([each.ramps.from_mw for each in met[13:]]), met[-1].ramps.reach_mw)
    return Scenarios(problem.mapping.names, np.vstack(values[1:]), ramps=ramps), np.vstack(
        values[:-1]
    )


def known_answers(problem: Problem, samples: Samples) -> Start:
    """No guess can do better. Scenarios are looked up by their values."""
    row = {values.tobytes(): k for k, values in enumerate(samples.scenarios.values)}
    start = Start.at(problem, samples.active).around(samples.scenarios.mean())
    return replace(
        start, guess=lambda values: samples.positions[[row[v.tobytes()] for v in values]]
    )


def measured(problem: Problem, start: Start, scenarios: Scenarios) -> tuple[float, float]:
    """Pivots and CPU seconds a scenario, guessing included, once the pool has grown."""
    stream, times = Stream(problem, start, outputs=Outputs(by_bus=False, digest=True)), []
    for _ in range(3):
        started = time.process_time()
        result = stream.clear(scenarios)
        times.append(time.process_time() - started)
    if not result.certified.all():
        raise SystemExit(f"{result}: not all are certified.")
    return result.pivots.mean(), min(times) / len(scenarios)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study")
    parser.add_argument("--date", type=date.fromisoformat, required=True)
    parser.add_argument("--hour", type=int, default=17, choices=range(1, 24))
    asked = parser.parse_args()
    study, day = StudyRunner.open(asked.study), asked.date
    study.commit(day)
    study.replay(day, [asked.hour - 1, asked.hour])
    study.train(study.hours(day, [asked.hour])[0])

    found, chosen, windows = defaultdict(list), [], None
    for minute in MINUTES:
        count = TRIAL + MOST_SOLVED
        hour, drawn = ramped_scenarios(study, f"{day} {asked.hour}:{minute:02}", count + TESTED)
        first, tested = drawn.rows(0, count), drawn.rows(count, len(drawn))
        stream = hour.market.stream(drawn.columns, hour.stored_model(study.store).model)
        problem, trained, mean = stream.problem, stream.start, first.mean()
        windows = windows or WindowNetwork(study, day, asked.hour, problem)
        at_mean = replace(trained, guess=None).around(mean)
        starts = {
            MEAN: at_mean,
            "The day ahead's network": replace(at_mean, guess=trained.guess),
            "A network of simulated days, given the windows": Start.at(
                problem, windows.samples.active, windows.guess(mean)
            ).around(mean),
            "Neighbours": neighbours_start(problem, first.rows(TRIAL, count), at_mean),
            "The answer itself": known_answers(problem, solve_samples(problem, tested, at_mean)),
        }
        chosen.append(choose(problem, first, trained).guess)
        with one_core():
            for name, start in starts.items():
                found[name].append(measured(problem, start, tested))

    means = {name: np.mean(each, axis=0) for name, each in found.items()}
    print_table(
        [
            {
                f"Guess on {study.name}": name,
                "Pivots": f"{pivots:.1f}",
                "Share of the mean's": f"{pivots / means[MEAN][0]:.2f}",
                "µs": micros(seconds),
                "Share of its time": f"{seconds / means[MEAN][1]:.2f}",
            }
            for name, (pivots, seconds) in means.items()
        ]
    )
    print(f"Real time chooses: {', '.join(chosen)}.")


if __name__ == "__main__":
    main()
