"""The grid at one moment, in MW, radians and dollars. Arrays follow the file's row order."""

from dataclasses import dataclass, field

import numpy as np

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.grid.offer import Offer
from pima_core.grid.reserves import Reserves

MAX_LOAD_MW = 1e7
"""Past this, double precision cannot hold a balance to the certificate's tolerance."""


@dataclass(frozen=True, eq=False)
class Buses:
    """A bus out of service takes its load and everything attached to it out as well."""

    names: tuple[str, ...]
    in_service: Mask
    load_mw: Vector
    shunt_mw: Vector
    """Drawn like load, but neither shed nor moved by a scenario."""
    zones: tuple[str, ...]
    is_reference: Mask
    """An island's energy price is the price at its first reference bus, or else its first bus."""
    labels: tuple[str, ...] | None = None
    """Names for people to read, where the file has them."""
    coordinates: Matrix | None = None
    """Longitude and latitude, shaped (buses, 2); NaN where unknown."""

    def __len__(self) -> int:
        return len(self.names)


@dataclass(frozen=True, eq=False)
class Repricing:
    """How a period's offers came about, so that a scenario's factors can replace the period's own.

    offer = by_offer · by_fuel · curve, with every price then raised by the adder.
    """

    curves: tuple[Offer, ...]
    by_offer: Vector
    by_fuel: Vector
    adder_per_mwh: Vector


@dataclass(frozen=True, eq=False)
class Generators:
    """A unit in service runs between its limits and is paid its offer, fixed term included."""

    names: tuple[str, ...]
    bus: Indices
    in_service: Mask
    min_mw: Vector
    max_mw: Vector
    offers: tuple[Offer, ...]
    fuels: tuple[str, ...]
    """Lower case, such as "wind", "solar", "hydro" or "gas"; empty where unknown."""
    curtailable: Mask
    """Whether output left below `max_mw` counts as curtailment."""
    curtailment_per_mwh: Vector
    """The penalty on output left below `max_mw`."""
    own_min_mw: Vector | None = None
    """`min_mw` before the period's availability pulled it down; None where none did."""
    off_at_zero: bool = False
    """A study's rule: a unit that cannot draw power is off where its availability is 0 or less."""
    repriced: Repricing | None = None
    bids: tuple[tuple[int, Offer], ...] | None = None
    """Stores in real time, each with the curve on which it is cleared. That values its energy, and
    is no cost: what it costs is still its offer."""

    def __len__(self) -> int:
        return len(self.names)

    @property
    def normal_min_mw(self) -> Vector:
        """Each unit's minimum when it is fully available."""
        return self.min_mw if self.own_min_mw is None else self.own_min_mw

    @property
    def can_trip(self) -> Mask:
        """The units that an availability of 0 or less turns off."""
        return (self.normal_min_mw >= 0) & self.off_at_zero

    @property
    def unavailable(self) -> Mask:
        """Off for want of availability: they make nothing, and have no no-load cost."""
        return self.can_trip & (self.max_mw <= 0)

    @property
    def repricing(self) -> Repricing:
        """With factors of 1 where nothing was repriced."""
        one = np.ones(len(self))
        return self.repriced or Repricing(self.offers, one, one, 0 * one)


@dataclass(frozen=True, eq=False)
class Branches:
    """Lines and transformers: reactance · flow = θ(from) − θ(to) − shift."""

    names: tuple[str, ...]
    from_bus: Indices
    to_bus: Indices
    in_service: Mask
    reactance_rad_per_mw: Vector
    """x · tap / baseMVA; it may be zero or negative."""
    shift_rad: Vector
    limit_mw: Vector
    """Infinite where the branch is unrated, as are the two ratings that follow."""
    rate_b_mw: Vector
    rate_c_mw: Vector
    min_angle_rad: Vector
    """Bounds on θ(from) − θ(to); infinite where there is none."""
    max_angle_rad: Vector
    resistance_per_mw: Vector | None = None
    """r / baseMVA, so that a flow of f MW loses r f² MW; None where the data have none."""
    taken_out: Mask | None = None
    """Out of service only by the period's `out:` columns, which a scenario's may overrule."""

    def __len__(self) -> int:
        return len(self.names)

    @property
    def working_reactance(self) -> Vector:
        """Zero counts as 1e-8 p.u. on 100 MVA, so that a loop of such branches has one flow."""
        return np.where(self.reactance_rad_per_mw == 0, 1e-10, self.reactance_rad_per_mw)


@dataclass(frozen=True)
class DcLine:
    """Takes `flow` from one bus and delivers flow − loss_mw − loss_share · flow to the other."""

    name: str
    from_bus: int
    to_bus: int
    min_mw: float
    max_mw: float
    in_service: bool = True
    loss_mw: float = 0.0
    loss_share: float = 0.0
    offer: Offer = field(default_factory=Offer)


@dataclass(frozen=True)
class Interface:
    """Limits on a weighted sum of branch flows; a weight is usually 1 or −1."""

    name: str
    branches: tuple[int, ...]
    weights: tuple[float, ...]
    min_mw: float = -np.inf
    max_mw: float = np.inf


@dataclass(frozen=True, eq=False)
class Losses:
    """A period's linearised losses, per bus. `grid.losses` has the equations."""

    delivery: Vector
    """The share of a further MW that reaches the island's reference bus."""
    drawn_mw: Vector
    credit_mw: Vector


@dataclass(frozen=True)
class Hub:
    """A price that is a weighted mean of some buses' prices."""

    name: str
    buses: tuple[int, ...]
    weights: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Grid:
    """A network with its loads, units and offers."""

    name: str
    buses: Buses
    generators: Generators
    branches: Branches
    dc_lines: tuple[DcLine, ...] = ()
    interfaces: tuple[Interface, ...] = ()
    hubs: tuple[Hub, ...] = ()
    reserves: Reserves | None = None
    """Cleared only under rules that ask for reserves, as are `losses`."""
    losses: Losses | None = None
    reserves_fault: str | None = None
    """Why the reserves in its file could not be read."""

    def __repr__(self) -> str:
        return (
            f"<Grid {self.name}: {len(self.buses):,} buses, {len(self.generators):,} generators, "
            f"{len(self.branches):,} branches>"
        )

    @property
    def live_generators(self) -> Mask:
        """In service, at a bus in service."""
        return self.generators.in_service & self.buses.in_service[self.generators.bus]

    @property
    def live_branches(self) -> Mask:
        """In service, between buses in service."""
        branches, bus = self.branches, self.buses.in_service
        return branches.in_service & bus[branches.from_bus] & bus[branches.to_bus]

    @property
    def live_dc_lines(self) -> Mask:
        """In service, between buses in service."""
        bus = self.buses.in_service
        live = [
            line.in_service and bus[line.from_bus] and bus[line.to_bus] for line in self.dc_lines
        ]
        return np.array(live, dtype=bool)
