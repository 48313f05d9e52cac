"""Errors from Gaussian noise with a stated memory and a stated shared part."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.grid.scenarios import ColumnMap, read_off
from pima_core.study.clock import HOUR, INTERVAL
from pima_core.study.inputs.inputs import Inputs, rows_at

PER_HOUR = HOUR // INTERVAL


@dataclass(frozen=True, eq=False)
class Noise:
    """value = forecast · (1 + η ξ), for each wind farm and each zone's load.

    ξ is a stationary AR(1) process of variance 1: ξₜ = ρ ξₜ₋₁ + √(1 − ρ²) εₜ, with
    ρ = exp(−step / memory). A share s of each shock's variance is common to all farms, or to all
    zones: ε = √s · common + √(1 − s) · own.
    """

    columns: tuple[str, ...]
    forecast_mw: Matrix
    """Shaped (intervals, columns), as is the next."""
    spread_mw: Matrix
    group: Indices
    """Per column, 0 for a farm and 1 for a zone."""
    persistence: Vector
    """Per column, ρ."""
    shared: float
    held: int
    """The intervals in a step."""

    @classmethod
    def of(cls, inputs: Inputs, day: date, independent: bool = False) -> "Noise":
        """`independent` gives the paper's noise, drawn afresh for each farm, zone and hour."""
        sampling, grid = inputs.settings.sampling, inputs.system.grid
        farms = np.flatnonzero(inputs.wind & grid.live_generators & (sampling.wind_noise > 0))
        zones = sorted(set(grid.buses.zones)) if sampling.load_noise > 0 else []
        columns = [f"available:{grid.generators.names[farm]}" for farm in farms]
        columns += [f"zone:{zone}" for zone in zones]
        group = np.repeat([0, 1], [len(farms), len(zones)])
        forecast = forecast_mw(inputs, day, columns)
        # A zone with no load in some hour has no buses to spread an error over.
        kept = np.flatnonzero((group == 0) | (np.abs(forecast) > 1e-8).all(axis=0))
        level = np.array([sampling.wind_noise, sampling.load_noise])[group]
        memory_h = 0.0 if independent else sampling.noise_memory_h
        persistence = np.exp(-1 / (PER_HOUR * memory_h)) if memory_h else 0.0
        return cls(
            tuple(columns[column] for column in kept),
            forecast[:, kept],
            (np.abs(forecast) * level)[:, kept],
            group[kept],
            np.full(len(kept), persistence),
            0.0 if independent else sampling.noise_shared,
            PER_HOUR if independent else 1,
        )

    def draw(self, days: Sequence[np.random.Generator], out: Matrix) -> None:
        """Fills `out`, shaped (intervals, days, columns), with values that have no bounds yet."""
        width = len(self.columns)
        shocks = np.empty((len(days), len(out) // self.held, width + 2), np.float32)
        for rng, own in zip(days, shocks, strict=True):
            rng.standard_normal(dtype=np.float32, out=own)
        fresh = np.sqrt(1 - self.persistence**2)
        for interval, values in enumerate(out):
            step, within = divmod(interval, self.held)
            if not within:
                shock = np.sqrt(1 - self.shared) * shocks[:, step, :width]
                shock += (np.sqrt(self.shared) * shocks[:, step, width:])[:, self.group]
                if not step:
                    error = shock
                else:
                    error *= self.persistence
                    shock *= fresh
                    error += shock
            np.multiply(error, self.spread_mw[interval], out=values)
            values += self.forecast_mw[interval]


def forecast_mw(inputs: Inputs, day: date, columns: Sequence[str]) -> Matrix:
    """What the forecast means for loads, zones and availability, shaped (intervals, columns)."""
    grid, forecast, hours = inputs.system.grid, inputs.system.forecast, inputs.clock.hours(day)
    told = forecast.values[rows_at(forecast, hours)] if forecast.columns else np.empty((1, 0))
    mapping = ColumnMap.of(grid, forecast.columns)
    state = np.hstack([mapping.load_mw(told), np.minimum(mapping.own_limits_mw(told)[1], 1e7)])
    hourly = np.broadcast_to((read_off(grid, columns)[0] @ state.T).T, (len(hours), len(columns)))
    return np.repeat(hourly, PER_HOUR, axis=0) * inputs.day_factors(columns, day)
