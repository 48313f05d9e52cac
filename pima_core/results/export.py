"""The tables of results that `--out` writes, a batch of scenarios at a time."""

import re
import shutil
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa
from pyarrow import parquet

from pima_core.arrays import Indices, Matrix
from pima_core.clearing.result import Result
from pima_core.errors import InputError, suggestion
from pima_core.grid.model import Grid
from pima_core.grid.places import Places
from pima_core.results.outcome import as_stored
from pima_core.settlement.period_tables import reserve_tables, surplus_table
from pima_core.settlement.properties import MW_TOLERANCE

FORMAT = 1
TABLES = (
    *("lmp", "dispatch", "constraints", "shed", "flow"),
    *("prices", "surplus", "reserves", "awards", "storage", "summary"),
)
"""`prices` is written only where there are hubs, and the next four where their rule is on."""

_REPEATING = [
    *("scenario", "bus", "generator", "branch", "constraint", "path", "cause", "energy"),
    *("time", "kind", "name", "pivots"),
]
_NAMES = pa.dictionary(pa.int32(), pa.large_string())


@dataclass(frozen=True, eq=False)
class Kept:
    """How much of a result is written."""

    flows: bool = False
    buses: Indices | None = None
    """These only, with the generators at them."""
    summary_only: bool = False

    @classmethod
    def of(cls, grid: Grid, flows: bool, buses: str | None, summary_only: bool) -> "Kept":
        """`buses` is a list as people type one."""
        if buses is None:
            return cls(flows, None, summary_only)
        position = {name: index for index, name in enumerate(grid.buses.names)}
        names = re.split(r"[,;\s]+", buses.strip(",; "))
        for name in names:
            if name not in position:
                cure = suggestion(name, position) or " List bus numbers, as in 4,17."
                raise InputError(f'--buses: "{name}" is not a bus of this grid.{cure}')
        return cls(flows, np.unique([position[name] for name in names]), summary_only)


def tables(
    result: Result, flows: bool = False, buses: Indices | None = None
) -> dict[str, pl.DataFrame]:
    """Every table but the summary. An infeasible scenario has nulls, or no rows."""
    grid, binding = result.problem.grid, result.binding
    scenarios = coded("scenario", result.scenarios.row_names())
    at = slice(None) if buses is None else buses
    units = slice(None) if buses is None else np.flatnonzero(np.isin(grid.generators.bus, buses))
    bus_names = coded("bus", grid.buses.names)[at]
    lmp, shed = result.lmp[:, at], result.shed[:, at]
    parts = {name: part[:, at] for name, part in result.price_parts()._asdict().items()}
    if grid.losses is None:
        del parts["losses"]
    shedding, where = np.nonzero(shed > MW_TOLERANCE / 100)
    rows, row = np.unique(binding.row, return_inverse=True)
    found = {
        "lmp": long_table(scenarios, bus_names, lmp=lmp, **parts),
        "dispatch": long_table(
            scenarios,
            coded("generator", grid.generators.names)[units],
            mw=result.dispatch[:, units],
        ),
        "constraints": pl.DataFrame(
            {
                "scenario": scenarios.gather(binding.scenario),
                "constraint": pl.Series(result.problem.rows.names(rows), dtype=pl.String)[row],
                "flow_mw": binding.flow_mw,
                "limit_mw": binding.limit_mw,
                "violation_mw": binding.violation_mw,
                "shadow_price": binding.shadow_price,
            }
        ),
        "shed": pl.DataFrame(
            {"scenario": scenarios[shedding], "bus": bus_names[where], "mw": shed[shedding, where]}
        ),
    }
    if flows:
        lines = coded("branch", [*grid.branches.names, *(line.name for line in grid.dc_lines)])
        found["flow"] = long_table(scenarios, lines, mw=np.hstack([result.flow, result.dc_flow]))
    return found | _of_market_rules(result, scenarios)


def _of_market_rules(result: Result, scenarios: pl.Series) -> dict[str, pl.DataFrame]:
    grid, found = result.problem.grid, {}
    if grid.hubs:
        found["prices"] = place_prices(result, scenarios)
    if result.problem.rules.surplus_per_mwh is not None:
        found["surplus"] = surplus_table(scenarios, grid, result.surplus)
    if grid.reserves is not None:
        arrays = result.awards, result.required_mw, result.reserve_prices
        found |= reserve_tables(scenarios, grid.reserves, grid.generators.names, *arrays)
    return found


def check_folder(out: Path) -> Path:
    """Refuses an `out` that cannot be a folder; gives the nearest one that exists."""
    nearest = next(place for place in (out, *out.absolute().parents) if place.exists())
    if not nearest.is_dir():
        raise InputError(f"--out: {out} is a file, or lies under one. Name a folder.")
    return nearest


def place_prices(result: Result, scenarios: pl.Series) -> pl.DataFrame:
    """scenario, kind, name, lmp: of every zone and hub."""
    places, mapping = Places.of(result.problem.grid), result.problem.mapping
    if result.digest is None:
        prices = places.prices(result.lmp, mapping.load_mw(result.scenarios.values))
    else:
        prices = result.digest.place_prices
    table = long_table(scenarios, pl.Series("name", places.names, pl.String), lmp=prices)
    return table.insert_column(1, pl.Series("kind", places.kinds * len(scenarios), pl.String))


@contextmanager
def writing(
    out: Path, names: Sequence[str] = TABLES
) -> Iterator[Callable[[Mapping[str, pl.DataFrame]], None]]:
    """Gives a function that appends rows. The tables appear in `out` only if all goes well.

    `names` are all that a run of this kind may write, in the order in which they appear.
    """
    staging = check_folder(out) / f".pima-{uuid.uuid4().hex}.partial"
    try:
        staging.mkdir()
    except OSError as error:
        raise InputError(f"--out: {out} cannot be written: {error.strerror}.") from None
    try:
        with ExitStack() as stack:
            writers: dict[str, parquet.ParquetWriter] = {}

            def append(frames: Mapping[str, pl.DataFrame]) -> None:
                for name, frame in frames.items():
                    rows = _arrow(frame)
                    if name not in writers:
                        writer = _writer(staging / f"{name}.parquet", rows.schema)
                        writers[name] = stack.enter_context(writer)
                    if len(rows):
                        writers[name].write_table(rows)

            yield append
        _publish(staging, out, names)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def gather(folder: Path, blocks: Sequence[str], out: Path) -> None:
    """Joins the Parquet files `<block>.<table>` that a run's parts left in `folder`."""
    with writing(out) as append:
        for block, name in product(blocks, TABLES):
            if (file := folder / f"{block}.{name}").exists():
                rows = pl.read_parquet(file.read_bytes())
                append({name: rows if name != "summary" else as_stored(rows)})


def coded(column: str, names: Sequence[str]) -> pl.Series:
    """As codes, which makes millions of repeats cheap."""
    text = pl.Series(column, names, dtype=pl.String)
    return text.cast(pl.Enum(text.unique(maintain_order=True)))


def long_table(scenarios: pl.Series, elements: pl.Series, **values: Matrix) -> pl.DataFrame:
    """One row for each scenario and element, from arrays shaped (scenarios, elements)."""
    count, width = len(scenarios), len(elements)
    keys = [
        scenarios.gather(np.repeat(np.arange(count, dtype=np.uint32), width)),
        elements.gather(np.tile(np.arange(width, dtype=np.uint32), count)),
    ]
    numbers = [pl.Series(name, v.ravel(), nan_to_null=True) for name, v in values.items()]
    return pl.DataFrame(keys + numbers)


def _arrow(frame: pl.DataFrame) -> pa.Table:
    """With one type for all codes, whatever their number in this batch."""
    table = frame.to_arrow(compat_level=pl.CompatLevel.oldest())
    fields = [(f.name, _NAMES if pa.types.is_dictionary(f.type) else f.type) for f in table.schema]
    return table.cast(pa.schema(fields))


def _writer(path: Path, schema: pa.Schema) -> parquet.ParquetWriter:
    # Without Arrow's schema in the file, every reader sees names as plain strings.
    writer = parquet.ParquetWriter(
        path,
        schema,
        compression="lz4",
        use_dictionary=_REPEATING,
        write_statistics=["scenario"],
        store_schema=False,
    )
    writer.add_key_value_metadata({"pima.results.format": str(FORMAT)})
    return writer


def _publish(staging: Path, out: Path, names: Sequence[str]) -> None:
    """An earlier run's tables go first and the summary comes last, so two runs never mix."""
    if not out.exists():
        out.parent.mkdir(parents=True, exist_ok=True)
        staging.rename(out)
        return
    for name in reversed(names):
        (out / f"{name}.parquet").unlink(missing_ok=True)
    for name in names:
        if (table := staging / f"{name}.parquet").exists():
            table.replace(out / table.name)
