"""Day-ahead unit commitment and its prices."""

from pima_core.commitment.schedule import BindingRows, Options, Schedule, State, state_after
from pima_core.commitment.solve import commit, dispatch

__all__ = [
    "BindingRows",
    "Options",
    "Schedule",
    "State",
    "commit",
    "dispatch",
    "state_after",
]
