"""What `pima check` says of a bare case, and of a scenario file."""

from collections import Counter
from pathlib import Path

import numpy as np

from pima_core.formats.scenarios import read_scenario_batches
from pima_core.formats.series import listed
from pima_core.grid.model import Grid
from pima_core.grid.network import Network
from pima_core.grid.rules import Rules
from pima_core.results.summaries import Findings

_BATCH_ROWS = 1_000_000
_NOT_MW = ("offer:", "fuel:", "out:")


def check_grid(grid: Grid) -> Findings:
    """What is in the grid, and where it will shed load or have no answer."""
    buses, units, network = grid.buses, grid.generators, Network.of(grid)
    live, load_mw = grid.live_generators, (buses.load_mw + buses.shunt_mw)[buses.in_service]
    offers = Counter(
        "piecewise" if offer.breaks_mw else "quadratic" if offer.quadratic else "linear"
        for offer, on in zip(units.offers, live, strict=True)
        if on
    )
    fuels = Counter(fuel for fuel, on in zip(units.fuels, live, strict=True) if on and fuel)
    facts = {
        "Buses": f"{_in_service(buses.in_service)}; islands: {len(network.reference):,}",
        "Load": f"{load_mw.sum():,.1f} MW",
        "Zones (areas)": listed(sorted(set(buses.zones), key=lambda zone: (len(zone), zone)), 12),
        "Generators": f"{_in_service(live)}, making {units.min_mw[live].sum():,.1f} to "
        f"{units.max_mw[live].sum():,.1f} MW",
        "Costs": _counts(offers) or "none",
        "Fuels": _counts(fuels) or "not given",
        "Branches": f"{_in_service(grid.live_branches)}; {_branch_kinds(grid)}",
        "DC lines": _in_service(grid.live_dc_lines) if grid.dc_lines else "none",
        "Interfaces": listed([interface.name for interface in grid.interfaces]) or "none",
    }
    note = f"Line limits are hard, and load may be shed at {Rules().shed_per_mwh:,.0f} $/MWh."
    return Findings(facts, (note,), tuple(_island_warnings(grid, network)))


def scenario_facts(source: Path, grid: Grid) -> dict[str, str]:
    """Reads the whole file, and says what it holds."""
    count, low, high = 0, np.inf, -np.inf
    for batch in read_scenario_batches(source, grid, _BATCH_ROWS):
        count += len(batch)
        mw = batch.values[:, [not column.startswith(_NOT_MW) for column in batch.columns]]
        low, high = mw.min(initial=low), mw.max(initial=high)
    kinds = _counts(Counter(column.partition(":")[0] for column in batch.columns))
    values = f"columns: {kinds}" if kinds else "nothing changes"
    values += f"; {low:,.10g} to {high:,.10g} MW" if low <= high else ""
    return {"Scenario file": f"{count:,} scenarios; {values}"}


def _in_service(live: np.ndarray) -> str:
    return f"{live.sum():,} of {len(live):,} in service"


def _counts(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.most_common() if count)


def _branch_kinds(grid: Grid) -> str:
    branches = grid.branches
    angles = np.isfinite(branches.min_angle_rad) | np.isfinite(branches.max_angle_rad)
    kinds = {
        "rated": np.isfinite(branches.limit_mw),
        "with angle limits": angles,
        "with a phase shift": branches.shift_rad != 0,
        "of negative reactance": branches.reactance_rad_per_mw < 0,
        "of zero reactance": branches.reactance_rad_per_mw == 0,
    }
    counts = Counter({name: int((is_ & grid.live_branches).sum()) for name, is_ in kinds.items()})
    return _counts(counts) or "none rated"


def _island_warnings(grid: Grid, network: Network) -> list[str]:
    """Islands that a DC line touches can trade, so they are not judged."""
    buses, units, live = grid.buses, grid.generators, grid.live_generators
    count, island = len(network.reference), network.island
    load = np.bincount(
        island[buses.in_service], (buses.load_mw + buses.shunt_mw)[buses.in_service], count
    )
    low, high = (
        np.bincount(island[units.bus[live]], mw[live], count) for mw in (units.min_mw, units.max_mw)
    )
    lines = [line for line, on in zip(grid.dc_lines, grid.live_dc_lines, strict=True) if on]
    trading = {island[bus] for line in lines for bus in (line.from_bus, line.to_bus)}
    warnings = []
    for k in sorted(set(np.flatnonzero((high < load - 1e-6) | (low > load + 1e-6))) - trading):
        where = (
            f"The island of bus {buses.names[network.reference[k]]}" if count > 1 else "The grid"
        )
        outcome = (
            f"can make only {high[k]:,.1f} MW, so load will be shed"
            if high[k] < load[k]
            else f"must make {low[k]:,.1f} MW, so the case as it stands is infeasible"
        )
        warnings.append(f"{where} has {load[k]:,.1f} MW of load and {outcome}.")
    return warnings[:10] + [f"So it is in {len(warnings) - 10:,} more islands."] * (
        len(warnings) > 10
    )
