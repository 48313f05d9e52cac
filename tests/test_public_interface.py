"""What users' scripts rely on. A line here may gain a name at its end, and never loses one."""

import inspect
from dataclasses import fields
from operator import attrgetter

import pytest
import typer

import pima_core as pima
from pima_cli.main import app

SIGNATURES = {
    "read_grid": "path, reserves=False",
    "Market": "grid, rules=None",
    "Market.clear": "self, scenarios=None, model=None, method='certified', threads=None",
    "train": "market, scenarios, seed=0",
    "Model.to_bytes": "self",
    "Model.from_bytes": "data",
    "explain_price": "result, bus, scenario=0",
    "market_properties": "result",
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
    assert set(dir(pima)) == {name.split(".")[0] for name in SIGNATURES} | {"InputError", "Result"}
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


def test_the_commands_and_their_options():
    def usage(command):
        options = (("{}" if p.required else "[{}]").format(*p.opts) for p in command.params)
        return " ".join(options)

    commands = typer.main.get_command(app).commands
    assert {name: usage(command) for name, command in commands.items()} == COMMANDS
