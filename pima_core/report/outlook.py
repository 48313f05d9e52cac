"""The prices that each hour could have had, from scenarios drawn as the study draws them."""

from collections.abc import Callable

import numpy as np

from pima_core.arrays import Matrix
from pima_core.report.day import Day
from pima_core.settlement.risk import Outcomes, mean_and_quantiles
from pima_core.study.inputs.drawing import Purpose, draw

SCENARIOS = 200


def zonal_bands(day: Day, progress: Callable[[str], None]) -> dict[str, Matrix]:
    """The mean and each quantile of zonal prices, shaped (hours, zones); no ramp limit applies."""
    study, spreads = day.study, []
    for start in study.hours(day.operating_day):
        hour = study.hour(start)
        progress(f"clearing {SCENARIOS} scenarios of {hour.label}")
        scenarios = draw(study.inputs, start, SCENARIOS, Purpose.REAL_TIME)
        result = hour.market.clear(scenarios, hour.stored_model(study.store).model)
        spreads.append(mean_and_quantiles(Outcomes.of(result).zonal_price))
    return {name: np.array([spread[name] for spread in spreads]) for name in spreads[0]}
