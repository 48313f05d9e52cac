"""The limits of the monitored flows, of which there may be millions, made when asked for."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pima_core.arrays import Indices, Vector
from pima_core.clearing.problem.affine import Affine
from pima_core.clearing.problem.curves import Curves, Steps
from pima_core.errors import InputError
from pima_core.grid.rows import Rows
from pima_core.grid.scenarios import with_ratings


@dataclass(frozen=True, eq=False)
class FlowLimits:
    """Rows are numbered as `Rows` numbers them."""

    rows: Rows
    rating_column: Indices
    """Per branch, the scenario column that holds its rating, or −1."""

    def __post_init__(self) -> None:
        lower, upper = self.rows.intact_limits_mw
        if len(crossed := np.flatnonzero(lower > upper)):
            raise InputError(
                f"{self.rows.grid.name}: no flow meets all the limits of "
                f"{self.rows.names(crossed)[0]}: they run from {lower[crossed[0]]:g} MW down to "
                f"{upper[crossed[0]]:g} MW."
            )

    @property
    def steps(self) -> Steps:
        """The penalty for passing a limit; none if limits are hard."""
        return self.rows.rules.violation_steps

    @property
    def slack_position(self) -> int:
        """The position of a flow within its limits."""
        return 2 * max(len(self.steps), 1) + 1

    @cached_property
    def normal(self) -> Affine:
        """Each branch's rating."""
        branches = self.rows.grid.branches
        return Affine.picked(
            np.where(self.rows.grid.live_branches, self.rating_column, -1), branches.limit_mw
        )

    @cached_property
    def rated(self) -> Indices:
        """The branches in service whose rating a scenario sets."""
        return np.flatnonzero((self.rating_column >= 0) & self.rows.grid.live_branches)

    @cached_property
    def intact(self) -> tuple[Affine, Affine]:
        """Lower and upper limits with no outage. Limits on angles hold whatever the rating."""
        column = np.full(self.rows.intact, -1)
        column[self.rated] = self.rating_column[self.rated]
        lower, upper = self.rated_at(np.inf).intact_limits_mw
        return (
            Affine.picked(column, lower, -1.0).within(least=lower),
            Affine.picked(column, upper).within(most=upper),
        )

    @cached_property
    def emergency(self) -> Affine:
        """Each branch's limit after an outage: a multiple of its rating, or a number of its own."""
        at_one, at_two = (self.rated_at(mw).emergency_mw for mw in (1.0, 2.0))
        return Affine.picked(np.where(at_two > at_one, self.rating_column, -1), at_one, at_one)

    def limits(self, ids: Indices) -> tuple[Affine, Affine]:
        """Of any rows; without end after an outage that is not monitored."""
        watched, lost = self.rows.split(ids)
        if (lost < 0).all():
            return self.intact[0][watched], self.intact[1][watched]
        emergency, branches = self.emergency, len(self.rating_column)
        negated = replace(emergency, constant=-emergency.constant, weight=-emergency.weight)
        after = np.where(np.isin(lost, self.rows.outages.lost), watched, branches)
        places = np.where(lost < 0, watched, self.rows.intact + after)
        return (
            Affine.joined([self.intact[0], negated, Affine.fixed([-np.inf])])[places],
            Affine.joined([self.intact[1], emergency, Affine.fixed([np.inf])])[places],
        )

    def curves(self, ids: Indices) -> Curves:
        """Of any rows."""
        return Curves.of_limits(*self.limits(ids), self.steps)

    def rated_at(self, limit_mw: Vector | float) -> Rows:
        """The rows with the rated branches at some ratings, given by branch or as one for all."""
        if not len(self.rated):
            return self.rows
        grid = self.rows.grid
        ratings = np.where(
            np.isin(np.arange(len(grid.branches)), self.rated), limit_mw, grid.branches.limit_mw
        )
        return Rows(replace(grid, branches=with_ratings(grid.branches, ratings)), self.rows.rules)
