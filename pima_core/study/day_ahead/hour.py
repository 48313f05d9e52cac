"""One committed hour: the market that real time clears, and its stored model."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property

import numpy as np

from pima_core.arrays import Mask, Matrix, Vector
from pima_core.errors import InputError
from pima_core.grid.model import Grid, Losses
from pima_core.grid.system import Stores
from pima_core.learning.model import FORMAT, Model
from pima_core.market import Market
from pima_core.study.clock import DAY, HOUR, INTERVAL
from pima_core.study.day_ahead.commit import DayCommitment, stored_commitment
from pima_core.study.day_ahead.offers import (
    StoreHour,
    with_commitment,
    with_fast_starts,
    with_store_bids,
)
from pima_core.study.errors import MissingCommitment
from pima_core.study.inputs import drawing
from pima_core.study.inputs.inputs import Inputs
from pima_core.study.store.fingerprint import fingerprint
from pima_core.study.store.steps import file_name
from pima_core.study.store.store import Store
from pima_core.study.summaries import ModelState


@dataclass(frozen=True, eq=False)
class HourModel:
    """A stale model that still fits the grid is kept: the certificate guards whatever it says."""

    state: ModelState
    model: Model | None = None
    key: str | None = None
    """Of the inputs it was trained on."""


@dataclass(frozen=True, eq=False)
class Hour:
    """`on` is the hour's commitment. The rest is None while its rule is off."""

    inputs: Inputs
    start: datetime
    on: Mask
    losses: Losses | None = None
    store_plan: StoreHour | None = None
    start_curves_mw: Matrix | None = None
    """What units make as they climb to a later start, shaped (intervals, generators)."""

    @property
    def day(self) -> date:
        return self.inputs.clock.day_of(self.start)

    @property
    def label(self) -> str:
        return self.inputs.clock.label(self.start)

    @property
    def stores(self) -> Stores | None:
        return self.inputs.system.units.stores

    @cached_property
    def grid(self) -> Grid:
        """The forecast, with the commitment, fast starts and the stores' bids; no ramps yet."""
        return self._offered(self.inputs.nameplate_mw(self.start))

    def _offered(self, nameplate_mw: Vector | float) -> Grid:
        grid, units = self.inputs.forecast_grid(self.start), self.inputs.system.units
        if self.inputs.settings.real_time.fast_start:
            grid = with_fast_starts(grid, units, self.on, nameplate_mw)
        else:
            grid = with_commitment(grid, units, self.on)
        if self.stores is not None and self.store_plan is not None:
            grid = with_store_bids(grid, self.stores, self.store_plan)
        return replace(grid, losses=self.losses)

    @property
    def beyond_grid(self) -> tuple[object, ...]:
        """What decides its intervals, and is not in the fingerprint of its grid."""
        generators, branches = self.grid.generators, self.grid.branches
        limits = generators.normal_min_mw, branches.taken_out, self.start_curves_mw
        repricing = generators.repriced and tuple(vars(generators.repriced).values())
        return *limits, repricing, self.stores, self.store_plan

    @cached_property
    def market(self) -> Market:
        return Market(self.grid, self.inputs.rules)

    @cached_property
    def samples_key(self) -> str:
        """The fingerprint of all that decides the hour's samples."""
        recipe = drawing.recipe(self.inputs, self.start)
        count = self.inputs.settings.sampling.samples
        # Fast starts that are forecast to be out stay out of the key, which old stores lack.
        return fingerprint(self.start, self._offered(0.0), self.inputs.rules, recipe, count)

    def model_key(self, method: str) -> str:
        """The fingerprint of all that decides the hour's model."""
        return fingerprint(self.samples_key, self.inputs.settings.training, method, FORMAT)

    def stored_model(self, store: Store, method: str = "certified") -> HourModel:
        """Never fails, and takes no lock."""
        if method == "reference":
            return HourModel("not needed")
        try:
            stored = store.load("models", self.day, file_name("train", self.start, method))
            if stored is None:
                return HourModel("missing")
            model = Model.from_bytes(stored.frame["weights"][0])
        except (InputError, OSError):
            return HourModel("damaged")
        if stored.key == self.model_key(method):
            return HourModel("used", model, stored.key)
        return HourModel("stale", model if model.fits(self.market.problem) else None, stored.key)


def committed_hours(
    inputs: Inputs, store: Store, commitment: DayCommitment, starts: Sequence[datetime]
) -> list[Hour]:
    """Some of a day's hours."""
    curves = inputs.settings.real_time.start_stop_curves
    rising = _start_curves_mw(inputs, store, commitment) if curves else None
    return [
        Hour(
            inputs,
            commitment.hours[k],
            commitment.on[k],
            commitment.losses[k] if commitment.losses and inputs.rules.losses else None,
            _store_hour(inputs.system.units.stores, commitment, k),
            None if rising is None else rising[k],
        )
        for k in map(commitment.hours.index, starts)
    ]


def _store_hour(stores: Stores | None, commitment: DayCommitment, hour: int) -> StoreHour | None:
    if stores is None or (plan := commitment.stores) is None:
        return None
    start_mwh = plan.stored_mwh[hour - 1] if hour else plan.start_mwh
    return StoreHour(
        start_mwh, commitment.mw[hour, stores.generator], plan.value_per_mwh[hour], plan.lmp[hour]
    )


def _start_curves_mw(inputs: Inputs, store: Store, commitment: DayCommitment) -> Matrix:
    """minimum − ramp · the time until the unit's next committed hour, where that is above 0.

    Shaped (hours, intervals, generators). A start after midnight is known once that day is stored.
    """
    on, units, intervals = commitment.on, inputs.system.units, HOUR // INTERVAL
    with suppress(MissingCommitment):
        tomorrow = inputs.clock.day_of(commitment.hours[0]) + DAY
        on = np.vstack([on, stored_commitment(inputs, store, tomorrow).on])
    hour = np.arange(len(on))[:, None]
    next_on = np.minimum.accumulate(np.where(on, hour, np.inf)[::-1])[::-1]
    minutes = 60 * (
        (next_on - hour)[: len(commitment.on), None] - np.arange(intervals)[:, None] / intervals
    )
    climbs = (minutes > 0) & np.isfinite(minutes) & units.committable
    to_climb = np.where(climbs, minutes, 1.0) * units.ramp_mw_per_min
    return np.where(climbs, np.maximum(inputs.system.grid.generators.min_mw - to_climb, 0.0), 0.0)


def model_warnings(states: dict[str, ModelState]) -> list[str]:
    """One warning for each thing wrong with the models of some hours, given by their labels."""
    faults = {
        "missing": "No model is stored for",
        "damaged": "The stored model is damaged for",
        "stale": "The stored model was trained on other inputs for",
    }
    warnings = []
    for state, fault in faults.items():
        if labels := [label for label, found in states.items() if found == state]:
            more = f" and {len(labels) - 1} later hours" * (len(labels) > 1)
            warnings.append(
                f"{fault} {labels[0]}{more}. The answers are the same, but may come more slowly; "
                "day-ahead trains one."
            )
    return warnings
