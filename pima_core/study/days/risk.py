"""How bad a day can get: the spread of its outcomes over many scenarios, with sampling errors.

Scenarios count as equally likely and independent. A day's figure is taken over the days that have
an answer in every interval, and an interval's over the scenarios that have one in it.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy.special import bdtr

from pima_core.arrays import Matrix, Vector
from pima_core.settlement.properties import MW_TOLERANCE
from pima_core.settlement.risk import (
    QUANTILES,
    mean_and_quantiles,
    mean_with_error,
    probability,
    tail_cost,
)
from pima_core.study.days.parts import Part, by_interval
from pima_core.study.days.tables import LENGTH_H, Labels

RISK_TABLES = tuple(
    f"daily_risk{kind}"
    for kind in (
        *("_intervals", "_prices", "_shedding", "_generators", "_constraints", "_binding"),
        *("_reserves", "_storage", ""),
    )
)


def daily_risk(
    labels: Labels, parts: Sequence[Part], days: pl.DataFrame, generators: dict[str, Matrix]
) -> dict[str, pl.DataFrame]:
    """Those of `RISK_TABLES` that the market's rules call for."""

    def in_time(array: str, layer: int | None, chance: bool, **keys: str) -> pl.DataFrame:
        values = by_interval(parts, array, layer)
        figures = _spread(values.T) | (_chance_above_zero(values) if chance else {})
        return _table(labels.time, keys, figures)

    places = parts[0].frame("places")
    zones = places.filter(kind="zone")["name"]
    names = pl.Series("generator", labels.generators, pl.String)
    money = generators | {"profit": generators["settlement"] - generators["cost"]}
    pieces = {
        "intervals": [
            in_time(name, None, True, quantity=name)
            for name in ("cost", "shed_mw", "curtailed_mw", "surplus_mw", "overload_mw")
        ],
        "prices": [
            in_time("prices", k, False, **place) for k, place in enumerate(places.to_dicts())
        ],
        "shedding": [
            _table(labels.time, {"zone": zone}, _shedding(by_interval(parts, "zone_shed_mw", k)))
            for k, zone in enumerate(zones)
        ],
        "generators": [
            _table(names, {"quantity": name}, _spread(values)) for name, values in money.items()
        ],
        "reserves": [
            in_time(array, k, True, requirement=name, quantity=quantity)
            for quantity, array in (
                ("shadow_price", "reserve_price"),
                ("short_mw", "reserve_short_mw"),
            )
            for k, name in enumerate(labels.requirements)
        ],
        "storage": [
            in_time("stored_mwh", k, False, generator=name) for k, name in enumerate(labels.stores)
        ],
    }
    tables = {f"daily_risk_{name}": pl.concat(frames) for name, frames in pieces.items() if frames}
    return tables | _constraints(labels, parts) | {"daily_risk": _whole_days(days)}


def _whole_days(days: pl.DataFrame) -> pl.DataFrame:
    whole = days.filter(unanswered=0)
    counts = {
        "scenarios": len(days),
        "unanswered": len(days) - len(whole),
        "uncertified": int((~whole["certified"]).sum()),
    }
    cost = whole["cost"].to_numpy()
    figures = mean_with_error("mean_cost", cost) | tail_cost(cost)
    for name in ("q05", "q50", "q95"):
        figures |= _quantile(f"cost_{name}", np.sort(cost), QUANTILES[name])
    for name in ("shed", "curtailed", "surplus", "overload", "reserve_short"):
        mwh = whole[f"{name}_mwh"].to_numpy()
        figures |= probability(f"{name}_probability", (mwh > MW_TOLERANCE).sum(), len(mwh))
        figures |= mean_with_error(f"mean_{name}_mwh", mwh)
    return pl.DataFrame([counts | {k: float(v) for k, v in figures.items()}]).fill_nan(None)


def _quantile(name: str, ordered: Vector, share: float) -> dict[str, float]:
    """With a 95 % interval between two order statistics, which holds for any distribution.

    The number of scenarios below the true quantile is binomial. An end is NaN if there are too few
    scenarios to place it.
    """
    count = len(ordered)
    at_most = bdtr(np.arange(count + 1), count, share)
    below, above = np.searchsorted(at_most, [0.025, 0.975])
    low, high = np.r_[np.nan, ordered, np.nan][[below, above + 1]]
    value = np.quantile(ordered, share) if count else np.nan
    return {name: value, f"{name}_low": low, f"{name}_high": high}


def _spread(values: Matrix) -> dict[str, Vector]:
    """Of each column, over its rows that are not NaN."""
    figures = mean_and_quantiles(values)
    squares = np.square(values - figures["mean"])
    known = ~np.isnan(squares)
    count = known.sum(axis=0)
    variance = squares.sum(axis=0, where=known) / np.where(count > 1, count - 1, np.nan)
    return figures | {"mean_error": np.sqrt(variance / np.maximum(count, 1))}


def _chance_above_zero(values: Matrix) -> dict[str, Vector]:
    """From values shaped (intervals, scenarios)."""
    events, count = (values > MW_TOLERANCE).sum(axis=1), (~np.isnan(values)).sum(axis=1)
    return probability("probability", events, count)


def _shedding(mw: Matrix) -> dict[str, Vector]:
    known = ~np.isnan(mw)
    count = known.sum(axis=1)
    mean = mw.sum(axis=1, where=known) / np.where(count, count, np.nan)
    return _chance_above_zero(mw) | {"mean_mw": mean}


def _table(first: pl.Series, keys: dict[str, str], figures: dict[str, Vector]) -> pl.DataFrame:
    constants = {name: pl.lit(value, pl.String) for name, value in keys.items()}
    return (
        pl.DataFrame(first).with_columns(**constants).hstack(pl.DataFrame(figures).fill_nan(None))
    )


def _constraints(labels: Labels, parts: Sequence[Part]) -> dict[str, pl.DataFrame]:
    """How often each binds in each interval, and at some time of the day.

    A mean shadow price is over the intervals in which the constraint binds.
    """
    answered = ~np.isnan(by_interval(parts, "cost"))
    binding = _summed([part.frame("binding") for part in parts], "interval", "constraint")
    count = answered.sum(axis=1)[binding["interval"].to_numpy()]
    when = binding.select(
        labels.time.gather(binding["interval"]),
        "constraint",
        *pl.DataFrame(probability("probability", binding["scenarios"].to_numpy(), count)),
        mean_shadow_price=pl.col("shadow_price") / pl.col("scenarios"),
        mean_rent=pl.col("rent") / pl.Series(count),
        mean_violation_mw=pl.col("violation_mw") / pl.Series(count),
    )

    binds = _summed([part.frame("binds") for part in parts], "constraint")
    daily = _summed([binding.drop("interval")], "constraint").join(
        binds.rename({"scenarios": "days"}), "constraint", maintain_order="left"
    )
    days = np.full(len(daily), answered.any(axis=0).sum())
    share_h = pl.Series(LENGTH_H / days)
    often = daily.select(
        "constraint",
        *pl.DataFrame(probability("probability", daily["days"].to_numpy(), days)),
        mean_hours=pl.col("scenarios") * share_h,
        mean_shadow_price=pl.col("shadow_price") / pl.col("scenarios"),
        mean_rent=pl.col("rent") * share_h,
        mean_violation_mwh=pl.col("violation_mw") * share_h,
    ).sort("probability", "mean_hours", "constraint", descending=[True, True, False])
    return {"daily_risk_constraints": often, "daily_risk_binding": when}


def _summed(frames: list[pl.DataFrame], *keys: str) -> pl.DataFrame:
    """Sums over lists run in row order, so they do not depend on how many threads Polars has."""
    grouped = pl.concat(frames).group_by(keys).agg(pl.all())
    return grouped.with_columns(pl.exclude(keys).list.sum()).sort(keys)
