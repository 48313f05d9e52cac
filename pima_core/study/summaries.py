"""What each step of a study says of itself: small values that pickle and store as JSON.

Times are UTC. `reused` means that the store already held the work, and the other fields are those
of the run that did it. Every warning has also been logged, by the process that met it.
"""

from dataclasses import dataclass
from datetime import date, datetime
from math import nan
from typing import Annotated, Literal

from pydantic import BeforeValidator

from pima_core.results.summaries import BindingConstraint, Outcome

ModelState = Literal["used", "missing", "damaged", "stale", "not needed"]
Share = Annotated[float, BeforeValidator(lambda value: nan if value is None else value)]
"""NaN where nothing could be measured, which JSON holds as null."""


@dataclass(frozen=True)
class CommitmentSummary:
    """One day's commitment and its day-ahead prices."""

    day: date
    cost: float
    """Dollars over the day: offers, penalties, starts and stops."""
    gap: float | None
    """None for a commitment that the user supplied."""
    timed_out: bool
    cold_start: bool
    units_on: tuple[int, ...]
    """Committable units on, hour by hour."""
    starts: int
    violations: tuple[str, ...]
    """What the checker found."""
    outcome: Outcome
    seconds: float
    warnings: tuple[str, ...] = ()
    reused: bool = False


@dataclass(frozen=True)
class SamplingSummary:
    """One hour's training samples."""

    hour: datetime
    samples: int
    errors: Literal["noise", "history"]
    checked: int
    """How many were also solved by the reference solver."""
    max_cost_error: float
    """The greatest relative difference among those."""
    seconds: float
    warnings: tuple[str, ...] = ()
    reused: bool = False


@dataclass(frozen=True)
class TrainingSummary:
    """One hour's classifier."""

    hour: datetime
    samples: int
    accuracy: dict[str, Share]
    """Held-out shares: generators, lines, shedding, curtailment and whole_set."""
    seconds: float
    warnings: tuple[str, ...] = ()
    reused: bool = False


@dataclass(frozen=True)
class Run:
    """A real-time run that is ready to be cleared in `parts` pieces, in any order, anywhere."""

    id: str
    """The same for the same scenarios and method."""
    at: datetime
    method: str
    count: int
    parts: int
    """0 when the run is `done`."""
    done: bool
    """The store already holds this very result."""
    key: str
    scratch: str
    """Its folder of work in progress, inside the store."""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class RunSummary:
    """One real-time run."""

    id: str
    at: datetime
    method: str
    outcome: Outcome
    model: ModelState
    model_helps: bool | None
    """Whether it saved pivots in a trial. None if that proves nothing."""
    ramped: bool
    seconds: dict[str, float]
    """Spent in "read", "clear" and "write", summed over the parts."""
    folder: str
    """Where its tables are."""
    warnings: tuple[str, ...] = ()
    reused: bool = False
    guess: str | None = None
    """Where each search began: network, neighbours or mean (`learning.choice`)."""


@dataclass(frozen=True)
class ReplaySummary:
    """One day's five-minute intervals."""

    day: date
    outcome: Outcome
    shed_mwh: float
    curtailed_mwh: float
    wind_curtailed_mwh: float
    max_imbalance_mw: float
    """The worst gap in any interval between supply, shed load included, and the actual demand."""
    seconds: float
    folder: str
    warnings: tuple[str, ...] = ()
    reused: bool = False


@dataclass(frozen=True)
class Estimate:
    """A mean over scenarios, and its standard error."""

    value: float
    error: float | None
    """None for a single scenario."""


@dataclass(frozen=True)
class Chance:
    """A share of scenarios, and the ends of its 95 % Wilson interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Band:
    """A daily figure over scenarios: its mean, the mean's standard error, and three quantiles."""

    mean: float
    error: float | None
    q05: float
    q50: float
    q95: float


@dataclass(frozen=True)
class WorstDay:
    """One of the dearest scenarios."""

    scenario: str
    cost: float
    shed_mwh: float


@dataclass(frozen=True)
class Simulation:
    """Scenario days that are ready to be cleared in `parts` pieces, in any order, anywhere."""

    id: str
    """The same for the same scenarios: the `run` of its stored tables."""
    day: date
    count: int
    parts: int
    pending: tuple[int, ...]
    """The parts that no earlier attempt has finished."""
    done: bool
    """The store already holds this very result, and no other table is asked for."""
    key: str
    scratch: str
    """Its folder of work in progress, inside the store."""
    errors: Literal["history", "noise", "given"]
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class SimulationSummary:
    """Scenario days in brief. Figures are over the days that have an answer in every interval.

    They are None where no day has.
    """

    id: str
    day: date
    count: int
    intervals: int
    """In one day."""
    errors: Literal["history", "noise", "given"]
    paths: dict[str, int]
    """Intervals by how they were answered."""
    certified: int
    """Days whose every interval is."""
    mean_pivots: float
    cost: Band | None
    tail_cost: Estimate | None
    """The mean of the dearest 5 %."""
    shed_probability: Chance | None
    surplus_probability: Chance | None
    overload_probability: Chance | None
    """Of a flow above its limit at some time of the day."""
    reserve_short_probability: Chance | None
    """None without reserves, too."""
    shed_mwh: Band | None
    curtailed_mwh: Band | None
    unanswered: int
    """Days with an interval that has no answer."""
    causes: tuple[tuple[str, str], ...]
    """The first few of those, each with its first such interval and the cause."""
    worst: tuple[WorstDay, ...]
    binding: tuple[BindingConstraint, ...]
    """Those that bind on most days."""
    seconds: dict[str, float]
    """Spent in "read", "clear" and "write", summed over the parts."""
    folder: str
    warnings: tuple[str, ...] = ()
    reused: bool = False


@dataclass(frozen=True)
class BacktestDay:
    """Where one replayed day's cost fell among its scenarios'."""

    day: date
    actual_cost: float | None
    """None if an interval of the replay has no answer."""
    cost: Band | None
    inside: bool | None
    """Whether it lies in the 90 % band."""
    seconds: float
    warnings: tuple[str, ...] = ()
    reused: bool = False
