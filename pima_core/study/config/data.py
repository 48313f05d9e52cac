"""The keys that say where a study's data are, and how to read them."""

from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    model_validator,
)

from pima_core.study.config.values import ClockHour, Place, Real, Section, Word


class Data(Section):
    """Where the grid and its series come from."""

    source: Annotated[Literal["rts-gmlc", "texas2000", "texas7k", "new-york", "matpower"], Word]
    folder: Place | None = None
    case: Place | None = None
    forecast: Place | None = None
    actual: Place | None = None
    units: Place | None = None
    coordinates: Place | None = None
    stamps: Annotated[Literal["start", "end"], Word] | None = None
    date_order: Annotated[Literal["month_first", "day_first"], Word] | None = None
    interpolate_actuals: bool = False
    storage: bool = False

    @model_validator(mode="after")
    def _keys_suit_the_source(self) -> Self:
        needed, optional = {
            "rts-gmlc": ((), ("folder",)),
            "texas2000": ((), ()),
            "texas7k": (("folder",), ()),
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
