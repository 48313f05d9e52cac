"""The keys that say when and where the work runs."""

from typing import Annotated, Literal

from pydantic import (
    Field,
    field_validator,
)

from pima_core.study.config.values import MAX_DRAW, ClockHour, Day, Section, Whole, Word


class Serve(Section):
    """The schedules of `pima serve`."""

    day_ahead_cron: str = "0 11 * * *"
    hours: tuple[ClockHour, ...] | None = None
    every_five_minutes: bool = False
    draw: Whole = Field(default=1000, ge=0, le=MAX_DRAW)
    today: Day | None = None
    simulate: bool = False
    simulate_draw: Whole = Field(default=1000, ge=1, le=MAX_DRAW)
    reports: bool = True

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
