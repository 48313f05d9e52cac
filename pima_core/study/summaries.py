"""What each step of a study says of itself: small values that pickle and store as JSON.

Times are UTC. `reused` means that the store already held the work, and the other fields are those
of the run that did it. Every warning has also been logged, by the process that met it.
"""

from dataclasses import dataclass
from datetime import date, datetime
from math import nan
from typing import Annotated, Literal

from pydantic import BeforeValidator

from pima_core.results.summaries import Outcome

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
    """Whether it saved pivots in a trial; if not, it was set aside. None if that proves nothing."""
    ramped: bool
    seconds: dict[str, float]
    """Spent in "read", "clear" and "write", summed over the parts."""
    folder: str
    """Where its tables are."""
    warnings: tuple[str, ...] = ()
    reused: bool = False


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
    models: dict[str, int]
    """Hours by the state of their model."""
    seconds: float
    folder: str
    warnings: tuple[str, ...] = ()
    reused: bool = False
