"""How far an answer is from the truth, with optima that are merely different counted apart."""

from dataclasses import dataclass

import numpy as np

from pima_core.arrays import Mask, Matrix, Vector
from pima_core.clearing.result import Result
from pima_core.grid.scenarios import ColumnMap
from pima_core.settlement.properties import MW_TOLERANCE, PRICE_TOLERANCE

PRICE_LIMIT = 0.1
DISPATCH_LIMIT_MW = 1.0
"""The paper's 0.01 p.u., on 100 MVA."""
_SAME_COST = 1e-6
_SAME_MW = 0.01


@dataclass(frozen=True, eq=False)
class Errors:
    """Mean absolute errors over the scenarios that both sides answered, and figures of them."""

    lmp: Vector
    """Per bus; NaN where there is no price."""
    dispatch_mw: Vector
    """Per generator; NaN out of service."""
    figures: dict[str, float | int]

    @classmethod
    def of(cls, answer: Result, truth: Result) -> "Errors":
        """Over the scenarios of `truth`, which are the first of `answer`.

        Where both pass the certificate at the same cost, each is an optimum. Prices or outputs
        that then differ are a tie, and no error. Cost errors are never excused.
        """
        first = slice(len(truth.cost))
        known = ~np.isnan(truth.cost)
        both = known & ~np.isnan(answer.cost[first])
        cost = np.abs(answer.cost[first] - truth.cost) / np.maximum(np.abs(truth.cost), 1.0)
        optimal = (answer.certified[first] & truth.certified & (cost <= _SAME_COST))[both]

        lmp = np.abs(answer.lmp[first] - truth.lmp)[both]
        mw = np.abs(answer.dispatch[first] - truth.dispatch)[both]
        mw[:, ~truth.problem.grid.live_generators] = np.nan
        price_ties = optimal & (lmp > PRICE_TOLERANCE).any(axis=1)
        dispatch_ties = optimal & (mw > _SAME_MW).any(axis=1)
        widest_tie = _largest(lmp[price_ties])
        lmp[price_ties] *= 0.0
        mw[dispatch_ties] *= 0.0

        mean_lmp, mean_mw = (errors.sum(axis=0) / (both.sum() or np.nan) for errors in (lmp, mw))
        figures: dict[str, float | int] = {
            "compared": int(both.sum()),
            "unanswered": int((known & ~both).sum()),
            "truth_uncertified": int((known & ~truth.certified).sum()),
            "max_cost_error": _largest(cost[both]),
            "max_lmp_error": _largest(lmp),
            "median_lmp_error": _median_of_worst(lmp),
            "max_mean_lmp_error": _largest(mean_lmp),
            "buses_within": _share_within(mean_lmp, PRICE_LIMIT),
            "max_dispatch_error_mw": _largest(mw),
            "max_mean_dispatch_error_mw": _largest(mean_mw),
            "free_units_within": _share_within(mean_mw[_ever_free(truth)], DISPATCH_LIMIT_MW),
            "price_ties": int(price_ties.sum()),
            "max_tied_lmp_difference": widest_tie,
            "dispatch_ties": int(dispatch_ties.sum()),
        }
        return cls(mean_lmp, mean_mw, figures)


def _ever_free(truth: Result) -> Mask:
    """The units that lie between their limits in some scenario."""
    scenarios = truth.scenarios
    lower, upper = ColumnMap.of(truth.problem.grid, scenarios.columns).limits_mw(scenarios.values)
    free = (truth.dispatch > lower + MW_TOLERANCE) & (truth.dispatch < upper - MW_TOLERANCE)
    return np.asarray(free.any(axis=0))


def _largest(errors: Matrix) -> float:
    return float(np.fmax.reduce(errors, axis=None, initial=np.nan))


def _median_of_worst(errors: Matrix) -> float:
    """The worst bus of the median scenario, which a few wild answers cannot move."""
    return float(np.median(np.fmax.reduce(errors, axis=1))) if len(errors) else np.nan


def _share_within(errors: Vector, limit: float) -> float:
    known = errors[~np.isnan(errors)]
    return float((known <= limit).mean()) if len(known) else np.nan
