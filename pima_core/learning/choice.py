"""Which guess a run uses: the one that takes fewest pivots on its first scenarios.

Pivots stand for time, since a clock would choose differently from one run to the next.
"""

from dataclasses import replace
from typing import Literal, NamedTuple

from pima_core.blas import one_blas_thread
from pima_core.clearing.buffer import Outputs
from pima_core.clearing.problem.problem import Problem
from pima_core.clearing.solver.pool import Pool
from pima_core.clearing.solver.start import Start
from pima_core.clearing.stream import Stream
from pima_core.grid.scenarios import Scenarios
from pima_core.learning.neighbours import Neighbours
from pima_core.learning.samples import solve_samples

GuessName = Literal["network", "neighbours", "mean"]

TRIAL = 32
"""The first scenarios of a run, on which each guess is tried."""
FEWEST_SOLVED, MOST_SOLVED, ONE_IN = 128, 1024, 16
"""How many of the next are solved to serve as neighbours. Fewer would not repay the trouble."""


class Choice(NamedTuple):
    """The same for the same first scenarios, however the run is split."""

    guess: GuessName | None
    """None where the method makes none."""
    start: Start | None
    model_helps: bool | None = None
    """Whether the network beat the mean. None if it was not tried, or lost under ramps, as it is
    trained without them."""


def first_scenarios(scenarios: Scenarios) -> Scenarios:
    """Those of a run that `choose` needs."""
    solved = min(len(scenarios) // ONE_IN, MOST_SOLVED)
    return scenarios.rows(0, TRIAL + solved * (solved >= FEWEST_SOLVED))


def choose(problem: Problem, first: Scenarios, trained: Start | None = None) -> Choice:
    """`trained` is a model's start. Its pool and basis serve whichever guess is chosen."""
    first, is_ramped = first.contiguous(), first.ramps is not None
    if len(first) < TRIAL:
        return Choice("mean", None) if trained is None else Choice("network", trained)
    with one_blas_thread():
        trial, pivots, starts = first.rows(0, TRIAL), dict[GuessName, int](), {}

        def tried(guess: GuessName, start: Start) -> int:
            stream = Stream(problem, start, outputs=Outputs(by_bus=False))
            pivots[guess] = int(stream.clear(trial).pivots.sum())
            starts[guess] = stream.start
            return pivots[guess]

        if trained is None:
            mean = Start.cold(problem, first)
        else:
            mean = replace(trained, guess=None).around(first.mean())
            network = replace(mean, guess=trained.guess) if is_ramped else trained
            if tried("network", network) <= TRIAL:
                return Choice("network", starts["network"], True)
        if tried("mean", mean) > TRIAL // 4 and len(first) > TRIAL:
            solved = first.rows(TRIAL, len(first))
            if start := neighbours_start(problem, solved, starts["mean"]):
                tried("neighbours", start)
    guess = min(pivots, key=pivots.__getitem__)
    helps = pivots["network"] <= pivots["mean"] if trained else None
    return Choice(guess, starts[guess], helps if helps or not is_ramped else None)


def neighbours_start(problem: Problem, scenarios: Scenarios, start: Start | None) -> Start | None:
    """With a pool cut down to what the scenarios need; None if none of them has an active set."""
    samples = solve_samples(problem, scenarios, start)
    if not samples.usable.any():
        return None
    pool = Pool.of(problem, samples.active)
    pool = pool.joined_by(pool.out_of_reach(scenarios.ramps))
    return Start.of(pool, scenarios.mean(), pool.active.positions, Neighbours(pool, samples))
