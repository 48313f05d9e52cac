"""Runs scenarios through a day's intervals, each ramping from its own last dispatch.

Time is the outer loop and the scenarios the inner one, with one prepared problem an hour. A replay
is one such scenario.
"""

from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from pima_core.blas import one_blas_thread
from pima_core.clearing.buffer import Outputs
from pima_core.clearing.result import Result
from pima_core.clearing.succession import Succession
from pima_core.grid.scenarios import ScenarioDays, Scenarios
from pima_core.study.clock import HOUR
from pima_core.study.day_ahead.hour import Hour
from pima_core.study.days.market_day import INTERVALS, MarketDay
from pima_core.study.days.outcomes import DayOutcomes
from pima_core.study.days.tally import Tally
from pima_core.study.real_time.before import Before
from pima_core.study.real_time.linking import Linking

Progress = Callable[[str], None]


class Interval(NamedTuple):
    """One cleared interval of every scenario."""

    number: int
    hour: Hour
    result: Result
    after: Before


def cleared_intervals(
    day: MarketDay, days: ScenarioDays, outputs: Outputs, progress: Progress | None = None
) -> Iterator[Interval]:
    """In order. After a gap between the day's hours, nothing is carried over."""
    succession, before, follows = Succession(len(days), outputs), day.before, day.hours[0].start
    for count, hour in enumerate(day.hours):
        if progress is not None:
            progress(f"clearing {hour.label}")
        before, follows = before if hour.start == follows else None, hour.start + HOUR
        linking = Linking(hour, days.columns, before)
        succession.begin(hour.market.problem_for(linking.columns))
        for interval in range(INTERVALS):
            number = count * INTERVALS + interval
            given = Scenarios(days.columns, days.values[number], days.names)
            result = succession.clear(linking.scenarios(given, interval, before))
            before = linking.after(result, interval, before)
            yield Interval(number, hour, result, before)


@one_blas_thread()
def simulate_days(
    day: MarketDay,
    days: ScenarioDays,
    detail: Collection[str] = (),
    progress: Progress | None = None,
) -> DayOutcomes:
    """Every interval is certified whole, and then reduced. A column that `days` lack keeps its
    forecast. The scenarios named in `detail` keep every price and output."""
    detailed = [k for k, name in enumerate(days.names) if name in detail]
    tally, outputs = Tally(day, days.names, detailed), Outputs(bool(detailed), digest=True)
    for interval in cleared_intervals(day, days, outputs, progress):
        tally.add(interval.number, interval.result, interval.after.stored_mwh)
    return tally.outcomes()
