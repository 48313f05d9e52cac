"""From a file's arrival in the inbox of `pima serve` to its 10,000 stored answers.

    python -m benchmarks.arrival [EXAMPLE ...] [--folder DIR]

The first file arrives as soon as the server says that it is ready. The peer is the same work
called directly, in a warm process, with no inbox and no Prefect. `--folder` keeps the studies, so
that a second run need not commit and train again.
"""

import argparse
import tempfile
import time
from datetime import datetime
from pathlib import Path

import polars as pl

from pima_core.study.clock import INTERVAL
from pima_core.study.config.examples import EXAMPLES, write_example
from pima_core.study.inputs import drawing
from pima_core.study.runner import StudyRunner
from tests.flows.harness import Api, serving, until

SCENARIOS = 10_000
FILES = 4


def scenario_file(study: StudyRunner, at: datetime) -> Path:
    """A CSV file that no model has seen and no run has cleared, not yet in the inbox."""
    drawn = drawing.draw(study.inputs, at, SCENARIOS, drawing.Purpose.REAL_TIME)
    path = study.folder / f"{at.astimezone(study.time_zone):%Y-%m-%dT%H%M}.csv"
    frame = pl.DataFrame(drawn.values, schema=list(drawn.columns), orient="row")
    frame.with_row_index("scenario", time.time_ns() % 10**9).write_csv(path, float_precision=3)
    return path


def through_inbox(study: StudyRunner, api: Api, file: Path) -> dict[str, float]:
    """Seconds spent in each stage, by the run's own time stamps and those of the store."""
    at = study.parse_time(file.stem)
    arrived = time.time()
    file.rename(study.folder / "inbox" / file.name)
    until(lambda: not (study.folder / "inbox" / file.name).exists(), "the run")
    run = api.runs(f"real-time {study.clock.label(at)}")[-1]
    assert run["state_name"] == "Completed", run["state"]["message"]

    day = study.clock.day_of(at)
    record = study.store.read("runs", day).sort("finished")[-1]
    answers = study.store.read("summary", day).filter(time=at, run=record["run"][0])
    assert answers["certified"].sum() == SCENARIOS
    stored = max(path.stat().st_mtime for path in study.store_folder.glob("runs/*/*"))
    created, started = (
        datetime.fromisoformat(run[stamp]).timestamp() for stamp in ("created", "start_time")
    )
    steps = record["summary"].str.json_decode(pl.Struct({"seconds": _STEPS}))[0]["seconds"]
    return {
        "file at rest": created - arrived,
        "queued": started - created,
        **steps,
        "Prefect, rest": stored - started - sum(steps.values()),
        "total": stored - arrived,
    }


_STEPS = pl.Struct(dict.fromkeys(("read", "clear", "write"), pl.Float64))


def measure(example: str, folder: Path) -> pl.DataFrame:
    study = StudyRunner.open(write_example(example, folder / example))
    hour = study.clock.hour_of(study.parse_time(EXAMPLES[example].at))
    study.commit(EXAMPLES[example].day)
    study.train(hour)
    study.warm_up()
    times = [hour + k * INTERVAL for k in range(FILES)]
    direct = []
    for file in [scenario_file(study, at) for at in times]:
        started = time.perf_counter()
        study.real_time(study.parse_time(file.stem), file)
        direct.append(time.perf_counter() - started)

    files = [scenario_file(study, at) for at in times]
    with serving(study.path) as (program, api):
        rows = [through_inbox(study, api, file) for file in files]
        program.press_ctrl_c()
    return (
        pl.DataFrame(rows)
        .with_row_index("file", 1)
        .with_columns(direct=pl.Series(direct), ratio=pl.col("total") / pl.Series(direct))
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("examples", nargs="*", default=["rts-gmlc", "texas2000"])
    parser.add_argument("--folder", type=Path)
    arguments = parser.parse_args()
    table = pl.Config(
        tbl_formatting="MARKDOWN",
        tbl_hide_column_data_types=True,
        tbl_hide_dataframe_shape=True,
        tbl_cols=-1,
        tbl_width_chars=200,
        float_precision=2,
    )
    with tempfile.TemporaryDirectory() as scratch, table:
        for example in arguments.examples:
            seconds = measure(example, (arguments.folder or Path(scratch)).absolute())
            print(f"{example}, seconds\n{seconds}")


if __name__ == "__main__":
    main()
