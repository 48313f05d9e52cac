"""Zones and hubs, whose prices are weighted means of their buses'."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pima_core.arrays import Mask, Matrix
from pima_core.grid.model import Grid


@dataclass(frozen=True, eq=False)
class Places:
    """The zones that have a bus in service, in the order in which they first appear; then hubs."""

    kinds: tuple[str, ...]
    """Each is "zone" or "hub"."""
    names: tuple[str, ...]
    members: sparse.csr_array
    """Shaped (buses, places): 1 for the buses of a zone, and its own weights for those of a hub."""

    @classmethod
    def of(cls, grid: Grid) -> "Places":
        buses, hubs = grid.buses, grid.hubs
        live = np.flatnonzero(buses.in_service).tolist()
        zones = {name: k for k, name in enumerate(dict.fromkeys(buses.zones[bus] for bus in live))}
        entries = [(bus, zones[buses.zones[bus]], 1.0) for bus in live]
        for place, hub in enumerate(hubs, len(zones)):
            entries += [(bus, place, w) for bus, w in zip(hub.buses, hub.weights, strict=True)]
        bus, column, weight = np.array(entries).reshape(-1, 3).T
        shape = len(buses), len(zones) + len(hubs)
        return cls(
            ("zone",) * len(zones) + ("hub",) * len(hubs),
            (*zones, *(hub.name for hub in hubs)),
            sparse.csr_array((weight, (bus.astype(np.int64), column.astype(np.int64))), shape),
        )

    def __len__(self) -> int:
        return len(self.names)

    @property
    def keys(self) -> list[tuple[str, str]]:
        """The kind and name of each."""
        return list(zip(self.kinds, self.names, strict=True))

    @property
    def is_zone(self) -> Mask:
        return np.array([kind == "zone" for kind in self.kinds], dtype=bool)

    def prices(self, lmp: Matrix, load_mw: Matrix) -> Matrix:
        """Weighted means of prices, or of a part of them, from (cases, buses) to (cases, places).

        A zone weighs its buses by their load, where that is positive, and equally if it has none.
        A hub has its own weights. Buses with no price are left out; a place of only such gets NaN.
        """
        priced = ~np.isnan(lmp)
        price = np.where(priced, lmp, 0.0)
        weight = np.where(priced & (load_mw > 0), load_mw, 0.0)
        total = (weight @ self.members) * self.is_zone
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = ((price * weight) @ self.members) / total
            if not total.all():
                plain = (price @ self.members) / (priced.astype(np.float64) @ self.members)
                mean = np.where(total > 0, mean, plain)
        return np.asarray(mean)
