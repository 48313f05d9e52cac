"""The kinds of value that keys of study.toml take."""

from datetime import date, datetime, time
from typing import Annotated

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
)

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
