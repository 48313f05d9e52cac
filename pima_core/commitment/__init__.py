"""Day-ahead unit commitment, its prices and its checker."""

from pima_core.commitment.checker import check
from pima_core.commitment.schedule import BindingRows, Options, Schedule, State, state_after
from pima_core.commitment.solve import commit, dispatch

__all__ = [
    "BindingRows",
    "Options",
    "Schedule",
    "State",
    "check",
    "commit",
    "dispatch",
    "state_after",
]
