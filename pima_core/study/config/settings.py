"""The keys of study.toml, with their defaults and ranges."""

from datetime import date, datetime, time
from functools import cache
from itertools import pairwise
from typing import Annotated, Literal, Self
from zoneinfo import available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    field_validator,
    model_validator,
)

from pima_core.commitment.schedule import Options
from pima_core.errors import suggestion

FORMAT = 1
MAX_DRAW = 1_000_000


def _folded(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("a number is needed, not true or false")
    return value


def _as_name(value: object) -> object:
    """A MATPOWER branch is named by its row number, which people write without quotes."""
    if isinstance(value, str):
        return value.strip()
    return str(value) if type(value) is int else value


def _as_typed_time(value: object) -> object:
    return value.isoformat() if isinstance(value, date | datetime | time) else value


def _as_date(value: object) -> object:
    if isinstance(value, int | float):
        raise ValueError("a date such as 2020-08-12 is needed")
    return value.strip().replace("/", "-") if isinstance(value, str) else value


def _as_path(value: str) -> str:
    if not value.strip():
        raise ValueError("a path is needed")
    if any(character < " " for character in value):
        raise ValueError("a backslash in double quotes starts an escape: write / between folders")
    return value.strip().replace("\\", "/")


@cache
def _time_zones() -> dict[str, str]:
    return {zone.casefold(): zone for zone in available_timezones()}


Word = BeforeValidator(_folded)
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Real = Annotated[float, BeforeValidator(_not_boolean)]
Price = Annotated[Real, Field(ge=0, le=1e7)]
ClockHour = Annotated[Whole, Field(ge=0, le=23)]
Day = Annotated[date, BeforeValidator(_as_date)]
Name = Annotated[str, BeforeValidator(_as_name)]
TypedTime = Annotated[str, BeforeValidator(_as_typed_time)]
Place = Annotated[str, AfterValidator(_as_path)]
"""A path, relative to the study file."""


class Section(BaseModel):
    """A table of the file."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Data(Section):
    """Where the grid and its series come from."""

    source: Annotated[Literal["rts-gmlc", "texas2000", "new-york", "matpower"], Word]
    folder: Place | None = None
    case: Place | None = None
    forecast: Place | None = None
    actual: Place | None = None
    units: Place | None = None
    coordinates: Place | None = None

    @model_validator(mode="after")
    def _keys_suit_the_source(self) -> Self:
        needed, optional = {
            "rts-gmlc": ((), ("folder",)),
            "texas2000": ((), ()),
            "new-york": (("folder",), ()),
            "matpower": (("case",), ("forecast", "actual", "units")),
        }[self.source]
        for key in ("folder", "case", "forecast", "actual", "units"):
            given = getattr(self, key) is not None
            if key in needed and not given:
                raise ValueError(f'the source "{self.source}" needs the key "{key}"')
            if given and key not in (*needed, *optional):
                raise ValueError(f'the source "{self.source}" takes no "{key}": remove that key')
        return self


class Wind(Section):
    """Each level multiplies the wind farms' nameplates, forecasts and actuals."""

    level: Annotated[Literal["base", "high"], Word] = "base"
    base: Real = Field(default=1.0, ge=0, le=100)
    high: Real = Field(default=1.5, ge=0, le=100)
    high_hours: tuple[ClockHour, ...] = ()


class Penalties(Section):
    """What it costs to leave load unserved or free energy unused."""

    shed_per_mwh: Price = Field(default=10_000.0, gt=0)
    curtailment_per_mwh: Price = 20.0
    spill_per_mwh: Price = 300.0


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
    """The price of overload from `from_mw` up to the next step."""

    from_mw: Real = Field(ge=0)
    price_per_mwh: Price = Field(gt=0)


class Security(Section):
    """What the network must withstand, and the price of failing to."""

    contingencies: tuple[Name, ...] = ()
    n_minus_1: bool = False
    emergency_rating: Annotated[Literal["rate_a", "rate_b", "rate_c"], Word] = "rate_c"
    emergency_factor: Real = Field(default=1.2, gt=0, le=100)
    violation_steps: tuple[Step, ...] = (
        Step(from_mw=0, price_per_mwh=350),
        Step(from_mw=5, price_per_mwh=1175),
        Step(from_mw=20, price_per_mwh=4000),
    )
    outages: tuple[Outage, ...] = ()
    interfaces: tuple[InterfaceLimit, ...] = ()

    @field_validator("violation_steps")
    @classmethod
    def _steps_rise(cls, steps: tuple[Step, ...]) -> tuple[Step, ...]:
        if steps and steps[0].from_mw != 0:
            raise ValueError('the first step must have "from_mw = 0"')
        for low, high in pairwise(steps):
            if high.from_mw <= low.from_mw or high.price_per_mwh <= low.price_per_mwh:
                raise ValueError("megawatts and prices must both rise from step to step")
        return steps

    @model_validator(mode="after")
    def _list_is_used(self) -> Self:
        if self.contingencies and "n_minus_1" in self.model_fields_set and not self.n_minus_1:
            raise ValueError('"contingencies" are listed but "n_minus_1" is false: remove one')
        return self


class Commitment(Section):
    """How units are committed, or the table that says which are."""

    table: Place | None = None
    gap: Real = Field(default=Options.gap, ge=0, lt=1)
    time_limit_s: Real = Field(default=Options.time_limit_s, gt=0)
    look_ahead_h: Whole = Field(default=12, ge=0, le=48)
    reserve_share: Real = Field(default=Options.reserve_share, ge=0, le=1)
    reserve_wind_share: Real = Field(default=Options.reserve_wind_share, ge=0, le=1)
    reserve_short_per_mwh: Price = Options.reserve_short_per_mwh

    def options(self) -> Options:
        """As the commitment takes them."""
        return Options(**self.model_dump(exclude={"table", "look_ahead_h"}))


class Sampling(Section):
    """The scenarios drawn for training and by `real-time --draw`."""

    samples: Whole = Field(default=4000, ge=10, le=200_000)
    errors: Annotated[Literal["noise", "history"], Word] = "noise"
    wind_noise: Real = Field(default=0.15, ge=0, le=10)
    load_noise: Real = Field(default=0.0, ge=0, le=1)
    history_days: Whole = Field(default=60, ge=1, le=3660)
    min_history_days: Whole = Field(default=7, ge=1)
    reference_checks: Whole = Field(default=3, ge=0, le=1000)

    @model_validator(mode="after")
    def _history_can_suffice(self) -> Self:
        if self.min_history_days > self.history_days:
            raise ValueError('"min_history_days" is above "history_days"')
        return self


class Training(Section):
    """How each hour's classifier is fitted."""

    held_out: Real = Field(default=0.1, gt=0, le=0.9)
    load_flows: bool = True


class RealTime(Section):
    """What real time adds to the hour's commitment."""

    ramps: bool = True
    fast_start: bool = True


class Serve(Section):
    """The schedules of `pima serve`."""

    day_ahead_cron: str = "0 11 * * *"
    hours: tuple[ClockHour, ...] | None = None
    every_five_minutes: bool = False
    draw: Whole = Field(default=1000, ge=0, le=MAX_DRAW)
    today: Day | None = None

    @field_validator("day_ahead_cron")
    @classmethod
    def _has_cron_fields(cls, cron: str) -> str:
        """The scheduler judges the fields themselves, when `serve` starts."""
        if len(cron.split()) not in (0, 5, 6) and not cron.strip().startswith("@"):
            raise ValueError(
                "that is not a cron schedule. Give minute, hour, day, month and weekday, as in "
                '"0 11 * * *"'
            )
        return cron


class Workers(Section):
    """Where sampling, training and large batches run."""

    kind: Annotated[Literal["threads", "processes"], Word] = "threads"
    count: Whole | None = Field(default=None, ge=1, le=1024)
    dask_scheduler: str | None = None
    batch: Whole = Field(default=10_000, ge=1, le=MAX_DRAW)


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
