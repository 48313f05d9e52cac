"""The keys that say what the network must withstand."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    model_validator,
)

from pima_core.study.config.values import Name, Price, Real, Section, TypedTime, Word


class Outage(Section):
    """A branch out of service in every hour that overlaps start to end."""

    branch: Name
    start: TypedTime
    end: TypedTime


class InterfaceLimit(Section):
    """A new interface, or new limits for one that the grid has."""

    name: Name
    branches: tuple[Name, ...] = ()
    reversed_branches: tuple[Name, ...] = ()
    min_mw: Real | None = None
    max_mw: Real | None = None

    @model_validator(mode="after")
    def _has_limits(self) -> Self:
        if self.min_mw is None and self.max_mw is None:
            raise ValueError('an interface needs "min_mw", "max_mw" or both')
        if self.min_mw is not None and self.max_mw is not None and self.min_mw > self.max_mw:
            raise ValueError('"min_mw" is above "max_mw"')
        return self


class Step(Section):
    """The price of overload, or of shortage, from `from_mw` up to the next step."""

    from_mw: Real = Field(ge=0)
    price_per_mwh: Price = Field(gt=0)


def _rising(steps: tuple[Step, ...]) -> tuple[Step, ...]:
    if steps and steps[0].from_mw != 0:
        raise ValueError('the first step must have "from_mw = 0"')
    for low, high in pairwise(steps):
        if high.from_mw <= low.from_mw or high.price_per_mwh <= low.price_per_mwh:
            raise ValueError("megawatts and prices must both rise from step to step")
    return steps


Steps = Annotated[tuple[Step, ...], AfterValidator(_rising)]


class Security(Section):
    """What the network must withstand, and the price of failing to."""

    contingencies: tuple[Name, ...] = ()
    n_minus_1: bool = False
    emergency_rating: Annotated[Literal["rate_a", "rate_b", "rate_c"], Word] = "rate_c"
    emergency_factor: Real = Field(default=1.2, gt=0, le=100)
    violation_steps: Steps = (
        Step(from_mw=0, price_per_mwh=350),
        Step(from_mw=5, price_per_mwh=1175),
        Step(from_mw=20, price_per_mwh=4000),
    )
    outages: tuple[Outage, ...] = ()
    interfaces: tuple[InterfaceLimit, ...] = ()

    @model_validator(mode="after")
    def _list_is_used(self) -> Self:
        if self.contingencies and "n_minus_1" in self.model_fields_set and not self.n_minus_1:
            raise ValueError('"contingencies" are listed but "n_minus_1" is false: remove one')
        return self
