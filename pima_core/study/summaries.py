"""What each step of a study says of itself: small values that pickle and store as JSON.

Times are UTC. `reused` means that the store already held the work, and the other fields are those
of the run that did it. Every warning has also been logged, by the process that met it.
"""

from dataclasses import dataclass
from datetime import date, datetime
from math import nan
from typing import Annotated, Literal

from pydantic import BeforeValidator

ModelState = Literal["used", "missing", "damaged", "stale", "not needed"]
Share = Annotated[float, BeforeValidator(lambda value: nan if value is None else value)]
"""NaN where nothing could be measured, which JSON holds as null."""


@dataclass(frozen=True)
class Spread:
    """The least, mean and greatest of some values."""

    low: float
    mean: float
    high: float


@dataclass(frozen=True)
class BindingConstraint:
    """A constraint, the share of cases in which it binds, and its mean |shadow price| in those."""

    name: str
    share: float
    shadow_price: float


@dataclass(frozen=True)
class Outcome:
    """Cleared cases in brief. A case is a scenario, an interval or a day-ahead hour.

    A spread is None where no case has an answer.
    """

    count: int
    paths: dict[str, int]
    certified: int
    mean_pivots: float
    cost: Spread | None
    lmp: Spread | None
    shed_mw: Spread | None
    curtailed_mw: Spread | None
    shedding: int
    """How many cases shed load."""
    infeasible: int
    causes: tuple[tuple[str, str], ...]
    """The first few infeasible cases, each with its cause."""
    binding: tuple[BindingConstraint, ...]
    """Those that bind most often."""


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


@dataclass(frozen=True)
class Findings:
    """What `pima check` says of a study."""

    facts: dict[str, str]
    notes: tuple[str, ...] = ()
    """What is assumed or not modelled."""
    warnings: tuple[str, ...] = ()
