from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest

from pima_core.errors import InputError
from pima_core.formats.matpower import read_grid
from pima_core.formats.scenarios import read_scenario_batches, read_scenarios
from pima_core.formats.table import sources
from tests.formats.case_files import CASES

GRID = read_grid(CASES / "plain.m")


def written(folder, text):
    (folder / "s.csv").write_text(text)
    return folder / "s.csv"


def test_headers_get_their_exact_spelling(tmp_path):
    text = "Load: winter\n\n,Scenario, LOAD : 2 ,Zone:1,available:3\n0,007,1,2,3\n1,b,4,5,6\n"
    scenarios = read_scenarios(written(tmp_path, text), GRID)
    assert scenarios.columns == ("load:2", "zone:1", "available:3")
    assert scenarios.values.tolist() == [[1, 2, 3], [4, 5, 6]]
    assert scenarios.row_names() == ["007", "b"]


def test_names_that_differ_only_in_case_need_their_own_case():
    grid = replace(GRID, generators=replace(GRID.generators, names=("ab", "AB", "W07")))
    frame = pl.DataFrame({"available:AB": [1], "available:w07": [2]})
    assert read_scenarios(frame, grid).columns == ("available:AB", "available:W07")
    with pytest.raises(InputError, match="is not a generator"):
        read_scenarios(pl.DataFrame({"available:Ab": [1]}), grid)


def test_rows_are_numbered_from_zero_unless_they_have_names():
    numbered = pd.DataFrame({"load:2": [1, 2]}, index=[7, 9])
    assert read_scenarios(numbered, GRID).row_names() == ["0", "1"]
    assert read_scenarios(numbered.rename_axis("scenario"), GRID).row_names() == ["7", "9"]
    assert read_scenarios(numbered.set_axis(["low", "high"]), GRID).row_names() == ["low", "high"]


def test_names_alone_are_scenarios_that_change_nothing():
    assert read_scenarios(pl.DataFrame({"scenario": ["a", "b"]}), GRID).values.shape == (2, 0)


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("available:33\n1\n", 'line 1: "available:33" is not a generator of this grid. Did you'),
        ("laod:2,load:3\n1,2\n", '"laod:2" is not a known column. Did you mean "load:2"?'),
        ("wind,sun\n1,2\n", "The forms are scenario, load:<bus>"),
        ("load:2,Load: 2\n1,2\n", '"load:2" and "Load: 2" are the same column'),
        ("load:2\n", "there is no scenario under the header"),
        ("load:2,load:3\n1,2\n3,4e7\n", 'line 3, column "load:3": 4e+07 MW is past the limit'),
        ("available:1\n1e9\n4e9\n", 'line 3, column "available:1": 4e+09 MW is past'),
        ("scenario,load:2\na,1\nb,2\na,3\n", 'line 4, column "scenario": an earlier scenario'),
        ("scenario,load:2\na,1\nb,2\nTotal,3\n", "this row adds up the others"),
        ("scenario,load:2\na,1\n,2\n", 'line 3, column "scenario": the cell is empty'),
        ("zone:1,load:2,load:3,load:4,load:5,load:6\n9,1,1,1,1,1\n", 'line 1: "zone:1" cannot'),
    ],
)
def test_a_fault_names_file_line_and_cure(tmp_path, text, message, whole):
    path = written(tmp_path, text)
    with pytest.raises(InputError) as error:
        read_scenarios(path, GRID) if whole else list(read_scenario_batches(path, GRID, 2))
    assert str(error.value).startswith(str(path))
    assert message in str(error.value)


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_batches_add_up_to_the_file(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(sources, "_BATCH_CELLS", 50)
    frame = pl.DataFrame({"load:2": np.arange(300) / 7})
    getattr(frame, f"write_{kind}")(tmp_path / "s")
    batches = list(read_scenario_batches(tmp_path / "s", GRID, 16))
    assert max(map(len, batches)) == 16
    assert np.array_equal(np.vstack([batch.values for batch in batches]), frame.to_numpy())
    assert [name for batch in batches for name in batch.row_names()] == list(map(str, range(300)))


def test_a_name_repeated_in_a_later_batch_is_found(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "_BATCH_CELLS", 10)
    path = written(tmp_path, "scenario,load:2\n" + "".join(f"s{k % 199},1\n" for k in range(200)))
    with pytest.raises(InputError, match=r'line 201, .* also called "s0"'):
        list(read_scenario_batches(path, GRID, 16))
