"""Per hour: draw scenarios, label them, check a few, and train the classifier."""

import time
from collections.abc import Callable
from datetime import date, timedelta

import numpy as np
import polars as pl

from pima_core.learning.samples import Samples, solve_samples
from pima_core.study.day_ahead.hour import Hour
from pima_core.study.inputs import drawing
from pima_core.study.store.steps import Step, at_time, logged
from pima_core.study.store.store import Store
from pima_core.study.summaries import SamplingSummary, TrainingSummary

COST_TOLERANCE = 1e-6


def sample_hour(hour: Hour, store: Store, progress: Callable[[str], None]) -> SamplingSummary:
    """Stores the hour's labelled samples. Those pruned after their model was trained stay gone."""
    step = _sampling_step(hour, store)
    pruned = not store.path("samples", hour.day, step.name).exists()
    trained = pruned and _training_step(hour, store, "certified").finished()
    if trained and (summary := step.recorded()):
        return summary
    with step.lock():
        return step.finished() or _sample(hour, step, progress)[0]


def train_hour(
    hour: Hour, store: Store, progress: Callable[[str], None], method: str = "certified"
) -> TrainingSummary:
    """Stores the hour's model and its held-out accuracy, sampling first if need be."""
    step = _training_step(hour, store, method)
    with step.lock():
        if summary := step.finished():
            return summary
        # JAX takes seconds to import, which a rerun with nothing to do should not pay.
        from pima_core.learning.training import fit

        samples = _samples(hour, store, progress)
        started, settings = time.perf_counter(), hour.inputs.settings
        progress(f"training {hour.label}")
        model = fit(
            hour.market.problem_for(samples.scenarios.columns),
            samples,
            seed=settings.seed,
            method=method,
            load_flows=settings.training.load_flows,
            held_out=settings.training.held_out,
        )
        accuracy = {family: float(share) for family, share in model.accuracy.items()}
        row = {
            "samples": len(samples.cost),
            **{f"accuracy_{family}": share for family, share in accuracy.items()},
            "weights": model.to_bytes(),
        }
        seconds = time.perf_counter() - started
        summary = TrainingSummary(hour.start, len(samples.cost), accuracy, seconds)
        tables = {"models": at_time(pl.DataFrame([row]).fill_nan(None), hour.start, method=method)}
        step.publish(tables, summary, settings.seed, hour.inputs.hashes)
    return summary


def prune_samples(store: Store, today: date, keep_days: int | None) -> list[date]:
    """Removes the samples of days more than `keep_days` before `today`, and says which."""
    if keep_days is None:
        return []
    old = [day for day in store.days("samples") if today - day > timedelta(days=keep_days)]
    for day in old:
        store.remove("samples", day)
    return old


def _sampling_step(hour: Hour, store: Store) -> Step[SamplingSummary]:
    return Step(store, "sample", hour.day, hour.start, hour.samples_key, SamplingSummary)


def _training_step(hour: Hour, store: Store, method: str) -> Step[TrainingSummary]:
    key = hour.model_key(method)
    return Step(store, "train", hour.day, hour.start, key, TrainingSummary, method)


def _samples(hour: Hour, store: Store, progress: Callable[[str], None]) -> Samples:
    step = _sampling_step(hour, store)
    with step.lock():
        stored = store.load("samples", hour.day, step.name) if step.finished() else None
        frame = stored.frame if stored else _sample(hour, step, progress)[1]
    return Samples.from_frame(frame.drop("time"))


def _sample(
    hour: Hour, step: Step[SamplingSummary], progress: Callable[[str], None]
) -> tuple[SamplingSummary, pl.DataFrame]:
    started, inputs = time.perf_counter(), hour.inputs
    sampling = inputs.settings.sampling
    progress(f"solving {sampling.samples:,} samples of {hour.label}")
    scenarios = drawing.draw(inputs, hour.start, sampling.samples, drawing.Purpose.TRAINING)
    samples = solve_samples(hour.market.problem_for(scenarios.columns), scenarios)
    checked = min(sampling.reference_checks, len(samples.cost))
    error = _cost_error(hour, samples, checked)

    warnings = drawing.shortfall(inputs, hour.start)
    errors = "noise" if warnings else sampling.errors
    if error > COST_TOLERANCE:
        warnings.append(
            f"At {hour.label}, a sample's cost differs from the reference solver's by {error:.1e} "
            "of itself. Please report this, with the study."
        )
    summary = SamplingSummary(
        hour=hour.start,
        samples=len(samples.cost),
        errors=errors,
        checked=checked,
        max_cost_error=error,
        seconds=time.perf_counter() - started,
        warnings=logged(warnings),
    )
    frame = at_time(samples.to_frame(), hour.start)
    step.publish({"samples": frame}, summary, inputs.settings.seed, inputs.hashes)
    return summary, frame


def _cost_error(hour: Hour, samples: Samples, count: int) -> float:
    """The greatest relative difference from the reference solver; 1 if only one has an answer."""
    if not count:
        return 0.0
    ours = samples.cost[:count]
    theirs = hour.market.clear(samples.scenarios.rows(0, count), method="reference").cost
    error = np.nan_to_num(np.abs(ours - theirs) / np.maximum(np.abs(theirs), 1.0))
    return float(np.where(np.isnan(ours) == np.isnan(theirs), error, 1.0).max())
