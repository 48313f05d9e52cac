"""The keys of reserves, losses, hubs and added stores."""

from typing import Annotated, Literal, Self, TypeVar

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from pima_core.grid.model import MAX_LOAD_MW
from pima_core.study.config.security import Steps
from pima_core.study.config.values import Name, Real, Section, Word


def _not_empty(names: tuple[str, ...]) -> tuple[str, ...]:
    if not names:
        raise ValueError("the list is empty. Name at least one")
    return names


Names = Annotated[tuple[Name, ...], AfterValidator(_not_empty)]


class Named(Section):
    """One of a list of tables, whose name goes into results."""

    name: Name = Field(min_length=1)


_Named = TypeVar("_Named", bound=Named)


def distinct(tables: tuple[_Named, ...]) -> tuple[_Named, ...]:
    """Names are matched in any letter case, so they must differ in more than that."""
    seen = set()
    for table in tables:
        if table.name.casefold() in seen:
            raise ValueError(f'the name "{table.name}" is given twice. Change or remove one')
        seen.add(table.name.casefold())
    return tables


class ReserveProduct(Named):
    """What a unit holds."""

    direction: Annotated[Literal["up", "down"], Word] = "up"
    minutes: Real | None = Field(default=None, gt=0, le=1e6)
    fuels: Names | None = None
    offline: bool = False

    @model_validator(mode="after")
    def _idle_units_can_give_it(self) -> Self:
        if self.offline and self.direction == "down":
            raise ValueError('an idle unit cannot move down. Remove "offline"')
        if self.offline and self.minutes is None:
            raise ValueError('"offline" needs "minutes", the time in which a unit must start')
        return self


class ReserveRequirement(Named):
    """How much of some products the units of some zones must hold."""

    products: Names
    zones: Names | None = None
    mw: Real = Field(default=0.0, ge=0, le=MAX_LOAD_MW)
    load_share: Real = Field(default=0.0, ge=0, le=1)
    wind_share: Real = Field(default=0.0, ge=0, le=1)
    shortage_steps: Steps | None = None


class ReserveMarket(Section):
    """Reserves that are cleared and priced with energy."""

    from_data: bool = False
    products: Annotated[tuple[ReserveProduct, ...], AfterValidator(distinct)] = ()
    requirements: Annotated[tuple[ReserveRequirement, ...], AfterValidator(distinct)] = ()


class LossModel(Section):
    """Whether prices have a loss term."""

    marginal: bool = False


class HubBuses(Named):
    """A price that is a weighted mean of some buses' prices."""

    buses: Names
    weights: tuple[Annotated[Real, Field(ge=0, le=1e12)], ...] | None = None

    @field_validator("weights")
    @classmethod
    def _one_for_each_bus(
        cls, weights: tuple[float, ...], info: ValidationInfo
    ) -> tuple[float, ...]:
        if len(weights) != (count := len(info.data.get("buses", weights))):
            raise ValueError(f"there are {len(weights)} for {count} buses. Give one for each")
        if not any(weights):
            raise ValueError("at least one must be above 0")
        return weights


class AddedStore(Named):
    """A battery that the data do not have."""

    bus: Name
    power_mw: Real = Field(gt=0, le=MAX_LOAD_MW)
    energy_mwh: Real = Field(gt=0, le=1e9)
    efficiency: Real = Field(gt=0, le=1)
    initial_mwh: Real | None = Field(default=None, ge=0)

    @field_validator("initial_mwh")
    @classmethod
    def _fits(cls, initial_mwh: float, info: ValidationInfo) -> float:
        if initial_mwh > info.data.get("energy_mwh", initial_mwh):
            raise ValueError('it is above "energy_mwh". Lower it')
        return initial_mwh
