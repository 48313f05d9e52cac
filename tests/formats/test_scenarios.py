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


FUELLED = replace(GRID, generators=replace(GRID.generators, fuels=("coal", "gas", "")))


def test_what_if_columns_are_read_as_people_write_them(tmp_path):
    text = "Offer:1;FUEL: Natural Gas;rating:2;out:3;out:4\n0;120 %;0,5;1;no\n2;0,9;300;0;TRUE\n"
    scenarios = read_scenarios(written(tmp_path, text), FUELLED)
    assert scenarios.columns == ("offer:1", "fuel:gas", "rating:2", "out:3", "out:4")
    assert scenarios.values.tolist() == [[0, 1.2, 0.5, 1, 0], [2, 0.9, 300, 0, 1]]
    assert read_scenarios(pl.DataFrame({"out:1": [True, False]}), GRID).values.tolist() == [
        [1],
        [0],
    ]


@pytest.mark.parametrize("long", [False, True])
@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [
        ("rating:1", 0, "a rating must be above 0 MW, not 0"),
        ("rating:1", -5, "a rating must be above 0 MW, not -5"),
        ("rating:1", "80%", '"80%" is a percentage, not MW'),
        ("offer:2", -1, "a factor of -1 is negative"),
        ("offer:2", 1e7, "a factor of 1e+07 is past the limit"),
        ("fuel:gas", -0.2, "a factor of -0.2 is negative"),
        ("fuel:gas", "+20%", '"+20%" is a change in percent'),
        ("out:1", 0.5, "0.5 is neither 0 nor 1"),
        ("out:1", 2, "2 is neither 0 nor 1"),
        ("out:1", "off", '"off" is not a number'),
    ],
)
def test_a_what_if_out_of_range_is_named_by_line_and_column(tmp_path, column, value, cause, long):
    text, place = f"load:2,{column}\n1,1\n1,{value}\n", f'line 3, column "{column}"'
    if long:
        text = f"scenario,variable,value\na,load:2,1\na,{column},{value}\n"
        place = 'line 3, column "value"'
    with pytest.raises(InputError) as error:
        read_scenarios(written(tmp_path, text), FUELLED)
    assert f"s.csv, {place}: {cause}" in str(error.value)


@pytest.mark.parametrize(
    ("column", "hint"),
    [
        ("fuel:moonshine", "is not a fuel of this grid. It has coal, gas."),
        ("fuel:", "is not a fuel of this grid. It has coal, gas."),
        ("fuel:cola", 'Did you mean "fuel:coal"?'),
        ("rating:99", "is not a branch of this grid."),
        ("reserve:1", "is not a reserve requirement of this grid. It has none."),
        ("outage:3", 'Did you mean "out:3"? It takes that branch out.'),
        ("availability:3", 'Did you mean "available:3"?'),
        ("load_2", 'Did you mean "load:2"?'),
        *((name, "The forms are") for name in ("outage:38", "line:1", "gen:2", "wind:3", "node:1")),
        *((name, "The forms are") for name in ("minimum:1", "fixed:1", "coal:2", "probability")),
    ],
)
def test_a_hint_never_points_to_another_kind_of_thing(column, hint):
    with pytest.raises(InputError) as error:
        read_scenarios(pl.DataFrame({column: [1]}), FUELLED)
    assert hint in str(error.value)
    assert ("Did you mean" in str(error.value)) == ("Did you mean" in hint)


def test_remarks_are_passed_over_with_one_warning(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(sources, "_BATCH_CELLS", 10)
    path = written(tmp_path, "load:2,Notes,author\n" + "5,2 lines out,Ann\n" * 99)
    assert {batch.columns for batch in read_scenario_batches(path, GRID, 9)} == {("load:2",)}
    assert [message.split('"')[1] for message in caplog.messages] == ["Notes", "author"]


@pytest.mark.parametrize(
    "column",
    [{"senario": "a"}, {"wind": "5 MW"}, {"tripped": "yes"}, {"lod:3": ""}, {"unit": "kW"}],
)
def test_what_may_be_data_is_not_taken_for_remarks(column):
    with pytest.raises(InputError, match="is not a known column"):
        read_scenarios(pl.DataFrame({"load:2": [1]} | column), GRID)


def test_a_long_table_in_any_order_reads_like_the_wide_one(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "_BATCH_CELLS", 30)
    wide = pl.DataFrame({"load:2": np.arange(50.0), "out:1": [0, 1] * 25, "fuel:gas": 1.5})
    wide = wide.with_row_index("scenario")
    long = wide.unpivot(index="scenario").sample(fraction=1, shuffle=True, seed=1)
    long.with_columns(unit=pl.lit("MW")).write_csv(tmp_path / "s.csv")
    (batch,) = read_scenario_batches(tmp_path / "s.csv", FUELLED, 100)
    for read in (batch, read_scenarios(long, FUELLED), read_scenarios(long.to_pandas(), FUELLED)):
        expected = wide[[int(name) for name in read.names]].select(read.columns).to_numpy()
        assert read.values.shape == (50, 3) and np.array_equal(read.values, expected)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,load:2,1\na,Load: 2,2", 'line 3: line 2 has the same scenario, for "load:2"'),
        ("a,load:2,1\na,load:3,1\nb,load:2,2", 'line 4: scenario "b" has no row for "load:3"'),
        ("a,load:2,1\na,load:77,1", 'line 3, column "variable": "load:77" is not a bus'),
        ("a,load:2,1\n,load:3,1", 'line 3, column "scenario": the cell is empty'),
        ("", "there are no values"),
    ],
)
def test_a_fault_in_a_long_table_is_named(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read_scenarios(written(tmp_path, f"scenario,variable,value\n{rows}\n"), GRID)


def test_cells_that_show_percentages_are_not_megawatts():
    folder = CASES.parent / "studies" / "percent-cells"
    with pytest.raises(
        InputError, match='row 2, column "available:3": "80%" is a percentage, not MW'
    ):
        read_scenarios(folder / "s.xlsx", read_grid(folder / "g.m"))
