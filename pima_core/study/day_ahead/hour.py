"""One committed hour: the market that real time clears, and its stored model."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property

from pima_core.arrays import Mask
from pima_core.errors import InputError
from pima_core.grid.model import Grid
from pima_core.grid.scenarios import Scenarios
from pima_core.learning.model import FORMAT, Model
from pima_core.market import Market
from pima_core.study.day_ahead.interval import Before, with_commitment, with_fast_starts, with_ramps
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
    """`on` is the hour's commitment."""

    inputs: Inputs
    start: datetime
    on: Mask

    @property
    def day(self) -> date:
        return self.inputs.clock.day_of(self.start)

    @property
    def label(self) -> str:
        return self.inputs.clock.label(self.start)

    @cached_property
    def grid(self) -> Grid:
        """The forecast, with the commitment and any fast-start offers; no ramp limits yet."""
        offered = with_fast_starts if self.inputs.settings.real_time.fast_start else with_commitment
        return offered(self.inputs.forecast_grid(self.start), self.inputs.system.units, self.on)

    @cached_property
    def market(self) -> Market:
        return Market(self.grid, self.inputs.rules)

    def ramped(self, scenarios: Scenarios, before: Before | None) -> tuple[Grid, Scenarios]:
        """The grid and scenarios of one of its intervals, within reach of the interval before."""
        if before is None:
            return self.grid, scenarios
        return with_ramps(self.grid, scenarios, self.inputs.system.units, self.on, before)

    @cached_property
    def samples_key(self) -> str:
        """The fingerprint of all that decides the hour's samples."""
        recipe = drawing.recipe(self.inputs, self.start)
        count = self.inputs.settings.sampling.samples
        return fingerprint(self.start, self.grid, self.inputs.rules, recipe, count)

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
