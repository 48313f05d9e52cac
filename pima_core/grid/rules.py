"""What a market adds to a bare grid."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from numbers import Integral, Real
from typing import Any

import numpy as np

from pima_core.arrays import Vector
from pima_core.errors import InputError, suggestion
from pima_core.grid.model import Branches, Grid

_RATINGS = ("rate_a", "rate_b", "rate_c")
_MOST = 1e9
"""Beside a dearer penalty, rounding would swallow the cents of an offer."""


@dataclass(frozen=True)
class Rules:
    """The defaults are MATPOWER's problem, with load shed at a penalty.

    Any sequence may be given, and is kept as a tuple.
    """

    shed_per_mwh: float = 10_000.0
    violation_steps: Sequence[tuple[float, float]] = ()
    """(MW of overload at which the step starts, $/MWh), both rising, the first starting at 0.

    The last step has no end. With no steps, limits are hard.
    """
    contingencies: Sequence[Any] = ()
    """Branches whose loss, one at a time, must leave the others within their emergency ratings.

    Each is a name, or a position counted from 0. After `on`, all are positions.
    """
    emergency_rating: str = "rate_c"
    """The column that holds them: "rate_a", "rate_b" or "rate_c"."""
    emergency_factor: float = 1.0
    """Multiplies the normal rating where that column has none."""
    surplus_per_mwh: float | None = None
    """The price at which output that nothing can take is absorbed; with None, it never is."""
    reserves: bool = False
    """Clear the grid's reserve requirements together with energy."""
    losses: bool = False
    """Count marginal losses."""

    def __post_init__(self) -> None:
        surplus = self.surplus_per_mwh
        if surplus is not None:
            surplus = _number("surplus_per_mwh", surplus, zero=True)
        checked = {
            "shed_per_mwh": _number("shed_per_mwh", self.shed_per_mwh),
            "violation_steps": _steps(self.violation_steps),
            "contingencies": _contingencies(self.contingencies),
            "emergency_rating": _rating(self.emergency_rating),
            "emergency_factor": _number("emergency_factor", self.emergency_factor),
            "surplus_per_mwh": surplus,
            "reserves": _switch("reserves", self.reserves),
            "losses": _switch("losses", self.losses),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def on(self, grid: Grid) -> "Rules":
        """With contingencies as positions among the grid's branches. Refuses what it lacks."""
        if self.reserves and grid.reserves is None:
            raise InputError(
                grid.reserves_fault
                or f"{grid.name}: reserves were asked for, but it has no mpc.reserves."
            )
        names = grid.branches.names
        if all(isinstance(each, int) and each < len(names) for each in self.contingencies):
            return self
        position: dict[int | str, int] = {name.casefold(): k for k, name in enumerate(names)}
        position |= {key: k for k, name in enumerate(names) for key in (k, name)}
        found = []
        for given in self.contingencies:
            if isinstance(given, int) and given not in position:
                raise InputError(
                    f"Rules: contingencies has {given}, but {grid.name} has {len(names):,} "
                    "branches. Numbers are positions counted from 0; names are strings."
                )
            key = given if given in position else given.strip().casefold()
            if key not in position:
                cure = suggestion(given, names) or " Market(grid).branches lists them."
                raise InputError(
                    f'Rules: contingencies has "{given}", which is no branch of {grid.name}.{cure}'
                )
            found.append(position[key])
        return replace(self, contingencies=found)

    def emergency_mw(self, branches: Branches) -> Vector:
        """Each branch's limit after an outage."""
        ratings = {
            "rate_a": branches.limit_mw,
            "rate_b": branches.rate_b_mw,
            "rate_c": branches.rate_c_mw,
        }[self.emergency_rating]
        return np.where(np.isfinite(ratings), ratings, branches.limit_mw * self.emergency_factor)


def _refusal(name: str, value: object, wanted: str) -> InputError:
    return InputError(f"Rules: {name} cannot be {value!r}. Give {wanted}.")


def _number(name: str, value: object, zero: bool = False) -> float:
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if 0 < number <= _MOST or (zero and number == 0):
            return number
    raise _refusal(name, value, f"a number {'from' if zero else 'above'} 0, up to {_MOST:,.0f}")


def _switch(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise _refusal(name, value, "True or False")
    return bool(value)


def _rating(value: object) -> str:
    if (column := str(value).strip().lower()) not in _RATINGS:
        raise _refusal("emergency_rating", value, '"rate_a", "rate_b" or "rate_c"')
    return column


def _listed(name: str, value: object, wanted: str) -> tuple[Any, ...]:
    """A string is iterable too, and "12" would pass for two branches."""
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        raise _refusal(name, value, wanted)
    return tuple(value)


def _steps(value: object) -> tuple[tuple[float, float], ...]:
    name, wanted = "violation_steps", "pairs of MW and $/MWh, as in [(0, 350), (5, 1175)]"
    steps = []
    for step in _listed(name, value, wanted):
        pair = _listed(f"a step of {name}", step, wanted)
        if len(pair) != 2:
            raise _refusal(f"a step of {name}", step, wanted)
        from_mw = _number(f"the MW of a step of {name}", pair[0], zero=True)
        steps.append((from_mw, _number(f"the price of a step of {name}", pair[1])))
    if steps and steps[0][0] != 0:
        raise _refusal(name, steps, "a first step that starts at 0 MW")
    if any(high[0] <= low[0] or high[1] <= low[1] for low, high in pairwise(steps)):
        raise _refusal(name, steps, "steps whose MW and prices both rise")
    return tuple(steps)


def _contingencies(value: object) -> tuple[int | str, ...]:
    branches: list[int | str] = []
    for given in _listed("contingencies", value, 'a list of branches, as in ["1", "7"]'):
        if isinstance(given, str):
            branches.append(str(given))
        elif isinstance(given, Integral) and not isinstance(given, bool) and int(given) >= 0:
            branches.append(int(given))
        else:
            raise _refusal("one of contingencies", given, "a branch's name, or its position from 0")
    return tuple(branches)
