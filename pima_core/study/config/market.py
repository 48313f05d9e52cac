"""The keys of reserves, losses and hubs."""

from typing import Annotated, Literal

from pydantic import Field

from pima_core.study.config.security import Step
from pima_core.study.config.values import (
    Name,
    Real,
    Section,
    Word,
)


class ReserveProduct(Section):
    """What a unit holds."""

    name: Name
    direction: Annotated[Literal["up", "down"], Word] = "up"
    minutes: Real | None = Field(default=None, gt=0)
    fuels: tuple[Name, ...] | None = None
    offline: bool = False


class ReserveRequirement(Section):
    """How much of some products the units of some zones must hold."""

    name: Name
    products: tuple[Name, ...]
    zones: tuple[Name, ...] | None = None
    mw: Real = Field(default=0.0, ge=0)
    load_share: Real = Field(default=0.0, ge=0, le=1)
    wind_share: Real = Field(default=0.0, ge=0, le=1)
    shortage_steps: tuple[Step, ...] | None = None


class ReserveMarket(Section):
    """Reserves that are cleared and priced with energy."""

    from_data: bool = False
    products: tuple[ReserveProduct, ...] = ()
    requirements: tuple[ReserveRequirement, ...] = ()


class LossModel(Section):
    """Whether prices have a loss term."""

    marginal: bool = False


class HubBuses(Section):
    """A price that is a weighted mean of some buses' prices."""

    name: Name
    buses: tuple[Name, ...]
    weights: tuple[Real, ...] | None = None
