"""Prepares a real-time run: its scenarios in parts, and all that a worker needs to clear one."""

import hashlib
import math
import shutil
import time
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from pima_core.clearing.stream import METHODS
from pima_core.errors import InputError, suggestion
from pima_core.formats.scenarios import read_scenarios
from pima_core.grid.scenarios import ColumnMap, Scenarios
from pima_core.learning.choice import first_scenarios
from pima_core.settlement.bus_prices import has_factors
from pima_core.study.config.values import MAX_DRAW
from pima_core.study.day_ahead.commit import commitment_to_clear
from pima_core.study.day_ahead.hour import Hour, committed_hours, model_warnings
from pima_core.study.day_ahead.training import train_hour
from pima_core.study.inputs import drawing
from pima_core.study.inputs.inputs import Inputs
from pima_core.study.real_time.before import (
    INTERVAL_RUN,
    Before,
    interval_before,
    links_intervals,
    no_ramp_warning,
)
from pima_core.study.real_time.corrections import is_touched, keeping_first_release
from pima_core.study.store.fingerprint import fingerprint, source_hashes
from pima_core.study.store.steps import Step, logged
from pima_core.study.store.store import Store
from pima_core.study.summaries import ModelState, Run, RunSummary

MAX_RISK_PRICES = 100_000_000
"""Where each bus price must be held for the quantiles, a larger run takes one in so many."""


@dataclass(frozen=True)
class Request:
    """With neither `scenarios` nor `draw`, the interval as it happened, or else as forecast."""

    at: datetime
    scenarios: object = None
    """A path or a frame."""
    draw: int | None = None
    method: str = "certified"
    export: bool = False
    """Keep every table of results, for a folder of the user's."""
    flows: bool = False
    keep: bool = False
    """The caller wants the results themselves, so the run is cleared even if it is stored."""


class Plan(BaseModel, frozen=True, ser_json_inf_nan="constants"):
    """Holds the commitment and the interval before, which other runs may replace meanwhile."""

    on: list[bool]
    before: dict[str, list[float] | list[bool]] | None
    market_key: str
    columns: tuple[str, ...]
    batch: int
    price_stride: int
    export: bool
    flows: bool
    model: ModelState
    hashes: dict[str, str]
    read_seconds: float

    @classmethod
    def load(cls, folder: Path) -> "Plan":
        return cls.model_validate_json((folder / "plan.json").read_bytes())

    @property
    def state(self) -> Before | None:
        """The interval before."""
        return (
            None
            if self.before is None
            else Before(**{k: np.array(v) for k, v in self.before.items()})
        )

    def scenarios(self, folder: Path, part: int | None) -> Scenarios:
        """Those of one part; or with None the first few, however the run is split."""
        with np.load(folder / f"scenarios-{part}.npz") as arrays:
            names = arrays["names"].tolist() if "names" in arrays else None
            return Scenarios(self.columns, arrays["values"], names, (part or 0) * self.batch)


def prepare_run(inputs: Inputs, store: Store, request: Request) -> Run:
    """Reads or draws the scenarios, and says whether the store already holds their answers."""
    started, at = time.perf_counter(), request.at
    warnings: list[str] = []
    hour = _hour(inputs, store, request, warnings)
    before = _before(inputs, store, at, warnings)
    ramped = before is not None and inputs.settings.real_time.ramps
    scenarios, run_id, hashes = _scenarios(hour, request, ramped, warnings)
    if request.method == "paper":
        train_hour(hour, store, lambda _: None, "paper")
    model = hour.stored_model(store, request.method)
    warnings += model_warnings({hour.label: model.state})

    stride = math.ceil(len(scenarios) * len(hour.grid.buses) / MAX_RISK_PRICES)
    if stride > 1 and has_factors(hour.market.problem_for(scenarios.columns)):
        stride = 1
    if stride > 1:
        warnings.append(f"The quantiles of bus prices are taken from one scenario in {stride}.")

    market = market_key(hour)
    parts_of_key = hour.on, before, scenarios, request.method, model.state, model.key
    key = fingerprint(market, *parts_of_key, inputs.system.grid.hubs)
    step = run_step(inputs, store, at, run_id, key)

    def first_release_key() -> str | None:
        newer = hour.grid.hubs or hour.start_curves_mw is not None
        if newer or is_touched(hour, scenarios.columns, scenarios.values, ramped):
            return None
        ramp_rates = inputs.system.units.ramp_mw_per_min
        return fingerprint(fingerprint(hour.grid, inputs.rules, ramp_rates), *parts_of_key)

    step = keeping_first_release(step, first_release_key)
    run = Run(run_id, at, request.method, len(scenarios), 0, True, step.key, "", logged(warnings))
    if not (request.export or request.keep) and step.finished():
        return run
    plan = Plan(
        on=hour.on.tolist(),
        before={k: v.tolist() for k, v in vars(before).items() if v is not None}
        if before
        else None,
        market_key=market,
        columns=scenarios.columns,
        batch=inputs.settings.workers.batch,
        price_stride=stride,
        export=request.export,
        flows=request.flows,
        model=model.state,
        hashes=inputs.hashes | hashes,
        read_seconds=time.perf_counter() - started,
    )
    parts = math.ceil(len(scenarios) / plan.batch)
    return replace(run, parts=parts, done=False, scratch=_laid_out(store, plan, scenarios, parts))


def check_run(inputs: Inputs, store: Store, request: Request) -> None:
    """Raises what `prepare_run` would for bad input; draws nothing and writes nothing."""
    hour = _hour(inputs, store, request, [])
    if request.scenarios is not None:
        _scenarios(hour, request, False, [])


def run_step(inputs: Inputs, store: Store, at: datetime, run_id: str, key: str) -> Step[RunSummary]:
    """The run's place in the store."""
    return Step(store, "real-time", inputs.clock.day_of(at), at, key, RunSummary, run_id)


def market_key(hour: Hour) -> str:
    """The fingerprint of what a worker reads for itself."""
    inputs = hour.inputs
    return fingerprint(
        hour.grid, hour.beyond_grid, inputs.rules, inputs.system.units.ramp_mw_per_min
    )


def _hour(inputs: Inputs, store: Store, request: Request, warnings: list[str]) -> Hour:
    _check(request)
    start = inputs.clock.hour_of(request.at)
    commitment = commitment_to_clear(inputs, store, inputs.clock.day_of(start), warnings)
    return committed_hours(inputs, store, commitment, [start])[0]


def _check(request: Request) -> None:
    if request.method not in METHODS:
        cure = suggestion(request.method, METHODS) or f" Choose {', '.join(METHODS)}."
        raise InputError(f'"{request.method}" is not a method.{cure}')
    if request.scenarios is not None and request.draw is not None:
        raise InputError("Give either --scenarios or --draw, not both.")
    if request.draw is not None and not 1 <= request.draw <= MAX_DRAW:
        raise InputError(f"--draw cannot be {request.draw}: choose 1 to {MAX_DRAW:,} scenarios.")


def _scenarios(
    hour: Hour, request: Request, ramped: bool, warnings: list[str]
) -> tuple[Scenarios, str, dict[str, str]]:
    """With the run's name, which the same scenarios always get, and the hash of their file."""
    inputs, at, method = hour.inputs, request.at, request.method
    if request.draw is not None:
        warnings += drawing.shortfall(inputs, hour.start)
        drawn = drawing.draw(inputs, at, request.draw, drawing.Purpose.REAL_TIME, ramped)
        return drawn, f"draw-{request.draw}-{method}", {}
    if request.scenarios is not None:
        given = read_scenarios(request.scenarios, hour.grid)
        # A zone that cannot be spread is refused here, not later on a worker.
        ColumnMap.of(hour.grid, given.columns)
        hashes = source_hashes(request.scenarios)
        return given, f"file-{_content_hash(given)}-{method}", hashes
    actual = inputs.actual(at)
    if actual is None:
        warnings.append(f"{inputs.clock.label(at)} has no actuals, so its forecast is cleared.")
    return actual or Scenarios.forecast(), INTERVAL_RUN.replace("certified", method), {}


def _content_hash(scenarios: Scenarios) -> str:
    names = "\0".join((*scenarios.columns, *scenarios.row_names()))
    digest = hashlib.sha256(names.encode())
    digest.update(np.ascontiguousarray(scenarios.values).tobytes())
    return digest.hexdigest()[:12]


def _before(inputs: Inputs, store: Store, at: datetime, warnings: list[str]) -> Before | None:
    before = interval_before(inputs, store, at) if links_intervals(inputs) else None
    if before is None and inputs.settings.real_time.ramps:
        warnings.append(no_ramp_warning(inputs, at))
    return before


def _laid_out(store: Store, plan: Plan, scenarios: Scenarios, parts: int) -> str:
    """Writes the plan and each part's scenarios where every worker can read them."""
    store.sweep()
    scratch = store.new_scratch()
    folder = store.scratch_folder(scratch)
    try:
        cuts = {part: (part * plan.batch, (part + 1) * plan.batch) for part in range(parts)}
        for part, cut in (*cuts.items(), (None, (0, len(first_scenarios(scenarios))))):
            some = scenarios.rows(*cut)
            names = {} if some.names is None else {"names": np.array(some.names, dtype=np.str_)}
            np.savez(
                folder / f"scenarios-{part}.npz", allow_pickle=False, values=some.values, **names
            )
        (folder / "plan.json").write_text(plan.model_dump_json(), encoding="utf-8")
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    return scratch
