"""Judges a schedule by the rules as the manual states them.

It shares no code with the model: it reads the same data, and solves its own power flow.
"""

from pima_core.verify.schedule.hour import NO_TAKER
from pima_core.verify.schedule.verdict import check

__all__ = ["NO_TAKER", "check"]
