"""What a user should be told about a day's commitment."""

import numpy as np

from pima_core.commitment.schedule import Schedule
from pima_core.grid.model import Grid
from pima_core.study.inputs.inputs import Inputs

_LOSS_MISFIT = 0.1
"""The share of a day's losses that their tangents may miss without a warning."""


def schedule_warnings(inputs: Inputs, schedule: Schedule, violations: list[str]) -> list[str]:
    """`violations` are the checker's."""
    concerns = []
    if violations:
        count = "1 fault" if len(violations) == 1 else f"{len(violations)} faults"
        concerns.append(f"The checker found {count} in the commitment, first: {violations[0]}")
    if schedule.timed_out:
        concerns.append(
            f"The commitment stopped at its time limit, with a gap of {schedule.gap:.2%}. Raise "
            "[commitment] time_limit_s or gap if reruns must give the same schedule."
        )
    settings = inputs.settings.commitment
    for key in ("reserve_share", "reserve_wind_share"):
        if inputs.rules.reserves and key in settings.model_fields_set and getattr(settings, key):
            concerns.append(
                f"[commitment] {key} is not used, as reserves are priced. Remove it, and give a "
                "requirement a load_share or wind_share instead."
            )
    if (misfit := _loss_misfit(schedule, inputs.system.grid)) > _LOSS_MISFIT:
        concerns.append(
            f"The day's losses are understated by {misfit:.0%}: counting them swings the dispatch "
            "between units whose offers are flat and nearly equal."
        )
    return concerns


def _loss_misfit(schedule: Schedule, grid: Grid) -> float:
    """The tangent of r f² at f⁰ lies r (f − f⁰)² below it; this is that, as a share of r f²."""
    if schedule.linearised_at_mw is None or (resistance := grid.branches.resistance_per_mw) is None:
        return 0.0
    flows = schedule.flow - schedule.linearised_at_mw, schedule.flow
    missed, lost = (float((np.abs(resistance) * flow**2).sum()) for flow in flows)
    return missed / max(lost, missed, 1e-3)
