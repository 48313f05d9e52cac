"""What users' scripts rely on. A line here may gain a name at its end, and never loses one."""

import inspect
from dataclasses import fields
from operator import attrgetter
from pathlib import Path

import pytest
import typer

import pima_core as pima
from pima_cli.main import app
from tests.formats.case_files import CASES

SIGNATURES = {
    "read_grid": "path, reserves=False",
    "Market": "grid, rules=None",
    "Market.clear": "self, scenarios=None, model=None, method='certified', threads=None",
    "train": "market, scenarios, seed=0",
    "Model.to_bytes": "self",
    "Model.from_bytes": "data",
    "explain_price": "result, bus, scenario=0",
    "market_properties": "result",
    "Result.table": "self, name",
    "Rules": "shed_per_mwh=10000.0, violation_steps=(), contingencies=(), "
    "emergency_rating='rate_c', emergency_factor=1.0, surplus_per_mwh=None, reserves=False, "
    "losses=False",
    "Study.open": "path",
    "Study.check": "self",
    "Study.day_ahead": "self, date, hours=None",
    "Study.replay": "self, date, hours=None",
    "Study.real_time": "self, at, scenarios=None, draw=None",
    "Study.simulate": "self, date, scenarios=None, draw=None, detail=(), threads=None",
    "Study.report": "self, date, out='report.html'",
    "Study.table": "self, name, date=None",
}
COMMANDS = {
    "demo": "[example] [--out]",
    "init": "example folder",
    "check": "source [--scenarios]",
    "solve": "case --out [--scenarios] [--method] [--flows] [--buses] [--summary-only] "
    "[--reserves] [--losses]",
    "day-ahead": "study --date [--hours] [--to]",
    "real-time": "study --at [--scenarios] [--draw] [--method] [--out] [--flows]",
    "replay": "study --date [--hours] [--to]",
    "simulate": "study --date [--scenarios] [--draw] [--detail] [--out] [--to]",
    "backtest": "study --date --to --out [--draw]",
    "report": "study --date --out [--at] [--export]",
    "evaluate": "study --out",
    "serve": "study [--port]",
}


def test_the_exported_names():
    assert set(dir(pima)) == {name.split(".")[0] for name in SIGNATURES} | {"InputError"}
    assert all(getattr(pima, name).__name__ == name for name in pima.__all__)


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_signature(name):
    parameters = inspect.signature(attrgetter(name)(pima)).parameters.values()
    shown = (str(each.replace(annotation=inspect.Parameter.empty)) for each in parameters)
    assert ", ".join(shown) == SIGNATURES[name]


def test_the_fields_of_a_result_and_a_model():
    public = "cost lmp shed dispatch flow dc_flow path certified cause"
    assert {field.name for field in fields(pima.Result)} >= set(public.split())
    assert "accuracy" in {field.name for field in fields(pima.Model)}


def test_the_names_on_a_market():
    # These and `clear` are all that is promised: `problem`, `problem_for` and `stream` are not.
    market = pima.Market(pima.read_grid(CASES / "plain.m"))
    result = market.clear()
    for names, table, column, array in (
        (market.buses, "lmp", "bus", result.lmp),
        (market.generators, "dispatch", "generator", result.dispatch),
        (market.branches, "flow", "branch", result.flow),
    ):
        rows = result.table(table)
        assert (rows[column].to_list(), rows[:, 2].to_list()) == (names, array[0].tolist())


def test_a_study_has_no_other_public_name():
    public = {f"Study.{name}" for name in dir(pima.Study) if not name.startswith("_")}
    assert public == {name for name in SIGNATURES if name.startswith("Study.")}


def test_the_manual_has_every_name():
    manual = (Path(__file__).parents[1] / "docs" / "python.md").read_text(encoding="utf-8")
    names = [*SIGNATURES, *(field.name for field in fields(pima.Rules))]
    assert [name for name in names if name.split(".")[-1] not in manual] == []


def test_the_commands_and_their_options():
    def usage(command):
        options = (("{}" if p.required else "[{}]").format(*p.opts) for p in command.params)
        return " ".join(options)

    commands = typer.main.get_command(app).commands
    assert {name: usage(command) for name, command in commands.items()} == COMMANDS
