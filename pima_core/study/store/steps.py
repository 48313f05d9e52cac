"""A step's record in the `runs` table: what made its files, and whether they still stand."""

import json
import logging
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cache
from importlib import metadata
from typing import Generic, TypeVar

import polars as pl
from filelock import FileLock
from pydantic import TypeAdapter, ValidationError

from pima_core.study.errors import DamagedFile
from pima_core.study.store.store import TIME, Store

Summary = TypeVar("Summary")

COMMIT, REPLAY = "commit", "replay"

_PACKAGES = ("pima", "numpy", "scipy", "numba", "highspy", "cvxpy", "clarabel", "jax", "flax")
_RUNS = pl.Schema(
    {
        "time": TIME,
        "step": pl.String(),
        "run": pl.String(),
        "key": pl.String(),
        "finished": TIME,
        "seed": pl.Int64(),
        "versions": pl.String(),
        "inputs": pl.String(),
        "tables": pl.List(pl.String),
        "summary": pl.String(),
    }
)

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Step(Generic[Summary]):
    """A piece of work that writes one file, of one name, to each of some tables."""

    store: Store
    kind: str
    day: date
    time: datetime
    key: str
    """The fingerprint of everything that decides the result."""
    summary_type: type[Summary]
    run: str | None = None

    @property
    def name(self) -> str:
        """Of its files. A whole day's keep theirs if a new time zone moves the day's start."""
        return (
            self.kind
            if self.kind in (COMMIT, REPLAY)
            else file_name(self.kind, self.time, self.run)
        )

    def lock(self) -> FileLock:
        """Keeps a second run of this one step waiting, and nothing else."""
        return self.store.lock(self.day, self.name)

    def finished(self) -> Summary | None:
        """Its summary, if every file is whole and was made from the same inputs."""
        summary = self.recorded()
        return summary if summary and is_whole(self.store, self.day, self.name) else None

    def recorded(self) -> Summary | None:
        """Its summary, if it once finished with the same inputs; its files may be gone."""
        try:
            record = self.store.load("runs", self.day, self.name)
            if record is None or record.key != self.key:
                return None
            stored = json.loads(record.frame["summary"][0])
            return TypeAdapter(self.summary_type).validate_python({**stored, "reused": True})
        except (DamagedFile, ValidationError):
            return None

    def publish(
        self,
        tables: Mapping[str, pl.DataFrame],
        summary: Summary,
        seed: int,
        inputs: Mapping[str, str],
    ) -> None:
        """Stores the tables and, last, the record that marks the step as finished."""
        record = {
            "time": self.time,
            "step": self.kind,
            "run": self.run,
            "key": self.key,
            "finished": datetime.now(UTC),
            "seed": seed,
            "versions": _versions(),
            "inputs": json.dumps(dict(inputs)),
            "tables": list(tables),
            "summary": TypeAdapter(self.summary_type).dump_json(summary).decode(),
        }
        runs = pl.DataFrame([record], schema=_RUNS)
        self.store.write(self.day, self.name, self.key, {**tables, "runs": runs})


def is_whole(store: Store, day: date, name: str) -> bool:
    """Whether a step finished, and all its files are still sound and of that one run."""
    try:
        record = store.load("runs", day, name)
        if record is None:
            return False
        tables = record.frame["tables"][0].to_list()
        if store.tables_with(day, name) != {*tables, "runs"}:
            return False
        return all(store.key(table, day, name) == record.key for table in tables)
    except DamagedFile:
        logger.warning("A stored file of %s (%s) is damaged.", name, day)
        return False


def file_name(kind: str, time: datetime, run: str | None = None) -> str:
    """Such as `20200812T0700Z-sample`; names sort by time."""
    return "-".join(filter(None, (f"{time.astimezone(UTC):%Y%m%dT%H%MZ}", kind, run)))


def at_time(frame: pl.DataFrame, time: datetime, **constants: str) -> pl.DataFrame:
    """The frame with a `time` column first, and any other constant columns."""
    first = [pl.Series("time", [time], TIME), *(pl.Series(k, [v]) for k, v in constants.items())]
    return pl.DataFrame([*(one.new_from_index(0, len(frame)) for one in first), *frame])


def logged(warnings: list[str]) -> tuple[str, ...]:
    """Logs each warning once, and gives them for a summary."""
    distinct = tuple(dict.fromkeys(warnings))
    for warning in distinct:
        logger.warning("%s", warning)
    return distinct


@cache
def _versions() -> str:
    return json.dumps({package: metadata.version(package) for package in _PACKAGES})
