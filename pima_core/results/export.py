"""The tables of results that `--out` writes, a batch of scenarios at a time."""

import re
import shutil
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa
from pyarrow import parquet

from pima_core.arrays import Indices, Matrix
from pima_core.clearing.result import Result
from pima_core.errors import InputError, suggestion, unknown_table
from pima_core.grid.model import Grid
from pima_core.grid.places import Places
from pima_core.results.outcome import as_stored, summary_rows
from pima_core.settlement.period_tables import reserve_tables, storage_table, surplus_table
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
    """Every table of `--out` but the summary."""
    skipped = {"summary": True, "flow": not flows, "prices": not result.problem.grid.hubs}
    makers = _Tables(result, buses).makers()
    return {name: make() for name, make in makers.items() if not skipped.get(name)}


def table_of(result: Result, name: str) -> pl.DataFrame:
    """As a reader of its file would see it."""
    makers = _Tables(result).makers()
    if str(name) not in makers:
        raise unknown_table(name, makers, "this result")
    table = makers[name]()
    return table.cast({key: pl.String for key, kind in table.schema.items() if kind == pl.Enum})


class _Tables:
    """A scenario with no answer has nulls, or no rows. `buses` keeps those, with their units."""

    def __init__(self, result: Result, buses: Indices | None = None) -> None:
        self.result, self.grid = result, result.problem.grid
        self.scenarios = coded("scenario", result.scenarios.row_names())
        self.at = slice(None) if buses is None else buses

    def makers(self) -> dict[str, Callable[[], pl.DataFrame]]:
        """Each table is made only when asked for. A rule that is off has none."""
        result, makers = self.result, {"summary": lambda: as_stored(summary_rows(self.result))}
        for make in (self.lmp, self.dispatch, self.constraints, self.shed, self.flow, self.prices):
            makers[make.__name__] = make
        if result.problem.rules.surplus_per_mwh is not None:
            makers["surplus"] = lambda: surplus_table(self.scenarios, self.grid, result.surplus)
        if self.grid.reserves is not None:
            makers["reserves"] = lambda: self._of_reserves["reserves"]
            makers["awards"] = lambda: self._of_reserves["awards"]
        if (storage := result.storage) is not None:
            # With no answer a store keeps its energy, but the table shows none.
            arrays = result.dispatch, storage[1] + 0 * result.cost[:, None]
            makers["storage"] = lambda: storage_table(
                self.scenarios, self.grid, storage[0], *arrays
            )
        return makers

    def lmp(self) -> pl.DataFrame:
        parts = {"lmp": self.result.lmp, **self.result.price_parts()._asdict()}
        if self.grid.losses is None:
            del parts["losses"]
        kept = {name: part[:, self.at] for name, part in parts.items()}
        return long_table(self.scenarios, self._bus_names, **kept)

    def dispatch(self) -> pl.DataFrame:
        generators, at = self.grid.generators, self.at
        units = at if isinstance(at, slice) else np.flatnonzero(np.isin(generators.bus, at))
        names = coded("generator", generators.names)[units]
        return long_table(self.scenarios, names, mw=self.result.dispatch[:, units])

    def constraints(self) -> pl.DataFrame:
        binding = self.result.binding
        rows, row = np.unique(binding.row, return_inverse=True)
        return pl.DataFrame(
            {
                "scenario": self.scenarios.gather(binding.scenario),
                "constraint": pl.Series(self.result.problem.rows.names(rows), dtype=pl.String)[row],
                "flow_mw": binding.flow_mw,
                "limit_mw": binding.limit_mw,
                "violation_mw": binding.violation_mw,
                "shadow_price": binding.shadow_price,
            }
        )

    def shed(self) -> pl.DataFrame:
        shed = self.result.shed[:, self.at]
        case, bus = np.nonzero(shed > MW_TOLERANCE / 100)
        return pl.DataFrame(
            {"scenario": self.scenarios[case], "bus": self._bus_names[bus], "mw": shed[case, bus]}
        )

    def flow(self) -> pl.DataFrame:
        names = [*self.grid.branches.names, *(line.name for line in self.grid.dc_lines)]
        mw = np.hstack([self.result.flow, self.result.dc_flow])
        return long_table(self.scenarios, coded("branch", names), mw=mw)

    def prices(self) -> pl.DataFrame:
        """Of every zone and hub."""
        result, places = self.result, Places.of(self.grid)
        if result.digest is None:
            load_mw = result.problem.mapping.load_mw(result.scenarios.values)
            prices = places.prices(result.lmp, load_mw)
        else:
            prices = result.digest.place_prices
        table = long_table(self.scenarios, pl.Series("name", places.names, pl.String), lmp=prices)
        return table.insert_column(1, pl.Series("kind", places.kinds * len(prices), pl.String))

    @property
    def _bus_names(self) -> pl.Series:
        return coded("bus", self.grid.buses.names)[self.at]

    @cached_property
    def _of_reserves(self) -> dict[str, pl.DataFrame]:
        result, grid = self.result, self.grid
        assert grid.reserves is not None
        arrays = result.awards, result.required_mw, result.reserve_prices
        return reserve_tables(self.scenarios, grid.reserves, grid.generators.names, *arrays)


def check_folder(out: Path) -> Path:
    """Refuses an `out` that cannot be a folder; gives the nearest one that exists."""
    nearest = next(place for place in (out, *out.absolute().parents) if place.exists())
    if not nearest.is_dir():
        raise InputError(f"--out: {out} is a file, or lies under one. Name a folder.")
    return nearest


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
