"""What a commitment is asked for, what it starts from and what it returns."""

from dataclasses import dataclass, fields, replace

import numpy as np

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.grid.model import Losses


@dataclass(frozen=True)
class Options:
    """When the search stops, and how much spinning reserve it buys.

    Each island holds `reserve_share` of its load plus `reserve_wind_share` of its wind forecast,
    unless the rules price reserves: those then take the place of this margin.
    """

    gap: float = 0.01
    """Stop once the cost is proven within this share of the best possible."""
    time_limit_s: float = 300.0
    reserve_share: float = 0.03
    reserve_wind_share: float = 0.0
    reserve_short_per_mwh: float = 1_000.0
    day_h: int | None = None
    """How many of the hours are the operating day, and not look-ahead; None is all."""


@dataclass(frozen=True, eq=False)
class State:
    """Each generator in the hour before the first. None in its place means a cold start."""

    on: Mask
    held_h: Vector
    """How long it has been on, or off; infinite if it has not changed since a cold start."""
    mw: Vector
    stored_mwh: Vector | None = None
    """Per store; None is each store's `initial_mwh`."""
    unknown: Mask | None = None
    """Units that start cold all the same. The other fields have them off for ever."""


@dataclass(frozen=True, eq=False)
class BindingRows:
    """Constraints with a price or an overload, as flat arrays sorted by hour."""

    hour: Indices
    row: Indices
    """Its id among the `Rows` of that hour's grid."""
    name: tuple[str, ...]
    flow_mw: Vector
    limit_mw: Vector
    violation_mw: Vector
    shadow_price: Vector
    """Positive at an upper limit: lmp = energy − Σ shadow_price · shift factor."""

    def before(self, hour: int) -> "BindingRows":
        """Those of the hours before this one."""
        count = int(np.searchsorted(self.hour, hour))
        return BindingRows(*(getattr(self, field.name)[:count] for field in fields(self)))


@dataclass(frozen=True, eq=False)
class StorePlan:
    """What the day ahead means the stores to do. Matrices are shaped (hours, stores)."""

    start_mwh: Vector
    """Per store, as the first hour begins."""
    stored_mwh: Matrix
    """At each hour's end."""
    value_per_mwh: Matrix
    """What one more MWh inside the store would save. With η for √efficiency, discharging pays at
    a price above value / η, and charging at one below value · η, the store's own offer aside."""
    lmp: Matrix
    """At the store's bus; NaN where it has none."""

    def first(self, hours: int) -> "StorePlan":
        """That of the first hours."""
        by_hour = self.stored_mwh, self.value_per_mwh, self.lmp
        return StorePlan(self.start_mwh, *(each[:hours] for each in by_hour))


@dataclass(frozen=True, eq=False)
class Schedule:
    """Who runs, and the dispatch and prices with that fixed. Every array has one row an hour."""

    on: Mask
    """(hours, generators). A unit that is not committable is on whenever it is in service."""
    mw: Matrix
    shed: Matrix
    """(hours, buses), as are the two that follow."""
    surplus: Matrix
    """Output that nothing takes. It is a fault unless the rules give it a price."""
    lmp: Matrix
    """NaN at a bus that no generator can reach."""
    flow: Matrix
    """(hours, branches)."""
    dc_flow: Matrix
    """(hours, DC lines)."""
    cost: Vector
    """Offers of energy and reserve, starts and stops, plus every penalty, in $."""
    start_cost: Matrix
    """(hours, generators): the part of `cost` paid for starting or stopping in that hour."""
    offer_cost: Matrix
    """(hours, generators): the part paid for running, no-load cost included."""
    curtailed_mw: Vector
    reserve_short_mw: Vector
    """What the spinning margin lacks or, with priced reserves, the sum of their shortages."""
    binding: BindingRows
    gap: float
    """The proven gap over all hours, look-ahead included; NaN for a commitment that was given."""
    timed_out: bool
    awards_mw: Matrix | None = None
    """(hours, products, generators). Like all that follow, None while its rule is off."""
    required_mw: Matrix | None = None
    """(hours, requirements), as is the next."""
    reserve_price: Matrix | None = None
    stores: StorePlan | None = None
    losses: list[Losses] | None = None
    linearised_at_mw: Matrix | None = None
    """(hours, branches): the flows at which `losses` are tangent."""

    def __len__(self) -> int:
        return len(self.on)

    def first(self, hours: int) -> "Schedule":
        """The operating day, without the look-ahead that follows it."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        cut: dict = {name: v[:hours] for name, v in values.items() if isinstance(v, np.ndarray)}
        cut["stores"] = self.stores and self.stores.first(hours)
        cut["losses"] = self.losses and self.losses[:hours]
        return replace(self, binding=self.binding.before(hours), **cut)


def has_past(state: State | None, count: int) -> Mask:
    """Per generator, whether anything is known of the hour before the first."""
    if state is None or state.unknown is None:
        return np.full(count, state is not None)
    return ~state.unknown


def switches(on: Mask, state: State | None) -> tuple[Mask, Mask]:
    """The starts and the stops. A unit that starts cold has neither in the first hour."""
    first = on[0] if state is None else np.where(has_past(state, on.shape[1]), state.on, on[0])
    before = np.vstack([first, on[:-1]])
    return on & ~before, before & ~on


def state_after(on: Mask, mw: Matrix, before: State | None) -> State:
    """The state that hours shaped (hours, generators) leave to the next day."""
    changed, at_first = on != on[-1], np.logical_or(*switches(on[:1], before))[0]
    since_change = np.argmax(changed[::-1], axis=0).astype(np.float64)
    earlier = np.where(at_first, 0.0, np.inf if before is None else before.held_h)
    held_h = np.where(changed.any(axis=0), since_change, len(on) + earlier)
    return State(on[-1].copy(), held_h, mw[-1].copy())
