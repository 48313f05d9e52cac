"""The grid at one moment, in MW, radians and dollars. Arrays follow the file's row order."""

from dataclasses import dataclass, field

import numpy as np

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.grid.offer import Offer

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

    def __len__(self) -> int:
        return len(self.names)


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
class Grid:
    """A network with its loads, units and offers."""

    name: str
    buses: Buses
    generators: Generators
    branches: Branches
    dc_lines: tuple[DcLine, ...] = ()
    interfaces: tuple[Interface, ...] = ()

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
