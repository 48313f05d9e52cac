"""The keys that say how scenarios are drawn and models trained."""

from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    model_validator,
)

from pima_core.study.config.values import Real, Section, Whole, Word


class Sampling(Section):
    """The scenarios drawn for training, by `real-time --draw`, and as whole days."""

    samples: Whole = Field(default=4000, ge=10, le=200_000)
    errors: Annotated[Literal["noise", "history"], Word] = "noise"
    wind_noise: Real = Field(default=0.15, ge=0, le=10)
    load_noise: Real = Field(default=0.0, ge=0, le=1)
    noise_memory_h: Real = Field(default=8.0, ge=0, le=10_000)
    noise_shared: Real = Field(default=0.5, ge=0, le=1)
    forced_outages: bool = False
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
