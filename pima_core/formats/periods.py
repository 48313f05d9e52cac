"""How long each row of a series holds, where the step may change and rows may be missing."""

import numpy as np

from pima_core.arrays import Indices
from pima_core.formats.series import HOUR_S

STEPS_S = (3600, 1800, 900, 600, 300, 60)


def period_lengths_s(stamp_s: Indices, ends: bool, default_s: int) -> Indices:
    """From rising `clock_seconds`, which mark the periods' starts or their `ends`.

    A step counts once three rows in a row keep it and together fill an hour. Any other distance
    between rows is a gap, which is never filled: the row before it keeps the step of its run.
    """
    if ends:
        return period_lengths_s(-stamp_s[::-1], False, default_s)[::-1]
    gaps = np.diff(stamp_s)
    if not len(gaps):
        return np.full(len(stamp_s), default_s)
    run = np.cumsum(np.r_[True, gaps[1:] != gaps[:-1]]) - 1
    rows = np.bincount(run)[run] + 1
    is_step = np.isin(gaps, STEPS_S) & (stamp_s[:-1] % gaps == 0)
    steady = np.flatnonzero(is_step & (rows >= 3) & (rows * gaps >= HOUR_S))
    if not len(steady):
        steps, counts = np.unique(gaps, return_counts=True)
        usual = steps[np.argmax(counts)]
        return np.full(len(stamp_s), usual if usual in STEPS_S else default_s)
    following = np.searchsorted(steady, np.arange(len(stamp_s)), side="right")
    before, after = (gaps[steady[k.clip(0, len(steady) - 1)]] for k in (following - 1, following))
    # Between two runs, a row that the earlier step does not fit begins the later one.
    fits = (stamp_s % before == 0) & (np.r_[gaps, HOUR_S] >= before)
    return np.where(fits, before, after)
