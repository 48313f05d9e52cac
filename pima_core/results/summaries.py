"""What cleared cases and checked inputs come to: small values that pickle and store as JSON."""

from dataclasses import dataclass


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
    unsolved: int = 0
    """Cases with no answer, and no proof that there is none. `causes` has these too."""
    overloaded: int = 0
    overload_mw: Spread | None = None
    """Of each case's worst overload."""
    with_surplus: int = 0
    surplus_mw: Spread | None = None
    reserve_price: Spread | None = None
    """Of each case's dearest requirement. This and the next three are None if not in use."""
    reserve_short_mw: Spread | None = None
    storage_mw: Spread | None = None
    """What the stores make together; below 0 when they charge."""
    losses_mw: Spread | None = None


@dataclass(frozen=True)
class Findings:
    """What `pima check` says of a study."""

    facts: dict[str, str]
    notes: tuple[str, ...] = ()
    """What is assumed or not modelled."""
    warnings: tuple[str, ...] = ()
