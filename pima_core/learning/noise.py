"""The paper's scenarios: independent, multiplicative Gaussian noise on the forecast."""

from collections.abc import Sequence

import numpy as np

from pima_core.arrays import Vector
from pima_core.grid.model import Grid
from pima_core.grid.scenarios import Scenarios


def draw(
    grid: Grid,
    nameplate_mw: Vector,
    count: int,
    wind_noise: float = 0.15,
    load_noise: float = 0.0,
    seed: int | Sequence[int] = 0,
) -> Scenarios:
    """w = w⁰ · (1 + η ξ) for each wind farm, within [0, nameplate], and so for zones' load."""
    generators, buses = grid.generators, grid.buses
    farms = np.flatnonzero(grid.live_generators & (np.array(generators.fuels, dtype=str) == "wind"))
    zones, zone = np.unique(np.array(buses.zones, dtype=str), return_inverse=True)
    zone_mw = np.bincount(zone, buses.load_mw * buses.in_service)
    loaded = np.flatnonzero((zone_mw > 1e-6) & (load_noise > 0))

    forecast = np.r_[generators.max_mw[farms], zone_mw[loaded]]
    noise = np.r_[np.full(len(farms), wind_noise), np.full(len(loaded), load_noise)]
    most = np.r_[np.maximum(nameplate_mw, generators.max_mw)[farms], np.full(len(loaded), np.inf)]
    shocks = np.random.default_rng(seed).standard_normal((count, len(forecast)))
    columns = (
        *(f"available:{generators.names[farm]}" for farm in farms),
        *(f"zone:{name}" for name in zones[loaded]),
    )
    return Scenarios(columns, np.clip(forecast * (1.0 + noise * shocks), 0.0, most))
