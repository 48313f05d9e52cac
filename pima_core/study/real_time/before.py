"""The state that one interval hands to the next, and where a stored one is found."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import polars as pl

from pima_core.arrays import Mask, Matrix
from pima_core.study.clock import INTERVAL
from pima_core.study.errors import DamagedFile
from pima_core.study.inputs.inputs import Inputs
from pima_core.study.store.steps import REPLAY, file_name
from pima_core.study.store.store import Store

INTERVAL_RUN = "interval-certified"
"""The run that clears an interval as it happened."""


@dataclass(frozen=True, eq=False)
class Before:
    """Each generator in the interval before. The numbers may have a row for each scenario."""

    on: Mask
    """The commitment."""
    mw: Matrix
    """NaN where that interval has no answer."""
    stored_mwh: Matrix | None = None
    """Per store, at the interval's end; None takes it from the day ahead's plan."""
    curve_mw: Matrix | None = None
    """What each unit made while committed or on a curve, from which its stop curve falls."""


def links_intervals(inputs: Inputs) -> bool:
    """Whether any of the study's rules carries a state from one interval to the next."""
    rules = inputs.settings.real_time
    return rules.ramps or rules.start_stop_curves or inputs.system.units.stores is not None


def interval_before(inputs: Inputs, store: Store, at: datetime) -> Before | None:
    """The interval before `at` as replayed, or else as cleared by a lone run."""
    time, generators = at - INTERVAL, inputs.system.grid.generators.names

    def rows_of(table: str, name: str) -> pl.DataFrame | None:
        try:
            stored = store.load(table, inputs.clock.day_of(time), name)
        except DamagedFile:
            return None
        return None if stored is None else stored.frame.filter(pl.col("time") == time)

    for prefix, name in (("interval", REPLAY), ("run", file_name("real-time", time, INTERVAL_RUN))):
        rows = rows_of(f"{prefix}_dispatch", name)
        if rows is None or tuple(rows["generator"]) != generators:
            continue
        on, mw, stored_mwh, curve_mw = rows["on"].to_numpy(), rows["mw"].to_numpy(), None, None
        if (stores := inputs.system.units.stores) is not None:
            held = rows_of(f"{prefix}_storage", name)
            if held is not None and list(held["generator"]) == [
                generators[k] for k in stores.generator
            ]:
                stored_mwh = np.minimum(held["stored_mwh"].to_numpy(), stores.energy_mwh)
        if inputs.settings.real_time.start_stop_curves:
            # What an idle unit makes at a cost is a fast start, which has no curve.
            curve_mw = np.where(on | (rows["offer_cost"].to_numpy() == 0), mw, 0.0)
        return Before(on, mw, stored_mwh, curve_mw)
    return None


def no_ramp_warning(inputs: Inputs, at: datetime) -> str:
    """What a run says when it has nothing to ramp from."""
    return (
        f"No interval is stored just before {inputs.clock.label(at)}, so no ramp limit applies "
        "to that one."
    )
