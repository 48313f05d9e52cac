"""Hands scenarios to the general solver, and has the plain certificate judge its answers."""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from pima_core.clearing.problem.labels import Family, labels_of
from pima_core.clearing.problem.problem import Problem
from pima_core.clearing.result import Finding, Result
from pima_core.clearing.solver.infeasible import island_causes
from pima_core.clearing.solver.sheet import Sheet
from pima_core.grid.scenarios import ColumnMap, Scenarios
from pima_core.verify.plain_certificate import violations

if TYPE_CHECKING:
    from pima_core.clearing.reference.general_solver import Reference

_CAUSES = {
    "infeasible": "no dispatch meets every limit",
    "unbounded": "the cost has no least value: look for a unit or DC line with no limit",
}


def clear_by_reference(problem: Problem, columns: ColumnMap, scenarios: Scenarios) -> Result:
    """Every scenario by CVXPY and Clarabel."""
    sheet = Sheet.blank(problem, columns, scenarios, "reference")
    for scenario in range(len(scenarios)):
        values = scenarios.values[scenario : scenario + 1]
        if cause := island_causes(problem, columns, values).get(0):
            sheet.leave_unanswered(scenario, cause)
        else:
            _solve(sheet, scenario, "reference", None)
    return sheet.result()


def fall_back(sheet: Sheet, scenario: int, overload: str | None) -> None:
    """`overload` is what the search found in the way, to be given if there is no answer."""
    _solve(sheet, scenario, "fallback", overload)


def _solve(sheet: Sheet, scenario: int, path: str, overload: str | None) -> None:
    problem, columns = sheet.problem, sheet.columns
    one = sheet.scenarios.rows(scenario, scenario + 1)
    (floor,), (ceiling,) = columns.limits_mw(one.values)
    solution = _reference(problem).solve(columns.load_mw(one.values)[0], floor, ceiling)
    if isinstance(solution, str):
        if overload or solution in _CAUSES:
            sheet.leave_unanswered(scenario, overload or _CAUSES[solution])
        else:
            sheet.leave_unanswered(scenario, f"the general solver stopped: {solution}", path)
        return

    alone = Sheet.blank(problem, columns, one, path)
    rows, shadow = labels_of(Family.LIMIT, solution.rows), solution.shadow_prices[None]
    for target, row in ((alone, 0), (sheet, scenario)):
        answers = target.answers
        answers.cost[row], answers.lmp[row] = solution.cost, solution.lmp
        answers.shed[row], answers.shed_mw[row] = solution.shed, solution.shed.sum()
        answers.unit_mw[row], answers.flow[row] = solution.unit_mw, solution.flow
        target.findings.append(Finding(np.array([row]), np.array([True]), rows, shadow))
    sheet.path[scenario] = path
    sheet.certified[scenario] = not violations(alone.result(), 0)


@lru_cache(maxsize=2)
def _reference(problem: Problem) -> "Reference":
    # CVXPY takes a second to import, and most runs never need it.
    from pima_core.clearing.reference.general_solver import Reference

    return Reference(problem)
