"""Certified dispatch and locational marginal prices for thousands of scenarios.

These names are the whole public interface; every module is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pima_core.clearing.result import Result
    from pima_core.errors import InputError
    from pima_core.formats.matpower import read_grid
    from pima_core.grid.rules import Rules
    from pima_core.learning.model import Model
    from pima_core.market import Market, train
    from pima_core.notebook.study import Study
    from pima_core.settlement.prices import explain_price
    from pima_core.settlement.properties import market_properties

__all__ = [
    "InputError",
    "Market",
    "Model",
    "Result",
    "Rules",
    "Study",
    "explain_price",
    "market_properties",
    "read_grid",
    "train",
]

_HOMES = {
    "InputError": "errors",
    "Market": "market",
    "Model": "learning.model",
    "Result": "clearing.result",
    "Rules": "grid.rules",
    "Study": "notebook.study",
    "explain_price": "settlement.prices",
    "market_properties": "settlement.properties",
    "read_grid": "formats.matpower",
    "train": "market",
}


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `pima --help` does not wait for NumPy and Numba."""
    if name not in _HOMES:
        raise AttributeError(f"module 'pima_core' has no attribute {name!r}")
    return getattr(import_module(f"pima_core.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
