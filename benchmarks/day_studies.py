"""Studies of whole days on the public 2,000-bus grids, with synthetic wind, load and ramps."""

from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from scipy.signal import lfilter

from benchmarks.public_grids import FARMS, windy_grid
from pima_core.arrays import Matrix
from pima_core.grid.model import Grid
from pima_core.study.runner import StudyRunner

DAY, INTERVALS = date(2026, 7, 1), 288
RAMP_SHARE_PER_MIN = 0.006
LOAD, LOAD_SWING, LOAD_ERROR, LOAD_MEMORY = 0.93, 0.04, 0.01, 0.995
WIND, WIND_ERROR, WIND_MEMORY = 0.6, 0.12, 0.98
STORES = 4

_STUDY = """\
name = "{name}"
[data]
source = "matpower"
case = "case.m"
forecast = "forecast.parquet"
actual = "actual.parquet"
units = "units.csv"
[penalties]
curtailment_per_mwh = 0
[commitment]
look_ahead_h = 0
"""
_PLAIN = "reserve_share = 0\n"
_EVERYTHING = """\
[losses]
marginal = true
[real_time]
start_stop_curves = true
[[reserves.products]]
name = "spin"
minutes = 10
[[reserves.requirements]]
name = "system"
products = ["spin"]
load_share = 0.01
shortage_steps = [{ from_mw = 0, price_per_mwh = 775 }]
"""


def committed_study(name: str, folder: Path, everything: bool = False) -> StudyRunner:
    """Every unit is always on. With `everything`: reserves, stores, losses and curves as well."""
    folder, grid = folder / f"{name}{'-everything' * everything}", windy_grid(name)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "study.toml").write_text(
        _STUDY.format(name=name) + (_EVERYTHING if everything else _PLAIN)
    )
    (folder / "case.m").write_text(_case(grid, STORES * everything))
    _units(grid, STORES * everything).write_csv(folder / "units.csv")
    names, mean, _ = _profiles(grid)
    hourly = mean.reshape(24, -1, len(names)).mean(axis=1)
    _frame(names, hourly[None], 60).drop("scenario").write_parquet(folder / "forecast.parquet")
    scenario_days(grid, 1, seed=0).drop("scenario").write_parquet(folder / "actual.parquet")
    study = StudyRunner.open(folder)
    study.commit(DAY)
    return study


def scenario_days(grid: Grid, count: int, seed: int) -> pl.DataFrame:
    """Errors are first-order autoregressive, and half of each one's variance is shared."""
    (names, mean, size), rng = _profiles(grid), np.random.default_rng(seed)

    def errors(columns: int, memory: float) -> Matrix:
        shocks = rng.standard_normal((count, INTERVALS, columns + 1))
        shocks = (shocks[..., 1:] + shocks[..., :1]) * np.sqrt((1 - memory**2) / 2)
        shocks[:, 0] /= np.sqrt(1 - memory**2)
        return lfilter([1.0], [1.0, -memory], shocks, axis=1)

    load = mean[:, :-FARMS] * (1 + LOAD_ERROR * errors(len(names) - FARMS, LOAD_MEMORY))
    wind = np.clip(WIND + WIND_ERROR * errors(FARMS, WIND_MEMORY), 0.0, 1.0) * size[-FARMS:]
    return _frame(names, np.concatenate([load, wind], axis=2), 5)


def _profiles(grid: Grid) -> tuple[list[str], Matrix, Matrix]:
    """The columns, their means by interval, and the case's loads and the farms' nameplates."""
    zones, zone = np.unique(grid.buses.zones, return_inverse=True)
    load, count = (
        np.bincount(zone, grid.buses.load_mw * grid.buses.in_service),
        len(grid.generators),
    )
    names = [f"zone:{name}" for name in zones[load > 0]]
    names += [f"available:{unit + 1}" for unit in range(count - FARMS, count)]
    swing = LOAD - LOAD_SWING * np.cos(2 * np.pi * (np.arange(INTERVALS) / 12 - 5) / 24)
    size = np.r_[load[load > 0], grid.generators.max_mw[-FARMS:]]
    is_farm = np.arange(len(size)) >= len(size) - FARMS
    return names, size * np.where(is_farm, WIND, swing[:, None]), size


def _frame(names: list[str], values: Matrix, minutes: int) -> pl.DataFrame:
    count, periods, _ = values.shape
    start = datetime(DAY.year, DAY.month, DAY.day, tzinfo=UTC)
    times = pl.Series("time", [start + timedelta(minutes=minutes * k) for k in range(periods)])
    keys = (
        pl.Series("scenario", np.arange(count).repeat(periods)),
        times[np.tile(np.arange(periods), count)],
    )
    return pl.DataFrame([*keys, *pl.DataFrame(values.reshape(-1, len(names)), names, orient="row")])


def _store_mw(grid: Grid) -> float:
    return round(0.005 * grid.buses.load_mw.sum())


def _units(grid: Grid, stores: int) -> pl.DataFrame:
    units, firm = grid.generators, len(grid.generators) - FARMS
    size = np.maximum(np.abs([units.min_mw, units.max_mw]).max(axis=0), 1e-3)[:firm]
    others = [None] * (firm + FARMS)
    return pl.DataFrame(
        {
            "generator": np.arange(1, firm + FARMS + stores + 1),
            "fuel": ["gas"] * firm + ["wind"] * FARMS + ["storage"] * stores,
            "role": ["always_on"] * firm + ["curtailable"] * FARMS + ["storage"] * stores,
            "ramp_mw_per_min": [*(RAMP_SHARE_PER_MIN * size), *[0.0] * (FARMS + stores)],
            "energy_mwh": pl.Series(others + [4.0 * _store_mw(grid)] * stores, dtype=pl.Float64),
            "efficiency": pl.Series(others + [0.85] * stores, dtype=pl.Float64),
            "initial_mwh": pl.Series(others + [2.0 * _store_mw(grid)] * stores, dtype=pl.Float64),
        }
    )


def _case(grid: Grid, stores: int) -> str:
    """The grid as a MATPOWER case on 100 MVA, with stores beside the first farms."""
    buses, units, branches = grid.buses, grid.generators, grid.branches
    number, mw = np.array(buses.names, dtype=float), _store_mw(grid)

    def table(name: str, *columns: object) -> str:
        rows = np.column_stack(np.broadcast_arrays(*columns))
        return (
            f"mpc.{name} = [\n"
            + "".join(" ".join(map(repr, row)) + ";\n" for row in rows.tolist())
            + "];\n"
        )

    def with_stores(own: object, theirs: object) -> Matrix:
        return np.r_[own, np.broadcast_to(theirs, stores)]

    kind = np.where(buses.in_service, np.where(buses.is_reference, 3, 1), 4)
    area = np.array(buses.zones, dtype=float)
    angles = np.clip(np.degrees([branches.min_angle_rad, branches.max_angle_rad]), -360, 360)
    offers = np.array([(o.quadratic, *o.prices_per_mwh, o.fixed_per_h) for o in units.offers]).T
    return "".join(
        [
            "function mpc = windy\nmpc.version = '2';\nmpc.baseMVA = 100;\n",
            table(
                "bus",
                number,
                kind,
                buses.load_mw,
                0,
                buses.shunt_mw,
                0,
                area,
                1,
                0,
                230,
                1,
                1.1,
                0.9,
            ),
            table(
                "gen",
                number[with_stores(units.bus, units.bus[-FARMS:][:stores])],
                *(0, 0, 0, 0, 1, 100, with_stores(units.in_service, 1)),
                *(with_stores(units.max_mw, mw), with_stores(units.min_mw, -mw)),
            ),
            table(
                "branch",
                *(number[branches.from_bus], number[branches.to_bus]),
                *(100 * branches.resistance_per_mw, 100 * branches.reactance_rad_per_mw, 0),
                *(np.nan_to_num(branches.limit_mw, posinf=0), 0, 0, 0),
                *(np.degrees(branches.shift_rad), branches.in_service, *angles),
            ),
            table("gencost", 2, 0, 0, 3, *(with_stores(each, 0.0) for each in offers)),
        ]
    )
