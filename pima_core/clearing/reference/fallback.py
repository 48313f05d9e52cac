"""Clears scenarios without the kernel. No solver's word is taken: each verdict has its proof.

optimal      the plain certificate accepts the answer
infeasible   prices pass Farkas's test
unbounded    a dispatch meets every limit, and its cost falls without end along a ray
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING

from pima_core.clearing.buffer import ResultBuffer, Solution
from pima_core.clearing.problem.problem import Problem
from pima_core.clearing.problem.stairs import HUGE, WIDEST_MW
from pima_core.clearing.reference.crossover import Ray, crossover
from pima_core.clearing.solver.infeasible import (
    crossed_cause,
    farkas_cause,
    island_causes,
    proves_unbounded,
)
from pima_core.grid.scenarios import Scenarios
from pima_core.verify.plain_certificate import violations

if TYPE_CHECKING:
    from pima_core.clearing.reference.general_solver import Reference

_UNBOUNDED = "the cost has no least value: look for a unit or DC line with no limit"
_UNSOLVED = (
    "no answer was found, and no proof that there is none: look for extreme prices, limits or "
    "reactances"
)


def clear_by_reference(buffer: ResultBuffer) -> None:
    """Every scenario by CVXPY and Clarabel, and a crossover."""
    for scenario in range(len(buffer.scenarios)):
        _solve(buffer, scenario, "reference", None)


def fall_back(buffer: ResultBuffer, scenario: int, overload: str | None) -> None:
    """`overload` is what the search found in the way, to be given if that is proven."""
    _solve(buffer, scenario, "fallback", overload)


def _solve(buffer: ResultBuffer, scenario: int, path: str, overload: str | None) -> None:
    problem, one = buffer.problem, buffer.scenarios.rows(scenario, scenario + 1)
    if cause := island_causes(problem, one).get(0) or crossed_cause(problem, one.values[0]):
        return buffer.leave_unanswered(scenario, cause)
    uncertified: list[Solution] = []
    for found in _candidates(problem, one):
        if isinstance(found, Solution):
            if _is_certified(problem, one, found):
                return _answer(buffer, scenario, found, path, certified=True)
            uncertified.append(found)
        elif cause := farkas_cause(problem, one, found.prices):
            return buffer.leave_unanswered(scenario, overload or cause)
        elif any(proves_unbounded(problem, one, each.levels, found.levels) for each in uncertified):
            return buffer.leave_unanswered(scenario, _UNBOUNDED)
    if uncertified:
        return _answer(buffer, scenario, uncertified[0], path, certified=False)
    return buffer.leave_unanswered(scenario, _UNSOLVED, "unsolved")


def _candidates(problem: Problem, scenario: Scenarios) -> Iterator[Solution | Ray]:
    """First within the search's bounds on unlimited columns, since the tie rule may need them."""
    solved = _reference(problem).solve(scenario)
    near = None if isinstance(solved, str) else solved
    for start in [near] if near is None else [near, None]:
        for widest_mw in (WIDEST_MW, HUGE):
            found = crossover(problem, scenario, start, widest_mw)
            yield from [found] if isinstance(found, Solution) else found
    if near is not None:
        yield near


def _is_certified(problem: Problem, scenario: Scenarios, solution: Solution) -> bool:
    alone = ResultBuffer.blank(problem, scenario, "reference")
    alone.put(0, solution)
    return not violations(alone.result(), 0)


def _answer(
    buffer: ResultBuffer, scenario: int, solution: Solution, path: str, certified: bool
) -> None:
    buffer.put(scenario, solution)
    buffer.path[scenario], buffer.certified[scenario] = path, certified


@lru_cache(maxsize=2)
def _reference(problem: Problem) -> "Reference":
    # CVXPY takes a second to import, and most runs never need it.
    from pima_core.clearing.reference.general_solver import Reference

    return Reference(problem)
