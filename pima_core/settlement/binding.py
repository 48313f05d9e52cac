"""How often each constraint binds among many scenarios, with no row for each scenario."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from pima_core.arrays import Indices, Mask, Matrix
from pima_core.clearing.problem.labels import Family, members
from pima_core.clearing.result import NO_OVERLOAD_MW, NO_PRICE, Result
from pima_core.grid.rows import Rows

SUMS = ("scenarios", "shadow_price", "rent", "violation_mw")
"""The number of scenarios in which a row binds; and over those, the sums of its shadow price's
size, of shadow price · flow, and of its overload."""


class Bound(NamedTuple):
    """The rows that bind in any of some scenarios."""

    scenarios: Indices
    ids: Indices
    binds: Mask
    """Shaped (scenarios, rows)."""
    sums: Matrix
    """Shaped (`SUMS`, rows)."""
    overload_mw: Matrix
    """Shaped (scenarios, rows)."""


def bound_rows(result: Result) -> Iterator[Bound]:
    """A row may come more than once, with other scenarios."""
    for found in result.findings:
        ids = members(found.rows, Family.LIMIT)[1]
        binds = np.abs(found.row_prices[:, : len(ids)]) > NO_PRICE
        binds &= found.kept[:, None]
        if len(used := np.flatnonzero(binds.any(axis=0))):
            binds = binds[:, used]
            price, flow, over = (np.where(binds, each[:, used], 0.0) for each in found[4:7])
            over[over <= NO_OVERLOAD_MW] = 0.0
            sums = np.array(
                [each.sum(axis=0) for each in (binds, np.abs(price), price * flow, over)]
            )
            yield Bound(found.scenarios, ids[used], binds, sums, over)


def binding_sums(result: Result) -> pl.DataFrame:
    """`constraint`, and the columns of `SUMS`."""
    found = list(bound_rows(result))
    ids = np.concatenate([np.empty(0, np.int64), *(each.ids for each in found)])
    sums = np.hstack([np.empty((len(SUMS), 0)), *(each.sums for each in found)])
    return named_sums(result.problem.rows, ids, sums)


def named_sums(rows: Rows, ids: Indices, sums: Matrix, **keys: Indices) -> pl.DataFrame:
    """Adds up, in order, the columns of `sums` that have the same row and keys."""
    distinct, which = np.unique(np.array([*keys.values(), ids]), axis=1, return_inverse=True)
    named, name = np.unique(distinct[-1], return_inverse=True)
    totals = {
        k: np.bincount(which, v, distinct.shape[1]).astype(np.float64)
        for k, v in zip(SUMS, sums, strict=True)
    }
    names = pl.Series(rows.names(named), dtype=pl.String).gather(name)
    table = pl.DataFrame({**dict(zip(keys, distinct, strict=False)), "constraint": names, **totals})
    return table.cast({"scenarios": pl.Int64})


def joined_sums(tables: list[pl.DataFrame]) -> pl.DataFrame:
    """Sums over lists run in row order, so they do not depend on how many threads Polars has."""
    grouped = pl.concat(tables).group_by("constraint", maintain_order=True).agg(pl.all())
    return grouped.with_columns(pl.col(SUMS).list.sum())
