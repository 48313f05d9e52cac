import errno
import json
from pathlib import Path

import duckdb
import numpy as np
import polars as pl
import pytest
from pytest import approx

from pima_core.formats.matpower import read_grid
from pima_core.market import Market
from pima_core.results import bare_case, export
from tests.formats.case_files import CASES, edited

EXPECTED = json.loads((CASES / "expected.json").read_text())
EXPECTED["refuse_trailing_code"] = EXPECTED["plain"]
REFUSALS = {
    "refuse_concave_cost": ("generator 2", "not convex"),
    "refuse_unknown_bus": ("branch 4", "bus 77"),
    "refuse_limits_crossed": ("generator 2", "Pmin exceeds Pmax"),
    "refuse_cut_short": ("mpc.branch is never closed",),
}
PLAIN = CASES / "plain.m"


def table(name):
    return pl.read_parquet(f"out/{name}.parquet")


def written():
    return {path.name for path in Path("out").iterdir()}


def loads(count):
    frame = pl.DataFrame({"zone:1": np.linspace(100, 1300, count)})
    frame.write_csv("loads.csv")
    return frame


@pytest.mark.parametrize("name", sorted({path.stem for path in CASES.glob("*.m")} - set(REFUSALS)))
def test_each_awkward_case_gives_matpowers_answer(pima, name):
    assert pima("solve", CASES / f"{name}.m", "--out", "out").status == 0
    expected, prices = EXPECTED[name], table("lmp").drop_nulls("lmp")
    assert table("summary").select("cost", "certified").row(0) == (
        approx(expected["cost"], abs=1e-3),
        True,
    )
    assert dict(prices.select("bus", "lmp").rows()) == approx(expected["lmp"], abs=1e-3)
    assert table("dispatch")["mw"].to_list() == approx(expected["dispatch_mw"], abs=1e-3)


@pytest.mark.parametrize("name", REFUSALS)
def test_each_bad_case_is_refused_in_one_message(pima, name):
    status, _, err = pima("solve", CASES / f"{name}.m", "--out", "out")
    message = err.splitlines()[-1]
    assert status == 2
    assert all(words in message for words in (f"{name}.m, line ", *REFUSALS[name]))
    assert list(Path().iterdir()) == []


def test_the_tables_have_their_promised_columns(pima):
    pima("solve", CASES / "dc_line.m", "--out", "out", "--flows")
    columns = {
        "summary": "scenario cost shed_mw curtailed_mw path certified cause",
        "lmp": "scenario bus lmp energy congestion",
        "dispatch": "scenario generator mw",
        "constraints": "scenario constraint flow_mw limit_mw violation_mw shadow_price",
        "shed": "scenario bus mw",
        "flow": "scenario branch mw",
    }
    for name, promised in columns.items():
        assert table(name).columns[: len(promised.split())] == promised.split()
        assert table(name).schema["scenario"] == pl.String
    assert table("flow").row(-1) == ("0", "dc1", approx(30))
    assert table("constraints").select("flow_mw", "limit_mw").rows() == [approx((90, 90))]
    query = "select max(abs(lmp - energy - congestion)) from 'out/lmp.parquet' where bus = '2'"
    assert duckdb.sql(query).fetchall() == [(approx(0),)]


def test_streamed_batches_equal_one_call(pima, monkeypatch):
    monkeypatch.setattr(bare_case, "BATCH_ROWS", 290)
    result = Market(read_grid(PLAIN)).clear(loads(600))
    _, out, _ = pima("solve", PLAIN, "--scenarios", "loads.csv", "--out", "out", "--flows")
    assert table("summary")["scenario"].to_list() == [str(row) for row in range(600)]
    assert table("lmp")["lmp"].to_numpy() == approx(result.lmp.ravel())
    assert table("flow")["mw"].to_numpy() == approx(result.flow.ravel(), abs=1e-6)
    assert table("shed")["mw"].sum() == approx(result.shed.sum())
    assert len(table("constraints")) == len(result.binding.row)
    assert "600, of which 600 certified" in out
    assert f"{result.cost.min():,.0f} to {result.cost.max():,.0f} $/h" in out
    assert f"in {(result.shed_mw > 1e-3).sum()} scenarios" in out


def test_less_may_be_kept_and_an_earlier_run_never_shows_through(pima):
    pima("solve", PLAIN, "--out", "out", "--flows")
    Path("out/notes.txt").write_text("mine")
    pima("solve", PLAIN, "--out", "out", "--buses", "4, 2")
    assert table("lmp")["bus"].to_list() == ["2", "4"]
    assert table("dispatch")["generator"].to_list() == ["2"]
    assert "flow.parquet" not in written()
    pima("solve", PLAIN, "--out", "out", "--summary-only")
    assert written() == {"summary.parquet", "notes.txt"}


def test_a_late_fault_leaves_earlier_results_whole(pima, monkeypatch):
    monkeypatch.setattr("pima_core.formats.table.sources._BATCH_CELLS", 10)
    pima("solve", PLAIN, "--out", "out")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    Path("loads.csv").write_text("load:2\n" + "80\n" * 200 + "eighty\n")
    status, _, err = pima("solve", PLAIN, "--scenarios", "loads.csv", "--out", "out")
    assert (status, "loads.csv, line 202" in err) == (2, True)
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


def test_a_full_disk_is_one_line(pima, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device", "out")

    monkeypatch.setattr(export, "_writer", full)
    status, _, err = pima("solve", PLAIN, "--out", "out")
    assert (status, err.splitlines()[-1]) == (1, "Error: out: No space left on device.")
    assert list(Path().iterdir()) == []


def test_an_infeasible_scenario_is_named_as_text_and_the_rest_answered(pima):
    Path("s.csv").write_text("scenario,zone:1\n[bold]low[/x]\x1b[2J,5\n=1+1,336\n")
    status, out, _ = pima("solve", PLAIN, "--scenarios", "s.csv", "--out", "out")
    assert status == 3
    assert "Infeasible: [bold]low[/x]?[2J" in out
    assert table("summary")["cause"].is_null().to_list() == [False, True]
    assert table("lmp")["lmp"].is_null().to_list() == [True] * 6 + [False] * 6


def test_a_case_with_no_generator_sheds_everything(pima, tmp_path):
    case = edited(tmp_path, then="mpc.gen = []; mpc.gencost = [];")
    assert pima("solve", case, "--out", "out").status == 0
    assert table("summary")["shed_mw"].item() == approx(336)
    assert table("lmp")["lmp"].null_count() == 6


@pytest.mark.parametrize("method", ["Reference", "paper"])
def test_other_methods_say_so_in_their_path(pima, method):
    loads(24)
    pima("solve", PLAIN, "--scenarios", "loads.csv", "--method", method, "--out", "out")
    assert set(table("summary")["path"]) == {method.lower()}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--method", "certifed"], 'Did you mean "certified"?'),
        (["--buses", "2,66"], '"66" is not a bus of this grid'),
        (["--summary-only", "--flows"], "writes no flows"),
        (["--scenarios", "none.csv"], "none.csv does not exist"),
        (["--out", PLAIN / "x"], "is a file, or lies under one"),
    ],
)
def test_a_bad_option_is_bad_input(pima, options, message):
    status, _, err = pima("solve", PLAIN, "--out", "out", *options)
    assert (status, message in err) == (2, True)
