"""Charts as plain data, which `scripts/chart.js` draws.

Every chart runs along equal slots: the intervals of a day, the days of a backtest, or the bins of
a histogram. A series has a value for each slot, or one for each hour; NaN leaves a gap.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from pima_core.arrays import Vector
from pima_core.report.colours import GREY, INNER_BAND, OUTER_BAND


@dataclass(frozen=True)
class Axis:
    """A slot gets its tick where its count is a multiple of the least stride that leaves room."""

    title: str
    slots: Sequence[str]
    """What a hover calls each slot."""
    ticks: Sequence[str]
    counts: Sequence[int]
    strides: Sequence[int] = (1, 2, 5, 10, 20, 50, 100, 200)
    centred: bool = False
    """Whether a tick stands at its slot's middle, and not at its start."""


@dataclass(frozen=True, eq=False)
class Series:
    """Stacked series pile up from zero: positive values upward, and negative ones downward."""

    kind: Literal["line", "dashes", "dots", "bars", "stack", "band", "whiskers"]
    name: str
    colour: str
    values: Vector
    lows: Vector | None = None
    """The lower ends of a band or of whiskers, whose upper ends are `values`."""


@dataclass(frozen=True)
class Mark:
    """An upright line, `at` slots from the start of the axis."""

    name: str
    colour: str
    at: float


@dataclass(frozen=True)
class Panel:
    """One plot."""

    title: str
    unit: str
    series: Sequence[Series]
    decimals: int = 0
    spiky: bool = False
    """Whether values far from the rest are cut off and marked, until the reader asks for them.

    If not, the scale reaches zero."""
    marks: Sequence[Mark] = ()


@dataclass(frozen=True)
class Chart:
    """Plots on one axis. Where there are several views, the reader chooses among them by name."""

    axis: Axis
    views: Mapping[str, Sequence[Panel]]
    """Each has the same number of panels."""


def fan(quantiles: Mapping[str, Vector]) -> list[Series]:
    """The bands that hold 90 % and 50 % of the simulated days, and their median."""
    return [
        Series("band", "90 % of days", OUTER_BAND, quantiles["q95"], quantiles["q05"]),
        Series("band", "50 % of days", INNER_BAND, quantiles["q75"], quantiles["q25"]),
        Series("dashes", "Median", GREY, quantiles["q50"]),
    ]
