"""Numbers as summaries show them. One that could not be measured is never "nan"."""

import math

from pima_core.results.summaries import Spread

NO_ANSWER = "no answer"


def figure(value: float | None, form: str, unit: str = "", missing: str = NO_ANSWER) -> str:
    """`form` is a format such as ",.1f" or ".2%"."""
    if value is None or not math.isfinite(value):
        return missing
    return f"{value:z{form}} {unit}".rstrip()


def span(low: float | None, high: float | None, form: str, unit: str = "") -> str:
    """Such as "3 to 5 MW", or one figure where the two read the same."""
    ends = [text for value in (low, high) if (text := figure(value, form, missing=""))]
    return f"{' to '.join(dict.fromkeys(ends))} {unit}".rstrip() if ends else NO_ANSWER


def extent(spread: Spread | None, form: str, unit: str) -> str:
    return NO_ANSWER if spread is None else span(spread.low, spread.high, form, unit)


def tally(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)


def counted(number: int, noun: str) -> str:
    """Such as "1 bus" or "1,440 scenarios"."""
    return f"{number:,} {noun}{'' if number == 1 else 'es' if noun.endswith(('s', 'ch')) else 's'}"
