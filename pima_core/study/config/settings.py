"""The keys of study.toml, with their defaults and ranges."""

from dataclasses import fields
from functools import cache
from typing import Annotated
from zoneinfo import available_timezones

from pydantic import (
    AfterValidator,
    Field,
    field_validator,
)

from pima_core.commitment.schedule import Options
from pima_core.errors import suggestion
from pima_core.study.config.data import Data, Wind
from pima_core.study.config.market import AddedStore, HubBuses, LossModel, ReserveMarket, distinct
from pima_core.study.config.sampling import Sampling, Training
from pima_core.study.config.security import Security
from pima_core.study.config.serving import Serve, Workers
from pima_core.study.config.values import (
    Day,
    Name,
    Place,
    Price,
    Real,
    Section,
    Whole,
)

FORMAT = 1


@cache
def _time_zones() -> dict[str, str]:
    return {zone.casefold(): zone for zone in available_timezones()}


class Penalties(Section):
    """What it costs to leave load unserved or free energy unused."""

    shed_per_mwh: Price = Field(default=10_000.0, gt=0)
    curtailment_per_mwh: Price = 20.0
    spill_per_mwh: Price = 300.0
    surplus_per_mwh: Price | None = None


class Commitment(Section):
    """How units are committed, or the table that says which are."""

    table: Place | None = None
    gap: Real = Field(default=Options.gap, ge=0, lt=1)
    time_limit_s: Real = Field(default=Options.time_limit_s, gt=0)
    look_ahead_h: Whole = Field(default=12, ge=0, le=48)
    reserve_share: Real = Field(default=Options.reserve_share, ge=0, le=1)
    reserve_wind_share: Real = Field(default=Options.reserve_wind_share, ge=0, le=1)
    reserve_short_per_mwh: Price = Options.reserve_short_per_mwh
    initial_status: Place | None = None
    start_categories: bool = False

    def options(self) -> Options:
        """As the commitment takes them."""
        return Options(**self.model_dump(include={field.name for field in fields(Options)}))


class RealTime(Section):
    """What real time adds to the hour's commitment."""

    ramps: bool = True
    fast_start: bool = True
    start_stop_curves: bool = False


class Storage(Section):
    """Where results go, and how long samples stay."""

    folder: Place = "store"
    keep_samples_days: Whole | None = Field(default=None, ge=0, le=36_600)


class Evaluate(Section):
    """The two days of the case study; chosen from the data where not given."""

    summer_day: Day | None = None
    winter_day: Day | None = None


class Settings(Section):
    """The whole file."""

    format: Whole = Field(default=FORMAT, ge=1, le=FORMAT)
    name: Name | None = Field(default=None, min_length=1)
    time_zone: str = "UTC"
    seed: Whole = Field(default=0, ge=0, lt=2**31)
    data: Data
    wind: Wind = Wind()
    penalties: Penalties = Penalties()
    security: Security = Security()
    reserves: ReserveMarket = ReserveMarket()
    losses: LossModel = LossModel()
    hubs: Annotated[tuple[HubBuses, ...], AfterValidator(distinct)] = ()
    stores: Annotated[tuple[AddedStore, ...], AfterValidator(distinct)] = ()
    commitment: Commitment = Commitment()
    sampling: Sampling = Sampling()
    training: Training = Training()
    real_time: RealTime = RealTime()
    serve: Serve = Serve()
    workers: Workers = Workers()
    store: Storage = Storage()
    evaluate: Evaluate = Evaluate()

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        zones = _time_zones()
        if (known := zones.get(name.strip().casefold())) is None:
            hint = suggestion(name, zones.values()) or ' Use a name such as "America/New_York".'
            raise ValueError(f'"{name}" is not a time zone.{hint}')
        return known
