"""Hands scenarios to the general solver, and has the plain certificate judge its answers."""

from functools import lru_cache
from typing import TYPE_CHECKING

from pima_core.clearing.buffer import ResultBuffer
from pima_core.clearing.problem.problem import Problem
from pima_core.clearing.solver.infeasible import island_causes
from pima_core.verify.plain_certificate import violations

if TYPE_CHECKING:
    from pima_core.clearing.reference.general_solver import Reference

_CAUSES = {
    "infeasible": "no dispatch meets every limit",
    "unbounded": "the cost has no least value: look for a unit or DC line with no limit",
}


def clear_by_reference(buffer: ResultBuffer) -> None:
    """Every scenario by CVXPY and Clarabel."""
    for scenario in range(len(buffer.scenarios)):
        one = buffer.scenarios.rows(scenario, scenario + 1)
        if cause := island_causes(buffer.problem, one).get(0):
            buffer.leave_unanswered(scenario, cause)
        else:
            _solve(buffer, scenario, "reference", None)


def fall_back(buffer: ResultBuffer, scenario: int, overload: str | None) -> None:
    """`overload` is what the search found in the way, to be given if there is no answer."""
    _solve(buffer, scenario, "fallback", overload)


def _solve(buffer: ResultBuffer, scenario: int, path: str, overload: str | None) -> None:
    one = buffer.scenarios.rows(scenario, scenario + 1)
    solution = _reference(buffer.problem).solve(one)
    if isinstance(solution, str):
        if overload or solution in _CAUSES:
            buffer.leave_unanswered(scenario, overload or _CAUSES[solution])
        else:
            buffer.leave_unanswered(scenario, f"the general solver stopped: {solution}", "unsolved")
        return
    alone = ResultBuffer.blank(buffer.problem, one, path)
    alone.put(0, solution)
    buffer.put(scenario, solution)
    buffer.path[scenario] = path
    buffer.certified[scenario] = not violations(alone.result(), 0)


@lru_cache(maxsize=2)
def _reference(problem: Problem) -> "Reference":
    # CVXPY takes a second to import, and most runs never need it.
    from pima_core.clearing.reference.general_solver import Reference

    return Reference(problem)
