"""Finds the stored interval that real time ramps from."""

from datetime import datetime

import polars as pl

from pima_core.arrays import Mask
from pima_core.study.clock import INTERVAL
from pima_core.study.day_ahead.interval import Before
from pima_core.study.errors import DamagedFile
from pima_core.study.inputs.inputs import Inputs
from pima_core.study.store.steps import REPLAY, file_name
from pima_core.study.store.store import Store

INTERVAL_RUN = "interval-certified"
"""The run that clears an interval as it happened."""


def interval_before(inputs: Inputs, store: Store, at: datetime) -> Before | None:
    """The interval before `at` as replayed, or else as cleared by a lone run."""
    time = at - INTERVAL
    files = {
        "interval_dispatch": REPLAY,
        "run_dispatch": file_name("real-time", time, INTERVAL_RUN),
    }
    for table, name in files.items():
        try:
            stored = store.load(table, inputs.clock.day_of(time), name)
        except DamagedFile:
            continue
        if stored is not None:
            rows = stored.frame.filter(pl.col("time") == time)
            if tuple(rows["generator"]) == inputs.system.grid.generators.names:
                return Before(rows["on"].to_numpy(), rows["mw"].to_numpy())
    return None


def with_on(dispatch: pl.DataFrame, on: Mask) -> pl.DataFrame:
    """One interval's dispatch with its commitment, which a later day-ahead run may replace."""
    return dispatch.with_columns(on=pl.Series(on[: len(dispatch)]))


def no_ramp_warning(inputs: Inputs, at: datetime) -> str:
    """What a run says when it has nothing to ramp from."""
    return (
        f"No interval is stored just before {inputs.clock.label(at)}, so no ramp limit applies "
        "to that one."
    )
